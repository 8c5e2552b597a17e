//! Whether the words of a graph model are as `node.rs` and `accesses.rs` describe. The machines check nothing.

use super::accesses::{LAST, SITES_PER_BLOCK, Site, site_of};
use super::node::Template;
use super::{ACCESSES, IPS, SITES, STREAM, TEMPLATES};
use crate::base::Ring;
use crate::model::numbering::StoredIp;
use crate::model::{Method, Model};

struct Verifier<'a> {
    model: &'a Model,
    templates: &'a [u32],
    ips: usize,
    reach: usize,
    /// Of a live model: its words, how many of those no node has used yet, and its sites.
    accesses: Option<(&'a [u32], usize, usize)>,
    /// For the latest events, whether a node with a request of its own starts there.
    starts_request: Ring<bool>,
    next_event: usize,
}

/// Absent if it is not sound. Otherwise the instructions that its anchors count.
pub fn verify(model: &Model) -> Option<u64> {
    let is_live = model.header.method == Method::Live;
    let reach = if is_live { super::live_reach } else { super::reach }(model.core.pipeline.rob);
    let sizes =
        || Some((model.section(ACCESSES), model.records::<u32>(ACCESSES)?.len(), model.records::<Site>(SITES)?.len()));
    let accesses = if is_live { Some(sizes()?) } else { None };
    let (templates, ips) = (model.section(TEMPLATES), model.records::<StoredIp>(IPS)?.len());
    let starts_request = Ring::new(2 * reach, false);
    let mut verifier = Verifier { model, templates, ips, reach, accesses, starts_request, next_event: reach };
    let (mut stream, mut instructions): (&[u32], u64) = (model.section(STREAM), 0);
    while let Some(&place) = stream.split_off_first() {
        let template = verifier.template(place)?;
        if template.is_anchor() {
            instructions += u64::from(template.content);
            verifier.add_event(false);
        } else {
            verifier.node(template, place, stream.split_off(..=template.write_backs())?)?;
        }
    }
    Some(instructions)
}

impl<'a> Verifier<'a> {
    fn add_event(&mut self, starts_request: bool) {
        self.starts_request[self.next_event] = starts_request;
        self.next_event += 1;
    }

    fn template(&self, place: u32) -> Option<&'a Template> {
        let words = self.templates.get(place as usize..).filter(|words| words.len() >= Template::WORDS)?;
        let template = Template::at(words, 0);
        words.get(..Template::WORDS + template.further_edges() + template.prefetches().div_ceil(4))?;
        let mut edges = template.edges.iter().chain(template.further(words, 0));
        edges.all(|edge| (1..=self.reach).contains(&edge.distance.into())).then_some(template)
    }

    /// `words` are its operand, and the lines that it writes back.
    fn node(&mut self, template: &Template, place: u32, words: &[u32]) -> Option<()> {
        let (is_request, operand) = (!template.is_live() && !template.is_alternate(), words[0] as usize);
        let is_sound = if is_request {
            let prefetched =
                template.steps(self.templates, place).iter().map(|&step| words[0].wrapping_add_signed(step.into()));
            // In a live model, all data goes through the L1D.
            prefetched.chain(words.iter().copied()).all(|line| self.model.has_line(line))
                && (self.accesses.is_none() || template.role().unit().serves_fetch())
        } else if template.is_live() {
            self.take_accesses(template.content, words[0]).is_some()
        } else {
            (2..=self.reach).contains(&operand) && self.starts_request[self.next_event - operand]
        };
        let is_plain = is_request || template.prefetches() + template.write_backs() == 0;
        let has_ip = template.is_live() || ((template.content >> 1) as usize) < self.ips;
        self.add_event(is_request);
        self.add_event(false);
        (is_sound && is_plain && has_ip).then_some(())
    }

    fn take_accesses(&mut self, content: u32, operand: u32) -> Option<()> {
        let ((all, unused, sites), only) = (self.accesses.as_mut()?, [operand]);
        let words = if operand & LAST == 0 { all.get(operand as usize..)? } else { &only[..] };
        let words = &words[..=words.iter().position(|word| word & LAST != 0)?];
        *unused = unused.checked_sub(if operand & LAST == 0 { words.len() } else { 0 })?;
        let sites = sites.checked_sub((content >> 1) as usize * SITES_PER_BLOCK)?;
        words.iter().all(|&word| site_of(word) < sites).then_some(())
    }
}

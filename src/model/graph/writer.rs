//! Stores nodes as `node.rs` describes.

use super::node::{ALTERNATE, ANCHOR, Edge, LIVE, MAX_PER_NODE, Template, USUAL_EDGES};
use crate::base::{Result, VirtualLine, ensure};
use crate::capture::TimedUop;
use crate::config::CoreConfig;
use crate::detailed::Role;
use crate::model::file::{Built, Totals};
use crate::model::numbering::{CUT_THE_TRACE, Numbering};
use arrayvec::ArrayVec;

/// Templates are remembered by their hash alone, which bounds the builder's memory.
const REMEMBERED_TEMPLATES: usize = 1 << 18;

/// A request, with the prefetches and write-backs that go along with it.
pub type Group = [(Role, VirtualLine)];

/// A node's delay after the last anchor, and its edges.
#[derive(Default)]
pub struct Timing {
    pub delay: u16,
    pub edges: ArrayVec<Edge, MAX_PER_NODE>,
}

#[derive(Default)]
pub struct Writer {
    stream: Vec<u32>,
    templates: Vec<u32>,
    remembered: Vec<u32>,
    /// To an event that a machine has always left behind, so that it changes nothing.
    idle_edge: Edge,
    pub numbering: Numbering,
    totals: Totals,
}

/// Splits a µop's requests into those of each node.
pub fn groups(mut requests: &Group) -> impl Iterator<Item = &Group> {
    std::iter::from_fn(move || {
        let page = requests.first()?.1.page();
        let goes_along = |&&(role, line): &&(Role, VirtualLine)| match role {
            Role::Prefetch | Role::FetchPrefetch => line.page() == page,
            _ => role == Role::WriteBack,
        };
        let along = requests[1..].iter().take(MAX_PER_NODE).take_while(goes_along).count();
        requests.split_off(..=along)
    })
    .filter(|group| group[0].0 != Role::DtlbUse)
}

impl Writer {
    pub fn new(core: &CoreConfig, reach: usize) -> Self {
        let (remembered, idle_edge) = (vec![0; REMEMBERED_TEMPLATES], Edge { distance: reach as u16, delay: 0 });
        Self { remembered, idle_edge, numbering: Numbering::new(core), ..Self::default() }
    }

    /// Those before the last anchor.
    pub fn instructions(&self) -> u64 {
        self.totals.instructions
    }

    pub fn anchor(&mut self, instructions: u64, timing: &Timing) {
        let since_last = instructions - std::mem::replace(&mut self.totals.instructions, instructions);
        self.node(ANCHOR, since_last as u32, timing, &[], 0);
    }

    pub fn request(&mut self, uop: &TimedUop, group: &Group, timing: &Timing) {
        let (role, line) = group[0];
        let along = |write_backs: bool| {
            group[1..].iter().filter(move |(role, _)| (*role == Role::WriteBack) == write_backs).map(|&(_, line)| line)
        };
        let steps: ArrayVec<u8, MAX_PER_NODE> = along(false).map(|other| other.0.wrapping_sub(line.0) as u8).collect();
        let origin = self.origin(uop);
        self.node(role as u32, origin, timing, &steps, along(true).count());
        self.stream.extend([line].into_iter().chain(along(true)).map(|line| self.numbering.line(line)));
        self.totals.requests += group.iter().filter(|(role, _)| role.kind().is_some()).count() as u64;
    }

    /// `distance` is from the first event of the node whose request it may make.
    pub fn alternate(&mut self, uop: &TimedUop, distance: u64, timing: &Timing) {
        let origin = self.origin(uop);
        self.node(ALTERNATE, origin, timing, &[], 0);
        self.stream.push(distance as u32);
    }

    /// Returns the place of its operand, which `set_operand` fills in.
    pub fn live(&mut self, content: u32, timing: &Timing) -> usize {
        self.node(LIVE, content, timing, &[], 0);
        self.totals.requests += u64::from(content & 1);
        self.stream.push(0);
        self.stream.len() - 1
    }

    pub fn set_operand(&mut self, place: usize, operand: u32) {
        self.stream[place] = operand;
    }

    fn origin(&mut self, uop: &TimedUop) -> u32 {
        self.numbering.ip(uop.ip) << 1 | u32::from(uop.is_store)
    }

    fn node(&mut self, kind: u32, content: u32, timing: &Timing, prefetches: &[u8], write_backs: usize) {
        let usual = std::array::from_fn(|index| timing.edges.get(index).copied().unwrap_or(self.idle_edge));
        let further = timing.edges.get(USUAL_EDGES..).unwrap_or_default();
        let template =
            Template::new(kind, [further.len(), prefetches.len(), write_backs], timing.delay, content, usual);
        let start = self.templates.len();
        self.templates.extend_from_slice(bytemuck::cast_slice(&[template]));
        self.templates.extend_from_slice(bytemuck::cast_slice(further));
        let pack = |steps: &[u8]| u32::from_le_bytes(std::array::from_fn(|byte| steps.get(byte).copied().unwrap_or(0)));
        self.templates.extend(prefetches.chunks(4).map(pack));
        let place = self.share(start);
        self.stream.push(place);
        self.totals.nodes += 1;
    }

    /// Takes the last template back if an equal one is remembered. Returns the place of the one that stays.
    fn share(&mut self, start: usize) -> u32 {
        let (earlier, template) = self.templates.split_at(start);
        let hash = xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(template));
        let place = &mut self.remembered[hash as usize % REMEMBERED_TEMPLATES];
        if earlier[*place as usize..].starts_with(template) {
            self.templates.truncate(start)
        } else {
            *place = start as u32
        }
        *place
    }

    pub fn finish(self, program: &str, uops: u64, t0_cycles: u64) -> Result<Built> {
        let cause = "a model may hold at most 16 GiB of distinct nodes";
        ensure(u32::try_from(self.templates.len()).is_ok(), program, cause, CUT_THE_TRACE)?;
        let (pages, ips) = self.numbering.finish(program)?;
        Ok((Totals { pages, uops, t0_cycles, ..self.totals }, vec![self.stream, self.templates, ips]))
    }
}

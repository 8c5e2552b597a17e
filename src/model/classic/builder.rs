//! Groups µops into nodes, in one pass over T0 and TL (section 3.4.2).

use super::{Node, NodeRequest};
use crate::base::Result;
use crate::capture::TimedUop;
use crate::config::CoreConfig;
use crate::detailed::{Role, Unit};
use crate::model::file::{Built, Totals};
use crate::model::numbering::Numbering;
use std::collections::VecDeque;

/// A run with no request is cut after this many µops, which bounds every field of a node.
const MAX_RUN: u32 = 4096;

/// The thesis defines a µop's dependency twice. Of the older request µops that completed before
/// it issued, it is the one that...
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Dependency {
    /// ...completed last (section 3.4).
    #[default]
    ClosestInTime,
    /// ...is youngest (section 3.4.2).
    ClosestInOrder,
}

#[derive(Debug, Clone, Copy)]
struct RequestUop {
    seq: u64,
    complete: u64,
    node: u64,
}

#[derive(Default)]
pub struct Builder {
    rule: Dependency,
    rob: u64,
    /// The request µops that can still be in the ROB, oldest first.
    recent: VecDeque<RequestUop>,
    /// The best candidate among those that cannot.
    retired: Option<RequestUop>,
    /// The nodes of the current run, each with the number of the node that it depends on.
    run: Vec<(Option<u64>, Node)>,
    run_length: u32,
    nodes: Vec<u32>,
    requests: Vec<u32>,
    numbering: Numbering,
    totals: Totals,
}

impl Builder {
    pub fn new(rule: Dependency, core: &CoreConfig) -> Self {
        Self { rule, rob: core.pipeline.rob.into(), numbering: Numbering::new(core), ..Self::default() }
    }

    /// Adds the next µop as TL has it. `weight` is how long after the µop before it retired in T0.
    pub fn push(&mut self, uop: &TimedUop, weight: u16) {
        let dependency = self.dependency_of(uop.issue);
        if !uop.requests.is_empty() || self.run_length == MAX_RUN {
            self.end_run();
        }
        let index = self.run.iter().position(|&(held, _)| held == dependency).unwrap_or_else(|| {
            self.run.push((dependency, Node::default()));
            self.run.len() - 1
        });
        if !uop.requests.is_empty() {
            self.attach_requests(uop);
        }
        let node = &mut self.run[index].1;
        node.size += 1;
        node.weight += u32::from(weight);
        node.instructions += u16::from(uop.ends_instruction);
        node.stores += u16::from(uop.is_store);
        self.run_length += 1;
        self.totals.uops += 1;
    }

    fn dependency_of(&mut self, issue: u64) -> Option<u64> {
        while let Some(&oldest) = self.recent.front().filter(|oldest| oldest.seq + self.rob < self.totals.uops) {
            self.recent.pop_front();
            self.retired = self.closest(self.retired.iter().chain([&oldest]));
        }
        let completed = self.retired.iter().chain(&self.recent).filter(|request| request.complete < issue);
        self.closest(completed).map(|request| request.node)
    }

    fn closest<'a>(&self, mut candidates: impl DoubleEndedIterator<Item = &'a RequestUop>) -> Option<RequestUop> {
        match self.rule {
            Dependency::ClosestInTime => candidates.max_by_key(|request| request.complete).copied(),
            Dependency::ClosestInOrder => candidates.next_back().copied(),
        }
    }

    /// The µop has just started a run, so its node is that run's first.
    fn attach_requests(&mut self, uop: &TimedUop) {
        let ip = self.numbering.ip(uop.ip);
        let mut requests = uop.requests.clone();
        // A node waits for its walks, which a software prefetch must not.
        requests.retain(|(role, _)| uop.notes.prefetched == 0 || role.unit() != Unit::Dtlb);
        Role::sort(&mut requests);
        for &(role, line) in &requests {
            let request = NodeRequest::new(role, self.numbering.line(line), ip);
            self.requests.extend_from_slice(bytemuck::cast_slice(&[request]));
        }
        let node = &mut self.run[0].1;
        (node.requests, node.is_store) = (requests.len() as u16, uop.is_store.into());
        self.totals.requests += requests.len() as u64;
        self.recent.push_back(RequestUop { seq: self.totals.uops, complete: uop.complete, node: self.totals.nodes });
    }

    fn end_run(&mut self) {
        for (dependency, node) in self.run.drain(..) {
            // A node further back than a field can say retired long ago.
            let dependency = dependency.and_then(|older| u16::try_from(self.totals.nodes - older).ok()).unwrap_or(0);
            self.nodes.extend_from_slice(bytemuck::cast_slice(&[Node { dependency, ..node }]));
            self.totals.nodes += 1;
            self.totals.instructions += u64::from(node.instructions);
            self.totals.t0_cycles += u64::from(node.weight);
        }
        self.run_length = 0;
    }

    pub fn finish(mut self, program: &str) -> Result<Built> {
        self.end_run();
        let (pages, ips) = self.numbering.finish(program)?;
        Ok((Totals { pages, ..self.totals }, vec![self.nodes, self.requests, ips]))
    }
}

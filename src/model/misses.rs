//! The MSHRs of a modelled core. The model says which lines miss; when they can be sent, and
//! which later accesses must wait for them, depends on the uncore and is decided here.

use crate::base::units::VirtualLine;
use crate::cache::AccessKind;
use crate::cache::lanes::{self, Rows};
use crate::config::CoreConfig;
use crate::detailed::{Lookup, Role, Unit};
use crate::uncore::{Port, Request, Token};

const FREE: u32 = u32::MAX;
const NOBODY: u16 = u16::MAX;
const DROPPED_LINES: usize = 64;

struct MshrFile {
    lines: Rows<u32>,
    first_waiter: Vec<u16>,
    free: Vec<u16>,
}

/// Waiters are small numbers chosen by the machine. Each waits for one line at a time.
pub struct Misses {
    files: [MshrFile; 4],
    next_waiter: Vec<u16>,
    outstanding: usize,
    /// Recent prefetches that found no free MSHR. Their first use becomes a miss, as in the core.
    dropped: [u32; DROPPED_LINES],
}

impl Misses {
    pub fn new(core: &CoreConfig, waiters: usize) -> Self {
        let file = |count: u32| MshrFile {
            lines: Rows::new(1, &vec![FREE; count as usize], FREE),
            first_waiter: vec![NOBODY; count as usize],
            free: (0..count as u16).rev().collect(),
        };
        let files = [core.itlb.mshrs, core.l1i.mshrs, core.dtlb.mshrs, core.l1d.cache.mshrs].map(file);
        Self { files, next_waiter: vec![NOBODY; waiters], outstanding: 0, dropped: [FREE; DROPPED_LINES] }
    }

    pub fn outstanding(&self) -> usize {
        self.outstanding
    }

    /// Forgets what a finished process left behind. Nothing may be outstanding.
    pub fn reset(&mut self) {
        self.dropped.fill(FREE);
    }

    /// Makes one request of a load, store or fetch, as `demand` says.
    #[inline(always)]
    pub fn request(
        &mut self,
        role: Role,
        demand: AccessKind,
        line: u32,
        ip: u64,
        waiter: u16,
        port: &mut impl Port,
    ) -> Lookup {
        let unit = role.unit();
        let request = |kind: AccessKind| Request { kind, line: VirtualLine(line.into()), ip, token: Token::default() };
        let dropped = line as usize % DROPPED_LINES;
        let mshr = match role.kind() {
            Some(AccessKind::WriteBack) => {
                port.send(request(AccessKind::WriteBack));
                return Lookup::Hit;
            }
            Some(kind) if !role.is_awaited() => {
                if self.send(unit, request(kind), port).is_none() {
                    self.dropped[dropped] = line;
                }
                return Lookup::Hit;
            }
            Some(kind) => self.send(unit, request(kind), port),
            None if self.dropped[dropped] == line => {
                self.send(unit, request(demand), port).inspect(|_| self.dropped[dropped] = FREE)
            }
            None => match lanes::position(self.files[unit as usize].lines.row(0), line) {
                None => return Lookup::Hit,
                in_flight => in_flight,
            },
        };
        let Some(mshr) = mshr else { return Lookup::Refused };
        self.next_waiter[usize::from(waiter)] =
            std::mem::replace(&mut self.files[unit as usize].first_waiter[mshr], waiter);
        Lookup::Waiting
    }

    #[inline]
    fn send(&mut self, unit: Unit, request: Request, port: &mut impl Port) -> Option<usize> {
        let file = &mut self.files[unit as usize];
        let mshr = usize::from(file.free.pop()?);
        file.lines.row_mut(0)[mshr] = request.line.0 as u32;
        self.outstanding += 1;
        port.send(Request { token: unit.token(mshr), ..request });
        Some(mshr)
    }

    /// Frees a completed request's MSHR. Returns the first of its waiters.
    #[inline]
    pub fn complete(&mut self, token: Token) -> Option<u16> {
        let (unit, mshr) = Unit::of(token);
        let file = &mut self.files[unit as usize];
        file.lines.row_mut(0)[mshr] = FREE;
        file.free.push(mshr as u16);
        self.outstanding -= 1;
        Some(std::mem::replace(&mut file.first_waiter[mshr], NOBODY)).filter(|&waiter| waiter != NOBODY)
    }

    /// Who else waited for the same line.
    #[inline]
    pub fn next_waiter(&self, waiter: u16) -> Option<u16> {
        Some(self.next_waiter[usize::from(waiter)]).filter(|&waiter| waiter != NOBODY)
    }
}

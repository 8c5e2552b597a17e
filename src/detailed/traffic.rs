//! What the L1s and TLBs ask of the uncore, and on behalf of which µop.

use super::uop::Seq;
use crate::base::VirtualLine;
use crate::cache::AccessKind;
use crate::uncore::{Request, Token};
use strum::{IntoStaticStr, VariantArray};

/// The reason for a µop's traffic. Stored in timing traces and models by number.
#[derive(Debug, Clone, Copy, PartialEq, Eq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Role {
    #[strum(serialize = "itlb")]
    ItlbWalk,
    Fetch,
    /// The first use of a prefetched instruction line.
    FetchUse,
    FetchPrefetch,
    #[strum(serialize = "dtlb")]
    DtlbWalk,
    /// Waits for a page walk that another µop started.
    DtlbUse,
    Load,
    Store,
    /// The first use of a line that a prefetch or a store asked for: a possible delayed hit.
    Use,
    Prefetch,
    #[strum(serialize = "writeback")]
    WriteBack,
    /// A read on the wrong path after this branch. Only other simulators' timing traces have them.
    WrongPath,
}

impl Role {
    pub const ALL: [Self; Self::VARIANTS.len()] = *Self::VARIANTS.first_chunk().unwrap();

    /// Orders a µop's requests by unit, and keeps the order within each.
    #[inline]
    pub fn sort(requests: &mut [(Self, VirtualLine)]) {
        requests.sort_by_key(|(role, _)| role.unit());
    }

    pub fn name(self) -> &'static str {
        self.into()
    }

    /// The request that goes to the uncore, if any.
    #[inline(always)]
    pub fn kind(self) -> Option<AccessKind> {
        self.traits().1
    }

    /// The role of an access that finds this request already made.
    #[inline(always)]
    pub fn as_use(self) -> Self {
        match self.unit() {
            Unit::Itlb | Unit::L1i => Self::FetchUse,
            Unit::Dtlb => Self::DtlbUse,
            Unit::L1d => Self::Use,
        }
    }

    /// Whether the µop waits for the line.
    #[inline(always)]
    pub fn is_awaited(self) -> bool {
        !matches!(self, Self::FetchPrefetch | Self::Prefetch | Self::WriteBack | Self::WrongPath)
    }

    #[inline(always)]
    pub fn unit(self) -> Unit {
        self.traits().0
    }

    /// From a table, as a branch on the role could not be predicted.
    #[inline(always)]
    fn traits(self) -> (Unit, Option<AccessKind>) {
        use {AccessKind::*, Unit::*};
        const TRAITS: [(Unit, Option<AccessKind>); Role::ALL.len()] = [
            (Itlb, Some(Walk)),
            (L1i, Some(Fetch)),
            (L1i, None),
            (L1i, Some(Prefetch)),
            (Dtlb, Some(Walk)),
            (Dtlb, None),
            (L1d, Some(Load)),
            (L1d, Some(Store)),
            (L1d, None),
            (L1d, Some(Prefetch)),
            (L1d, Some(WriteBack)),
            (L1d, Some(Load)),
        ];
        TRAITS[self as usize]
    }
}

/// The four structures of a core that can miss. Each has its own MSHRs and its own tokens.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unit {
    Itlb,
    L1i,
    Dtlb,
    L1d,
}

impl Unit {
    pub const ALL: [Self; 4] = [Self::Itlb, Self::L1i, Self::Dtlb, Self::L1d];
    /// As many as a token can name.
    pub const MAX_MSHRS: u32 = 1 << 14;

    #[inline(always)]
    pub fn token(self, mshr: usize) -> Token {
        Token((mshr as u16) << 2 | self as u16)
    }

    /// The unit and the MSHR that a token names.
    #[inline(always)]
    pub fn of(token: Token) -> (Self, usize) {
        (Self::ALL[usize::from(token.0 & 3)], usize::from(token.0 >> 2))
    }

    pub fn serves_fetch(self) -> bool {
        self <= Self::L1i
    }
}

#[derive(Debug, Clone, Copy)]
pub struct L1Event {
    pub context: u8,
    /// It may have retired long ago. `None` for what no frozen model can hold: a prefetch for a lower level, or its walk.
    pub uop: Option<Seq>,
    pub ip: u64,
    pub role: Role,
    pub line: VirtualLine,
    pub token: Token,
    pub levels_down: u8,
    pub metadata: u32,
}

/// What leaves the L1s and the TLBs in one cycle.
pub type Outgoing = Vec<L1Event>;

impl L1Event {
    #[inline(always)]
    pub fn request(&self) -> Option<Request> {
        let Self { line, ip, token, levels_down, metadata, .. } = *self;
        let (kind, is_code) = (self.role.kind()?, self.role == Role::FetchPrefetch);
        Some(Request { kind, line, ip, token, levels_down, metadata, is_code })
    }
}

//! One executed instruction, whatever format it came from.

/// A register number. Zero is an empty slot.
pub type Register = u8;

// ChampSim's numbers, which every format is mapped to.
pub const STACK_POINTER: Register = 6;
pub const FLAGS: Register = 25;
pub const INSTRUCTION_POINTER: Register = 26;

/// Which execution unit an instruction needs. Stored in files by number.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, strum::VariantArray)]
pub enum OpClass {
    /// The format has no classes.
    #[default]
    Unknown,
    /// Copies a value; with a memory operand, that access is all its work.
    Move,
    Alu,
    Multiply,
    Divide,
    Float,
    FloatDivide,
    Vector,
    /// It reads and writes memory as one step. Only a thread's trace has this class and the next.
    Atomic,
    Fence,
    /// A software prefetch. Its address is its first load, and it has no other.
    Prefetch,
}

impl OpClass {
    /// Whether it waits for all older instructions and their stores, and all younger ones wait for it.
    #[inline(always)]
    pub fn is_ordering(self) -> bool {
        matches!(self, Self::Atomic | Self::Fence)
    }
}

/// Stored in files by number.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, strum::VariantArray)]
pub enum BranchKind {
    #[default]
    NotABranch,
    Conditional,
    DirectJump,
    IndirectJump,
    DirectCall,
    IndirectCall,
    Return,
    /// Writes the instruction pointer in a way that fits no other kind.
    Other,
}

/// All of an instruction but its data addresses. A program has few distinct ones. The core's decoder reads the fields
/// from `sources` to `branch` as two words.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[repr(C)]
pub struct StaticInst {
    pub ip: u64,
    pub sources: [Register; 8],
    pub destinations: [Register; 4],
    /// A bit for each source that is known to play no part in forming an address.
    pub data_sources: u8,
    /// A bit for each destination that only steps along with the access, as an updated base does.
    pub stepped: u8,
    pub class: OpClass,
    pub branch: BranchKind,
    /// The direction as recorded; `is_taken` gives its meaning.
    pub taken: bool,
    /// ChampSim's `is_branch` byte. Tracers disagree on it, so it is only kept for writing back.
    pub marked_as_branch: bool,
    /// Bytes per access, or zero where the format has no sizes.
    pub load_size: u8,
    pub store_size: u8,
    /// CloudSuite's address-space bytes, only kept for writing back.
    pub address_spaces: [u8; 2],
}

impl StaticInst {
    pub fn is_branch(&self) -> bool {
        self.branch != BranchKind::NotABranch
    }

    /// For a recorder, which knows whether the next instruction was elsewhere than just after this one.
    #[inline]
    pub fn resolve(&mut self, has_jumped: bool) {
        self.taken = self.is_branch() && (self.is_taken() || has_jumped);
    }

    pub fn is_taken(&self) -> bool {
        match self.branch {
            BranchKind::NotABranch => false,
            BranchKind::Conditional | BranchKind::Other => self.taken,
            _ => true,
        }
    }
}

/// A taken branch's target is the next instruction's `ip`. A zero address is an empty slot.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Instruction {
    pub code: StaticInst,
    pub loads: [u64; 4],
    pub stores: [u64; 4],
}

impl Instruction {
    /// For a recorder. Emulators split wide accesses, and some add accesses of their own; the decoded sizes set both right.
    #[inline]
    pub fn add_access(&mut self, address: u64, is_store: bool) {
        let Self { code, loads, stores } = self;
        let (slots, size) = if is_store { (stores, code.store_size) } else { (loads, code.load_size) };
        if let Some(slot) =
            slots.iter_mut().find(|slot| size > 0 && (**slot == 0 || slot.abs_diff(address) < size.into()))
        {
            *slot = if *slot == 0 { address } else { address.min(*slot) };
        }
    }

    /// The address of a software prefetch.
    #[inline(always)]
    pub fn prefetched(&self) -> Option<u64> {
        Some(self.loads[0]).filter(|&address| self.code.class == OpClass::Prefetch && address != 0)
    }

    #[inline(always)]
    pub fn accesses_memory(&self) -> bool {
        let ([a, b, c, d], [e, f, g, h]) = (self.loads, self.stores);
        a | b | c | d | e | f | g | h != 0
    }
}

/// As `contains`, without a branch for each slot.
#[inline(always)]
pub fn holds(slots: &[Register], register: Register) -> bool {
    slots.iter().fold(false, |found, &slot| found | (slot == register))
}

/// The occupied slots of a list of registers or addresses.
pub fn occupied<T: Copy + Default + PartialEq>(slots: &[T]) -> impl Iterator<Item = T> {
    slots.iter().copied().filter(|&slot| slot != T::default())
}

/// Puts each register into the first empty slot, unless it is there already or none is left.
pub fn add_registers(slots: &mut [Register], registers: impl IntoIterator<Item = Register>) {
    for register in registers {
        slots.iter_mut().filter(|slot| **slot == 0 || **slot == register).take(1).for_each(|slot| *slot = register);
    }
}

/// A bit for each occupied slot whose register is chosen.
pub fn mask_of(slots: &[Register], is_chosen: impl Fn(Register) -> bool) -> u8 {
    slots.iter().rev().fold(0, |mask, &register| mask << 1 | u8::from(register != 0 && is_chosen(register)))
}

//! Small traces in ChampSim's format, written without any of the product's code.

const INSTRUCTION_POINTER: u8 = 26;
const FLAGS: u8 = 25;

#[derive(Clone, Copy, Default)]
pub struct Op {
    destination: u8,
    sources: [u8; 2],
    load: u64,
    store: u64,
    taken: bool,
    /// From the start of the code.
    place: u64,
}

pub fn alu(destination: u8, source: u8) -> Op {
    Op { destination, sources: [source, 0], ..Op::default() }
}

pub fn load(destination: u8, base: u8, address: u64) -> Op {
    Op { load: address, ..alu(destination, base) }
}

pub fn store(source: u8, address: u64) -> Op {
    Op { store: address, ..alu(0, source) }
}

impl Op {
    pub fn also_reading(self, register: u8) -> Self {
        Self { sources: [self.sources[0], register], ..self }
    }

    pub fn in_code_line(self, code_line: u64) -> Self {
        self.at(64 * code_line)
    }

    pub fn at(self, place: u64) -> Self {
        Self { place, ..self }
    }
}

/// It sets the flags that a `branch` reads.
pub fn compare(source: u8) -> Op {
    alu(FLAGS, source)
}

pub fn branch(taken: bool) -> Op {
    Op { destination: INSTRUCTION_POINTER, sources: [INSTRUCTION_POINTER, FLAGS], taken, ..Op::default() }
}

pub fn jump() -> Op {
    Op { destination: INSTRUCTION_POINTER, taken: true, ..Op::default() }
}

/// The address of the `index`th line of an array.
pub fn line(index: u64) -> u64 {
    0x1000_0000 + 64 * index
}

/// Unless an operation says otherwise, all the code lies in one line, so that fetch never misses after the first instruction.
pub fn trace(ops: impl IntoIterator<Item = Op>) -> Vec<u8> {
    let record = |op: Op| {
        let mut record = [0; 64];
        record[..8].copy_from_slice(&(0x40_0000 + op.place).to_le_bytes());
        record[8..14].copy_from_slice(&[0, op.taken.into(), op.destination, 0, op.sources[0], op.sources[1]]);
        record[16..24].copy_from_slice(&op.store.to_le_bytes());
        record[32..40].copy_from_slice(&op.load.to_le_bytes());
        record
    };
    ops.into_iter().flat_map(record).collect()
}

/// One thread in DynamoRIO's format. A record has a type, a size and a value.
pub fn drmemtrace(body: impl IntoIterator<Item = (u16, u16, u64)>) -> Vec<u8> {
    let (header, x86_with_encodings, footer) = ((25, 0, 4), (28, 9, 0x240), (26, 0, 0));
    let bytes = |(kind, size, value): (u16, u16, u64)| {
        [&kind.to_le_bytes()[..], &size.to_le_bytes(), &value.to_le_bytes()].concat()
    };
    [header, x86_with_encodings].into_iter().chain(body).chain([footer]).flat_map(bytes).collect()
}

/// One that runs `add [rbx], eax` on each address.
pub fn adds_to(addresses: impl IntoIterator<Item = u64>) -> Vec<u8> {
    let body = addresses.into_iter().flat_map(|address| [(10, 2, 0x40_0000), (0, 4, address), (1, 4, address)]);
    drmemtrace([(47, 2, 0x0301)].into_iter().chain(body))
}

//! The C++ that the binary carries, and the names by which modules include it.

use super::generation::Generation;

macro_rules! files { ($($name:literal),+) => { &[$(($name, include_str!(concat!("cpp/", $name)))),+] }; }

pub const FILES: &[(&str, &str)] = files![
    "abi.h",
    "address.h",
    "cache.h",
    "class_adapter.h",
    "classes.h",
    "dpc3.h",
    "format.h",
    "functions.h",
    "instance.h",
    "member_adapter.h",
    "members.h",
    "prelude.h",
    "runtime.cc",
    "tables.h"
];

/// `prelude.h` has all that these would bring, so each is supplied as an empty file.
const OF_CHAMPSIM: &str = "access_type.h address.h bandwidth.h block.h cache.h champsim.h champsim_constants.h champsim_crc2.h channel.h chrono.h dpc_api.h \
 extent.h instruction.h memory_class.h modules.h ooo_cpu.h uncore.h util.h msl/bits.h msl/fwcounter.h msl/lru_table.h \
 util/algorithm.h util/bits.h util/detect.h util/lru_table.h util/span.h util/to_underlying.h util/type_traits.h util/units.h \
 fmt/chrono.h fmt/core.h fmt/format.h fmt/ostream.h";

pub fn supplied(generation: Generation) -> impl Iterator<Item = &'static str> {
    OF_CHAMPSIM.split(' ').chain((generation == Generation::Dpc2).then_some("prefetcher.h"))
}

//! Fits the caches below the L1s to what is here: at most one private level, and one shared.

use super::cache::{ImportedCache, L1D, L2C, LLC};
use super::hierarchy::Core;
use super::{Notes, WholeFile, modules};
use serde_json::{Value, json};

/// A request, or its answer, takes a cycle more from one level to the next.
const QUEUE_CYCLES: u64 = 1;
/// Nothing limits what the LLC sends to memory.
const LLC_WRITE_BUFFER: u64 = 1024;

/// A level's fill is counted with the lookup below it, as its own hits do not wait for it. So this also gives
/// `dram.controller_latency`.
pub fn translate(file: &WholeFile) -> Value {
    let mut each = file.hierarchy.cores.iter().map(|core| below(core, file));
    let first = each.next().expect("there is a core");
    for other in each.filter(|other| *other != first) {
        // Where only their modules differ, an option can give all of them the same.
        let mut with_firsts_modules = other.clone();
        for (section, key) in [("l2", "policy"), ("l2", "prefetch"), ("llc", "policy"), ("llc", "prefetch")] {
            if let Some(name) = other[section][key].as_str().filter(|&name| first[section][key] != name) {
                file.notes.miss((section, key), name, "the first core has another, and all must be alike".to_owned());
                with_firsts_modules[section][key] = first[section][key].clone();
            }
        }
        let tell = if with_firsts_modules == first { Notes::change } else { Notes::unfit };
        tell(file.notes, "the cores' caches below the L1s differ", "all get the first core's");
    }
    first
}

fn below(core: &Core, file: &WholeFile) -> Value {
    let (notes, path) = (file.notes, &core.data[1..]);
    if core.instructions[1..] != *path {
        notes.unfit("the L1I and the L1D have different caches below them", "both use the L1D's");
    }
    if path.len() > 2 {
        notes.unfit(format!("there are {} levels of cache", path.len() + 1), "the first two and the last are kept");
    }
    let is_kept = |name: &&String| [path.first(), path.last()].contains(&Some(name));
    for name in core.instructions[1..].iter().chain(path).filter(|name| !is_kept(name)) {
        modules::refuse_in(name, file, "llc");
    }
    let l1d_fill = ImportedCache::read(&core.data[0], L1D, file).fill_latency;
    let no_l2 = json!({"size": 0, "prefetch": "none"});
    let Some((last, above)) = path.split_last() else {
        notes.unfit("no cache is below the L1D", "an LLC of one line is");
        return json!({"l2": no_l2, "llc": {"size": 64, "ways": 1, "latency": 1, "prefetch": "none"}, "dram": {}});
    };
    let mut l2 = above.first().map(|name| ImportedCache::read(name, L2C, file).made_private());
    let mut llc = ImportedCache::read(last, if above.is_empty() && last != "LLC" { L2C } else { LLC }, file);
    let copies = (file.hierarchy.cores.len() as u64).div_ceil(llc.cores);
    if copies > 1 {
        notes.unfit(format!("the last level is {copies} separate caches"), "one LLC of their joint size is shared");
    }
    llc.sets = llc.sets.saturating_mul(copies);
    let fill_above = l2.as_ref().map_or(l1d_fill, |l2| l2.fill_latency);
    let (as_load, l2_writes) =
        (l2.as_mut().map_or("no", ImportedCache::prefetch_as_load), llc.queue("wq_size", ("l2", "write_buffer")));
    let l2 = l2.map(|l2| with_writes(l2, "l2", l1d_fill, l2_writes));
    let dram = json!({"controller_latency": llc.fill_latency + QUEUE_CYCLES});
    let mut llc = with_writes(llc, "llc", fill_above, LLC_WRITE_BUFFER);
    llc["prefetch_as_load"] = as_load.into();
    json!({"l2": l2.unwrap_or(no_l2), "llc": llc, "dram": dram})
}

/// As our section of this name.
fn with_writes(level: ImportedCache, section: &str, fill_above: u64, write_buffer: u64) -> Value {
    let latency = level.hit_latency() + fill_above + QUEUE_CYCLES;
    let mut cache = level.into_cache(section, latency);
    cache["write_buffer"] = write_buffer.into();
    cache
}

//! Sources that have the same run under the same design's name, as any two studies of one design do.

use super::run::{Names, Run};
use crate::base::console;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::path::PathBuf;

/// Where the sources agree on those runs they share the design, and each run counts once. Where they
/// do not, or there would be nothing to compare, each has a design of its own, named after it.
pub fn resolve(runs: &mut Vec<Run>, designs: &mut Names, paths: &[PathBuf]) {
    if paths.len() == 1 {
        return;
    }
    let (mut first, mut is_split) = (FxHashMap::<_, &Run>::default(), BTreeMap::new());
    for run in runs.iter() {
        let earlier = *first.entry((run.design, run.label)).or_insert(run);
        if earlier.source != run.source {
            *is_split.entry(run.design).or_insert(designs.spellings.len() == 1) |= earlier.ipcs() != run.ipcs();
        }
    }
    let (old, mut names) = (std::mem::take(designs), BTreeMap::new());
    let in_use: FxHashSet<(usize, u32)> = runs.iter().map(|run| (run.source, run.design)).collect();
    for run in runs.iter_mut() {
        let (source, design) = (run.source, run.design);
        run.design = *names.entry((source, design)).or_insert_with(|| {
            let name = old.spelling(design);
            if is_split.get(&design) != Some(&true) {
                return designs.number(name);
            }
            let is_alone = in_use.iter().all(|&other| other.0 != source || other.1 == design);
            let place = short_name(paths, source);
            let is_free = !old.numbers.contains_key(&place.to_lowercase()) || old.spellings.len() == 1;
            let own = if is_alone && is_free { place } else { format!("{place}/{name}") };
            let path = paths[source].display();
            console::note(format!("{path}: its design `{name}` is called `{own}`, as another has that name too"));
            designs.number(&own)
        });
    }
    let mut seen = FxHashSet::default();
    runs.retain(|run| seen.insert((run.design, run.label)));
}

/// The last part of a path, if that tells it from the others.
fn short_name(paths: &[PathBuf], source: usize) -> String {
    let last = |path: &PathBuf| path.file_name().map(|name| name.to_ascii_lowercase());
    let is_unique = paths.iter().filter(|path| last(path) == last(&paths[source])).count() == 1;
    let name = paths[source].file_name().filter(|_| is_unique);
    name.unwrap_or(paths[source].components().as_path().as_os_str()).to_string_lossy().into_owned()
}

//! Finds results that are set against each other although they measure different instructions.

use super::run::{Core, Run, StatedWindow};
use crate::base::format_count;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// ChampSim stops a few instructions late, and a table may round.
const TOLERANCE: f64 = 0.01;

fn differ(a: StatedWindow, b: StatedWindow) -> bool {
    let counts = [a.warmup.zip(b.warmup), a.instructions.zip(b.instructions)];
    counts.into_iter().flatten().any(|(a, b)| a.abs_diff(b) as f64 > TOLERANCE * a.max(b) as f64)
}

/// The cores of a threaded program divide its window among them.
fn shared_window(run: &Run, core: &Core) -> StatedWindow {
    let siblings = run.cores.iter().filter(|other| other.program == core.program);
    StatedWindow { instructions: siblings.map(|other| other.window.instructions).sum(), ..core.window }
}

fn spell(StatedWindow { warmup, instructions }: StatedWindow) -> String {
    let measured = instructions.map_or("its".to_owned(), format_count);
    let warmup = warmup.map(|count| format!(" after a warm-up of {}", format_count(count)));
    format!("{measured} instructions{}", warmup.unwrap_or_default())
}

/// By design and program.
type Solos<'a> = FxHashMap<(u32, u32), &'a Run>;

/// Checks each workload's runs against each other, and against the solo runs. Gives one message for each two designs.
pub fn mismatches(paired: &[Vec<&Run>], solos: &Solos, describe: impl Fn(&Run) -> String) -> Vec<String> {
    let mut found: BTreeMap<[u32; 2], (String, usize)> = BTreeMap::new();
    let mut check = |runs: [&Run; 2], cores: &mut dyn Iterator<Item = (&Core, &Core)>| {
        let Some((a, b)) = cores.map(|(a, b)| (a.window, b.window)).find(|&(a, b)| differ(a, b)) else { return };
        let example = || format!("{} measures {}, but {} {}", describe(runs[0]), spell(a), describe(runs[1]), spell(b));
        let designs = [runs[0].design.min(runs[1].design), runs[0].design.max(runs[1].design)];
        found.entry(designs).or_insert_with(|| (example(), 0)).1 += 1;
    };
    for runs in paired {
        for (index, &run) in runs.iter().enumerate() {
            runs[..index].iter().for_each(|&other| check([other, run], &mut other.cores.iter().zip(&run.cores)));
            for core in &run.cores {
                let is_not_shared =
                    |solo: &&&Run| solo.cores.iter().any(|own| differ(own.window, shared_window(run, core)));
                let solo = solos.get(&(run.design, core.program)).filter(is_not_shared);
                solo.inspect(|solo| check([solo, run], &mut solo.cores.iter().zip([core])));
            }
        }
    }
    let message = |(example, count): (String, usize)| {
        let others = if count > 1 { format!(" So do {} more pairs.", count - 1) } else { String::new() };
        format!("Paired results differ in their windows: {example}.{others} Run both on one window.")
    };
    found.into_values().map(message).collect()
}

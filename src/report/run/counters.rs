//! The tables of what each core did to its caches and to memory.

use crate::base::ui::quantity::format_count;
use crate::config::UncoreConfig;
use crate::report::table::{fixed, percent, table};
use crate::study::figures::{Figures, PrefetchFigures};

/// A core's number, or `all`, with its figures.
pub type Row<'a> = (String, &'a Figures);

pub fn tables(rows: &[Row], uncore: &UncoreConfig) -> String {
    [
        columns(rows, |figures| misses(figures, uncore)),
        prefetchers(rows),
        columns(rows, |figures| memory(figures, uncore)),
    ]
    .concat()
}

fn columns(rows: &[Row], cells: impl Fn(&Figures) -> Vec<(&'static str, String)>) -> String {
    let header: Vec<&str> =
        ["core"].into_iter().chain(cells(rows[0].1).into_iter().map(|(heading, _)| heading)).collect();
    let row = |(name, figures): &Row| {
        [name.clone()].into_iter().chain(cells(figures).into_iter().map(|(_, cell)| cell)).collect()
    };
    format!("\n{}", table(&header, 1, rows.iter().map(row)))
}

fn misses(figures: &Figures, uncore: &UncoreConfig) -> Vec<(&'static str, String)> {
    let Figures { l1i, l1d, itlb, dtlb, branch, l2, llc, .. } = figures;
    let rates = [
        ("branch MPKI", branch.as_ref().map(|branch| branch.mpki)),
        ("ITLB", itlb.as_ref().map(|tlb| tlb.mpki)),
        ("DTLB", dtlb.as_ref().map(|tlb| tlb.mpki)),
        ("L1I", l1i.as_ref().map(|cache| cache.demand.mpki)),
        ("L1D", l1d.as_ref().map(|cache| cache.demand.mpki)),
        ("L2", uncore.has_l2().then_some(l2.demand.mpki)),
        ("LLC MPKI", Some(llc.demand.mpki)),
    ];
    rates.map(|(heading, rate)| (heading, fixed(rate, 2))).into()
}

/// One table for all cores together.
fn prefetchers(rows: &[Row]) -> String {
    let Figures { l1i, l1d, l2, llc, .. } = rows[rows.len() - 1].1;
    let [l1i, l1d] = [l1i, l1d].map(|cache| cache.as_ref().map(|cache| &cache.prefetch));
    let caches = [("L1I", l1i), ("L1D", l1d), ("L2", Some(&l2.prefetch)), ("LLC", Some(&llc.prefetch))];
    let row = |(name, figures): (&str, Option<&PrefetchFigures>)| {
        let PrefetchFigures { issued, accuracy, coverage, lateness, .. } =
            *figures.filter(|figures| figures.issued > 0)?;
        Some(
            [
                &[name.to_owned(), format_count(issued)][..],
                &[accuracy, coverage, lateness].map(|share| percent(share, 1)),
            ]
            .concat(),
        )
    };
    let rows: Vec<Vec<String>> = caches.into_iter().filter_map(row).collect();
    if rows.is_empty() {
        String::new()
    } else {
        format!("\n{}", table(&["cache", "prefetches", "accuracy", "coverage", "late"], 1, rows))
    }
}

fn memory(Figures { l2, llc, memory, energy, .. }: &Figures, uncore: &UncoreConfig) -> Vec<(&'static str, String)> {
    let l2 = uncore.has_l2().then(|| ("L2 latency", fixed(l2.mean_miss_latency, 0)));
    let shared = [("LLC latency", fixed(llc.mean_miss_latency, 0)), ("bus", percent(memory.bus_utilisation, 1))];
    let dram = [
        ("GB/s", fixed(memory.gigabytes_per_second, 1)),
        ("row hits", percent(memory.row_hit_rate, 0)),
        ("queue", fixed(memory.mean_queue_cycles, 0)),
    ];
    let energy = [
        ("nJ/instr", fixed(energy.map(|energy| energy.nanojoules_per_instruction), 3)),
        ("EDP", fixed(energy.map(|energy| energy.energy_delay_product), 3)),
    ];
    l2.into_iter().chain(shared).chain(dram.into_iter().filter(|_| uncore.has_dram())).chain(energy).collect()
}

//! `cargo bench`: the table of `docs/speed.md`. Every ratio is between two programs timed in this
//! run, on one thread and on the same instructions. CONTRIBUTING.md lists the variables.

mod analyses;
mod counts;
mod growth;
mod lookup;
mod sections;
mod studies;
mod subjects;
#[expect(dead_code, reason = "only its threads are needed")]
#[path = "../../tests/cli/synthetic.rs"]
mod synthetic;
mod table;
mod threads;

use sections::Bench;
use table::Finding;

type Section = fn(&Bench) -> Vec<Finding>;

const SECTIONS: [(&str, Section); 18] = [
    ("counts", Bench::counts),
    ("study", Bench::study),
    ("other-runs", Bench::other_runs),
    ("other-l1d", Bench::other_l1d_study),
    ("other-llc", Bench::other_llc_study),
    ("other-estimate", Bench::other_estimate),
    ("engines", Bench::engines),
    ("mixes", Bench::mixes),
    ("live", Bench::live),
    ("cores", Bench::cores),
    ("mesh", Bench::mesh),
    ("build", Bench::build),
    ("champsim", Bench::champsim),
    ("suite", Bench::suite),
    ("threads", Bench::threads),
    ("estimate", Bench::estimate),
    ("explore", Bench::explore),
    ("growth", Bench::growth),
];

/// `cargo bench -- NAME…` runs only those sections.
fn main() {
    let names: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let chosen = SECTIONS.iter().filter(|(name, _)| names.is_empty() || names.iter().any(|wanted| wanted == name));
    let bench = Bench::new();
    let findings: Vec<Finding> = chosen.flat_map(|(_, section)| section(&bench)).collect();
    println!("\n| Measure | Result |\n|---|---|");
    findings.iter().for_each(|(measure, result)| println!("| {measure} | {result} |"));
}

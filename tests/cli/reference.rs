//! Twelve real programs of ten million instructions, and other people's files, against
//! independent figures. CONTRIBUTING.md says what the folders hold.

use crate::support::{NO_PREFETCH, Sandbox, data_folder, number};
use std::collections::HashMap;

pub struct Reference {
    pub trace: String,
    pub figures: HashMap<String, f64>,
}

pub fn references() -> Vec<Reference> {
    let folder = data_folder("BADCO_TRACES");
    let mut table = csv::Reader::from_path(format!("{folder}/reference.csv")).unwrap();
    let reference = |row: HashMap<String, String>| Reference {
        trace: format!("{folder}/{}.champsimtrace.zst", row["program"]),
        figures: row.into_iter().filter_map(|(name, text)| Some((name, text.parse().ok()?))).collect(),
    };
    let references: Vec<Reference> = table.deserialize().map(|row| reference(row.unwrap())).collect();
    assert_eq!(references.len(), 12);
    references
}

#[test]
#[ignore = "needs the large traces in BADCO_TRACES"]
fn counts_and_misses_agree_with_an_independent_counter() {
    let sandbox = Sandbox::new();
    for Reference { trace, figures } in references() {
        let facts = sandbox.json(&format!("inspect {trace}"));
        for count in ["instructions", "loads", "stores", "branches"] {
            assert_eq!(number(&facts[count]), figures[count], "{trace}: {count}");
        }
        let result = sandbox.json(&format!("run {trace} --engine detailed {NO_PREFETCH}"));
        for (cache, tolerance) in [("l2", 0.15), ("llc", 0.10)] {
            let (ours, theirs) = (number(&result["cores"][0][cache]["misses"]), figures[&format!("{cache}_misses")]);
            let allowed = f64::max(tolerance * theirs, 0.3 * figures["instructions"] / 1000.0);
            assert!((ours - theirs).abs() <= allowed, "{trace}: {ours} {cache} misses against {theirs}");
        }
    }
}

#[test]
#[ignore = "needs the large traces in BADCO_TRACES"]
fn the_model_is_close_to_the_detailed_core() {
    let sandbox = Sandbox::new();
    let error = |reference: Reference| {
        let cycles = |engine: &str| {
            number(&sandbox.json(&format!("run {} --engine {engine}", reference.trace))["cores"][0]["cycles"])
        };
        (cycles("model") / cycles("detailed") - 1.0).abs()
    };
    let errors: Vec<f64> = references().into_iter().map(error).collect();
    assert!(errors.iter().sum::<f64>() / 12.0 < 0.015 && errors.iter().all(|&error| error < 0.05), "{errors:?}");
}

#[test]
#[ignore = "needs other people's files in BADCO_PUBLIC"]
fn public_champsim_traces_run_and_their_lookalikes_are_refused() {
    let (sandbox, folder) = (Sandbox::new(), data_folder("BADCO_PUBLIC"));
    for (name, instructions) in [
        ("champsim-ls.xz", 505_041),
        ("simple_array_trace.xz", 101_062),
        ("champsim.trace", 8),
        ("LLM256.Pythia-70M_21M.champsimtrace.xz", 21_489_434),
    ] {
        assert_eq!(sandbox.json(&format!("run {folder}/champsim/{name}"))["cores"][0]["instructions"], instructions);
    }
    for (name, cause) in [
        ("72-byte-records.xz", "72 bytes"),
        ("bad-midway.xz", "record 491,993"),
        ("empty.xz", "empty"),
        ("text.gz", "text"),
    ] {
        sandbox.refuses(&format!("run {folder}/not-champsim/{name}"), &[name, cause]);
    }
}

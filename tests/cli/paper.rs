//! Named designs, and the tables and charts for a paper.

use crate::support::{Sandbox, assert_near, number};
use serde_json::Value;

const AWKWARD: &str = "=a_b&<c> \"d\"";

/// The speedups of `new` are 2, 1.25 and 1.
fn with_results() -> Sandbox {
    let (sandbox, quoted) = (Sandbox::new(), format!("\"{}\"", AWKWARD.replace('"', "\"\"")));
    let runs = [("a1", 1.0, 2.0, 10), ("a2", 0.4, 0.5, 20), (quoted.as_str(), 2.0, 2.0, 3)];
    let rows =
        runs.map(|(name, old, new, mpki)| format!("old,{name},{name},{old},{mpki}\nnew,{name},{name},{new},1\n"));
    sandbox.write("results.csv", format!("design,workload,program,ipc,l2.mpki\n{}", rows.concat()));
    sandbox.write("weights.csv", format!("program,benchmark,weight\na1,a,0.75\na2,a,0.25\n{quoted},b,1\n"));
    sandbox.write("classes.csv", format!("program,class\na1,x\na2,x\n{quoted},y\n"));
    sandbox
}

fn text(sandbox: &Sandbox, name: &str) -> String {
    String::from_utf8(sandbox.read(name)).unwrap()
}

#[test]
fn the_geometric_mean_has_students_interval_and_each_class_its_own() {
    let means = with_results().json("table results.csv --classes classes.csv")["means"].take();
    let logarithms = [2f64.ln(), 1.25f64.ln(), 0.0];
    let mean = logarithms.iter().sum::<f64>() / 3.0;
    let deviation = (logarithms.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
    // Student's t for two degrees of freedom, from a table.
    assert_near(number(&means[2]["values"][0]["high"]), (mean + 4.3027 * deviation / 3f64.sqrt()).exp(), 1e-4);
    assert_near(number(&means[2]["values"][0]["estimate"]), 2.5f64.cbrt(), 1e-12);
    assert_near(number(&means[0]["values"][0]["estimate"]), 2.5f64.sqrt(), 1e-12);
    assert_eq!((&means[1]["class"], &means[1]["values"][0]["high"]), (&"y".into(), &Value::Null));
}

#[test]
fn regions_are_joined_by_their_weighted_times() {
    let sandbox = with_results();
    // 0.75 × 1 + 0.25 × 2.5 cycles an instruction before, and 0.75 × 0.5 + 0.25 × 2 after.
    let table = sandbox.json("table results.csv --weights weights.csv");
    assert_near(number(&table["programs"][0]["values"][0]), 1.375 / 0.875, 1e-12);
    assert_near(number(&table["means"][0]["values"][0]["estimate"]), (1.375f64 / 0.875).sqrt(), 1e-12);
    let of = |figure: &str| {
        number(
            &sandbox.json(&format!("table results.csv --weights weights.csv --figure {figure}"))["programs"][0]["values"]
                [0],
        )
    };
    assert_near(of("l2.mpki"), 12.5, 1e-12);
    assert_near(of("ipc"), 1.0 / 1.375, 1e-12);
    sandbox.write("weights.csv", "program,benchmark,weight\na1,a,1\n");
    sandbox.refuses("table results.csv --weights weights.csv", &["weights.csv", "has no weight"]);
    sandbox.refuses("table results.csv --figure l2.mpk", &["l2.mpki"]);
}

#[test]
fn names_stay_text_in_every_format() {
    let sandbox = with_results();
    let table = |format: &str| sandbox.ok(&format!("table results.csv --format {format}")).0;
    assert!(table("text").contains(AWKWARD));
    assert!(table("csv").contains(r#""'=a_b&<c> ""d""""#));
    assert!(table("markdown").contains(r#"| =a\_b\&\<c\> "d" |"#));
    assert!(table("latex").contains(r"=a\_b\&\texttt{\symbol{60}}c\texttt{\symbol{62}}"));
    sandbox.ok("plot results.csv -o chart.svg");
    sandbox.ok("report results.csv -o report.html");
    for file in ["chart.svg", "report.html"] {
        assert!(text(&sandbox, file).contains("=a_b&amp;&lt;c&gt;") && !text(&sandbox, file).contains("<c>"));
    }
    assert!(text(&sandbox, "chart.csv").contains("\na1,2\n"));
    sandbox.refuses("plot results.csv -o results.pdf", &["results.csv", "also an input"]);
}

#[test]
fn named_designs_take_keys_and_files_and_cross_with_varied_keys() {
    let sandbox = Sandbox::new();
    sandbox.write("mine.toml", "[l2]\nprefetch = \"spp\"\nlatency = 9\n");
    let designs =
        "--design none:l2.prefetch=none --design keys:l2.prefetch=stream,l2.latency=9 --design file:mine.toml";
    let report =
        sandbox.json(&format!("sweep @sort @xz --cores 1 --instructions 100k {designs} --vary bus.width=8,2 -o study"));
    assert_eq!(report["designs"], serde_json::json!(["none/8", "none/2", "keys/8", "keys/2", "file/8", "file/2"]));
    let ipc =
        |options: &str| number(&sandbox.json(&format!("run @sort --instructions 100k {options}"))["cores"][0]["ipc"]);
    let [none, narrow, file] =
        ["--set l2.prefetch=none", "--set l2.prefetch=none --set bus.width=2", "--machine mine.toml --set bus.width=2"]
            .map(ipc);
    assert_near(number(&report["speedups"]["programs"][0]["values"][4]), file / none, 1e-12);
    assert_near(
        number(&sandbox.json("confidence study --candidate file/2")["programs"][0]["speedup"]),
        file / none,
        1e-12,
    );

    sandbox.write("weights.csv", "program,benchmark,weight\nsort,both,1\nxz,both,1e-9\n");
    sandbox.ok("plot study --over bus.width --weights weights.csv -o line.pdf");
    let line = text(&sandbox, "line.csv");
    assert!(line.starts_with("bus.width,keys,file\n2,") && sandbox.read("line.pdf").starts_with(b"%PDF"), "{line}");
    assert_near(line.lines().nth(1).unwrap().rsplit(',').next().unwrap().parse().unwrap(), file / narrow, 1e-6);
    sandbox.ok("plot study --coverage l2 -o coverage.svg");
    sandbox.ok("plot study --s-curves -o curves.svg");
    assert!(text(&sandbox, "coverage.csv").starts_with("program,keys/8,keys/8 overprediction,"));

    for command in ["sweep @xz --cores 1 -o other", "validate @xz", "estimate @xz"] {
        sandbox.refuses(&format!("{command} --design a: --design A:llc.policy=dip"), &["two designs are named"]);
    }
    sandbox.refuses("sweep @xz --cores 1 -o other --design a:llc.policy=lru,dip", &["--vary takes lists"]);
}

#[test]
fn every_entry_of_every_list_is_explained_within_80_columns() {
    let sandbox = Sandbox::new();
    for topic in ["presets", "policies", "prefetchers", "keys"] {
        for entry in sandbox.json(&format!("list {topic}"))[topic].as_array().unwrap() {
            assert!(entry["help"].as_str().unwrap().len() > 3, "{entry}");
        }
        assert!(sandbox.ok(&format!("list {topic}")).0.lines().all(|line| line.chars().count() <= 80));
    }
    assert!(sandbox.ok("list prefetchers").0.contains("CACHE.ip-stride.degree=2"));
    let machine = sandbox.json("inspect big")["machine"].take();
    let keys: usize = machine.as_object().unwrap().values().map(|section| section.as_object().unwrap().len()).sum();
    assert_eq!(sandbox.json("list keys")["keys"].as_array().unwrap().len(), keys);
}

#[test]
fn a_pdf_embeds_its_font_and_says_which_letters_it_shows() {
    let sandbox = with_results();
    sandbox.ok("plot results.csv -o chart.pdf");
    let pdf = String::from_utf8_lossy(&sandbox.read("chart.pdf")).into_owned();
    assert!(pdf.contains("/FontFile2") && pdf.contains("/ToUnicode"));
    let is_mapped = |letter: char| pdf.contains(&format!("> <{:04X}>", u32::from(letter)));
    assert!("speedup over old".chars().all(is_mapped) && !is_mapped('z'));
}

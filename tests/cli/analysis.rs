//! `confidence`, `sample` and `report` on tables whose answers are known.

use crate::support::{Sandbox, assert_near, data_folder, number, succeeded};
use rand::{RngExt, SeedableRng};
use serde_json::Value;
use std::fmt::Write;

/// Under `x` every IPC is 1 and every solo IPC 2. Under `y`, the four workloads gain these.
const GAINS: [f64; 4] = [0.1, 0.2, 0.3, 0.6];

fn small_table() -> String {
    let mut table = "design,workload,program,ipc\nx,a,a,2\nx,b,b,2\nx,c,c,2\nx,d,d,2\n".to_owned();
    for (workload, gain) in ["a+b", "c+d", "a+a", "b+d"].into_iter().zip(GAINS) {
        for (design, ipc) in [("x", 1.0), ("y", 1.0 + gain)] {
            workload.split('+').for_each(|program| writeln!(table, "{design},{workload},{program},{ipc}").unwrap());
        }
    }
    table
}

/// Every workload of three out of twelve programs. `y` helps some programs and hurts others, with
/// a small net gain; `noise` is added to its IPCs.
fn population(noise: f64) -> String {
    let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut table = "design,workload,program,ipc,llc_mpki\n".to_owned();
    (0..12).for_each(|program| writeln!(table, "x,p{program},p{program},1,{}", f64::from(program) * 0.7).unwrap());
    for mix in (0..12).flat_map(|a| (a..12).flat_map(move |b| (b..12).map(move |c| [a, b, c]))) {
        let name = mix.map(|program| format!("p{program}")).join("+");
        for program in mix {
            let gain = 0.02 * f64::from(program * 7 % 12 - 5)
                + 0.001 * f64::from(mix[0] - mix[2])
                + noise * random.random_range(-1.0..1.0);
            writeln!(table, "x,{name},p{program},0.8,\ny,{name},p{program},{},", 0.8 + gain).unwrap();
        }
    }
    table
}

fn list<'a>(document: &'a Value, name: &str) -> &'a [Value] {
    document[name].as_array().unwrap()
}

#[test]
fn confidence_follows_the_thesis_equations() {
    let sandbox = Sandbox::new();
    sandbox.write("small.csv", small_table());
    let verdict = sandbox.json("confidence small.csv --baseline x --candidate y");
    // d(w) is half the gain: a mean of 0.15 and a sample variance of 0.14 / 3 / 4.
    let cv = (0.14f64 / 12.0).sqrt() / 0.15;
    assert_near(number(&verdict["cv"]), cv, 1e-9);
    assert_near(number(&verdict["confidence"]), 0.99726, 1e-5); // Φ(√4 / cv) = Φ(2.7775)
    assert_eq!(verdict["required_workloads"], 5);
    assert_near(number(&verdict["speedup"]["estimate"]), 1.3, 1e-12);
    // Student's t with three degrees of freedom, and four of the ten workloads.
    let margin = 3.18245 * (0.14f64 / 3.0 / 4.0 * (1.0 - 0.4)).sqrt() / 1.3;
    assert_near(number(&verdict["speedup"]["high"]), 1.3 * margin.exp(), 1e-5);
    assert!(verdict["warnings"][0].as_str().unwrap().contains("too small"));

    let estimate =
        |metric: &str| number(&sandbox.json(&format!("confidence small.csv --metric {metric}"))["speedup"]["estimate"]);
    assert_near(estimate("hsu"), 4.0 / GAINS.iter().map(|gain| 1.0 / (1.0 + gain)).sum::<f64>(), 1e-12);
    assert_near(estimate("gsu"), GAINS.iter().map(|gain| 1.0 + gain).product::<f64>().powf(0.25), 1e-12);

    let formula = sandbox.json("confidence --cv 2.5 --workloads 50");
    assert_near(number(&formula["confidence"]), 0.99766, 1e-5);
    assert_eq!(formula["required_workloads"], 50);
}

#[test]
fn a_table_from_a_spreadsheet_gives_the_same_verdict() {
    let sandbox = Sandbox::new();
    sandbox.write("clean.csv", small_table());
    let saved = format!(
        "\u{feff}My results\r\n\r\n{};;;\r\n",
        small_table().replace(',', ";").replace('.', ",").replace('\n', "\r\n")
    );
    let saved = saved.replace("ipc", "IPC").replace("\nx;a+a", "\nX;A+A");
    sandbox.write("saved.csv", saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
    assert_eq!(sandbox.json("confidence saved.csv"), sandbox.json("confidence clean.csv"));
}

#[test]
fn a_flawed_table_gets_a_message_that_names_the_flaw() {
    let sandbox = Sandbox::new();
    for (table, phrases) in [
        (small_table().replace("x,c,c,2\n", ""), &["solo runs", "none of c", "--metric ipct"][..]),
        (small_table().replace("x,a+b,b,1", "x,a+b,b,0"), &["line 7", "an IPC of 0"]),
        (small_table() + "y,c+d,c,1.2\n", &["`c+d` under `y` has duplicate rows"]),
        (small_table() + "x,a,a,2\n", &["`a` under `x` has duplicate rows"]),
        (small_table().replace("x,a+b,b,1\n", ""), &["`a+b` under `x` has missing rows"]),
        (small_table().replace("y,c+d,c,1.2", "y,c+d,c,n/a"), &["line 12", "not a number"]),
        (small_table().replace(",ipc", ",cpi"), &["column `ipc`"]),
        (small_table() + "x,a+b+c,a,1\nx,a+b+c,b,1\nx,a+b+c,c,1\n", &["differ in size", "--cores"]),
    ] {
        sandbox.write("flawed.csv", table);
        sandbox.refuses("confidence flawed.csv", &[&["flawed.csv"], phrases].concat());
    }
    sandbox.refuses("confidence flawed.csv --cores 2 --baseline z", &["unknown design `z`"]);
    sandbox.write("latin.csv", b"design,program,ipc\nx,caf\xe9,1\ny,caf\xe8,2\n");
    sandbox.refuses("confidence latin.csv", &["latin.csv: line 2", "not UTF-8"]);
    sandbox.write("equal.csv", "design,workload,program,ipc\nx,a,a,1\nx,b,b,2\ny,a,a,1\ny,b,b,2\n");
    assert!(sandbox.ok("confidence equal.csv").1.contains("zero variance"));
    assert!(sandbox.ok("sample equal.csv --size 1").1.contains("zero variance"));
    assert!(sandbox.ok("report equal.csv -o equal.html").0.contains("plots  speedups, s-curves, distribution"));
}

#[test]
fn every_method_is_unbiased_and_optimal_strata_need_the_fewest_workloads() {
    let sandbox = Sandbox::new();
    sandbox.write("all.csv", population(0.0));
    let report = sandbox.json("sample all.csv --size 12 --repeats 2000");
    let needed = |curve: &Value| {
        let points = list(curve, "points");
        assert!(points.iter().all(|point| number(&point["bias"]).abs() < 4.0), "{curve}");
        points
            .iter()
            .find(|point| number(&point["confidence"]) >= 0.99)
            .map_or(f64::INFINITY, |point| number(&point["size"]))
    };
    let [random, balanced, by_class, greedy, optimal] = [0, 1, 2, 3, 4].map(|method| needed(&report["curves"][method]));
    assert!(
        random >= 100.0 && optimal <= random / 10.0 && optimal <= greedy.min(balanced).min(by_class),
        "{}",
        report["curves"]
    );
}

#[test]
fn the_picks_of_every_method_give_a_weighted_estimate_from_other_results() {
    let sandbox = Sandbox::new();
    sandbox.write("model.csv", population(0.0));
    sandbox.write("detailed.csv", population(0.01));
    let truth = number(&sandbox.json("confidence detailed.csv")["speedup"]["estimate"]);
    for method in ["random", "balanced", "benchmark-strata", "workload-strata", "optimal"] {
        let sample = format!("sample model.csv --method {method} --size 30 --repeats 2");
        let report = sandbox.json(&format!("{sample} -o picks.json"));
        assert_eq!(list(&report, "workloads").len(), 30);
        assert_near(list(&report, "workloads").iter().map(|pick| number(&pick["weight"])).sum(), 1.0, 1e-12);
        let verdict = sandbox.json("confidence detailed.csv --picks picks.json --level 99.9%");
        assert!(
            number(&verdict["speedup"]["low"]) < truth && truth < number(&verdict["speedup"]["high"]),
            "{method}: {verdict}"
        );
        sandbox.ok(&format!("{sample} -o picks.csv"));
        assert_eq!(sandbox.json("confidence detailed.csv --picks picks.csv --level 99.9%"), verdict);
    }
    let picks: Value = serde_json::from_slice(&sandbox.read("picks.json")).unwrap();
    let lost = picks["workloads"][3]["workload"].as_str().unwrap();
    let is_lost =
        |row: &str| row.strip_prefix("y,").is_some_and(|row| sorted(row.split(',').next().unwrap()) == sorted(lost));
    sandbox.write("detailed.csv", population(0.01).lines().filter(|row| !is_lost(row)).collect::<Vec<_>>().join("\n"));
    sandbox.refuses("confidence detailed.csv --picks picks.json", &[&format!("missing: {lost} (under y)")]);
}

fn sorted(workload: &str) -> Vec<&str> {
    let mut programs: Vec<&str> = workload.split('+').collect();
    programs.sort_unstable();
    programs
}

#[test]
#[cfg(unix)]
fn commands_and_logs_close_the_loop_whatever_the_names() {
    let sandbox = Sandbox::new();
    sandbox.write("model.csv", small_table().replace(",a", ",$(touch hit) 'a'").replace("+a", "+$(touch hit) 'a'"));
    // Stands in for ChampSim: an IPC of 1 under x, and of 1.25 under y.
    let simulator = r#"cycles=100; [ "$1" = y ] && cycles=80; shift; echo '*** ChampSim ***'; core=0
        for trace; do echo "CPU $core runs $trace"; core=$((core + 1)); done; echo 'Region of Interest Statistics'
        while [ $core -gt 0 ]; do core=$((core - 1)); echo "CPU $core cumulative IPC: 1 instructions: 100 cycles: $cycles"; done"#;
    sandbox.write("simulator", simulator);
    let template = r#"mkdir -p logs; sh simulator {design} {traces} > "logs/{design}_{number}.txt""#;
    let script = succeeded(
        sandbox
            .command("sample model.csv --size 3 -o picks.json --with-solos --command")
            .arg(template)
            .output()
            .unwrap(),
    )
    .0;
    succeeded(std::process::Command::new("sh").args(["-ec", &script]).current_dir(sandbox.path("")).output().unwrap());
    assert!(!sandbox.path("hit").exists());
    assert_near(number(&sandbox.json("confidence logs --picks picks.json")["speedup"]["estimate"]), 1.25, 1e-12);
}

#[test]
fn the_page_stands_alone_and_keeps_names_as_text() {
    let sandbox = Sandbox::new();
    sandbox.write("all.csv", population(0.0).replace("\ny,", "\n<script>y,").replace("p7", "<b>&p7"));
    sandbox.ok("report all.csv -o report.html --svg plots");
    let page = String::from_utf8(sandbox.read("report.html")).unwrap();
    assert!(page.contains("&lt;script&gt;y is better than x") && page.contains("&lt;b&gt;&amp;p7"));
    assert!(["<script>y", "<b>", "src=", "href="].iter().all(|markup| !page.contains(markup)));
    assert_eq!(page.matches("<svg").count(), 5);
    assert_eq!(page.matches("<script").count(), 1);
    assert_eq!(
        sandbox.list("plots"),
        ["confidence.svg", "distribution.svg", "programs.svg", "s-curves.svg", "speedups.svg"]
    );
}

#[test]
#[ignore = "needs other people's files in BADCO_PUBLIC"]
fn public_logs_and_mixes_are_read() {
    let (sandbox, folder) = (Sandbox::new(), data_folder("BADCO_PUBLIC"));
    let log = sandbox.json(&format!("inspect {folder}/logs/lru_mix1.txt"));
    for (core, ipc) in [0.3446, 1.981, 0.2416, 0.8973].into_iter().enumerate() {
        assert_near(number(&log["cores"][core]["ipc"]), ipc, 2e-4);
    }
    sandbox.refuses(&format!("inspect {folder}/logs/lru_mix2.txt"), &["unfinished run"]);
    let (verdict, warnings) = sandbox.ok(&format!("confidence {folder}/logs --metric ipct"));
    assert!(
        verdict.starts_with("ucp and lru") && warnings.contains("lru_mix2.txt: this is an unfinished run"),
        "{verdict}{warnings}"
    );

    let mixes = format!("{folder}/mixes/4core_workloads.txt");
    sandbox.ok("convert @gcc --count 100 -o tiny.trace");
    std::fs::create_dir(sandbox.path("traces")).unwrap();
    let names = std::fs::read_to_string(&mixes).unwrap();
    names
        .split_whitespace()
        .for_each(|name| sandbox.write(&format!("traces/{name}.trace"), sandbox.read("tiny.trace")));
    assert_eq!(sandbox.json(&format!("sweep traces --workloads {mixes} --dry-run"))["workloads"], 100);
}

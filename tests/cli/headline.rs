//! A study has one headline and one interval, whichever command gives them, and no figure misleads.

use crate::support::{Sandbox, assert_near, fixture, number};
use serde_json::Value;

fn speedup_of(report: &Value, design: &str) -> Value {
    report["ranking"].as_array().unwrap().iter().find(|ranked| ranked["design"] == design).unwrap()["speedup"].clone()
}

/// The numbers in the last row of a chart's data.
fn last_row(sandbox: &Sandbox, file: &str) -> Vec<f64> {
    let data = String::from_utf8(sandbox.read(file)).unwrap();
    data.lines().last().unwrap().split(',').skip(1).map(|cell| cell.parse().unwrap()).collect()
}

/// Every command must give `expected` for the second of two designs, which two programs ran alone.
fn assert_headline(sandbox: &Sandbox, results: &str, expected: f64) {
    sandbox.ok(&format!("sample {results} --size 2 --repeats 2 -o picks.json"));
    sandbox.ok(&format!("plot {results} -o chart.svg"));
    for headline in [
        number(&sandbox.json(&format!("confidence {results}"))["speedup"]["estimate"]),
        number(&sandbox.json(&format!("confidence {results} --picks picks.json"))["speedup"]["estimate"]),
        number(&sandbox.json(&format!("table {results}"))["means"][0]["values"][0]["estimate"]),
        last_row(sandbox, "chart.csv")[0],
    ] {
        assert_near(headline, expected, 1e-12);
    }
    sandbox.ok(&format!("report {results} -o page.html"));
    let page = String::from_utf8(sandbox.read("page.html")).unwrap();
    for text in [page, sandbox.ok(&format!("confidence {results}")).0] {
        assert!(
            text.contains(&format!("is {:.2}% higher", 100.0 * (expected - 1.0))) && !text.contains("wsu"),
            "{text}"
        );
    }
}

#[test]
fn programs_run_alone_have_the_geometric_mean_unless_a_metric_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("alone.csv", "design,workload,program,ipc\nx,a,a,1\nx,b,b,2\ny,a,a,4\ny,b,b,2\n");
    assert_headline(&sandbox, "alone.csv", 2.0);
    assert_near(number(&sandbox.json("confidence alone.csv --metric wsu")["speedup"]["estimate"]), 2.5, 1e-12);
}

#[test]
fn a_sweep_on_one_core_leads_and_ends_with_the_geometric_mean() {
    let sandbox = Sandbox::new();
    let designs = "--vary dram.latency=400,100";
    for program in ["stream", "hmmer"] {
        sandbox.ok(&format!("convert @{program} --count 40k -o {program}.trace"));
    }
    let regions =
        r#"[{"file":"stream.trace","weight":0.75,"warmup":0},{"file":"hmmer.trace","weight":0.25,"warmup":0}]"#;
    sandbox.write("both.regions", format!(r#"{{"schema":1,"regions":{regions}}}"#));
    let ipc = |program: &str, latency: u32| {
        number(&sandbox.json(&format!("run {program} --engine model --set dram.latency={latency}"))["cores"][0]["ipc"])
    };
    for (study, programs) in [("plain", ["stream.trace", "hmmer.trace"]), ("weighted", ["both.regions", "hmmer.trace"])]
    {
        let expected = programs.iter().map(|program| ipc(program, 100) / ipc(program, 400)).product::<f64>().sqrt();
        let report =
            sandbox.json(&format!("sweep {} --cores 1 --engine model {designs} -o {study}", programs.join(" ")));
        assert_near(number(&speedup_of(&report, "100")["estimate"]), expected, 1e-12);
        assert_near(number(&report["speedups"]["means"][0]["values"][0]["estimate"]), expected, 1e-12);
        assert_headline(&sandbox, study, expected);
    }
    let validation = sandbox.json(&format!("validate stream.trace hmmer.trace {designs}"));
    let design = &validation["methods"][0]["designs"][1];
    let product: f64 = [0, 1].iter().map(|&at| number(&design["workloads"][at]["detailed_speedup"])).product();
    assert_near(number(&design["detailed_speedup"]), product.sqrt(), 1e-12);
}

#[test]
fn threaded_programs_have_the_same_headline() {
    let (sandbox, mutex) = (Sandbox::new(), fixture("v2/mutex.threads"));
    let report = sandbox.json(&format!("sweep @jacobi {mutex} --cores 2 --vary dram.latency=400,100 -o study"));
    let product: f64 = [0, 1].iter().map(|&at| number(&report["speedups"]["programs"][at]["values"][0])).product();
    assert_near(number(&speedup_of(&report, "100")["estimate"]), product.sqrt(), 1e-12);
    assert_headline(&sandbox, "study", product.sqrt());
}

#[test]
fn a_study_that_stopped_on_the_data_has_one_estimate_and_one_interval() {
    let sandbox = Sandbox::new();
    let options =
        "--cores 3 --engine detailed --instructions 30k --vary dram.latency=200,190,150 --until 0.5% -o study";
    // The second sweep finds mixes in the study that are no fair sample of its own.
    for programs in ["@gcc @sort @stream @xz @hmmer @perl", "@all"] {
        let report = sandbox.json(&format!("sweep {programs} {options}"));
        for design in ["190", "150"] {
            let (speedup, verdict) =
                (speedup_of(&report, design), sandbox.json(&format!("confidence study --candidate {design}")));
            assert_eq!([&verdict["speedup"], &speedup_of(&verdict, design)], [&speedup; 2]);
            let margin = number(&speedup["high"]) - number(&speedup["estimate"]);
            assert!(margin > 0.0 && margin <= 0.005, "{speedup}");
        }
    }
}

#[test]
fn the_interval_of_a_mean_stays_within_what_its_figure_can_be() {
    let sandbox = Sandbox::new();
    let rows = "x,a,a,0.1,0.99,-1\nx,b,b,0.2,0.9,0\nx,c,c,1.2,0.6,4\n";
    sandbox.write("few.csv", format!("design,workload,program,ipc,l1d.prefetch.accuracy,change\n{rows}"));
    let assert_ends = |figure: &str, end: &dyn Fn(f64) -> f64| {
        let mean = sandbox.json(&format!("table few.csv --figure {figure}"))["means"][0]["values"][0].take();
        // Student's t for two degrees of freedom, from a table.
        for (part, t) in [("low", -4.30265), ("estimate", 0.0), ("high", 4.30265)] {
            assert_near(number(&mean[part]), end(t), 1e-4);
        }
    };
    // The variances are 0.37, 0.0417 and 7.
    assert_ends("ipc", &|t| 0.5 * (t * (0.37f64 / 3.0).sqrt() / 0.5).exp());
    let logit = |t: f64| (0.83f64 / 0.17).ln() + t * (0.0417f64 / 3.0).sqrt() / (0.83 * 0.17);
    assert_ends("l1d.prefetch.accuracy", &|t| 1.0 / (1.0 + (-logit(t)).exp()));
    assert_ends("change", &|t| 1.0 + t * (7f64 / 3.0).sqrt());

    sandbox.ok("sweep @stream @hmmer --cores 1 --instructions 20k --set core.commit_width=4 -o study");
    let ipc = sandbox.json("table study --figure ipc")["means"][0]["values"][0].take();
    assert!(number(&ipc["low"]) > 0.0 && number(&ipc["high"]) <= 4.0, "{ipc}");
}

#[test]
fn coverage_counts_prefetches_into_lower_levels_and_at_the_llc_the_baselines_misses() {
    let sandbox = Sandbox::new();
    let designs = "--design none:l1d.prefetch=none,l2.prefetch=none --design l2:l1d.prefetch=none \
                   --design berti:l1d.prefetch=berti,l2.prefetch=none";
    sandbox.ok(&format!("sweep @stream --cores 1 --machine modern --instructions 100k {designs} -o study"));
    let of = |figure: &str, design: usize| {
        number(&sandbox.json(&format!("table study --figure {figure}"))["programs"][0]["values"][design])
    };
    let saved = 100.0 * (1.0 - of("llc.misses", 2) / of("llc.misses", 0));
    sandbox.ok("plot study --coverage llc -o llc.svg");
    assert_near(last_row(&sandbox, "llc.csv")[2], saved, 1e-9);
    // All that this program misses in the L1D comes from memory. The L2's own prefetcher gets no bar here.
    for baseline in ["none", "l2"] {
        sandbox.ok(&format!("plot study --coverage l1d --baseline {baseline} -o l1d.svg"));
        let [covered, _] = last_row(&sandbox, "l1d.csv")[..] else { panic!("more than Berti is drawn") };
        assert_near(covered, saved, 0.02);
        assert!(covered > 200.0 * of("l1d.prefetch.coverage", 2), "{covered}");
    }
}

#[test]
fn an_llc_that_never_filled_gets_a_warning_only_where_llcs_are_compared() {
    for (designs, is_due) in [("llc.policy=lru,dip", true), ("llc.prefetch=none,next-line", false)] {
        let (sandbox, options) = (Sandbox::new(), format!("@gcc @xz --cores 2 --instructions 10k --vary {designs}"));
        let warns = |command: &str| sandbox.ok(&format!("{command} {options}")).1.contains("replacement policy");
        assert_eq!([warns("validate"), warns("sweep -o study")], [is_due; 2], "{designs}");
    }
}

/// A chain of additions takes as many cycles at any clock.
#[test]
fn speedups_between_clocks_are_in_time() {
    let sandbox = Sandbox::new();
    sandbox.write("chain", crate::synthetic::trace(vec![crate::synthetic::alu(1, 1); 20_000]));
    let options = "chain --cores 1 --warmup 1k --vary core.clock=3000,6000";
    sandbox.ok(&format!("sweep {options} -o study"));
    for results in ["study", "study/results.csv"] {
        assert_near(number(&sandbox.json(&format!("table {results}"))["programs"][0]["values"][0]), 2.0, 0.01);
    }
    let designs = sandbox.json(&format!("explore {options}"))["designs"].take();
    let speedups: Vec<f64> = designs.as_array().unwrap().iter().map(|design| number(&design["speedup"])).collect();
    assert_near(speedups[0].max(speedups[1]), 2.0, 0.01);
}

#[test]
fn mean_speedups_are_of_the_programs_that_every_design_has_run() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", "design,program,ipc\nbase,x,1\nbase,y,1\na,x,2\nb,x,3\nb,y,1\n");
    let means = sandbox.json("table t.csv")["means"][0]["values"].take();
    [2.0, 3.0]
        .into_iter()
        .zip(0..)
        .for_each(|(mean, design)| assert_near(number(&means[design]["estimate"]), mean, 1e-9));
    assert!(sandbox.ok("table t.csv").1.contains("leave out y"));
}

#[test]
fn the_first_design_of_the_last_sweep_that_names_the_baseline_is_the_baseline() {
    let sandbox = Sandbox::new();
    for (policies, baseline) in [("dip,lru", "dip"), ("lru,dip", "lru"), ("fifo,dip", "lru")] {
        sandbox.ok(&format!("sweep @gcc --cores 1 --instructions 5k --vary llc.policy={policies} -o study"));
        assert_eq!(sandbox.json("table study")["baseline"], baseline);
    }
}

#[test]
fn programs_that_no_draw_took_stay_in_the_population() {
    let (sandbox, options) =
        (Sandbox::new(), "@all --instructions 2k --engine detailed --vary l2.prefetch=none,next-line");
    // Eight programs give 8 · 9 / 2 pairs.
    for (cores, population) in [(1, 8), (2, 36)] {
        sandbox.ok(&format!("sweep {options} --cores {cores} --workloads 3 -o {cores}"));
        let (verdict, _) = sandbox.ok(&format!("confidence {cores}"));
        assert!(verdict.contains(&format!("3 of {population} ")), "{verdict}");
    }
}

#[test]
fn a_tables_own_means_are_no_programs() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "t.csv",
        "design,program,ipc\nl,a,1\nl,b,4\nl,Geo Mean,2\nx,a,2\nx,b,4\nx,Geo Mean,2.83\nl,AVG,2.5\nx,AVG,3\n",
    );
    let table = sandbox.json("table t.csv");
    assert_eq!(table["programs"].as_array().unwrap().len(), 2);
    assert_near(number(&table["means"][0]["values"][0]["estimate"]), 2f64.sqrt(), 1e-9);
}

/// SPP sends its less certain lines to the LLC, and takes them into the L2 later.
#[test]
fn a_line_that_is_prefetched_twice_on_its_way_up_is_not_wasted() {
    let (sandbox, off) = (Sandbox::new(), "--set l1d.prefetch=none --set llc.prefetch=none");
    sandbox.ok(&format!(
        "sweep @stream --cores 1 --instructions 20k --engine detailed {off} --vary l2.prefetch=none,spp -o study"
    ));
    sandbox.ok("plot study --coverage l2 -o l2.svg");
    let of = |figure: &str, design: usize| {
        number(&sandbox.json(&format!("table study --figure {figure}"))["programs"][0]["values"][design])
    };
    // A line that is never used is one more read from memory.
    let wasted = 100.0 * (of("memory.reads", 1) - of("memory.reads", 0)) / of("l2.misses", 0);
    assert!((last_row(&sandbox, "l2.csv")[1] - wasted).abs() < 2.0, "{wasted}");
}

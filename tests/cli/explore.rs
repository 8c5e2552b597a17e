//! `explore`, against formulas and against the detailed engine.

use crate::support::{NO_PREFETCH, Sandbox, assert_near, data_folder, number};
use crate::synthetic::*;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

fn first_cpis(result: &Value) -> Vec<f64> {
    list(&result["designs"]).iter().map(|design| number(&design["cpi"][0])).collect()
}

#[test]
fn the_longer_of_two_chains_decides() {
    let sandbox = Sandbox::new();
    let body = [load(1, 1, line(0)), alu(2, 2), alu(2, 2), alu(2, 2), alu(2, 2)];
    sandbox.write("chains", trace(body.repeat(20_000)));
    let result = sandbox.json("explore chains --vary latency.alu=1,2 --vary l1d.latency=2..9");
    let expected = [1, 2].into_iter().flat_map(|alu| (2..=9).map(move |l1d| f64::from((4 * alu).max(1 + l1d)) / 5.0));
    first_cpis(&result).into_iter().zip(expected).for_each(|(cpi, expected)| assert_near(cpi, expected, 0.02));
}

#[test]
fn a_pointer_chase_pays_for_the_first_cache_that_holds_its_ring() {
    let sandbox = Sandbox::new();
    // 384 KiB, after one round to bring it in.
    sandbox.write("chase", trace((0..5 * 6144).map(|step| load(1, 1, line(step % 6144)))));
    let cpis = |vary: &str| first_cpis(&sandbox.json(&format!("explore chase --warmup 6144 {NO_PREFETCH} {vary}")));
    let by_llc = cpis("--vary llc.size=256KiB,1MiB --vary dram.latency=100,300");
    let (in_l2, in_llc) = (3.0 + 6.0, 3.0 + 6.0 + 18.0);
    let expected = [in_llc + 30.0 + 100.0, in_llc + 30.0 + 300.0, in_llc, in_llc, in_l2];
    let all = by_llc.into_iter().chain(cpis("--vary l2.size=512KiB"));
    all.zip(expected).for_each(|(cpi, expected)| assert_near(cpi, expected, 0.001));
}

#[test]
fn streams_share_the_bus_equally() {
    let sandbox = Sandbox::new();
    sandbox.write("stream", trace((0..30_000).map(|step| load(1, 0, line(step)))));
    for cores in [1, 2, 4] {
        // A line takes 30 cycles at a width of 8.
        let cpis = first_cpis(&sandbox.json(&format!("explore stream --cores {cores} --vary bus.width=4,8")));
        assert_near(cpis[0], f64::from(cores) * 60.0, 0.03);
        assert_near(cpis[1], f64::from(cores) * 30.0, 0.03);
    }
}

#[test]
fn the_graph_follows_misses_that_wait_for_page_walks() {
    let sandbox = Sandbox::new();
    let mut generator = rand::rngs::StdRng::seed_from_u64(1);
    let body = |_| [load(1, 0, line(generator.random_range(0..1 << 22))), alu(2, 0), alu(3, 0)];
    sandbox.write("scattered", trace((0..6000).flat_map(body)));
    for machine in ["", "--set walker.levels=4 --set walker.cache_entries=1 --set dtlb.mshrs=2"] {
        let error = number(&sandbox.json(&format!("explore scattered {machine}"))["programs"][0]["graph_error"]);
        assert!(error.abs() < 0.05, "{machine}: {error}");
    }
}

#[test]
fn stacks_sum_to_the_cpi_are_stored_and_agree_with_the_detailed_engine() {
    let sandbox = Sandbox::new();
    let command = "explore @gcc @xz --instructions 200k --vary l1d.latency=2..5 --vary llc.size=256KiB..1MiB";
    let mut first = sandbox.json(&format!("{command} --verify 1 --verify-random 2 --jobs 1"));
    for program in list(&first["programs"]) {
        let parts: f64 = program["stack"].as_object().unwrap().values().map(number).sum();
        assert_near(parts, number(&program["cpi"]), 1e-5);
        assert!(number(&program["graph_error"]).abs() < 0.01);
    }
    assert!(number(&first["verification"]["cpi_error"]["mean"]) < 0.02, "{}", first["verification"]);
    let (second, best) = (sandbox.json(command), &first["designs"][first["best"][0].as_u64().unwrap() as usize]);
    assert_eq!(best["name"], "2/1MiB");
    assert_eq!([&first, &second].map(|result| number(&result["host"]["new_analyses"])), [2.0, 0.0]);
    assert_eq!(second["designs"], Sandbox::new().json(&format!("{command} --jobs 2"))["designs"]);
    assert_eq!(first["designs"], second["designs"]);

    sandbox.write("explore.json", first.to_string());
    sandbox.ok("report explore.json -o page.html --svg plots");
    assert_eq!(sandbox.list("plots"), ["designs.svg", "gains.svg", "reuse.svg", "stacks.svg", "verification.svg"]);
    first["best"] = serde_json::json!([999]);
    sandbox.write("explore.json", first.to_string());
    sandbox.ok("report explore.json -o page.html");
}

#[test]
fn each_shape_gets_an_analysis_and_a_damaged_one_is_made_again() {
    let sandbox = Sandbox::new();
    let command = "explore @sqlite --instructions 50k --vary core.rob=32,128 --vary l2.latency=6,9";
    let result = sandbox.json(&format!("{command} --verify 4"));
    assert!(
        result["shapes"] == 2 && number(&result["verification"]["cpi_error"]["worst"]) < 0.03,
        "{}",
        result["verification"]
    );
    let stored = sandbox.list("cache").into_iter().find(|name| name.ends_with(".stacks")).unwrap();
    sandbox.write(&format!("cache/{stored}"), &sandbox.read(&format!("cache/{stored}"))[..100]);
    assert!(sandbox.ok(command).1.contains("damaged"));
    assert_eq!(sandbox.json(command)["designs"], result["designs"]);
}

#[test]
fn the_table_has_every_design_with_its_cost_and_its_place_on_the_front() {
    let sandbox = Sandbox::new();
    sandbox.write("chain", trace([alu(1, 1); 20_000]));
    sandbox.ok(
        "explore chain --vary latency.alu=1..3 --vary l2.size=128KiB,256KiB --cost l2.size/1KiB-latency.alu -o all.csv",
    );
    let table = String::from_utf8(sandbox.read("all.csv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0], ["design", "l2.size", "latency.alu", "cpi_0_chain", "speedup", "cost", "pareto"]);
    let front: Vec<[&str; 2]> = rows.iter().filter(|row| row[6] == "true").map(|row| [row[0], row[5]]).collect();
    assert_eq!((rows.len(), front), (7, vec![["1/128KiB", "127"], ["2/128KiB", "126"], ["3/128KiB", "125"]]));
}

#[test]
fn what_stacks_cannot_answer_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.refuses("explore @gcc --vary llc.policy=lru,drrip", &["llc.policy", "badco sweep"]);
    sandbox.refuses("explore @gcc --set dram.standard=ddr4-3200", &["dram.standard"]);
    sandbox.refuses("explore @gcc --vary l1d.latency=6..2", &["l1d.latency", "empty"]);
    sandbox.refuses("explore @gcc --vary dram.latency=1..1000 --vary l2.latency=1..1000", &["500,000 designs"]);
    sandbox.refuses("explore @gcc --vary core.rob=1..300", &["shapes"]);
    sandbox.refuses("explore @gcc -o -", &["/dev/stdout"]);
    sandbox.refuses("explore @gcc --cost llc.sise", &["--cost", "llc.size"]);
}

#[test]
#[ignore = "needs the twelve traces in BADCO_TRACES"]
fn random_designs_are_within_three_percent_on_real_traces() {
    let (sandbox, folder) = (Sandbox::new(), data_folder("BADCO_TRACES"));
    let space =
        "--vary l1d.latency=2..6 --vary dram.latency=100..400 --vary bus.width=4,8,16 --vary llc.size=512KiB..4MiB";
    let error = |names: &[&str]| {
        let traces: Vec<String> = names.iter().map(|name| format!("{folder}/{name}.champsimtrace.zst")).collect();
        let result = sandbox.json(&format!("explore {} --instructions 1M {space} --verify-random 6", traces.join(" ")));
        number(&result["verification"]["cpi_error"]["mean"])
    };
    let errors = [&["perl"][..], &["sort"], &["stream"], &["gcc", "sqlite"], &["xz", "bzip2"]].map(error);
    assert!(errors.iter().sum::<f64>() / 5.0 < 0.03, "{errors:?}");
}

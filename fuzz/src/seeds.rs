//! Valid inputs to start from: the project's own files, and what its commands make of its own traces.

use crate::SEPARATOR;
use crate::checksums::{blocks_of, join_blocks, open_blocks};
use crate::scratch;
use crate::trace::threads::{Action, Event, Object, ObjectKind, Stored, StoredThread};
use std::path::Path;
use std::sync::LazyLock;

type Seeds = Vec<Vec<u8>>;

/// A short trace in ChampSim's format.
pub static RECORDS: LazyLock<Vec<u8>> =
    LazyLock::new(|| made("convert @gcc --count 100 -o ~/out.champsimtrace", "out.champsimtrace"));

fn made(commands: &str, file: &str) -> Vec<u8> {
    scratch::run(commands).unwrap();
    scratch::read(file)
}

/// The JSON that a command prints.
fn printed(command: &str) -> Vec<u8> {
    let binary = std::env::var_os("BADCO").expect("BADCO names the binary");
    let output = std::process::Command::new(binary).args(command.split(' ')).current_dir(scratch::path("")).output();
    output.unwrap().stdout
}

fn own_file(path: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

pub fn files_in(folder: &str) -> Seeds {
    let entries = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).read_dir().unwrap();
    entries.filter_map(|entry| std::fs::read(entry.unwrap().path()).ok()).collect()
}

fn opened(program: &str, count: u64) -> Vec<u8> {
    open_blocks(&made(&format!("convert {program} --count {count} -o ~/out.trace"), "out.trace"))
}

pub fn native() -> Seeds {
    let mut seeds = Vec::from(["@gcc", "@sort", "@stream"].map(|program| opened(program, 150)));
    // These hold the original records too.
    for records in files_in("fuzz/seeds/arm") {
        scratch::write("records", &records);
        seeds.push(opened("~/records", 150));
    }
    seeds
}

pub fn champsim() -> Seeds {
    let endings = [
        "champsimtrace",
        "cloudsuite",
        "champsimtrace.gz",
        "champsimtrace.xz",
        "champsimtrace.zst",
        "champsimtrace.bz2",
    ];
    let of = |ending| made(&format!("convert @sqlite --count 24 -o ~/out.{ending}"), &format!("out.{ending}"));
    [&endings.map(of)[..], std::slice::from_ref(&*RECORDS)].concat()
}

/// Every action, on every kind of object.
pub fn threads() -> Seeds {
    use Action::*;
    let thread = |actions: &[Action]| StoredThread {
        events: actions.iter().zip(1..).map(|(&action, step)| Event { position: 4 * step, action }).collect(),
        trace: opened("@sort", 60),
    };
    let threads = vec![
        thread(&[
            Spawn(1),
            Spawn(2),
            Lock(0),
            Signal(2),
            Unlock(0),
            LockShared(1),
            Unlock(1),
            Arrive(3),
            Signal(4),
            Join(1),
            Join(2),
        ]),
        thread(&[Await(2, 1), Lock(0), Unlock(0), Lock(1), Unlock(1), Arrive(3), Signal(5)]),
        thread(&[Arrive(3), Take(4), Await(5, 1)]),
    ];
    let objects = ObjectKind::ALL.map(|kind| Object { kind, address: 64 * kind as u64, value: 0 }).into();
    vec![postcard::to_stdvec(&Stored { objects, threads }).unwrap()]
}

pub fn timing() -> Seeds {
    let capture = |form: &str| {
        scratch::run(&format!("capture @gcc --instructions 40 {form} -o ~/")).unwrap();
        ["gcc.t0", "gcc.tl"].map(scratch::read)
    };
    let without_core = |text: Vec<u8>| {
        let (header, rest) = text.split_at(text.iter().position(|&byte| byte == b'\n').unwrap());
        [header.split(|&byte| byte == b'{').next().unwrap(), rest].concat()
    };
    let (binary, text) = (capture("").map(|file| open_blocks(&file)), capture("--text"));
    [binary, text.clone(), text.map(without_core)].map(|pair| pair.join(SEPARATOR)).into()
}

pub fn models() -> Seeds {
    let build = |(method, program): (&str, &str)| {
        made(
            &format!("convert {program} --count 600 -o ~/p.trace && build ~/p.trace --method {method} -o ~/"),
            "p.badco",
        )
    };
    ["graph", "live", "classic", "pdcm"]
        .into_iter()
        .flat_map(|method| [(method, "@gcc"), (method, "@stream")])
        .map(build)
        .collect()
}

/// Two points of a library.
pub fn live_points() -> Seeds {
    let mut blocks =
        blocks_of(&made("estimate @stream --instructions 30k --live-points ~/out --headroom 2 SMALL", "out"));
    let mut header: serde_json::Value = serde_json::from_slice(&blocks.pop().unwrap().1).unwrap();
    header["results"].as_array_mut().unwrap().truncate(2);
    blocks.truncate(2);
    vec![join_blocks(b"BADCOLIV", blocks.into_iter().chain([(1, header.to_string().into_bytes())]))]
}

pub fn regions() -> Seeds {
    let set = String::from_utf8(own_file("tests/fixtures/v1/regions/gcc.regions")).unwrap();
    let mut set: serde_json::Value = serde_json::from_str(&set).unwrap();
    for (region, number) in set["regions"].as_array_mut().unwrap().iter_mut().zip(0..) {
        (region["file"], region["warmup"]) = (format!("in-{number}B.champsimtrace").into(), 10.into());
    }
    vec![[set.to_string().as_bytes(), b"1 0\n0 1\n", b"0.2 0\n0.8 1\n"].join(SEPARATOR)]
}

pub fn configs() -> Seeds {
    let folders = ["configs", "tests/cases/config", "fuzz/seeds/configs"].map(files_in);
    // These have every key and no comments, so that most mutations change the machine.
    let machines = [
        "--core modern --uncore modern --set llc.size=64KiB --set llc.inclusion=inclusive",
        "--uncore single-001 --set core.threads=2 --set llc.inclusion=exclusive --set llc.partition=utility",
        "--core inorder --uncore mesh16 --set llc.size=256KiB --set llc.organisation=hybrid --set mesh.model=flit",
        "--uncore mesh16 --set llc.size=256KiB --set llc.array=zcache --set llc.partition=futility",
    ];
    let whole = |options| {
        let result = printed(&format!("run @gcc --instructions 100 --engine detailed --json {options}"));
        let result: serde_json::Value = serde_json::from_slice(&result).unwrap();
        serde_json::json!({"machine": result["machine"]}).to_string().into_bytes()
    };
    [folders.concat(), machines.map(whole).into(), vec![own_file("tests/fixtures/v1/machine.toml")]].concat()
}

pub fn logs() -> Seeds {
    let own = printed("run @gcc @xz --instructions 1k --engine detailed --champsim-output");
    let all = [files_in("tests/cases/logs"), files_in("fuzz/seeds/logs"), vec![own]].concat();
    all.iter().map(|log| [&log[..]; 3].join(SEPARATOR)).collect()
}

pub fn mixes() -> Seeds {
    let others = [b"gcc xz\nmix2: sort+sqlite # two\n".to_vec(), own_file("tests/fixtures/v1/picks.json")];
    [files_in("tests/cases/mixes"), others.into()].concat()
}

pub fn tables() -> Seeds {
    let (classes, weights) = (b"program,class\ngcc,a\nsort,a\nxz,b\n", b"program,benchmark,weight\ngcc,a,1\nxz,a,3\n");
    let two_cores = own_file("fuzz/seeds/tables/two-cores.csv");
    let tables = [
        vec![[&two_cores[..], b"lru,a+b+c,a,1,0\nlru,a+b+c,b,1,0\nlru,a+b+c,c,1,0\n"].concat()],
        files_in("tests/cases/tables"),
        files_in("fuzz/seeds/tables"),
        vec![own_file("tests/fixtures/v1/study/results.csv")],
    ];
    tables.concat().iter().map(|table| [&table[..], classes, weights].join(SEPARATOR)).collect()
}

pub fn studies() -> Seeds {
    let sweep =
        "sweep @gcc @xz --cores 2 --engine detailed --instructions 200 --vary llc.latency=9,30 -o ~/study SMALL";
    scratch::run(sweep).unwrap();
    let picks = ["picks.json", "picks.csv"].map(|name| made(&format!("sample ~/study --size 2 -o ~/{name}"), name));
    let of = |(folder, picks): (&str, &Vec<u8>)| {
        let manifest: serde_json::Value = serde_json::from_slice(&own_file(&format!("{folder}/study.json"))).unwrap();
        [manifest.to_string().into_bytes(), files_in(&format!("{folder}/runs")).concat(), picks.clone()].join(SEPARATOR)
    };
    let own = scratch::path("study").display().to_string();
    let folders = [&own, &own, "tests/fixtures/v1/study", "tests/fixtures/v2/study"];
    folders.into_iter().zip(picks.iter().cycle()).map(of).collect()
}

pub fn documents() -> Seeds {
    scratch::write("short", &RECORDS);
    let commands = [
        "run short --interval 1000 --uncore mesh16",
        "run @jacobi --cores 2",
        "validate short --vary llc.latency=9,30",
        "estimate @gcc --instructions 200k --units 30 --error 90%",
        "explore short --vary l1d.latency=2,3",
        "list energies",
    ];
    let compact = |command| {
        serde_json::from_slice::<serde_json::Value>(&printed(&format!("{command} --json")))
            .unwrap()
            .to_string()
            .into_bytes()
    };
    let others = [own_file("configs/energy.toml"), made("estimate ~/short --write-ipc-profile ~/out", "out")];
    [&commands.map(compact)[..], &others].concat()
}

//! A result belongs to all that it was made from. `ahead` is a prefetcher whose degree is the sum of numbers
//! in its source, its flags, a header outside its folder, a file and a variable.

use crate::support::{Sandbox, succeeded};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::process::{Command, Output};

const SOURCE: &str = include_str!("../modules/ahead/ahead.h");
const SWEEP: &str = "sweep --cores 1 --instructions 20k --design none:l2.prefetch=none";
const PROGRAMS: [&str; 3] = ["stream", "sort", "xz"];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    Source,
    Flag,
    Header,
    /// A header that hides the other. Like the file and the variable, it is absent while its number is zero.
    Shadow,
    File,
    Variable,
}

const PLACES: [Place; 6] = [Place::Source, Place::Flag, Place::Header, Place::Shadow, Place::File, Place::Variable];

/// By design and program.
type Rows = BTreeMap<(String, String), String>;

struct Desk {
    sandbox: Sandbox,
    numbers: BTreeMap<Place, u32>,
}

impl Desk {
    fn new() -> Self {
        let mut desk = Self { sandbox: Sandbox::new(), numbers: BTreeMap::new() };
        ["ahead", "include", "first"].iter().for_each(|name| std::fs::create_dir(desk.sandbox.path(name)).unwrap());
        PLACES.into_iter().for_each(|place| desk.set(place, 0));
        desk
    }

    fn set(&mut self, place: Place, number: u32) {
        let (name, text) = match place {
            Place::Source => ("ahead/ahead.h", SOURCE.replace("= FROM_HEADER", &format!("= {number} + FROM_HEADER"))),
            Place::Header => ("include/settings.h", format!("#define FROM_HEADER {number}")),
            Place::Shadow => ("first/settings.h", format!("#define FROM_HEADER {number}")),
            Place::File => ("degree.txt", number.to_string()),
            Place::Flag | Place::Variable => ("unread", String::new()),
        };
        self.sandbox.write(name, text);
        if number == 0 && matches!(place, Place::Shadow | Place::File) {
            std::fs::remove_file(self.sandbox.path(name)).unwrap();
        }
        self.numbers.insert(place, number);
    }

    fn degree(&self) -> u32 {
        let is_hidden = |place: Place| place == Place::Header && self.numbers[&Place::Shadow] > 0;
        self.numbers.iter().filter(|(place, _)| !is_hidden(**place)).map(|(_, number)| number).sum()
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = self.sandbox.command(arguments);
        command.env("CXXFLAGS", format!("-O0 -Ifirst -DFROM_FLAG={}", self.numbers[&Place::Flag]));
        command.env("CPATH", self.sandbox.path("include")).env_remove("DEGREE");
        command.envs(Some(self.numbers[&Place::Variable]).filter(|&n| n > 0).map(|n| ("DEGREE", n.to_string())));
        command
    }

    fn output(&self, arguments: &str) -> Output {
        self.command(arguments).output().unwrap()
    }

    fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&succeeded(self.output(&format!("--json {arguments}"))).0).unwrap()
    }

    #[track_caller]
    fn refuses(&self, arguments: &str, phrase: &str) {
        let output = self.output(arguments);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && message.contains(phrase), "{:?}: {message}", self.numbers);
    }

    /// The columns that every study has.
    fn rows(&self, study: &str) -> Rows {
        let table = String::from_utf8(self.sandbox.read(&format!("{study}/results.csv"))).unwrap();
        let row = |line: &str| {
            let cells: Vec<&str> = line.split(',').collect();
            ((cells[0].to_owned(), cells[1].to_owned()), cells[2..14].join(","))
        };
        table.lines().skip(1).map(row).collect()
    }
}

/// A new study for each degree, from a module that is compiled once and never changes.
struct Fresh(Desk);

impl Fresh {
    fn row(&mut self, degree: u32, design: &str, program: &str) -> String {
        let study = format!("fresh-{degree}");
        if !self.0.sandbox.path(&study).exists() {
            self.0.set(Place::Variable, degree);
            self.0.json(&format!("{} @stream @sort @xz -o {study}", sweep("mine")));
        }
        let design = if design == "none" { design } else { "mine" };
        self.0.rows(&study)[&(design.to_owned(), program.to_owned())].clone()
    }
}

fn sweep(design: &str) -> String {
    format!("{SWEEP} --design {design}:l2.prefetch=./ahead")
}

fn row(desk: &Desk, design: &str) -> String {
    desk.rows("study")[&(design.to_owned(), "stream".to_owned())].clone()
}

#[test]
#[ignore = "needs a C++ compiler"]
fn each_change_acts_as_an_edit_and_a_new_name_takes_no_rows() {
    let (mut desk, mut fresh) = (Desk::new(), Fresh(Desk::new()));
    let command = |design: &str| format!("{} @stream -o study", sweep(design));
    desk.json(&command("mine"));
    for (place, number) in PLACES[1..].iter().copied().zip([1, 1, 2, 1, 1]) {
        let (before, name) = (row(&desk, "mine"), format!("{place:?}"));
        desk.set(place, number);
        let is_warned = succeeded(desk.output("confidence study")).1.contains("`mine`");
        assert_eq!(is_warned, matches!(place, Place::Header | Place::File), "{place:?}");
        desk.refuses(&command("mine"), "simulates `mine` differently");
        desk.json(&command(&name));
        assert_eq!((row(&desk, "mine"), row(&desk, &name)), (before, fresh.row(desk.degree(), "mine", "stream")));
        assert_eq!(desk.json(&format!("{} --redo", command("mine")))["new_runs"], 2);
        assert_eq!(row(&desk, "mine"), row(&desk, &name), "{place:?}");
        assert_eq!(desk.json(&command("mine"))["new_runs"], 0);
    }
}

#[test]
#[ignore = "needs a C++ compiler"]
fn a_model_is_not_served_after_a_change_to_its_module() {
    let (mut desk, mut fresh) = (Desk::new(), Desk::new());
    let machine = "--instructions 20k --set l1i.prefetch=./ahead";
    let cores = |desk: &Desk| desk.json(&format!("run @gcc {machine}"))["cores"].take();
    let mut before = cores(&desk);
    for place in [Place::Flag, Place::Header, Place::File, Place::Variable] {
        desk.json(&format!("build @gcc {machine} -o models"));
        desk.json(&format!("run models/gcc.badco {machine}"));
        desk.set(place, 1);
        desk.refuses(&format!("run models/gcc.badco {machine}"), "has changed since");
        // Another source makes another model in any case.
        fresh.set(Place::Source, desk.degree());
        let now = cores(&desk);
        assert!(now != before && now == cores(&fresh), "{place:?}");
        before = now;
    }
}

#[test]
#[ignore = "needs a C++ compiler"]
fn shards_and_tasks_with_other_inputs_are_not_mixed() {
    let mut desk = Desk::new();
    let command = format!("{} @stream @sort @xz -o study", sweep("mine"));
    desk.json(&format!("{command} --shard 1/3"));
    desk.set(Place::Variable, 4);
    desk.refuses(&format!("{command} --slurm --shard 0/3"), "than when it was submitted");
    for shard in 1..=3 {
        desk.json(&format!("{command} --shard {shard}/3 --redo"));
    }
    desk.json(&command.replace("-o study", "-o fresh"));
    assert_eq!(desk.rows("study"), desk.rows("fresh"));

    // The journals of two machines, which differ in the variable, are copied together.
    desk.json(&command.replace("-o study", "-o here --shard 1/4"));
    desk.set(Place::Variable, 0);
    desk.json(&command.replace("-o study", "-o there --shard 3/4"));
    for name in desk.sandbox.list("there/runs") {
        desk.sandbox.write(&format!("here/runs/{name}"), desk.sandbox.read(&format!("there/runs/{name}")));
    }
    // Which of the two counts as stored is chance, and so is whether that is refused.
    if !desk.output(&command.replace("-o study", "-o here")).status.success() {
        desk.json(&command.replace("-o study", "-o here --redo"));
    }
    desk.json(&command.replace("-o study", "-o plain"));
    assert_eq!(desk.rows("here"), desk.rows("plain"));
}

#[test]
#[ignore = "needs a C++ compiler"]
fn a_library_that_ldflags_names_counts_too() {
    let desk = Desk::new();
    desk.sandbox.write("include/settings.h", "int linked();\n#define FROM_HEADER linked()");
    let ipc = |degree: u32| {
        desk.sandbox.write("linked.cc", format!("int linked() {{ return {degree}; }}"));
        let compile =
            Command::new("c++").args(["-fPIC", "-c", "linked.cc"]).current_dir(desk.sandbox.path("")).output();
        succeeded(compile.unwrap());
        let mut run = desk.command("--json run @stream --instructions 20k --set l2.prefetch=./ahead");
        let result: Value =
            serde_json::from_str(&succeeded(run.env("LDFLAGS", "linked.o").output().unwrap()).0).unwrap();
        result["cores"][0]["ipc"].as_f64().unwrap()
    };
    assert!(ipc(0) < ipc(4));
}

#[test]
#[ignore = "needs a C++ compiler"]
fn so_do_an_embedded_file_and_the_library_that_is_really_loaded() {
    let desk = Desk::new();
    let header = r#"int linked();
        asm(".section .rodata\n.local weights\nweights: .incbin \"weights.bin\"\n.text");
        extern "C" const char weights __attribute__((visibility("hidden")));
        #define FROM_HEADER linked() + weights"#;
    desk.sandbox.write("include/settings.h", header);
    for (folder, degree) in [("first", 0), ("include", 4)] {
        desk.sandbox.write("linked.cc", format!("int linked() {{ return {degree}; }}"));
        let options = ["-fPIC", "-shared", "linked.cc", "-o", &format!("{folder}/liblinked.so")];
        succeeded(Command::new("c++").args(options).current_dir(desk.sandbox.path("")).output().unwrap());
    }
    let speedup = |weight: u8, folder: &str| {
        desk.sandbox.write("weights.bin", [weight]);
        let mut sweep = desk.command(&format!("{SWEEP} @stream --design own:l2.prefetch=./ahead -o study"));
        sweep.env("LDFLAGS", "-Lfirst -llinked").env("LD_LIBRARY_PATH", desk.sandbox.path(folder));
        let is_kept = sweep.output().unwrap().status.success();
        succeeded(sweep.arg("--redo").output().unwrap());
        (is_kept, desk.json("table study")["programs"][0]["values"][0].as_f64().unwrap())
    };
    assert_eq!(speedup(0, "first"), (true, 1.0));
    let embedded = speedup(4, "first");
    assert!(!embedded.0 && embedded.1 > 1.0);
    assert_eq!([speedup(0, "first"), speedup(0, "include")], [(false, 1.0), embedded]);
}

/// Each design's rows must be those of a fresh study at the degree of its last sweep that was not refused.
#[test]
#[ignore = "needs a C++ compiler"]
fn a_study_equals_a_fresh_one_after_any_sequence_of_changes() {
    let (mut desk, mut fresh, mut random) = (Desk::new(), Fresh(Desk::new()), StdRng::seed_from_u64(1));
    let (mut degrees, mut refusals, mut changed) = (BTreeMap::new(), 0, BTreeSet::new());
    for step in 0..40 {
        if step % 20 == 0 {
            _ = std::fs::remove_dir_all(desk.sandbox.path("study"));
            degrees.clear();
        }
        // Those that need the compiler are drawn less often.
        let place = *[&PLACES[..], &PLACES[4..], &PLACES[4..]].concat().choose(&mut random).unwrap();
        if random.random_bool(0.7) {
            desk.set(place, if desk.numbers[&place] > 0 { 0 } else { 1 + u32::from(place == Place::Shadow) });
            changed.insert(place);
        }
        let design = *["mine", "mine", "mine", "other", "third"].choose(&mut random).unwrap();
        let programs = &PROGRAMS[..random.random_range(1..=PROGRAMS.len())];
        let redo = if random.random_bool(0.3) { "--redo" } else { "" };
        let command = format!("{} @{} {redo} -o study", sweep(design), programs.join(" @"));
        let before = if degrees.is_empty() { Rows::new() } else { desk.rows("study") };
        let row_at = |fresh: &mut Fresh, degree: u32, program: &str| fresh.row(degree, design, program);
        let differs = |program: &&str| {
            let stored = before.get(&(design.to_owned(), (*program).to_owned()));
            stored.is_some_and(|stored| *stored != row_at(&mut fresh, desk.degree(), program))
        };
        let place = format!("step {step}: {command} with {:?}", desk.numbers);
        if redo.is_empty() && programs.iter().any(differs) {
            desk.refuses(&command, "differently");
            assert_eq!(desk.rows("study"), before, "{place}");
            refusals += 1;
            continue;
        }
        let shards = if random.random_bool(0.3) { 3 } else { 1 };
        (1..=shards).for_each(|shard| _ = desk.json(&format!("{command} --shard {shard}/{shards}")));
        degrees.extend([("none", 0), (design, desk.degree())]);
        let rows = desk.rows("study");
        for ((name, program), row) in &rows {
            assert_eq!(*row, fresh.row(degrees[&**name], name, program), "{name} on {program}, {place}");
        }
        let asked = programs.iter().map(|program| (design.to_owned(), (*program).to_owned()));
        let others = before.into_keys().filter(|(name, _)| name != design);
        assert!(asked.chain(others).all(|key| rows.contains_key(&key)), "{place}");
    }
    assert!(refusals > 0 && changed.len() == PLACES.len(), "{refusals} refusals, {changed:?}");
}

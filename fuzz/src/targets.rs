//! A target for each parser.

use crate::base::error::Result;
use crate::base::io::input::Input;
use crate::capture::TimingReader;
use crate::checksums::{as_it_is, seal_blocks, seal_model, seal_study, seal_threads};
use crate::config::Description;
use crate::estimate::live::Library;
use crate::import::Importer;
use crate::model::Model;
use crate::reconstruct::Samples;
use crate::study::results::{self, ChampSimLog};
use crate::study::sweep::{Selection, Study};
use crate::trace::threads::Threads;
use crate::trace::{TraceCounts, TraceFile, regions};
use crate::{scratch, seeds};
use std::path::Path;

/// A longer program is valid, and only slow.
const MAX_INSTRUCTIONS: u64 = 3000;

pub struct Target {
    pub name: &'static str,
    /// Those that an input holds.
    pub files: &'static [&'static str],
    pub seal: fn(&str, &[u8]) -> Vec<u8>,
    /// Parses the first file. Returns whether it is small enough for the commands.
    pub read: fn(&Path) -> Result<bool>,
    pub commands: &'static [&'static str],
    pub seeds: fn() -> Vec<Vec<u8>>,
}

const fn trace(name: &'static str, seeds: fn() -> Vec<Vec<u8>>) -> Target {
    let commands = &[
        "run ~/in --engine detailed SMALL",
        "run ~/in ~/in --engine detailed --core modern --set core.threads=2 --set l1d.prefetch=berti+ipcp --no-solo SMALL",
        "run ~/in SMALL",
        "run ~/in --method live --engine quick --set l1d.prefetch=spp SMALL",
        "run ~/in --method classic SMALL",
        "run ~/in --method pdcm --engine quick SMALL",
        "inspect ~/in && convert ~/in -o ~/out.champsimtrace",
        "convert ~/in --skip 3 -o ~/out.trace && convert ~/out.trace -o ~/out.cloudsuite",
        "explore ~/in SMALL",
    ];
    Target { name, files: &["in"], seal: as_it_is, read: read_trace, commands, seeds }
}

pub static TARGETS: [Target; 17] = [
    Target { seal: seal_blocks, ..trace("native", seeds::native) },
    trace("champsim", seeds::champsim),
    trace("arm", || seeds::files_in("fuzz/seeds/arm")),
    trace("drmemtrace", || seeds::files_in("fuzz/seeds/drmemtrace")),
    Target {
        commands: &["inspect ~/in", "run ~/in ~/in --stagger SMALL", "run ~/in --engine quick SMALL"],
        ..trace("ramulator", || seeds::files_in("tests/cases/traces"))
    },
    Target {
        name: "threads",
        files: &["in"],
        seal: seal_threads,
        read: |path| Ok(Threads::open(path)?.instructions() < MAX_INSTRUCTIONS),
        commands: &[
            "run ~/in --cores 2 --engine detailed SMALL",
            "run ~/in --cores 4 --engine detailed --set llc.inclusion=inclusive SMALL",
            "run ~/in --cores 3 SMALL",
            "inspect ~/in && explore ~/in --cores 2 SMALL",
        ],
        seeds: seeds::threads,
    },
    Target {
        name: "timing",
        files: &["in.t0", "in.tl"],
        seal: seal_blocks,
        read: |path| TimingReader::new(Input::open(path)?)?.try_fold(true, |_, uop| uop.map(|_| true)),
        commands: &[
            "build --t0 ~/in.t0 --tl ~/in.tl -o ~/ && run ~/in.badco SMALL",
            "build --t0 ~/in.t0 --tl ~/in.tl --method classic -o ~/ && run ~/in.badco SMALL",
            "build --t0 ~/in.t0 --tl ~/in.tl --method pdcm -o ~/ && run ~/in.badco --engine quick SMALL",
            "build --t0 ~/in.t0 --tl ~/in.tl --core inorder --method inorder -o ~/ \
                && run ~/in.badco --core inorder SMALL",
        ],
        seeds: seeds::timing,
    },
    Target {
        name: "models",
        files: &["in"],
        seal: seal_model,
        read: |path| Model::load(path)?.verify(path).map(|()| true),
        commands: &[
            "inspect ~/in && run ~/in --instructions 3k SMALL",
            "run ~/in --instructions 3k --engine quick SMALL",
            "run ~/in ~/in --instructions 3k --stagger --no-solo SMALL",
        ],
        seeds: seeds::models,
    },
    Target {
        name: "live-points",
        files: &["in"],
        seal: seal_blocks,
        read: |path| Library::open(path).map(|_| true),
        commands: &["inspect ~/in && estimate ~/in", "estimate ~/in --set llc.size=32KiB"],
        seeds: seeds::live_points,
    },
    Target {
        name: "regions",
        files: &["in.regions", "in.simpoints", "in.weights"],
        seal: as_it_is,
        read: |path| {
            ["in-0B.champsimtrace", "in-1B.champsimtrace"]
                .iter()
                .for_each(|name| scratch::write(name, &seeds::RECORDS));
            Ok(regions::read(path).is_ok() | regions::read(&scratch::path("in.simpoints")).is_ok())
        },
        commands: &[
            "inspect ~/in.regions && run ~/in.regions ~/in.regions --engine detailed SMALL",
            "run ~/in.simpoints --engine detailed SMALL",
            "regions ~/in-0B.champsimtrace --simpoints ~/in.simpoints --length 20 -o ~/cut",
        ],
        seeds: seeds::regions,
    },
    Target {
        name: "configs",
        files: &["in.json"],
        seal: as_it_is,
        read: read_config,
        commands: &[
            "run @gcc --machine ~/in.json --engine detailed --instructions 500",
            "run @gcc @sort --machine ~/in.json --engine detailed --instructions 200 --no-solo",
            "run ~/short --machine ~/in.json --instructions 500",
            "run ~/short ~/short --machine ~/in.json --engine quick --instructions 200 --no-solo",
            "run @gcc --core ~/in.json --engine detailed --instructions 500",
            "inspect ~/in.json",
        ],
        seeds: seeds::configs,
    },
    Target {
        name: "logs",
        files: &["logs/lru_mix1.txt", "logs/dip_mix1.txt", "logs/dip_mix2.txt"],
        seal: as_it_is,
        read: |path| Ok(ChampSimLog::is_one(path) & ChampSimLog::read(path).is_ok()),
        commands: &["confidence ~/logs --baseline lru --candidate dip --metric ipct", "table ~/logs --baseline lru"],
        seeds: seeds::logs,
    },
    Target {
        name: "mixes",
        files: &["in"],
        seal: as_it_is,
        read: |path| {
            let (list, names) = (Selection::Listed(path.to_owned()), ["gcc", "sort", "sqlite", "xz"].map(String::from));
            _ = list.workloads(&names, Some(2), 1);
            let mixes = list.workloads(&names, None, 1)?;
            assert!(mixes.iter().all(|mix| mix.len() == mixes[0].len() && mix.iter().all(|&program| program < 4)));
            Ok(false)
        },
        commands: &[],
        seeds: seeds::mixes,
    },
    Target {
        name: "tables",
        files: &["in.csv", "classes.csv", "weights.csv"],
        seal: as_it_is,
        read: |path| results::load(&[path.to_owned()], &[], None).map(|_| true),
        commands: &[
            "confidence ~/in.csv",
            "confidence ~/in.csv ~/in.csv --cores 2",
            "report ~/in.csv -o ~/out.html",
            "table ~/in.csv --classes ~/classes.csv --format latex",
            "table ~/in.csv --weights ~/weights.csv --figure ipc",
            "plot ~/in.csv -o ~/out.svg",
            "sample ~/in.csv --size 3 --repeats 2 --classes ~/classes.csv --method benchmark-strata",
        ],
        seeds: seeds::tables,
    },
    Target {
        name: "studies",
        files: &["study/study.json", "study/runs/0.runs", "picks.json"],
        seal: seal_study,
        read: |_| Study::open(&scratch::path("study"))?.records().map(|_| true),
        commands: &[
            "inspect ~/study && confidence ~/study",
            "table ~/study --figure llc.mpki",
            "report ~/study -o ~/out.html",
            "confidence ~/study --picks ~/picks.json",
            "sweep @gcc @xz --cores 2 --engine detailed --instructions 200 --vary llc.latency=9,30 -o ~/study SMALL",
        ],
        seeds: seeds::studies,
    },
    Target {
        name: "counters",
        files: &["in.csv"],
        seal: as_it_is,
        read: |path| Samples::read(path).map(|samples| samples.span().end - samples.span().start < 1000),
        commands: &["reconstruct ~/in.csv --window 20", "reconstruct ~/in.csv --window 50 --overhead 2"],
        seeds: || seeds::files_in("fuzz/seeds/counters"),
    },
    // What is left: results that `report` draws, energies, and profiles of IPC.
    Target {
        name: "documents",
        files: &["in.json"],
        seal: as_it_is,
        read: |path| {
            scratch::write("short", &seeds::RECORDS);
            let _ = scratch::run("run ~/short --engine detailed --energy ~/in.json SMALL");
            Ok(serde_json::from_slice::<serde_json::Value>(&std::fs::read(path).unwrap()).is_ok())
        },
        commands: &["report ~/in.json -o ~/out.html", "estimate ~/short --ipc-profile ~/in.json SMALL"],
        seeds: seeds::documents,
    },
];

fn read_trace(path: &Path) -> Result<bool> {
    let trace = TraceFile::open(path, u64::MAX)?;
    if let Some(misses) = trace.misses()? {
        return TraceCounts::of_misses(misses).map(|_| true);
    }
    Ok(trace.read()?.for_each_with_next(MAX_INSTRUCTIONS, |_, _| ())? < MAX_INSTRUCTIONS)
}

/// A module would be compiled, and a large machine takes long to set up.
fn read_config(path: &Path) -> Result<bool> {
    scratch::write("short", &seeds::RECORDS);
    let mut description = Description::default();
    Importer::new(None).apply_machine(&mut description, path)?;
    let machine = description.resolve()?;
    let is_small = machine.caches().all(|(_, cache)| cache.size <= 32 << 20) && machine.uncore.mesh.tiles() <= 16;
    Ok(is_small && !machine.has_modules())
}

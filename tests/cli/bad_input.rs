//! Bad input gets exit 2, and a message with the file, the cause and the way out.

use crate::support::Sandbox;
use crate::synthetic::*;

fn good() -> Vec<u8> {
    trace((0..5000).map(|step| load(1, 2, line(step))))
}

#[test]
fn a_file_that_is_no_trace_is_named_for_what_it_is() {
    let mut tar = vec![0; 512];
    tar[..9].copy_from_slice(b"gcc.trace");
    tar[257..262].copy_from_slice(b"ustar");
    let widened: Vec<u8> = good().chunks(64).flat_map(|record| [record, &[0; 8]].concat()).collect();
    let sandbox = Sandbox::new();
    for (bytes, phrases) in [
        (Vec::new(), &["empty"][..]),
        ([tar, good()].concat(), &["tar archive", "tar xf"]),
        (
            b"version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n".to_vec(),
            &["Git LFS pointer", "git lfs pull"],
        ),
        (b"Pin: tracing started\n".repeat(100), &["this is text"]),
        (widened, &["record 2", "72 bytes"]),
        ([good(), vec![0xab; 640]].concat(), &["record 5,001", "--count 5000"]),
        (good()[..64 * 100 + 10].to_vec(), &["record 101", "cut off", "10 of its 64 bytes"]),
        (good()[..30].to_vec(), &["cut off"]),
    ] {
        sandbox.write("bad.champsimtrace", bytes);
        for command in
            ["run", "run --engine detailed", "inspect", "build -o models", "capture -o timing", "convert -o out.trace"]
        {
            sandbox
                .refuses(&format!("{command} bad.champsimtrace"), &[&["bad.champsimtrace", "help:"], phrases].concat());
        }
        assert!(!sandbox.path("out.trace").exists());
    }
}

#[test]
fn a_cut_off_or_changed_file_is_refused_in_every_format() {
    let sandbox = Sandbox::new();
    for ending in ["trace", "champsimtrace.xz", "champsimtrace.gz", "champsimtrace.bz2", "champsimtrace.zst"] {
        let name = format!("gcc.{ending}");
        sandbox.ok(&format!("convert @gcc --count 20k -o {name}"));
        let mut bytes = sandbox.read(&name);
        sandbox.write(&name, &bytes[..bytes.len() - 9]);
        sandbox.refuses(&format!("run {name}"), &[&name, "cut off"]);
        let middle = bytes.len() / 2;
        bytes[middle] ^= 0x10;
        sandbox.write(&name, &bytes);
        sandbox.refuses(&format!("run {name}"), &[&name]);
    }
}

#[test]
fn a_model_that_is_damaged_too_new_or_for_another_core_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.ok("build @gcc --instructions 20k --core small -o .");
    sandbox.refuses("run gcc.badco", &["gcc.badco", "another core", "core.rob = 32, not 128", "--core small"]);
    sandbox.refuses("run gcc.badco --core small --set l1d.prefetch=none", &["l1d.prefetch"]);
    sandbox.refuses("run gcc.badco --core small --engine detailed", &["needs instructions"]);
    let model = sandbox.read("gcc.badco");
    for at in (12..model.len()).step_by(model.len() / 12) {
        let mut changed = model.clone();
        changed[at] ^= 1;
        for bytes in [&changed[..], &model[..at]] {
            sandbox.write("bad.badco", bytes);
            sandbox.refuses("run bad.badco --core small", &["bad.badco", "damaged"]);
        }
    }
    sandbox.write("new.badco", [&model[..8], &[99], &model[9..]].concat());
    sandbox.refuses("run new.badco", &["format version 99", "update badco"]);
}

#[test]
fn a_model_whose_checksum_holds_is_refused_if_it_cannot_be_replayed() {
    let sandbox = Sandbox::new();
    for method in ["graph", "live", "classic"] {
        sandbox.ok(&format!("build @gcc --instructions 2k --method {method} -o ."));
        // The checksum is at 12 and the header's length at 16. The nodes follow the header.
        let mut model = sandbox.read("gcc.badco");
        let nodes = 20 + u32::from_le_bytes(model[16..20].try_into().unwrap()) as usize;
        model[nodes..].fill(0xff);
        let checksum = crc32fast::hash(&model[16..]);
        model[12..16].copy_from_slice(&checksum.to_le_bytes());
        sandbox.write("bad.badco", model);
        sandbox.refuses("run bad.badco", &["bad.badco", "nodes make no sense"]);
    }
}

#[test]
fn an_impossible_configuration_names_its_key() {
    let sandbox = Sandbox::new();
    sandbox.write("typo.toml", "[llc]\nsizes = '1MiB'");
    sandbox.write("syntax.toml", "[llc]\nsize = 1MiB");
    for (options, phrases) in [
        ("--set llc.size=1000", &["llc.size", "whole number of 16-way sets"][..]),
        ("--set llc.ways=0", &["llc.ways", "from 1 to 1048576"]),
        ("--set core.rob=-1", &["core.rob", "not a whole number"]),
        ("--set llc.size=1e30", &["llc.size"]),
        ("--set llc.policy=drip", &["unknown policy `drip`", "did you mean"]),
        ("--set l2.prefetch=stream+nextline", &["did you mean `next-line`"]),
        ("--set llc.polcy=lru", &["did you mean `llc.policy`"]),
        ("--set llc.policy", &["KEY=VALUE"]),
        ("--core bog", &["did you mean `big`"]),
        ("--uncore typo.toml", &["typo.toml", "did you mean `llc.size`"]),
        ("--core typo.toml", &["typo.toml"]),
        ("--machine syntax.toml", &["syntax.toml", "line 2"]),
        ("--machine absent.toml", &["absent.toml", "cannot be read"]),
        ("--cores 0", &["--cores"]),
        ("--cores 100000", &["at most"]),
        ("--instructions 0", &["at least 1"]),
        ("--engine detailed --warmup 1G", &["none is left after the warm-up"]),
    ] {
        sandbox.refuses(&format!("run @gcc {options}"), phrases);
    }
    sandbox.refuses("run @gc", &["did you mean `gcc`"]);
    sandbox.refuses("convert @gcc -o nowhere/gcc.trace", &["nowhere/gcc.trace", "cannot be written"]);
    sandbox.refuses("convert @gcc -o gcc.txt", &["which format"]);
}

#[test]
fn an_output_never_replaces_an_input() {
    let sandbox = Sandbox::new();
    sandbox.write("a.champsimtrace", good());
    sandbox.write("a.csv", "design,workload,program,ipc\nx,a,a,1\ny,a,a,2\n");
    for command in [
        "convert a.champsimtrace --count 5 -o ./a.champsimtrace",
        "report a.csv -o a.csv",
        "sample a.csv --size 1 -o a.csv",
    ] {
        sandbox.refuses(command, &["also an input"]);
    }
}

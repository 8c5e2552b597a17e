//! No output of any command replaces one of its inputs, or a file that the user did not name.

use crate::support::Sandbox;

#[track_caller]
fn keeps(sandbox: &Sandbox, file: &str, arguments: &str) {
    let before = sandbox.read(file);
    sandbox.refuses(arguments, &["also an input"]);
    assert!(sandbox.read(file) == before, "{arguments}");
}

#[test]
fn a_trace_or_a_config_is_kept() {
    let sandbox = Sandbox::new();
    sandbox.ok("convert @gcc --count 100k -o t.trace");
    sandbox.write("m.toml", "[llc]\nways = 8\n");
    for command in [
        "run t.trace --set dram.standard=ddr4-3200 --dram-log",
        "explore t.trace --vary l1d.latency=2,3 -o",
        "estimate t.trace --live-points",
    ] {
        keeps(&sandbox, "t.trace", &format!("{command} t.trace"));
        keeps(&sandbox, "m.toml", &format!("{command} ./m.toml --machine m.toml"));
    }
}

#[cfg(unix)]
#[test]
fn links_and_standard_input_hide_no_input() {
    let sandbox = Sandbox::new();
    sandbox.ok("convert @gcc --count 1k -o t.trace");
    std::os::unix::fs::symlink("t.trace", sandbox.path("soft.trace")).unwrap();
    std::fs::hard_link(sandbox.path("t.trace"), sandbox.path("hard.trace")).unwrap();
    for link in ["soft.trace", "hard.trace"] {
        keeps(&sandbox, "t.trace", &format!("convert {link} --count 10 -o t.trace"));
        keeps(&sandbox, "t.trace", &format!("convert t.trace --count 10 -o {link}"));
    }
    let input = std::fs::File::open(sandbox.path("t.trace")).unwrap();
    assert_eq!(sandbox.command("convert - -o t.trace").stdin(input).output().unwrap().status.code(), Some(2));
}

#[test]
fn every_part_of_a_study_and_its_classes_are_kept() {
    let sandbox = Sandbox::new();
    sandbox.ok("sweep @gcc @xz @sort --cores 2 --instructions 10k --vary llc.size=32KiB,64KiB -o s");
    let journal = format!("s/runs/{}", sandbox.list("s/runs")[0]);
    for file in ["s/study.json", "s/results.csv", &journal] {
        keeps(&sandbox, file, &format!("sample s --size 2 -o {file}"));
        keeps(&sandbox, file, &format!("report s -o {file}"));
    }
    sandbox.write("c.csv", "program,class\ngcc,a\nxz,a\nsort,b\n");
    keeps(&sandbox, "c.csv", "sample s --size 3 --classes c.csv -o c.csv");
}

#[test]
fn the_members_of_a_set_of_regions_are_kept() {
    let sandbox = Sandbox::new();
    sandbox.ok("convert @gcc --count 1k -o part.trace");
    sandbox.write("p.regions", r#"{"schema":1,"regions":[{"file":"part.trace","weight":1,"warmup":0}]}"#);
    keeps(&sandbox, "part.trace", "run p.regions --set dram.standard=ddr4-3200 --dram-log part.trace");
    keeps(&sandbox, "p.regions", "build p.regions -o .");
}

#[test]
fn a_file_beside_a_plot_is_replaced_only_if_that_command_wrote_it() {
    let sandbox = Sandbox::new();
    let results = |ipc: u32| sandbox.write("r.csv", format!("design,workload,program,ipc\nx,a,a,1\ny,a,a,{ipc}\n"));
    for (file, commands) in [
        ("fig.csv", ["plot r.csv -o fig.pdf", "plot r.csv -o fig.svg", "plot r.csv -o fig.pdf"]),
        ("speedups.svg", ["report r.csv -o page.html --svg ."; 3]),
    ] {
        let is_kept = |content: &[u8]| {
            sandbox.write(file, content);
            sandbox.refuses(commands[0], &[file, "would be replaced"]);
            assert!(sandbox.read(file) == content);
            std::fs::remove_file(sandbox.path(file)).unwrap();
        };
        results(2);
        is_kept(b"program,y\na,9\n");
        let mut written = Vec::new();
        for (command, ipc) in commands.into_iter().zip(3..) {
            results(ipc);
            sandbox.ok(command);
            assert!(std::mem::replace(&mut written, sandbox.read(file)) != written);
        }
        is_kept(&[b"edited ", &written[..]].concat());
    }
}

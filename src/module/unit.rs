//! One run of the compiler: a file of a module, an entry, or the runtime.
//!
//! Every process preprocesses it anew, and the object is cached under a hash of the outcome. No list of
//! headers could do as well, since it would miss a new one that comes to hide another.

use super::constants::{self, Constants};
use super::generation::Generation;
use super::inputs::{Inputs, Source};
use super::sources::Sources;
use super::toolchain::{self, compiler, words_of};
use super::{geometry, headers};
use crate::base::io::{atomic, cache_folder};
use crate::base::{Error, Result};
use regex::bytes::Regex;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use tempfile::TempDir;

/// Old modules lean on what compilers once let pass, and their warnings are not ours to mend.
const FLAGS: [&str; 6] = ["-O2", "-fPIC", "-fno-semantic-interposition", "-fno-strict-aliasing", "-fpermissive", "-w"];
/// The same source must give the same text at any time.
const TIMELESS: [&str; 3] =
    [r#"-D__DATE__="Jan  1 1970""#, r#"-D__TIME__="00:00:00""#, r#"-D__TIMESTAMP__="Thu Jan  1 00:00:00 1970""#];
/// It passes through the preprocessor, and parts the prelude from the unit, and the unit from its probes.
const DIVIDER: &str = "#pragma badco divider";

pub struct Unit<'a> {
    pub sources: Option<&'a Sources>,
    pub generation: Generation,
    pub flags: Vec<&'a str>,
    pub text: String,
}

pub struct Object {
    /// A hash of the compiler, its flags and the preprocessed text.
    pub digest: String,
    pub path: PathBuf,
    /// All that the compiler read but the system's headers and badco's.
    pub files: Inputs,
    /// The constants that may fix a cache's geometry.
    pub constants: Constants,
    pub unit: Arc<Preprocessed>,
}

/// All that it takes to compile a unit again, whatever has become of its files.
pub struct Preprocessed {
    flags: Vec<String>,
    /// Compressed.
    text: Vec<u8>,
}

impl Preprocessed {
    pub fn compile(&self, more_flags: &[&str], object: &Path) -> Result<()> {
        let source = object.with_extension("ii");
        atomic::write_scratch(&source, &zstd::decode_all(&self.text[..]).expect("this process compressed it"))?;
        toolchain::run(
            compiler().args(&self.flags).args(more_flags).arg("-c").arg(source),
            object,
            "modules",
            "compiled",
        )
        .map(drop)
    }
}

fn bytes_pattern(text: &str) -> Regex {
    Regex::new(text).expect("the patterns are valid")
}

impl Unit<'_> {
    /// Within a process, units with the same key are the same.
    pub fn key(&self) -> String {
        format!("{:?}", (self.sources.map(|sources| sources.digest), &self.flags, &self.text))
    }

    /// `module` is for messages.
    pub fn compile(&self, module: &str) -> Result<Object> {
        let identity = toolchain::identity()?;
        let names = self.sources.map(|sources| geometry::names_in(&sources.code)).unwrap_or_default();
        let stage =
            self.stage(&constants::probes(&names)).map_err(|error| Error::writing(&std::env::temp_dir(), error))?;
        let preprocessed = stage.path().join("unit.ii");
        toolchain::run(&mut self.preprocessor(stage.path()), &preprocessed, module, "compiled")?;
        let text = std::fs::read(&preprocessed).map_err(|error| Error::reading(&preprocessed, error))?;
        let stage_name = stage.path().file_name().unwrap_or_default().to_string_lossy();
        let (mut files, embedded) = (files_named_in(&text, &stage_name), files_embedded_in(&text));
        files.add(&embedded);
        let identity = format!("{identity}{embedded:?}");
        let text = bytes_pattern(&format!(r#"(?-u)"[^"\n]*{stage_name}/"#)).replace_all(&text, &b"\""[..]);
        let dividers: Vec<usize> = bytes_pattern(DIVIDER).find_iter(&text).map(|found| found.start()).collect();
        let [start, .., end] = dividers[..] else {
            return Err(Error::input(module, "the compiler did not preprocess it", "check CXX and CXXFLAGS"));
        };
        let digest = format!("{:032x}", xxhash_rust::xxh3::xxh3_128(&[identity.as_bytes(), &text[..end]].concat()));
        let path = cache_folder::path_of(&serde_json::json!([digest, FLAGS, self.standard()]), "o")?;
        toolchain::provide(&path, |object| {
            atomic::write_scratch(&preprocessed, &text[..end])?;
            toolchain::run(self.compiler().arg("-c").arg(&preprocessed), object, module, "compiled")
        })?;
        let constants = constants::find(&String::from_utf8_lossy(&text[start..]), &names);
        let text = zstd::bulk::compress(&text[..end], 1).expect("memory takes every write");
        Ok(Object { digest, path, files, constants, unit: Arc::new(Preprocessed { flags: self.all_flags(), text }) })
    }

    fn standard(&self) -> &'static str {
        if self.generation < Generation::January2022 { "-std=gnu++14" } else { "-std=gnu++17" }
    }

    fn all_flags(&self) -> Vec<String> {
        let own = FLAGS.into_iter().chain([self.standard()]).chain(self.flags.iter().copied());
        own.map(str::to_owned).chain(words_of("CXXFLAGS")).collect()
    }

    fn compiler(&self) -> Command {
        let mut command = compiler();
        command.args(self.all_flags());
        command
    }

    fn preprocessor(&self, stage: &Path) -> Command {
        let mut command = self.compiler();
        let digest = self.sources.map_or(0, |sources| sources.digest as u32);
        command.args(TIMELESS).arg(format!("-DBADCO_MODULE={digest}"));
        let own = self.sources.iter().flat_map(|sources| &sources.include_folders);
        for folder in own.map(|folder| format!("tree{}", folder.display())).chain(["inc".to_owned()]) {
            command.arg("-I").arg(stage.join(folder));
        }
        command.arg("-include").arg(stage.join("badco/prelude.h")).arg("-E").arg(stage.join("unit.cc"));
        command
    }

    /// The compiler sees a copy of the module's files, among which badco's headers have replaced ChampSim's.
    fn stage(&self, probes: &str) -> std::io::Result<TempDir> {
        let stage = TempDir::with_prefix("badco-")?;
        let write = |name: String, text: &str| {
            let path = stage.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap_or(&path)).and_then(|()| std::fs::write(&path, text))
        };
        headers::FILES.iter().try_for_each(|(name, text)| write(format!("badco/{name}"), text))?;
        headers::supplied(self.generation).try_for_each(|name| write(format!("inc/{name}"), ""))?;
        for (place, (real, text)) in self.sources.iter().flat_map(|sources| &sources.files) {
            let text = text.trim_start_matches('\u{feff}');
            write(format!("tree{}", place.display()), &format!("#line 1 {real:?}\n{text}\n"))?;
        }
        write("unit.cc".to_owned(), &format!("{DIVIDER}\n{}{DIVIDER}\n{probes}", self.text)).map(|()| stage)
    }
}

/// The files that the assembler's `.incbin` and `.include` read, relative to the working folder.
fn files_embedded_in(text: &[u8]) -> Inputs {
    let directive = bytes_pattern(r#"(?-u)\.inc(?:bin|lude)(?:[\s"]|\\t)*\\"["\s]*([^"\\\n]+)"#);
    let file = |found: regex::bytes::Captures| Source::File(String::from_utf8_lossy(&found[1]).into_owned());
    directive.captures_iter(text).map(file).map(|file| (file.clone(), file.digest())).collect()
}

/// By the preprocessor's line markers, in which a system header has the flag 3.
fn files_named_in(text: &[u8], stage_name: &str) -> Inputs {
    let marker = bytes_pattern(r#"(?m-u)^# \d+ "([^"<\n]+)"(?: [12])?$"#);
    let names: BTreeSet<String> =
        marker.captures_iter(text).map(|found| String::from_utf8_lossy(&found[1]).into_owned()).collect();
    let files = names.into_iter().filter(|name| !name.contains(stage_name) && Path::new(name).is_file());
    files.map(Source::File).map(|file| (file.clone(), file.digest())).collect()
}

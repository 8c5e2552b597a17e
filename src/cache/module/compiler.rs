//! Compiles modules with the system's C++ compiler. Each object and each library is kept in the cache
//! folder, under a hash of its sources, badco's headers, the flags and the compiler.

use super::generation::{Generation, Role, pattern};
use super::headers;
use super::sources::Sources;
use crate::base::error::{Error, Result};
use crate::base::io::{atomic, cache_folder};
use crate::base::ui::console::Progress;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, LazyLock, Mutex};
use tempfile::TempDir;

/// Old modules lean on what compilers once let pass, and their warnings are not ours to mend.
const FLAGS: [&str; 7] =
    ["-O2", "-fPIC", "-fno-semantic-interposition", "-fno-strict-aliasing", "-fpermissive", "-w", "-c"];
/// The library's own `time` and `new` must win, and a missing function must show now.
const LINK_FLAGS: [&str; 3] = ["-shared", "-Wl,-Bsymbolic", "-Wl,-z,defs"];
const ERRORS_SHOWN: usize = 5;

/// The file that makes instances of a module.
pub struct Entry {
    pub sources: Arc<Sources>,
    pub symbol: String,
    pub text: String,
    /// A file of the module's that is compiled as part of it.
    pub includes: Option<PathBuf>,
}

pub struct Library {
    generation: Generation,
    flags: Vec<String>,
    entries: Vec<Entry>,
    sources: Vec<Arc<Sources>>,
}

/// One run of the compiler: a file of a module, an entry, or the runtime.
struct Unit<'a> {
    sources: Option<&'a Sources>,
    text: String,
    object: PathBuf,
}

fn words_of(variable: &str) -> Vec<String> {
    std::env::var(variable).ok().and_then(|text| shlex::split(&text)).unwrap_or_default()
}

fn compiler() -> Command {
    let words = words_of("CXX");
    let mut command = Command::new(words.first().map_or("c++", String::as_str));
    command.args(words.iter().skip(1)).env("LC_ALL", "C");
    command
}

fn identity() -> Result<&'static str> {
    static IDENTITY: LazyLock<Option<String>> = LazyLock::new(|| {
        let version = compiler().arg("--version").output().ok().filter(|output| output.status.success())?.stdout;
        let headers = xxhash_rust::xxh3::xxh3_128(format!("{:?}", headers::FILES).as_bytes());
        Some(format!(
            "{} {:?} {headers}",
            String::from_utf8_lossy(&version),
            ["CXX", "CXXFLAGS", "LDFLAGS"].map(words_of)
        ))
    });
    IDENTITY.as_deref().ok_or_else(|| {
        Error::input("modules", "no C++ compiler was found", "install g++ or clang++, or name one in CXX")
    })
}

impl Library {
    pub fn new(generation: Generation, mut flags: Vec<String>) -> Self {
        let standard = if generation < Generation::January2022 { "-std=gnu++14" } else { "-std=gnu++17" };
        flags.extend([standard.to_owned(), format!("-DBADCO_YEAR={}", generation as u32)]);
        Self { generation, flags, entries: Vec::new(), sources: Vec::new() }
    }

    /// Returns the entry's symbol. A folder that is a copy of one which is here already is left out.
    pub fn add(&mut self, entry: Entry, sources: &[Arc<Sources>]) -> String {
        let symbol = entry.symbol.clone();
        for (new, number) in sources.iter().zip(0..) {
            let same_name = self
                .sources
                .iter()
                .position(|known| known.path == new.path || number > 0 && known.name() == new.name());
            if same_name.is_none() {
                self.sources.push(new.clone());
            }
        }
        if self.entries.iter().all(|known| known.symbol != symbol) {
            self.entries.push(entry);
        }
        symbol
    }

    pub fn build(&self) -> Result<PathBuf> {
        let units = self.units()?;
        let objects: Vec<&Path> = units.iter().map(|unit| unit.object.as_path()).collect();
        let library = cache_folder::path_of(&serde_json::json!([objects, LINK_FLAGS]), "so")?;
        if library.exists() {
            return Ok(library);
        }
        let _lock = atomic::lock(&cache_folder::folder()?.join("compiler.lock"))?;
        if !library.exists() {
            self.compile(units.iter().filter(|unit| !unit.object.exists()).collect())?;
            run(
                compiler().args(LINK_FLAGS).args(objects).args(words_of("LDFLAGS")),
                &library,
                &self.names(),
                "linked",
            )?;
        }
        Ok(library)
    }

    fn names(&self) -> String {
        self.entries.iter().map(|entry| entry.sources.path.display().to_string()).collect::<Vec<_>>().join(" and ")
    }

    fn units(&self) -> Result<Vec<Unit<'_>>> {
        let mut texts = vec![(None, "#include \"badco/runtime.cc\"\n".to_owned())];
        texts.extend(self.entries.iter().map(|entry| (Some(&*entry.sources), entry.text.clone())));
        for sources in &self.sources {
            let is_apart = |file: &&PathBuf| self.entries.iter().all(|entry| entry.includes.as_ref() != Some(file));
            for file in sources.units.iter().filter(is_apart) {
                let is_old_policy =
                    self.generation < Generation::January2022 && Role::Policy.is_played_by(&sources.files[file].1);
                let fit = if is_old_policy { "#include \"badco/fit.h\"\n" } else { "" };
                texts.push((Some(sources), format!("#include \"tree{}\"\n{fit}", file.display())));
            }
        }
        let unit = |(sources, text): (Option<_>, String)| {
            // In the class interface, only the runtime knows the number of cores.
            let matters = |flag: &&String| {
                self.generation < Generation::December2024 || sources.is_none() || !flag.contains("CORES")
            };
            let digest = sources.map(|sources: &Sources| sources.digest.to_string());
            let key = serde_json::json!([
                identity()?,
                FLAGS,
                self.flags.iter().filter(matters).collect::<Vec<_>>(),
                digest,
                text
            ]);
            Ok(Unit { sources, text, object: cache_folder::path_of(&key, "o")? })
        };
        texts.into_iter().map(unit).collect()
    }

    /// On threads of its own: one of the pool that waited here could take up a run that needs this library.
    fn compile(&self, units: Vec<&Unit>) -> Result<()> {
        let progress = Progress::new(format!("compiling {}", self.names()), Some(units.len() as u64));
        let pending = Mutex::new(units);
        let work = || {
            while let Some(unit) = pending.lock().ok().and_then(|mut pending| pending.pop()) {
                self.compile_one(unit)
                    .inspect_err(|_| pending.lock().into_iter().for_each(|mut pending| pending.clear()))?;
                progress.advance(1);
            }
            Ok(())
        };
        std::thread::scope(|scope| {
            let threads: Vec<_> = (0..rayon::current_num_threads()).map(|_| scope.spawn(work)).collect();
            threads.into_iter().try_for_each(|thread| thread.join().expect("compiling does not panic"))
        })
    }

    fn compile_one(&self, unit: &Unit) -> Result<()> {
        let stage = self.stage(unit).map_err(|error| Error::writing(&std::env::temp_dir(), error))?;
        let mut command = compiler();
        command.current_dir(stage.path()).args(FLAGS).args(&self.flags).args(words_of("CXXFLAGS"));
        command.arg(format!("-DBADCO_MODULE={}", unit.sources.map_or(0, |sources| sources.digest as u32)));
        command.args(
            unit.sources
                .iter()
                .flat_map(|sources| &sources.include_folders)
                .map(|folder| format!("-Itree{}", folder.display())),
        );
        command.args(["-Iinc", "-include", "badco/prelude.h", "unit.cc"]);
        run(
            &mut command,
            &unit.object,
            &unit.sources.map_or_else(|| self.names(), |sources| sources.path.display().to_string()),
            "compiled",
        )
    }

    /// The compiler sees a copy of what was hashed, in which badco's headers have replaced ChampSim's.
    fn stage(&self, unit: &Unit) -> std::io::Result<TempDir> {
        let stage = TempDir::with_prefix("badco-")?;
        let write = |name: String, text: &str| {
            let path = stage.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap_or(&path)).and_then(|()| std::fs::write(&path, text))
        };
        headers::FILES.iter().try_for_each(|(name, text)| write(format!("badco/{name}"), text))?;
        headers::supplied(self.generation).try_for_each(|name| write(format!("inc/{name}"), ""))?;
        for (place, (real, text)) in unit.sources.iter().flat_map(|sources| &sources.files) {
            write(
                format!("tree{}", place.display()),
                &format!("#line 1 {real:?}\n{}\n", text.trim_start_matches('\u{feff}')),
            )?;
        }
        write("unit.cc".to_owned(), &unit.text).map(|()| stage)
    }
}

/// The output appears whole or not at all.
fn run(command: &mut Command, output: &Path, module: &str, done: &str) -> Result<()> {
    let output = std::path::absolute(output).map_err(|error| Error::writing(output, error))?;
    let folder = TempDir::with_prefix_in(".badco-", output.parent().unwrap_or(&output))
        .map_err(|error| Error::writing(&output, error))?;
    let made = folder.path().join("made");
    let result =
        command.arg("-o").arg(&made).output().map_err(|error| Error::Failure(format!("the C++ compiler: {error}")))?;
    if !result.status.success() {
        return Err(refusal(module, done, &String::from_utf8_lossy(&result.stderr)));
    }
    std::fs::File::open(&made)
        .and_then(|file| file.sync_data())
        .and_then(|()| std::fs::rename(&made, &output))
        .map_err(|error| Error::writing(&output, error))
}

fn refusal(module: &str, done: &str, messages: &str) -> Error {
    if let Some(line) = messages.lines().find(|line| line.contains("No space left") || line.contains("quota exceeded"))
    {
        return Error::Failure(format!(
            "{module} cannot be {done}: {line}\n  help: free some disk space and run again"
        ));
    }
    let is_error =
        |line: &&str| ["error", "undefined reference", "multiple definition"].iter().any(|word| line.contains(word));
    let errors: Vec<&str> = messages.lines().filter(is_error).take(ERRORS_SHOWN).collect();
    let shown =
        if errors.is_empty() { messages.lines().take(ERRORS_SHOWN).collect::<Vec<_>>() } else { errors }.join("\n    ");
    let named = |text: &str| {
        pattern(text)
            .captures(&shown)
            .and_then(|found| Some(found.iter().skip(1).flatten().next()?.as_str().to_owned()))
    };
    let service = named(
        r"(?:CACHE|O3_CPU|Statistics|Queue|BLOCK|cache_block)'[^\n]* has no member named '(\w+)'|no member named '(\w+)' in '[\w:]*(?:CACHE|O3_CPU)'|'(\w+)' is not a member of 'champsim",
    );
    let unknown = named(
        r"'(\w+)' was not declared|undeclared identifier '(\w+)'|error: ([\w./]+): No such file|undefined reference to `([^']+)'|no declaration matches '([^']+)'",
    );
    let remedy = match (service, unknown) {
        (Some(name), _) => format!("badco lacks ChampSim's `{name}`; docs/champsim.md lists what it has"),
        (_, Some(name)) => format!("mend the source; if `{name}` is ChampSim's or a fork's, badco lacks it"),
        _ => "mend the source".to_owned(),
    };
    Error::input(module, format!("the module cannot be {done}:\n    {shown}"), remedy)
}

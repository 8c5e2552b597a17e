//! The system's C++ compiler: which one it is, how it is run, and what its errors mean.

use super::generation::pattern;
use super::inputs::digest_of_file;
use crate::base::{Error, Result, atomic};
use itertools::Itertools;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use tempfile::TempDir;

const ERRORS_SHOWN: usize = 5;

pub fn words_of(variable: &str) -> Vec<String> {
    std::env::var(variable).ok().and_then(|text| shlex::split(&text)).unwrap_or_default()
}

fn compiler_words() -> Vec<String> {
    Some(words_of("CXX")).filter(|words| !words.is_empty()).unwrap_or_else(|| vec!["c++".to_owned()])
}

/// It runs in the user's working folder, from which the paths in the flags start.
pub fn compiler() -> Command {
    let words = compiler_words();
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).env("LC_ALL", "C");
    command
}

/// The compiler and the user's flags, with what may hide more flags: a wrapper's script, and a file after `@`.
pub fn identity() -> Result<&'static str> {
    static IDENTITY: LazyLock<Option<String>> = LazyLock::new(|| {
        let version = compiler().arg("--version").output().ok().filter(|output| output.status.success())?.stdout;
        let (programs, flags) = (compiler_words(), ["CXXFLAGS", "LDFLAGS"].map(words_of));
        let lists = flags.iter().flatten().filter_map(|flag| flag.strip_prefix('@')).map(PathBuf::from);
        let files = programs.iter().filter_map(|name| program(name)).chain(lists);
        let digests: Vec<_> = files.map(|file| digest_of_file(&file)).collect();
        Some(format!("{} {programs:?} {flags:?} {digests:?}", String::from_utf8_lossy(&version)))
    });
    IDENTITY.as_deref().ok_or_else(|| {
        Error::input("modules", "no C++ compiler was found", "install g++ or clang++, or name one in CXX")
    })
}

fn program(name: &str) -> Option<PathBuf> {
    if name.contains('/') {
        return Some(name.into());
    }
    std::env::split_paths(&std::env::var_os("PATH")?).map(|folder| folder.join(name)).find(|path| path.is_file())
}

/// Returns what it printed. `done` says what could not be done to the module if it fails.
pub fn run(command: &mut Command, output: &Path, module: &str, done: &str) -> Result<String> {
    let result =
        command.arg("-o").arg(output).output().map_err(|error| Error::Failure(format!("the C++ compiler: {error}")))?;
    match result.status.success() {
        true => Ok(String::from_utf8_lossy(&result.stdout).into_owned()),
        false => Err(refusal(module, done, &String::from_utf8_lossy(&result.stderr))),
    }
}

/// Has a file of the cache folder made, unless it is there. It appears whole or not at all.
pub fn provide(output: &Path, make: impl FnOnce(&Path) -> Result<String>) -> Result<()> {
    if output.exists() {
        return Ok(());
    }
    let _lock = atomic::lock(&output.with_extension("lock"))?;
    if output.exists() {
        return Ok(());
    }
    let failed = |error| Error::writing(output, error);
    let folder = TempDir::with_prefix_in(".badco-", output.parent().unwrap_or(output)).map_err(failed)?;
    let made = folder.path().join("made");
    make(&made)?;
    let synced = std::fs::File::open(&made).and_then(|file| file.sync_data());
    synced.and_then(|()| std::fs::rename(&made, output)).map_err(failed)
}

fn refusal(module: &str, done: &str, messages: &str) -> Error {
    // GCC gives a stale cause when its preprocessor cannot write.
    let causes = ["No space left", "quota exceeded", "when writing output to"];
    if let Some(line) = messages.lines().find(|line| causes.iter().any(|cause| line.contains(cause))) {
        let help = "free some disk space and run again";
        return Error::Failure(format!(
            "{module} cannot be {done}: No space left for the compiler\n    {line}\n  help: {help}"
        ));
    }
    let is_error =
        |line: &&str| ["error", "undefined reference", "multiple definition"].iter().any(|word| line.contains(word));
    let shows_all = !messages.lines().any(|line| is_error(&line));
    let shown = messages.lines().filter(|line| shows_all || is_error(line)).take(ERRORS_SHOWN).join("\n    ");
    let named = |text: &str| Some(pattern(text).captures(&shown)?.iter().skip(1).flatten().next()?.as_str());
    let service = named(
        r"(?:CACHE|O3_CPU|Statistics|Queue|BLOCK|cache_block)'[^\n]* has no member named '(\w+)'|no member named '(\w+)' in '[\w:]*(?:CACHE|O3_CPU)'|'(\w+)' is not a member of 'champsim",
    );
    let unknown = named(
        r"'(\w+)' was not declared|undeclared identifier '(\w+)'|error: ([\w./]+): No such file|undefined reference to `([^']+)'|no declaration matches '([^']+)'",
    );
    let remedy = match (service, unknown) {
        (Some(name), _) => format!("badco lacks ChampSim's `{name}`; docs/module-interface.md lists what it has"),
        (_, Some(name)) => format!(
            "mend the source; if `{name}` is ChampSim's or a fork's, badco lacks it: see docs/module-interface.md"
        ),
        _ => "mend the source".to_owned(),
    };
    Error::input(module, format!("the module cannot be {done}:\n    {shown}"), remedy)
}

//! What a program is called, given its file.

use crate::base::io::input::Compression;
use std::path::Path;

const FORMAT_ENDINGS: &str =
    ".threads .regions .simpoints .weights .cbp .cvp .champsimtrace .champsim .cloudsuite .trace .badco .t0 .tl";
/// The names that SimPoint's files have, or end in.
pub(super) const SIMPOINT_NAMES: [[&str; 2]; 2] = [[".simpoints", ".weights"], ["simpoints.out", "weights.out"]];

/// A file's name without its format and compression endings.
pub fn program_name(argument: &Path) -> String {
    if let Some(name) = builtin_name(argument).map(str::to_lowercase).or_else(|| name_by_folder(argument)) {
        return name;
    }
    let mut name = file_name(argument);
    loop {
        let (stem, _) = Compression::split_name(&name);
        let stem = FORMAT_ENDINGS.split(' ').find_map(|ending| stem.strip_suffix(ending)).unwrap_or(&stem);
        if stem.is_empty() || stem == name {
            return if name == "-" { "stdin".to_owned() } else { name };
        }
        name = stem.to_owned();
    }
}

pub(super) fn builtin_name(argument: &Path) -> Option<&str> {
    argument.to_str()?.strip_prefix('@').filter(|_| !argument.exists())
}

/// A `simpoints.out` is named after its folder.
fn name_by_folder(path: &Path) -> Option<String> {
    let absolute = SIMPOINT_NAMES[1].contains(&file_name(path).as_str()).then(|| std::path::absolute(path).ok())??;
    absolute.parent().map(file_name)
}

pub(super) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_loses_its_format_and_compression_endings_only() {
        for (path, name) in [
            ("traces/429.mcf-184B.champsimtrace.xz", "429.mcf-184B"),
            ("403.gcc.gz", "403.gcc"),
            ("a.trace.xz.gz", "a"),
            ("@GCC", "gcc"),
            (".trace", ".trace"),
            ("-", "stdin"),
        ] {
            assert_eq!(program_name(Path::new(path)), name);
        }
    }
}

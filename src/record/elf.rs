//! What recording needs from executables and libraries: their code and their symbols.

use crate::base::{Error, Result};
use object::{Architecture, Object, ObjectSegment, ObjectSymbol, SymbolKind};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

pub const PAGE: u64 = 4096;

pub fn find_program(name: &OsStr) -> Result<PathBuf> {
    let place = name.display();
    let path = which::which(name)
        .map_err(|_| Error::input(&place, "no such program", "give its path, and check that it is executable"))?;
    let bytes = std::fs::read(&path).map_err(|error| Error::reading(&path, error))?;
    match object::File::parse(&*bytes) {
        Ok(file) if file.architecture() == Architecture::X86_64 => Ok(path),
        _ if bytes.starts_with(b"#!") => {
            Err(Error::input(place, "this is a script", "record its interpreter, as in `-- python3 script.py`"))
        }
        _ => Err(Error::input(place, "this is not an x86-64 Linux program", "give one that is")),
    }
}

/// The loadable parts of a file, by the addresses that it was linked at.
pub struct Image {
    segments: Vec<(u64, Vec<u8>)>,
}

impl Image {
    pub fn read(path: &Path) -> Option<Self> {
        let bytes = std::fs::read(path).ok()?;
        let file = object::File::parse(&*bytes).ok()?;
        let loaded = file.segments().filter_map(|segment| Some((segment.address(), segment.data().ok()?.to_vec())));
        Some(Self { segments: loaded.collect() })
    }

    /// The bytes from an address to the end of its segment.
    pub fn at(&self, address: u64) -> Option<&[u8]> {
        self.segments.iter().find_map(|(start, bytes)| {
            bytes.get(address.checked_sub(*start)? as usize..).filter(|rest| !rest.is_empty())
        })
    }
}

/// Where a function starts.
pub struct Symbol {
    pub file: PathBuf,
    /// As linked.
    pub address: u64,
    /// The file's page that holds it, which may be its short last one.
    pub page: Vec<u8>,
}

impl Symbol {
    /// Looks in the program, and then in the libraries that it is linked with.
    pub fn find(program: &Path, name: &str) -> Result<Self> {
        let found = Self::within(program, name)
            .or_else(|| libraries(program).iter().find_map(|library| Self::within(library, name)));
        let cause = format!("neither it nor its libraries have a function `{name}`");
        let remedy = "give a name as `nm` lists it; a stripped program has none, so use --skip";
        found.ok_or_else(|| Error::input(program.display(), cause, remedy))
    }

    fn within(path: &Path, name: &str) -> Option<Self> {
        let bytes = std::fs::read(path).ok()?;
        let file = object::File::parse(&*bytes).ok()?;
        let is_wanted = |symbol: &object::Symbol| {
            symbol.name() == Ok(name) && symbol.is_definition() && symbol.kind() != SymbolKind::Data
        };
        let address = file.symbols().chain(file.dynamic_symbols()).find(is_wanted)?.address();
        let segment = file.segments().find(|part| (part.address()..part.address() + part.size()).contains(&address))?;
        let start = (segment.file_range().0 + address - segment.address()) / PAGE * PAGE;
        let page = bytes.get(start as usize..)?.iter().copied().take(PAGE as usize).collect();
        Some(Self { file: path.canonicalize().ok()?, address, page })
    }
}

fn libraries(program: &Path) -> Vec<PathBuf> {
    let listing = Command::new("ldd").arg(program).output().map(|output| output.stdout).unwrap_or_default();
    let path = |line: &str| Some(line.split_once("=> ")?.1.rsplit_once(" (")?.0.into());
    String::from_utf8_lossy(&listing).lines().filter_map(path).collect()
}

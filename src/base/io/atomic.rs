//! Files that appear whole or not at all: written under a temporary name, then renamed.

use super::overwrite;
use crate::base::{Error, Progress, Result, ensure};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use tempfile::{TempDir, TempPath};

pub struct AtomicFile {
    writer: BufWriter<File>,
    /// Absent when the destination is a device or a pipe, which a rename would replace.
    temporary: Option<TempPath>,
    destination: PathBuf,
}

impl AtomicFile {
    /// Fails at once if the destination cannot be written, so call it before the long work.
    pub fn create(destination: &Path) -> Result<Self> {
        let is_dash = destination == Path::new("-");
        ensure(!is_dash, "-", "as an output, this does not mean stdout", "name a file, or /dev/stdout")?;
        overwrite::declare_output(destination)?;
        let (file, temporary) = open(destination).map_err(|error| Error::writing(destination, error))?;
        Ok(Self { writer: BufWriter::new(file), temporary, destination: destination.to_owned() })
    }

    /// Writes a row for each structure, under a header of its fields, and commits.
    pub fn write_csv<T: serde::Serialize>(self, rows: &[T]) -> Result<()> {
        self.write_with(|file| {
            let mut writer = csv::Writer::from_writer(file);
            rows.iter().try_for_each(|row| writer.serialize(row))?;
            writer.flush()
        })
    }

    pub fn write_whole(self, bytes: &[u8]) -> Result<()> {
        self.write_with(|file| file.write_all(bytes))
    }

    pub fn commit(self) -> Result<()> {
        self.write_with(|_| Ok(()))
    }

    fn write_with(mut self, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
        let finish = || {
            write(&mut self.writer)?;
            self.writer.flush()?;
            let Some(temporary) = self.temporary.take() else { return Ok(()) };
            self.writer.get_ref().sync_data()?;
            temporary.persist(&self.destination).map_err(|failure| failure.error)
        };
        finish().map_err(|error| Error::writing(&self.destination, error))
    }
}

fn open(destination: &Path) -> io::Result<(File, Option<TempPath>)> {
    // `/dev/stdout` is a link, which leads to a regular file if the shell redirects it.
    let is_descriptor = destination.starts_with("/dev") && destination.is_symlink();
    if is_descriptor || fs::metadata(destination).is_ok_and(|found| !found.is_file()) {
        return Ok((File::options().append(true).open(destination)?, None));
    }
    let folder = destination.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Opened by hand, as `tempfile` would make the result readable by its owner alone.
    let file =
        tempfile::Builder::new().prefix(".badco-").suffix(".tmp").make_in(folder, |path| File::create_new(path))?;
    let (file, path) = file.into_parts();
    Ok((file, Some(path)))
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Writes a whole file from its parts.
pub fn write(destination: &Path, parts: &[&[u8]]) -> Result<()> {
    AtomicFile::create(destination)?.write_with(|file| parts.iter().try_for_each(|part| file.write_all(part)))
}

/// A temporary folder, which is removed when it is dropped.
pub fn scratch_folder() -> Result<TempDir> {
    TempDir::with_prefix("badco-").map_err(|error| Error::writing(&std::env::temp_dir(), error))
}

/// Neither atomic nor synced: for a file that only badco's parent or child processes read.
pub fn write_scratch(path: &Path, bytes: &[u8]) -> Result<()> {
    fs::write(path, bytes).map_err(|error| Error::writing(path, error))
}

/// As `write`, for a file that badco keeps up to date, and so may have read before.
pub fn update(destination: &Path, parts: &[&[u8]]) -> Result<()> {
    overwrite::allow(destination);
    write(destination, parts)
}

/// Makes an output folder and proves that it takes files.
pub fn prepare_folder(folder: &Path) -> Result<()> {
    let probe = fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
    probe.map(drop).map_err(|error| Error::writing(folder, error))
}

/// Waits for, and holds until the file is dropped, a lock that other processes respect. The
/// system releases it if the holder is killed.
pub fn lock(path: &Path) -> Result<File> {
    let file = File::options().create(true).append(true).open(path).map_err(|error| Error::writing(path, error))?;
    // Some network file systems have no locks. Renames keep every file whole even there.
    if matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock)) {
        let waiting = Progress::new("waiting for another badco process", None);
        waiting.advance(0);
        let _ = file.lock();
    }
    Ok(file)
}

/// What a folder holds, sorted, without hidden and temporary files.
pub fn list_folder(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.map_err(|error| Error::reading(folder, error))?;
    paths.retain(|path| path.file_name().is_some_and(|name| !name.to_string_lossy().starts_with('.')));
    paths.sort();
    Ok(paths)
}

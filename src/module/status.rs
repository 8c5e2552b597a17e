//! A page of memory that a worker shares with its parent, who can so read it after a crash.

use memmap2::MmapRaw;
use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicI32, AtomicU64};

#[repr(C)]
pub struct Status {
    /// One more than the number of the module that is running, or zero.
    pub running: AtomicU64,
    pub calls: AtomicU64,
    pub progress: AtomicU64,
    /// The system's number for the error that kept the worker from writing its result, or zero.
    pub write_error: AtomicI32,
}

pub struct StatusPage(MmapRaw);

impl StatusPage {
    /// The first to open it finds zeros.
    pub fn open(folder: &Path) -> io::Result<Self> {
        let file = File::options().read(true).write(true).create(true).truncate(false).open(folder.join("status"))?;
        if file.metadata()?.len() == 0 {
            io::Write::write_all(&mut &file, &[0; size_of::<Status>()])?;
        }
        MmapRaw::map_raw(&file).map(Self)
    }

    pub fn get(&self) -> &Status {
        // SAFETY: the mapping is aligned and long enough, any bytes are a `Status`, and both processes use only its atomics.
        unsafe { &*self.0.as_ptr().cast() }
    }
}

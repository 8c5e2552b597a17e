//! `badco cache`

use crate::base::Result;
use crate::base::io::cache_folder::{self, Contents};
use crate::report::cache::CacheReport;
use clap::Args;

/// Show what the cache folder holds, or clear it. BADCO_CACHE names the folder, and BADCO_CACHE_SIZE its limit
#[derive(Args)]
#[command(after_help = "Example:\n  badco cache --clear")]
pub struct Arguments {
    /// Remove all that no running command needs
    #[arg(long)]
    clear: bool,
}

impl Arguments {
    pub fn execute(&self) -> Result<CacheReport> {
        let folder = cache_folder::folder()?;
        let mut contents = Contents::of(&folder)?;
        let before = contents.bytes();
        if self.clear {
            contents.trim_to(0, |_| false);
        }
        Ok(CacheReport::new(&folder, cache_folder::limit()?, &contents, self.clear.then(|| before - contents.bytes())))
    }
}

//! `badco worker`: the process that badco starts for a job with modules. It is not for users.

use crate::base::{Error, Result};
use crate::engine::RunJob;
use crate::estimate::PassJob;
use crate::model::builders::BuildJob;
use crate::module::{Job, serve};
use clap::Args;
use std::path::PathBuf;

#[derive(Args)]
pub struct Arguments {
    kind: String,
    folder: PathBuf,
}

impl Arguments {
    pub fn execute(&self) -> Result<()> {
        match self.kind.as_str() {
            RunJob::KIND => serve::<RunJob>(&self.folder),
            PassJob::KIND => serve::<PassJob>(&self.folder),
            BuildJob::KIND => serve::<BuildJob>(&self.folder),
            other => Err(Error::unknown("worker", "job", other, &[RunJob::KIND, PassJob::KIND, BuildJob::KIND])),
        }
    }
}

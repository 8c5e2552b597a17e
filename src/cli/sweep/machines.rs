//! `sweep --machines`: the same designs on several machines, as in a championship. Each machine gets a study of its
//! own, in a folder of its name.

use super::Arguments;
use crate::base::{Error, Result, console, ensure};
use crate::cli::options::entries::with_entries;
use crate::cli::options::{MachineOptions, designs};
use crate::import;
use crate::report::study::sweep::{MachinesReport, SweepReport};
use crate::study::scores::{self, Scores};
use crate::study::sweep::{Selection, Study};
use itertools::Itertools;
use std::path::Path;

fn name_of(machine: &Path) -> String {
    machine.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

impl Arguments {
    pub fn has_several_machines(&self) -> bool {
        !self.machines.is_empty()
    }

    /// A design that fails on one machine still runs on the others.
    pub fn execute_on_each(&self, seed: u64) -> Result<MachinesReport> {
        self.check_folders()?;
        let sweeps: Vec<Self> =
            self.machines.iter().enumerate().map(|(index, path)| self.on(index, path)).try_collect()?;
        let is_wanted =
            |sweep: &&Self| self.cluster.machine_index.is_none_or(|own| sweep.cluster.machine_index == Some(own));
        let (machines, errors): (Vec<SweepReport>, Vec<Error>) =
            sweeps.iter().filter(is_wanted).map(|sweep| sweep.execute(seed)).partition_result();
        let mut errors = errors.into_iter().unique_by(Error::to_string).collect_vec();
        if let Some(last) = errors.pop() {
            errors.iter().for_each(|error| console::note(format_args!("error: {error}")));
            return Err(last);
        }
        let is_whole = machines.len() == sweeps.len() && machines.iter().all(|report| report.speedups.is_some());
        let folder = self.output.as_deref().filter(|_| is_whole);
        let scores = folder.map(|folder| Scores::read(&scores::studies_in(folder), None, None)).transpose()?;
        Ok(MachinesReport { machines, scores })
    }

    fn check_folders(&self) -> Result<()> {
        if let Some(name) =
            self.machines.iter().map(|path| name_of(path)).duplicates_by(|name| name.to_lowercase()).next()
        {
            return Err(Error::input("--machines", format!("two machines are named `{name}`"), "rename one file"));
        }
        let cause = "this is the study of one machine, and --machines makes a folder of studies";
        self.output
            .iter()
            .try_for_each(|folder| ensure(!Study::is_one(folder), folder.display(), cause, "give a new folder"))
    }

    /// On one core every program runs, as `--workloads` chooses mixes. A design that is wrong on any machine is named
    /// before one has run.
    fn on(&self, index: usize, machine: &Path) -> Result<Self> {
        let cores = import::cores_of(machine)?.or(self.cores).unwrap_or(1);
        let cause = format!("{} has num_cores = {cores}", machine.display());
        ensure(self.cores.is_none_or(|given| given == cores), "--cores", cause, "leave it out")?;
        let sweep = Self {
            cores: Some(cores),
            workloads: if cores == 1 { Selection::All } else { self.workloads.clone() },
            output: self.output.as_ref().map(|folder| folder.join(name_of(machine))),
            machine: MachineOptions { machine: Some(machine.to_owned()), ..self.machine.clone() },
            cluster: self.cluster.for_machine(index),
            ..self.clone()
        };
        let named = with_entries(&self.design, &self.entries)?;
        let designs = designs::cross_product(&sweep.machine, &named, &self.vary, cores, designs::MAX_SIMULATED);
        designs.map(|_| sweep).map_err(|error| error.within(format_args!("machine `{}`", name_of(machine))))
    }
}

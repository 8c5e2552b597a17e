//! `badco validate`

use super::options::designs::NamedDesign;
use super::options::{MachineOptions, WindowOptions, core_count, designs, programs, repeat_count};
use crate::base::{Error, Result};
use crate::config::{Design, Machine, Override};
use crate::engine::{Engine, Preparation};
use crate::model::Method;
use crate::module;
use crate::report::validation::ValidationReport;
use crate::study::accuracy::Names;
use crate::study::sweep::Selection;
use crate::study::validation::Trial;
use crate::trace::{program_name, threads};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use std::path::PathBuf;

/// The designs of the thesis's tables 3.4 and 3.9.
const OTHER_UNCORES: &str = "single-000,single-010,single-011,single-110,single-111";
const POLICIES: &str = "lru,rnd,fifo,dip,drrip";
const DRAWN_WORKLOADS: u64 = 10;

/// Measure the error of models against the detailed core
#[derive(Args)]
#[command(after_help = "Examples:\n  badco validate @all --method graph,classic,pdcm\n  \
                        badco validate traces/ --cores 4 --workloads 20 --instructions 2M --json > validation.json")]
pub struct Arguments {
    #[arg(required = true, value_name = "TRACE", help = programs::help("A trace"))]
    traces: Vec<PathBuf>,
    /// Programs in each workload
    #[arg(long, value_name = "K", default_value_t = 1, value_parser = core_count)]
    cores: usize,
    /// The methods to check, with commas between them [default: the one that `sweep` would take]
    #[arg(long, value_enum, value_delimiter = ',', ignore_case = true)]
    method: Vec<Method>,
    /// The engines that replay them, with commas between them
    #[arg(long, default_value = "model", value_delimiter = ',', ignore_case = true, value_parser = PossibleValuesParser::new(["model", "quick"]).try_map(|name| Engine::from_str(&name, true)))]
    engine: Vec<Engine>,
    /// The designs; the first is the baseline [default: on one core, the machine and five uncores of the thesis;
    /// on several, five LLC policies and the machine's own]
    #[arg(long, value_name = "KEY=A,B")]
    vary: Vec<Override>,
    #[arg(long, value_name = designs::NAMED, help = designs::NAMED_HELP)]
    design: Vec<NamedDesign>,
    /// All of them, N drawn uniformly, or a file of mixes [default: all on one core, else 10]
    #[arg(long, value_name = "all|N|FILE")]
    workloads: Option<Selection>,
    /// Page placements from which the noise beside the errors is taken
    #[arg(long, value_name = "N", default_value = "4", value_parser = repeat_count)]
    repeats: u32,
    #[command(flatten)]
    machine: MachineOptions,
    #[command(flatten)]
    window: WindowOptions,
}

impl Arguments {
    pub fn execute(&self, seed: u64) -> Result<ValidationReport> {
        let (paths, designs) = (programs::expand_to_files(&self.traces)?, self.designs()?);
        if let Some(path) = paths.iter().find(|path| threads::is_threaded(path)) {
            let remedy = "compare `badco run` with each --engine";
            return Err(Error::input(path.display(), "`validate` takes no threaded program", remedy));
        }
        let programs: Vec<String> = paths.iter().map(|path| program_name(path)).collect();
        let usual = if self.cores == 1 { Selection::All } else { Selection::Drawn(DRAWN_WORKLOADS) };
        let workloads = self.workloads.as_ref().unwrap_or(&usual).workloads(&programs, Some(self.cores), seed)?;
        let machines: Vec<&Machine> = designs.iter().map(|design| &design.machine).collect();
        self.engine.iter().try_for_each(|&engine| {
            super::options::require(engine.into(), &machines, self.machine.named_keys(&designs))
        })?;
        machines.iter().try_for_each(|machine| module::compile(machine, self.cores).map(drop))?;
        let window = self.window.window(&paths, &machines, self.cores)?;
        let needed = [Method::for_cores(machines.iter().map(|machine| &machine.core))];
        let methods = if self.method.is_empty() { &needed[..] } else { &self.method };
        let trial = Trial { paths: &paths, machines, workloads: &workloads, seed };
        let on = |engine: Engine, method: Method| {
            Preparation::new(engine, method, window).for_mixes(trial.machines.iter().copied(), self.cores)
        };
        let detailed = trial.observe(on(Engine::Detailed, Method::default()), "simulating in detail")?;
        let observe = |replay: Preparation<'static>| Ok((replay, trial.observe(replay, "replaying models")?));
        let replays = self.engine.iter().flat_map(|&engine| methods.iter().map(move |&method| on(engine, method)));
        let models: Vec<_> = replays.map(observe).collect::<Result<_>>()?;
        let noise = trial.noise(models[0].0, self.repeats, &detailed.solos)?;
        let designs = designs.iter().map(|design| design.name.as_str()).collect();
        let names = Names { programs: &programs, workloads: &workloads, designs };
        Ok(ValidationReport::new(&names, &detailed, &models, noise))
    }

    fn designs(&self) -> Result<Vec<Design>> {
        let product = |varied: &[Override]| {
            designs::cross_product(&self.machine, &self.design, varied, self.cores, designs::MAX_SIMULATED)
        };
        let over = |key: &str, values: &str| product(&[Override { key: key.to_owned(), value: values.to_owned() }]);
        match (&self.vary[..], self.cores) {
            (varied, _) if !self.design.is_empty() => product(varied),
            ([], 1) => Ok(product(&[])?.into_iter().chain(over("uncore", OTHER_UNCORES)?).collect()),
            ([], _) => match self.machine.resolve(self.cores)?.uncore.llc {
                llc if llc.ranks_lines() => product(&[]),
                llc if POLICIES.split(',').any(|usual| usual == llc.level.cache.policy) => over("llc.policy", POLICIES),
                llc => over("llc.policy", &format!("{POLICIES},{}", llc.level.cache.policy)),
            },
            (varied, _) => product(varied),
        }
    }
}

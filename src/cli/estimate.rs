//! `badco estimate`

use super::options::designs::NamedDesign;
use super::options::{EnergyOptions, MachineOptions, WindowOptions, designs, parse_positive_share, positive_count};
use crate::base::{AtomicFile, Error, Result, console, parse_count};
use crate::config::{Machine, Override, Simulator};
use crate::estimate::live::{Library, LibraryWriter};
use crate::estimate::{IpcProfile, Origin, PhaseBasis, Procedure, Sample, Subject, Target, Verification, Warming};
use crate::report::estimate::{EstimateReport, LibraryFacts};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use std::path::PathBuf;
use std::time::Instant;

const MAX_DESIGNS: usize = 100;
const USUAL_INTERVAL: u64 = 1_000_000;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
enum Method {
    /// Many small units at random, with a confidence interval
    #[default]
    Smarts,
    /// One --interval wherever the rate of new code changes; it gives no confidence interval
    Dynamic,
}

/// Estimate the CPI and the energy of a long program from a sample of it, with a confidence interval
#[derive(Args)]
#[command(after_help = "Examples:\n  badco estimate xz.trace --live-points xz.live\n  \
                        badco estimate xz.live --vary llc.size=2MiB,4MiB --error 2%")]
pub struct Arguments {
    /// A trace, or a library of live points, whose machine is then the default
    trace: PathBuf,
    /// The widest interval that will do, as a share of the CPI
    #[arg(long, value_name = "SHARE", default_value = "3%", value_parser = parse_positive_share)]
    error: f64,
    /// The level of every interval
    #[arg(long, value_name = "SHARE", default_value = "99.7%", value_parser = parse_positive_share)]
    confidence: f64,
    /// Matched pairs: a design for each value, all on the same units and compared with the first
    #[arg(long, value_name = "KEY=A,B")]
    vary: Vec<Override>,
    #[arg(long, value_name = designs::NAMED, help = designs::NAMED_HELP)]
    design: Vec<NamedDesign>,
    /// Units of 1,000 instructions in the first sample [default: up to 10,000]
    #[arg(long, value_name = "N", value_parser = parse_units)]
    units: Option<u64>,
    /// What makes intervals alike enough to form a stratum
    #[arg(long, value_enum, value_name = "BY", default_value_t, ignore_case = true)]
    phases: PhaseBasis,
    /// Take the strata from this profile of the same trace, which may be of another machine
    #[arg(long, value_name = "FILE", conflicts_with_all = ["phases", "live_points"])]
    ipc_profile: Option<PathBuf>,
    /// Simulate the whole trace, and write such a profile
    #[arg(long, value_name = "FILE", conflicts_with_all = ["ipc_profile", "units", "warming"])]
    write_ipc_profile: Option<PathBuf>,
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    method: Method,
    /// What is warmed between the units [default: full, but none with --method dynamic]
    #[arg(long, value_enum, ignore_case = true)]
    warming: Option<Warming>,
    /// Instructions in each interval of dynamic sampling [default: 1M]
    #[arg(long, value_name = "N", value_parser = positive_count)]
    interval: Option<u64>,
    /// Also write a library of live points, from which further designs need no trace
    #[arg(long, value_name = "FILE")]
    live_points: Option<PathBuf>,
    /// The library serves caches up to so many times this machine's
    #[arg(long, value_name = "N", default_value = "8", requires = "live_points",
          value_parser = PossibleValuesParser::new(["1", "2", "4", "8", "16", "32", "64"]).try_map(|text| text.parse::<usize>()))]
    headroom: usize,
    /// Also simulate the whole trace in detail, and show the error
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    machine: MachineOptions,
    #[command(flatten)]
    window: WindowOptions,
    #[command(flatten)]
    energy: EnergyOptions,
}

fn parse_units(text: &str) -> std::result::Result<u64, String> {
    let units = parse_count(text)?;
    if (30..=10_000_000).contains(&units) { Ok(units) } else { Err("it must be from 30 to 10M".to_owned()) }
}

impl Arguments {
    pub fn execute(&self, seed: u64, print: impl Fn(&EstimateReport) -> Result<()>) -> Result<()> {
        let target = Target { error: self.error, confidence: self.confidence };
        let print = |report: &EstimateReport| {
            if !report.target_met && self.method == Method::Smarts {
                console::warn("the interval is wider than the target; more --units of a longer trace narrow it");
            }
            print(report)
        };
        self.check_options()?;
        match Library::is_one(&self.trace) {
            true => print(&self.use_library(target, seed)?),
            false => self.use_trace(target, seed, print),
        }
    }

    fn warming(&self) -> Warming {
        self.warming.unwrap_or(if self.method == Method::Dynamic { Warming::None } else { Warming::Full })
    }

    /// Refuses those that would have no effect.
    fn check_options(&self) -> Result<()> {
        let needs_all =
            [("--phases", self.phases != PhaseBasis::default()), ("--live-points", self.live_points.is_some())];
        let needs_smarts = [
            ("--units", self.units.is_some()),
            ("--ipc-profile", self.ipc_profile.is_some()),
            ("--write-ipc-profile", self.write_ipc_profile.is_some()),
        ];
        let needs_dynamic = [("--interval", self.interval.is_some())];
        let needs_trace = [
            ("--verify", self.verify),
            ("--warmup, --instructions", !self.window.is_default()),
            ("--warming", self.warming.is_some()),
            ("--method", self.method != Method::Smarts),
        ];
        let refuse = |applies: bool, options: &[&[(&str, bool)]], cause: &str, remedy: &str| {
            let given = options.concat().into_iter().find(|&(_, is_given)| applies && is_given);
            given.map_or(Ok(()), |(option, _)| Err(Error::input(option, cause, remedy)))
        };
        let (is_dynamic, library) = (self.method == Method::Dynamic, format!("{} is a library", self.trace.display()));
        let all = [&needs_all[..], &needs_smarts, &needs_dynamic, &needs_trace];
        refuse(Library::is_one(&self.trace), &all, &library, "leave the option out, or name the trace")?;
        refuse(is_dynamic, &all[..2], "dynamic sampling chooses its own units", "use --method smarts")?;
        refuse(!is_dynamic, &all[2..3], "only dynamic sampling has it", "add --method dynamic")?;
        refuse(self.warming() != Warming::Full, &all[..1], "it needs every instruction warmed", "use --warming full")
    }

    fn sample(&self, subject: &Subject, machines: Vec<&Machine>, target: Target) -> Result<Sample> {
        let profile = self.ipc_profile.as_ref().map(|path| IpcProfile::read(path, subject)).transpose()?;
        let (warming, profile, phase_basis, first_units) = (self.warming(), profile.as_ref(), self.phases, self.units);
        let procedure = Procedure { subject, machines, target, warming, profile, phase_basis, first_units };
        match (self.method, &self.write_ipc_profile) {
            (Method::Dynamic, _) => procedure.run_dynamic(self.interval.unwrap_or(USUAL_INTERVAL)),
            (Method::Smarts, None) => procedure.run(),
            (Method::Smarts, Some(path)) => {
                let (file, sample) = (AtomicFile::create(path)?, procedure.whole("a profile has every unit")?);
                IpcProfile::new(subject, procedure.machines[0], &sample, target)?.write(file).map(|()| sample)
            }
        }
    }

    /// The estimate is printed even if a later step fails.
    fn use_trace(&self, target: Target, seed: u64, print: impl Fn(&EstimateReport) -> Result<()>) -> Result<()> {
        let designs = designs::cross_product(&self.machine, &self.design, &self.vary, 1, MAX_DESIGNS)?;
        let (started, machine) = (Instant::now(), &designs[0].machine);
        let machines: Vec<&Machine> = designs.iter().map(|design| &design.machine).collect();
        super::options::require(Simulator::Estimate, &machines, self.machine.named_keys(&designs))?;
        let window = self.window.window(std::slice::from_ref(&self.trace), &machines, 1)?;
        let subject =
            Subject { energies: self.energy.read()?.unwrap_or_default(), ..Subject::open(&self.trace, window, seed)? };
        let create = |path: &PathBuf| LibraryWriter::create(path, &subject, machine, self.headroom);
        let writer = self.live_points.as_ref().map(create).transpose()?;
        let sample = self.sample(&subject, machines, target)?;
        let mut report = EstimateReport::new(subject.trace.name(), &sample, &designs, target, seed);
        report.host.seconds = started.elapsed().as_secs_f64();
        let library = writer.map(|writer| writer.record(&subject, &sample, target)).transpose();
        let has_sample_to_verify = self.verify && !matches!(sample.origin, Origin::Whole(_));
        let verification =
            has_sample_to_verify.then(|| Verification::of(&sample, &subject, machine, target)).transpose();
        report.live_points = library.iter().flatten().next().map(LibraryFacts::new);
        report.verification = verification.iter().flatten().next().copied();
        report.host.verification_seconds = report.verification.map(|check| check.seconds);
        print(&report).and(library).and(verification).map(drop)
    }

    fn use_library(&self, target: Target, seed: u64) -> Result<EstimateReport> {
        let (started, library) = (Instant::now(), Library::open(&self.trace)?);
        let options = MachineOptions { stored: Some(library.header.machine.clone()), ..self.machine.clone() };
        let designs = designs::cross_product(&options, &self.design, &self.vary, 1, MAX_DESIGNS)?;
        let machines: Vec<&Machine> = designs.iter().map(|design| &design.machine).collect();
        super::options::require(Simulator::Estimate, &machines, self.machine.named_keys(&designs))?;
        let sample = library.sample(&machines, target, seed, &self.energy.read()?.unwrap_or_default())?;
        let mut report = EstimateReport::new(&library.header.program, &sample, &designs, target, seed);
        (report.live_points, report.host.seconds) =
            (Some(LibraryFacts::new(&library)), started.elapsed().as_secs_f64());
        Ok(report)
    }
}

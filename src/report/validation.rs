//! The errors of models, as tables and as plots.

use super::Report;
use super::plot::{Axis, Chart, Figure, Mark, Page, Scale, Series};
use super::table::{fixed, gain, percent, signed_percent, table};
use crate::engine::Preparation;
use crate::stats::moments::Moments;
use crate::study::accuracy::{Accuracy, CoreCpi, DesignAccuracy, Names};
use crate::study::noise::Noise;
use crate::study::validation::Observed;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct ValidationReport {
    cores: usize,
    workloads: usize,
    methods: Vec<Accuracy>,
    /// By design, on the first method.
    #[serde(default)]
    placement_noise: Vec<Noise>,
    /// Its mean over all designs but the baseline, to set beside the speedup error.
    #[serde(default)]
    speedup_noise: Option<f64>,
    host: Host,
}

#[derive(Serialize, Deserialize)]
struct Host {
    detailed_mips: f64,
    /// For each method, how many times faster than the detailed engine it was.
    speed_ratios: Vec<f64>,
}

impl DesignAccuracy {
    fn row(&self) -> Vec<String> {
        let errors = [self.cpi_error.mean, self.cpi_error.worst, self.variation_error.mean, self.speedup_error.mean];
        let speedups = [self.detailed_speedup, self.model_speedup].map(gain);
        [&[self.design.clone()][..], &errors.map(|error| percent(error, 2)), &speedups].concat()
    }
}

impl Accuracy {
    fn row(&self, speed_ratio: f64) -> Vec<String> {
        let (solo, all) = (self.solo_cpi_error, self.cpi_error);
        let errors =
            [solo.mean, solo.worst, all.mean, all.worst, self.speedup_error.mean].map(|share| percent(share, 2));
        let order = format!("{} of {}", self.pairs_in_the_same_order, self.separated_pairs);
        [&[self.name()][..], &errors, &[order, fixed(speed_ratio, 1) + "×"]].concat()
    }
}

const SUMMARY: [&str; 8] =
    ["method", "CPI error alone", "worst", "in all runs", "worst", "speedup error", "pairs in order", "speed"];
const BY_DESIGN: [&str; 7] =
    ["design", "CPI error", "worst", "variation error", "speedup error", "detailed speedup", "model speedup"];
const CAPTION: &str = "Errors are means of absolute values. Speedups are weighted, over the first design. The pairs \
                       are those of designs that the detailed engine separates.";

impl ValidationReport {
    pub fn new(names: &Names, detailed: &Observed, models: &[(Preparation, Observed)], noise: Vec<Noise>) -> Self {
        let speed_ratios = models.iter().map(|(_, model)| model.mips / detailed.mips).collect();
        Self {
            cores: names.workloads[0].len(),
            workloads: names.workloads.len(),
            methods: models.iter().map(|(method, model)| Accuracy::new(names, *method, detailed, model)).collect(),
            speedup_noise: (noise.len() > 1).then(|| Moments::of(noise[1..].iter().map(|noise| noise.speedup)).mean),
            placement_noise: noise,
            host: Host { detailed_mips: detailed.mips, speed_ratios },
        }
    }

    fn summary(&self) -> impl Iterator<Item = Vec<String>> {
        self.methods.iter().zip(&self.host.speed_ratios).map(|(accuracy, &ratio)| accuracy.row(ratio))
    }

    fn program_table(&self) -> String {
        let names = self.methods.iter().map(|accuracy| accuracy.name());
        let header: Vec<String> = ["program".to_owned(), "detailed CPI".to_owned()].into_iter().chain(names).collect();
        let row = |(index, program): (usize, &CoreCpi)| {
            let errors = self.methods.iter().map(|accuracy| signed_percent(accuracy.programs[index].error));
            [program.program.clone(), fixed(program.detailed_cpi, 3)].into_iter().chain(errors).collect()
        };
        table(&header, 1, self.methods[0].programs.iter().enumerate().map(row))
    }

    fn scatter(&self, measure: &str, points: impl Fn(&Accuracy) -> Vec<(f64, f64)>) -> Chart {
        let series = |accuracy: &Accuracy| Series::new(accuracy.name(), Mark::Dots(points(accuracy)));
        let scale = || if measure == "CPI" { Scale::Number } else { Scale::Percent };
        let [x, y] = ["detailed", "model"].map(|side| Axis::new(format!("{side} {measure}"), scale()));
        Chart::new(x, y, self.methods.iter().map(series)).with_diagonal()
    }

    pub fn page(&self) -> Page {
        let mut page = Page::new("Models against the detailed core");
        let title = format!("{} workloads of {} programs each", self.workloads, self.cores);
        page.table(&title, &SUMMARY, self.summary(), CAPTION);
        let cpis = self.scatter("CPI", |accuracy| {
            let cores = accuracy.designs.iter().flat_map(|design| &design.workloads).flat_map(|mix| &mix.cores);
            cores.map(|core| (core.detailed_cpi, core.model_cpi)).collect()
        });
        let gains = self.scatter("gain", |accuracy| {
            let mixes = Accuracy::others(&accuracy.designs);
            mixes.map(|mix| (mix.detailed_speedup - 1.0, mix.model_speedup - 1.0)).collect()
        });
        let cpis = Figure::new("cpi", "CPI", "A dot for each core of each run.", cpis);
        page.figures([cpis, Figure::new("speedup", "Speedup", "A dot for each workload and design.", gains)]);
        for accuracy @ Accuracy { designs, .. } in &self.methods {
            page.table(&accuracy.name(), &BY_DESIGN, designs.iter().map(DesignAccuracy::row), "");
        }
        page
    }
}

impl Report for ValidationReport {
    fn text(&self) -> String {
        let designs = |accuracy @ Accuracy { designs, .. }: &Accuracy| {
            format!("{}\n{}\n", accuracy.name(), table(&BY_DESIGN, 1, designs.iter().map(DesignAccuracy::row)))
        };
        let by_design: String = self.methods.iter().map(designs).collect();
        let noise = self.speedup_noise.map_or(String::new(), |noise| {
            format!("The page placement alone moves a speedup by {} (standard deviation).\n", percent(noise, 2))
        });
        format!("{}\n{by_design}{}{CAPTION}\n{noise}", self.program_table(), table(&SUMMARY, 1, self.summary()))
    }
}

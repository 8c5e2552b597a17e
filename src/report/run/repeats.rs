//! How much the page placement alone moves a workload's result.

use crate::report::table::{fixed, percent, table};
use crate::stats::moments::Moments;
use serde::Serialize;

#[derive(Serialize)]
pub struct Repeats {
    count: usize,
    cores: Vec<Spread>,
    ipct: Spread,
}

#[derive(Serialize)]
struct Spread {
    /// Under each placement.
    values: Vec<f64>,
    mean: f64,
    deviation: f64,
    min: f64,
    max: f64,
}

impl Spread {
    fn of(values: Vec<f64>) -> Self {
        let moments = Moments::of(values.iter().copied());
        let [min, max] = [f64::min, f64::max].map(|extreme| values.iter().copied().fold(values[0], extreme));
        Self { values, mean: moments.mean, deviation: moments.deviation(), min, max }
    }

    fn row(&self, name: String) -> Vec<String> {
        vec![name, fixed(self.min, 3), fixed(self.mean, 3), fixed(self.max, 3), percent(self.deviation / self.mean, 2)]
    }
}

impl Repeats {
    /// From each core's IPC under each placement, if there are any.
    pub fn new(placements: &[Vec<f64>]) -> Option<Self> {
        let cores = placements.first()?.len();
        let of = |figure: &dyn Fn(&Vec<f64>) -> f64| Spread::of(placements.iter().map(figure).collect());
        Some(Self {
            count: placements.len(),
            cores: (0..cores).map(|core| of(&|ipcs| ipcs[core])).collect(),
            ipct: of(&|ipcs| ipcs.iter().sum::<f64>() / cores as f64),
        })
    }

    pub fn text(&self, max_cores: usize) -> String {
        let cores = self.cores.iter().enumerate().filter(|_| (2..=max_cores).contains(&self.cores.len()));
        let rows =
            cores.map(|(core, spread)| spread.row(format!("core {core}"))).chain([self.ipct.row("IPCT".to_owned())]);
        let title = format!("IPC under {} page placements", self.count);
        format!("\n{}", table(&[&title, "least", "mean", "greatest", "deviation"], 1, rows))
    }
}

//! Throughput metrics of a multiprogram workload (thesis section 2.4.3). All are means over the
//! cores, not sums.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Metric {
    /// IPC throughput: the mean IPC
    Ipct,
    /// Weighted speedup: the mean of the speedups over running alone
    Wsu,
    /// The harmonic mean of the speedups
    Hsu,
    /// The geometric mean of the speedups
    Gsu,
}

impl Metric {
    pub const ALL: [Self; 4] = [Self::Ipct, Self::Wsu, Self::Hsu, Self::Gsu];

    /// The one that the field reports for workloads on so many cores.
    pub fn usual(cores: usize) -> Self {
        if cores == 1 { Self::Gsu } else { Self::Wsu }
    }

    pub fn name(self) -> &'static str {
        ["ipct", "wsu", "hsu", "gsu"][self as usize]
    }

    pub fn title(self) -> &'static str {
        ["IPC throughput", "weighted speedup", "harmonic speedup", "geometric speedup"][self as usize]
    }

    /// Maps a value to the scale on which this metric's mean is an arithmetic one. Higher stays better.
    pub fn linear(self, value: f64) -> f64 {
        match self {
            Self::Ipct | Self::Wsu => value,
            Self::Hsu => -1.0 / value,
            Self::Gsu => value.ln(),
        }
    }

    /// The inverse of `linear`.
    pub fn natural(self, linear: f64) -> f64 {
        match self {
            Self::Ipct | Self::Wsu => linear,
            Self::Hsu => -1.0 / linear,
            Self::Gsu => linear.exp(),
        }
    }

    /// By what share the throughput grows per unit of the linear scale, at this point of it.
    pub fn relative_slope(self, linear: f64) -> f64 {
        if self == Self::Gsu { 1.0 } else { 1.0 / linear.abs() }
    }

    /// Arithmetic, harmonic or geometric.
    pub fn mean(self, values: impl ExactSizeIterator<Item = f64>) -> f64 {
        let count = values.len() as f64;
        self.natural(values.map(|value| self.linear(value)).sum::<f64>() / count)
    }

    /// Equation 2.8, from each core's IPC in the workload and alone.
    pub fn throughput(self, cores: impl ExactSizeIterator<Item = (f64, f64)>) -> f64 {
        self.mean(cores.map(|(ipc, solo)| if self == Self::Ipct { ipc } else { ipc / solo }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_metric_is_its_mean() {
        // Speedups of 1/4 and 1.
        let of = |metric: Metric| metric.throughput([(0.5, 2.0), (1.5, 1.5)].into_iter());
        assert_eq!([Metric::Ipct, Metric::Wsu, Metric::Hsu, Metric::Gsu].map(of), [1.0, 0.625, 0.4, 0.5]);
    }
}

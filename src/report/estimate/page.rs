//! The plots of an estimate: CPI and phase over time, and the estimate as its sample grows.

use super::{Plotted, Step, Stretch};
use crate::report::plot::{Axis, Chart, Figure, Mark, Page, Scale, Series};
use crate::report::table::level;
use crate::stats::estimate::Interval;
use itertools::chain;

impl Plotted {
    pub fn page(&self) -> Page {
        let mut page = Page::new(&format!("An estimate of {}", self.program));
        page.paragraph("verdict", &self.headline());
        let chart = self.over_time(Axis::number("").with_guides([self.cpi.estimate]), Mark::Line, |at| at.cpi);
        let caption = "The mean of each interval's units. The dashed line is the estimate.";
        let cpi = Figure::new("cpi", "CPI over time", caption, chart);
        let chart = self.over_time(Axis::number("phase"), Mark::Dots, |at| Some(at.phase as f64));
        let caption = "Intervals that are alike form a phase, and each phase is a stratum of the sample.";
        let phases = Figure::new("phases", "Phase over time", caption, chart);
        page.figures(chain!([cpi, phases], (!self.convergence.is_empty()).then(|| self.converging())));
        page
    }

    fn over_time(&self, y: Axis, mark: fn(Vec<(f64, f64)>) -> Mark, value: fn(&Stretch) -> Option<f64>) -> Chart {
        let points = self.timeline.iter().filter_map(|stretch| Some((stretch.start as f64 / 1e6, value(stretch)?)));
        Chart::new(Axis::number("million instructions"), y, [Series::new("", mark(points.collect()))])
    }

    fn converging(&self) -> Figure {
        let series = |name: &str, value: fn(&Interval) -> f64| {
            let point = |step: &Step| ((step.units.max(1) as f64).log10(), value(&step.cpi));
            Series::new(name, Mark::Line(self.convergence.iter().map(point).collect()))
        };
        let guides = [-1.0, 1.0].map(|sign| self.cpi.estimate * (1.0 + sign * self.target.error));
        let lines =
            [series("estimate", |cpi| cpi.estimate), series("high", |cpi| cpi.high), series("low", |cpi| cpi.low)];
        let chart = Chart::new(Axis::new("units", Scale::Logarithm), Axis::number("CPI").with_guides(guides), lines);
        let level = level(self.target.confidence);
        let caption = format!("Units in random order, with the {level} interval. The dashed lines are the target.");
        Figure::new("convergence", "The estimate as its sample grows", caption, chart.with_low_legend())
    }
}

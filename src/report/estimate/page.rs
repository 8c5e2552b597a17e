//! The plots of an estimate: CPI and phase over time, and the estimate as its sample grows.

use super::{Plotted, Step, Stretch};
use crate::report::plot::chart::{Axis, Chart, Mark, Scale, Series};
use crate::report::plot::page::{Figure, Page};
use crate::report::table::level;
use crate::stats::estimate::Interval;

impl Plotted {
    pub fn page(&self) -> Page {
        let mut page = Page::new(&format!("An estimate of {}", self.program));
        page.paragraph("verdict", &self.headline());
        let cpi = Figure {
            name: "cpi",
            title: "CPI over time",
            caption: "The mean of each interval's units. The dashed line is the estimate.".to_owned(),
            chart: self.over_time(Axis { guides: vec![self.cpi.estimate], ..Axis::default() }, Mark::Line, |at| at.cpi),
        };
        let phases = Figure {
            name: "phases",
            title: "Phase over time",
            caption: "Intervals that are alike form a phase, and each phase is a stratum of the sample.".to_owned(),
            chart: self.over_time(Axis::new("phase", Scale::Number), Mark::Dots, |at| Some(at.phase as f64)),
        };
        page.figures([cpi, phases].into_iter().chain((!self.convergence.is_empty()).then(|| self.converging())));
        page
    }

    fn over_time(&self, y: Axis, mark: fn(Vec<(f64, f64)>) -> Mark, value: fn(&Stretch) -> Option<f64>) -> Chart {
        let points = self.timeline.iter().filter_map(|stretch| Some((stretch.start as f64 / 1e6, value(stretch)?)));
        let series = vec![Series { name: String::new(), mark: mark(points.collect()) }];
        Chart { x: Axis::new("million instructions", Scale::Number), y, series, legend_is_low: false }
    }

    fn converging(&self) -> Figure {
        let series = |name: &str, value: fn(&Interval) -> f64| {
            let point = |step: &Step| ((step.units.max(1) as f64).log10(), value(&step.cpi));
            Series { name: name.to_owned(), mark: Mark::Line(self.convergence.iter().map(point).collect()) }
        };
        let guides = [-1.0, 1.0].map(|sign| self.cpi.estimate * (1.0 + sign * self.target.error)).to_vec();
        Figure {
            name: "convergence",
            title: "The estimate as its sample grows",
            caption: format!(
                "Units in random order, with the {} interval. The dashed lines are the target.",
                level(self.target.confidence)
            ),
            chart: Chart {
                x: Axis::new("units", Scale::Logarithm),
                y: Axis { guides, ..Axis::new("CPI", Scale::Number) },
                series: vec![
                    series("estimate", |cpi| cpi.estimate),
                    series("high", |cpi| cpi.high),
                    series("low", |cpi| cpi.low),
                ],
                legend_is_low: true,
            },
        }
    }
}

//! The plots of an exploration.

use super::tables::Section;
use crate::base::ui::quantity::format_size;
use crate::explore::findings::{Findings, Outcome, Program};
use crate::explore::{Check, Part};
use crate::report::plot::chart::{Axis, Chart, MAX_SERIES, Mark, Scale, Series};
use crate::report::plot::page::{Figure, Page};

/// More designs than this would only make the page large.
const MAX_DOTS: usize = 3000;
const HALF_BAR: f64 = 0.35;

/// There are more parts than colours that can be told apart. Each group reaches up to the next one's first part.
const GROUPS: [(&str, Part); MAX_SERIES] = [
    ("base", Part::Base),
    ("execution", Part::Alu),
    ("misprediction", Part::Misprediction),
    ("caches", Part::L1d),
    ("memory", Part::Memory),
    ("bus", Part::Bus),
    ("other cores", Part::Contention),
];

fn bar(row: usize, from: f64, to: f64) -> [(f64, f64); 2] {
    [(from, row as f64 - HALF_BAR), (to, row as f64 + HALF_BAR)]
}

fn unnamed(mark: Mark) -> Series {
    Series { name: String::new(), mark }
}

impl Findings {
    pub fn page(&self) -> Page {
        let names: Vec<&str> = self.programs.iter().map(|program| program.program.as_str()).collect();
        let mut page = Page::new(&format!("Designs for {}", names.join(", ")));
        page.paragraph("verdict", &self.errors());
        page.figures([self.stacks(), self.gain_bars(), self.reuse(), self.space()].into_iter().chain(self.checks()));
        for Section { title, header, rows } in self.sections() {
            page.table(title, &header.iter().map(String::as_str).collect::<Vec<_>>(), rows.into_iter(), "");
        }
        page
    }

    fn stacks(&self) -> Figure {
        let before = |program: &Program, group: usize| {
            let is_before = |part: Part| GROUPS.get(group).is_none_or(|&(_, first)| part < first);
            program.stack.iter().filter(|(part, _)| is_before(**part)).map(|(_, cycles)| cycles).sum::<f64>()
        };
        // An empty bar leaves room for the legend.
        let room = 1.6 * self.programs.iter().map(|program| before(program, GROUPS.len())).fold(0.0, f64::max);
        let series = |(group, (name, _)): (usize, (&str, Part))| {
            let bars = self
                .programs
                .iter()
                .rev()
                .enumerate()
                .map(|(row, program)| bar(row, before(program, group), before(program, group + 1)));
            Series { name: name.to_owned(), mark: Mark::Bars(bars.chain([[(room, 0.0); 2]]).collect()) }
        };
        let chart = Chart {
            x: Axis::new("CPI", Scale::Number),
            y: Axis::new("", Scale::Names(self.programs.iter().rev().map(|program| program.program.clone()).collect())),
            series: GROUPS.into_iter().enumerate().map(series).collect(),
            legend_is_low: true,
        };
        Figure {
            name: "stacks",
            title: "CPI stacks",
            caption: "The critical path on the base machine.".to_owned(),
            chart,
        }
    }

    fn gain_bars(&self) -> Figure {
        let gains = self.gains.iter().rev().filter(|gain| gain.speedup != 1.0);
        let bars = gains.clone().enumerate().map(|(row, gain)| bar(row, 0.0, gain.speedup - 1.0));
        let y = Axis::new("", Scale::Names(gains.map(|gain| gain.key.clone()).collect()));
        let chart = Chart {
            x: Axis::new("speedup", Scale::Percent),
            y,
            series: vec![unnamed(Mark::Bars(bars.collect()))],
            legend_is_low: false,
        };
        let caption = "Each latency halved, or each size or width doubled, by itself.".to_owned();
        Figure { name: "gains", title: "The gain from each parameter", caption, chart }
    }

    fn reuse(&self) -> Figure {
        let series = |program: &Program| {
            let points = program.reuse_profile.iter().enumerate().map(|(place, misses)| (place as f64, misses.mpki));
            Series { name: program.program.clone(), mark: Mark::Line(points.collect()) }
        };
        let sizes = self.programs.iter().take(1).flat_map(|program| &program.reuse_profile);
        let chart = Chart {
            x: Axis::new("LLC", Scale::Names(sizes.map(|misses| format_size(misses.llc_size)).collect())),
            y: Axis { guides: vec![0.0], ..Axis::new("demand MPKI", Scale::Number) },
            series: self.programs.iter().take(MAX_SERIES).map(series).collect(),
            legend_is_low: false,
        };
        Figure { name: "reuse", title: "Misses by size", caption: "Each program alone.".to_owned(), chart }
    }

    /// By cost if there is one, and by rank otherwise.
    fn space(&self) -> Figure {
        let point =
            |(rank, design): (usize, &Outcome)| (design.cost.unwrap_or(1.0 + rank as f64), design.speedup - 1.0);
        let points = |places: &[usize], step: usize| {
            places.iter().filter_map(|&place| self.designs.get(place)).enumerate().step_by(step).map(point).collect()
        };
        let (ranking, has_cost) = (self.ranking(), !self.pareto_front.is_empty());
        let dots = unnamed(Mark::Dots(points(&ranking, ranking.len().div_ceil(MAX_DOTS).max(1))));
        let front = has_cost
            .then(|| Series { name: "Pareto front".to_owned(), mark: Mark::Line(points(&self.pareto_front, 1)) });
        let chart = Chart {
            x: Axis::new(if has_cost { "cost" } else { "rank" }, Scale::Number),
            y: Axis { guides: vec![0.0], ..Axis::new("speedup", Scale::Percent) },
            series: [dots].into_iter().chain(front).collect(),
            legend_is_low: true,
        };
        Figure { name: "designs", title: "The designs", caption: "Against the base machine.".to_owned(), chart }
    }

    fn checks(&self) -> Option<Figure> {
        let checks = &self.verification.as_ref()?.designs;
        let series = |name: &str, of: fn(&Check) -> &[f64]| {
            let points =
                checks.iter().flat_map(|check| check.detailed_cpi.iter().copied().zip(of(check).iter().copied()));
            Series { name: name.to_owned(), mark: Mark::Dots(points.collect()) }
        };
        let chart = Chart {
            x: Axis::new("detailed CPI", Scale::Number),
            y: Axis::new("predicted CPI", Scale::Number),
            series: vec![
                series("stacks", |check| &check.cpi),
                series("one fixed stack", |check| &check.fixed_stack_cpi),
            ],
            legend_is_low: false,
        };
        let caption = "A dot for each core of each verified design.".to_owned();
        Some(Figure {
            name: "verification",
            title: "Against the detailed engine",
            caption,
            chart: chart.with_diagonal(),
        })
    }
}

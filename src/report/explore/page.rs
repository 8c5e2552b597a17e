//! The plots of an exploration.

use super::tables::Section;
use crate::base::format_size;
use crate::explore::findings::{Findings, Outcome, Program};
use crate::explore::{Check, Part};
use crate::report::plot::{Axis, Chart, Figure, MAX_SERIES, Mark, Page, Scale, Series, bar};
use itertools::{Itertools, chain};

/// More designs than this would only make the page large.
const MAX_DOTS: usize = 3000;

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

impl Findings {
    pub fn page(&self) -> Page {
        let names = self.programs.iter().map(|program| &program.program).join(", ");
        let mut page = Page::new(&format!("Designs for {names}"));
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
        let programs = || self.programs.iter().rev();
        let series = |(group, (name, _)): (usize, (&str, Part))| {
            let bars = programs().enumerate().map(|(row, own)| bar(row, before(own, group), before(own, group + 1)));
            Series::new(name, Mark::Bars(bars.chain([[(room, 0.0); 2]]).collect()))
        };
        let y = Axis::new("", Scale::Names(programs().map(|program| program.program.clone()).collect()));
        let chart = Chart::new(Axis::number("CPI"), y, GROUPS.into_iter().enumerate().map(series));
        Figure::new("stacks", "CPI stacks", "The critical path on the base machine.", chart.with_low_legend())
    }

    fn gain_bars(&self) -> Figure {
        let gains = self.gains.iter().rev().filter(|gain| gain.speedup != 1.0);
        let bars = gains.clone().enumerate().map(|(row, gain)| bar(row, 0.0, gain.speedup - 1.0));
        let y = Axis::new("", Scale::Names(gains.map(|gain| gain.key.clone()).collect()));
        let chart = Chart::new(Axis::new("speedup", Scale::Percent), y, [Series::new("", Mark::Bars(bars.collect()))]);
        let caption = "Each latency halved, or each size or width doubled, by itself.";
        Figure::new("gains", "The gain from each parameter", caption, chart)
    }

    fn reuse(&self) -> Figure {
        let series = |program: &Program| {
            let points = program.reuse_profile.iter().enumerate().map(|(place, misses)| (place as f64, misses.mpki));
            Series::new(&program.program, Mark::Line(points.collect()))
        };
        let sizes = self.programs.iter().take(1).flat_map(|program| &program.reuse_profile);
        let x = Axis::new("LLC", Scale::Names(sizes.map(|misses| format_size(misses.llc_size)).collect()));
        let y = Axis::number("demand MPKI").with_guides([0.0]);
        let chart = Chart::new(x, y, self.programs.iter().take(MAX_SERIES).map(series));
        Figure::new("reuse", "Misses by size", "Each program alone.", chart)
    }

    /// By cost if there is one, and by rank otherwise.
    fn space(&self) -> Figure {
        let point =
            |(rank, design): (usize, &Outcome)| (design.cost.unwrap_or(1.0 + rank as f64), design.speedup - 1.0);
        let points = |places: &[usize], step: usize| {
            places.iter().filter_map(|&place| self.designs.get(place)).enumerate().step_by(step).map(point).collect()
        };
        let (ranking, has_cost) = (self.ranking(), !self.pareto_front.is_empty());
        let dots = Series::new("", Mark::Dots(points(&ranking, ranking.len().div_ceil(MAX_DOTS).max(1))));
        let front = has_cost.then(|| Series::new("Pareto front", Mark::Line(points(&self.pareto_front, 1))));
        let y = Axis::new("speedup", Scale::Percent).with_guides([0.0]);
        let chart = Chart::new(Axis::number(if has_cost { "cost" } else { "rank" }), y, chain!([dots], front));
        Figure::new("designs", "The designs", "Against the base machine.", chart.with_low_legend())
    }

    fn checks(&self) -> Option<Figure> {
        let checks = &self.verification.as_ref()?.designs;
        let series = |name: &str, of: fn(&Check) -> &[f64]| {
            let points =
                checks.iter().flat_map(|check| check.detailed_cpi.iter().copied().zip(of(check).iter().copied()));
            Series::new(name, Mark::Dots(points.collect()))
        };
        let dots = [series("stacks", |check| &check.cpi), series("one fixed stack", |check| &check.fixed_stack_cpi)];
        let chart = Chart::new(Axis::number("detailed CPI"), Axis::number("predicted CPI"), dots).with_diagonal();
        let caption = "A dot for each core of each verified design.";
        Some(Figure::new("verification", "Against the detailed engine", caption, chart))
    }
}

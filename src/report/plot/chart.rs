//! Draws a plot as SVG, to stand in a page or in a paper.

use itertools::chain;
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use std::ops::Range;

const SIZE: (u32, u32) = (520, 360);
const FONT: (&str, u32) = ("sans-serif", 17);
/// Okabe and Ito's colours, which readers with any colour vision can tell apart.
const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
pub const MAX_SERIES: usize = PALETTE.len();

type Point = (f64, f64);
type Plot<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

pub enum Mark {
    Line(Vec<Point>),
    Dots(Vec<Point>),
    /// Unit squares, each by its middle and its darkness from 0 to 1.
    Cells(Vec<(Point, f64)>),
    /// Each by two opposite corners.
    Bars(Vec<[Point; 2]>),
}

pub struct Series {
    /// Empty to stay out of the legend.
    pub name: String,
    pub mark: Mark,
}

pub enum Scale {
    Number,
    /// The values are shares.
    Percent,
    /// The values are logarithms to base ten.
    Logarithm,
    /// The values are positions in this list.
    Names(Vec<String>),
}

pub struct Axis {
    title: String,
    scale: Scale,
    /// Values at which a dashed line crosses the plot.
    guides: Vec<f64>,
}

pub struct Chart {
    x: Axis,
    y: Axis,
    series: Vec<Series>,
    legend: SeriesLabelPosition,
}

impl Axis {
    pub fn new(title: impl Into<String>, scale: Scale) -> Self {
        Self { title: title.into(), scale, guides: Vec::new() }
    }

    pub fn number(title: impl Into<String>) -> Self {
        Self::new(title, Scale::Number)
    }

    pub fn with_guides(self, guides: impl IntoIterator<Item = f64>) -> Self {
        Self { guides: guides.into_iter().collect(), ..self }
    }

    fn span(&self, values: impl Iterator<Item = f64>) -> Range<f64> {
        let values = chain!(values, self.guides.iter().copied());
        let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        match high - low {
            width if width > 1e-9 => low - 0.02 * width..high + 0.02 * width,
            width if width >= 0.0 => low - 0.01..high + 0.01,
            _ => 0.0..1.0,
        }
    }

    fn label(&self, value: f64) -> String {
        let trimmed = |value: f64| ((value * 1e6).round() / 1e6 + 0.0).to_string();
        match &self.scale {
            Scale::Number => trimmed(value),
            Scale::Percent => trimmed(100.0 * value) + "%",
            Scale::Logarithm if (value - value.round()).abs() < 1e-6 => format!("{:.0}", 10f64.powf(value)),
            Scale::Names(names) if (value - value.round()).abs() < 1e-6 && value > -0.5 => {
                names.get(value.round() as usize).cloned().unwrap_or_default()
            }
            Scale::Logarithm | Scale::Names(_) => String::new(),
        }
    }

    fn names(&self) -> &[String] {
        if let Scale::Names(names) = &self.scale { names } else { &[] }
    }
}

impl Chart {
    pub fn new(x: Axis, y: Axis, series: impl IntoIterator<Item = Series>) -> Self {
        Self { x, y, series: series.into_iter().collect(), legend: SeriesLabelPosition::UpperLeft }
    }

    /// For data that leaves the lower right corner free, and not the upper left.
    pub fn with_low_legend(self) -> Self {
        Self { legend: SeriesLabelPosition::LowerRight, ..self }
    }
    /// Adds the line on which both coordinates are equal.
    pub fn with_diagonal(mut self) -> Self {
        let Range { start, end } = self.x.span(self.points().flat_map(<[f64; 2]>::from));
        self.series.push(Series::new("", Mark::Line(vec![(start, start), (end, end)])));
        self
    }

    pub fn svg(&self) -> String {
        let mut svg = String::new();
        let height = SIZE.1.max(60 + 22 * self.y.names().len() as u32);
        self.draw(SVGBackend::with_string(&mut svg, (SIZE.0, height)).into_drawing_area())
            .expect("drawing into a string cannot fail");
        svg
    }

    fn points(&self) -> impl Iterator<Item = Point> {
        self.series.iter().flat_map(|series| match &series.mark {
            Mark::Line(points) | Mark::Dots(points) => points.clone(),
            Mark::Cells(cells) => cells.iter().flat_map(|&(middle, _)| square(middle)).collect(),
            Mark::Bars(bars) => bars.concat(),
        })
    }

    fn draw(&self, area: DrawingArea<SVGBackend, Shift>) -> Drawn {
        area.fill(&WHITE)?;
        let (x, y) = (self.x.span(self.points().map(|point| point.0)), self.y.span(self.points().map(|point| point.1)));
        let longest_name = self.y.names().iter().map(|name| name.chars().count() as u32).max();
        let left = longest_name.map_or(72, |length| (16 + 8 * length).min(SIZE.0 / 2));
        let mut plot = ChartBuilder::on(&area)
            .margin(14)
            .x_label_area_size(46)
            .y_label_area_size(left)
            .build_cartesian_2d(x.clone(), y.clone())?;
        (plot.configure_mesh().label_style(FONT).max_light_lines(0).bold_line_style(BLACK.mix(0.08)))
            .x_labels(7)
            .y_labels(self.y.names().len().max(7) + 1)
            .x_desc(&self.x.title)
            .y_desc(&self.y.title)
            .x_label_formatter(&|&value| self.x.label(value))
            .y_label_formatter(&|&value| self.y.label(value))
            .draw()?;
        self.series.iter().zip(PALETTE).try_for_each(|(series, colour)| series.draw(&mut plot, colour))?;
        let upright = self.x.guides.iter().map(|&at| [(at, y.start), (at, y.end)]);
        for guide in upright.chain(self.y.guides.iter().map(|&at| [(x.start, at), (x.end, at)])) {
            plot.draw_series(DashedLineSeries::new(guide, 4, 4, BLACK.mix(0.45).into()))?;
        }
        if self.series.iter().any(|series| !series.name.is_empty()) {
            let mut legend = plot.configure_series_labels();
            legend.label_font(FONT).background_style(WHITE.mix(0.85)).position(self.legend.clone()).draw()?;
        }
        area.present()
    }
}

fn square((x, y): Point) -> [Point; 2] {
    [(x - 0.5, y - 0.5), (x + 0.5, y + 0.5)]
}

/// A horizontal bar, on an axis of names.
pub fn bar(row: usize, from: f64, to: f64) -> [Point; 2] {
    [(from, row as f64 - 0.35), (to, row as f64 + 0.35)]
}

impl Series {
    pub fn new(name: impl Into<String>, mark: Mark) -> Self {
        Self { name: name.into(), mark }
    }
    fn draw(&self, plot: &mut Plot, colour: RGBColor) -> Drawn {
        let dot = |&point: &Point| Circle::new(point, 3, colour.mix(0.6).filled());
        let cell = |&(middle, darkness): &(Point, f64)| {
            Rectangle::new(square(middle), colour.mix(0.08 + 0.92 * darkness).filled())
        };
        let drawn = match &self.mark {
            Mark::Line(points) => plot.draw_series(LineSeries::new(points.iter().copied(), colour.stroke_width(2)))?,
            Mark::Dots(points) => plot.draw_series(points.iter().map(dot))?,
            Mark::Cells(cells) => plot.draw_series(cells.iter().map(cell))?,
            Mark::Bars(bars) => plot.draw_series(bars.iter().map(|&ends| Rectangle::new(ends, colour.filled())))?,
        };
        if !self.name.is_empty() {
            let swatch = move |(x, y)| Rectangle::new([(x, y - 2), (x + 18, y + 2)], colour.filled());
            drawn.label(&self.name).legend(swatch);
        }
        Ok(())
    }
}

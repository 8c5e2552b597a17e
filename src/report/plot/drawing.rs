//! Polygons, lines and text at a fixed size, written as SVG or PDF. Lengths are in points, from the upper left.

use super::font::{self, Subset};
use itertools::chain;
use pdf_writer::{Content, Name, Pdf, Rect, Ref, Str, TextStr};
use plotters::prelude::{DrawingAreaErrorKind, IntoDrawingArea, PathElement, Polygon, RGBColor, SVGBackend};
use plotters::style::text_anchor::{HPos, Pos, VPos};
use plotters::style::{Color, FontTransform, IntoFont};
use std::io::Error;

pub const FONT_SIZE: f64 = 7.5;
const FONT_FAMILIES: &str = "'DejaVu Sans Condensed', Helvetica, Arial, sans-serif";
const FONT_NAME: Name = Name(b"F");
/// The SVG's units are whole numbers.
const UNITS_PER_POINT: f64 = 20.0;

pub type Point = (f64, f64);

enum Shape {
    Filled(Vec<Point>, RGBColor),
    Line(Vec<Point>, RGBColor, f64),
    /// `anchor` is the share of its length that lies before the point, which is at half its height.
    Text {
        text: String,
        at: Point,
        anchor: f64,
        is_turned: bool,
    },
}

#[derive(Default)]
pub struct Drawing {
    pub size: Point,
    shapes: Vec<Shape>,
}

pub fn width_of(text: &str) -> f64 {
    FONT_SIZE * text.chars().map(font::advance).sum::<f64>()
}

/// Cuts out the middle until the text fits, as long names tend to differ at their ends.
pub fn shortened(text: &str, room: f64) -> String {
    let letters: Vec<char> = text.chars().collect();
    let keeping = |count: usize| {
        letters[..count.div_ceil(2)].iter().chain(&['…']).chain(&letters[letters.len() - count / 2..]).collect()
    };
    let mut choices = chain!([text.to_owned()], (0..letters.len().min(200)).rev().map(keeping));
    choices.find(|choice| width_of(choice) <= room).unwrap_or_default()
}

impl Drawing {
    pub fn line(&mut self, points: &[Point], colour: RGBColor, width: f64) {
        self.shapes.push(Shape::Line(points.to_vec(), colour, width));
    }

    /// With a thin outline, which keeps light colours visible in print.
    pub fn polygon(&mut self, corners: &[Point], colour: RGBColor) {
        self.shapes.push(Shape::Filled(corners.to_vec(), colour));
        self.line(&[corners, &corners[..1]].concat(), RGBColor(0, 0, 0), 0.25);
    }

    pub fn rectangle(&mut self, from: Point, to: Point, colour: RGBColor) {
        self.polygon(&[from, (to.0, from.1), to, (from.0, to.1)], colour);
    }

    pub fn text(&mut self, text: &str, at: Point, anchor: f64, is_turned: bool) {
        self.shapes.push(Shape::Text { text: text.replace(char::is_control, " "), at, anchor, is_turned });
    }

    pub fn svg(&self) -> String {
        let (mut svg, (width, height)) = (String::new(), units(self.size));
        self.plot(SVGBackend::with_string(&mut svg, (width as u32, height as u32)))
            .expect("drawing into a string cannot fail");
        let in_points = format!("width=\"{:.1}pt\" height=\"{:.1}pt\"", self.size.0, self.size.1);
        svg.replacen(&format!("width=\"{width}\" height=\"{height}\""), &in_points, 1)
    }

    fn plot(&self, backend: SVGBackend) -> Result<(), DrawingAreaErrorKind<Error>> {
        // The backend divides a font's size by this.
        const SHRINKING: f64 = 1.24;
        let (area, path) =
            (backend.into_drawing_area(), |points: &[Point]| points.iter().copied().map(units).collect::<Vec<_>>());
        area.fill(&RGBColor(255, 255, 255))?;
        for shape in &self.shapes {
            match shape {
                Shape::Filled(corners, colour) => area.draw(&Polygon::new(path(corners), colour.filled()))?,
                Shape::Line(points, colour, width) => {
                    area.draw(&PathElement::new(path(points), colour.stroke_width((width * UNITS_PER_POINT) as u32)))?
                }
                Shape::Text { text, at, anchor, is_turned } => {
                    let font = (FONT_FAMILIES, FONT_SIZE * UNITS_PER_POINT * SHRINKING).into_font();
                    let font = font.transform(if *is_turned { FontTransform::Rotate270 } else { FontTransform::None });
                    let place =
                        Pos::new([HPos::Left, HPos::Center, HPos::Right][(2.0 * anchor) as usize], VPos::Center);
                    area.draw_text(text, &font.color(&RGBColor(0, 0, 0)).pos(place), units(*at))?;
                }
            }
        }
        area.present()
    }

    pub fn pdf(&self, keywords: &str) -> Vec<u8> {
        let (mut content, mut subset, (width, height)) =
            (Content::new(), Subset::default(), (self.size.0 as f32, self.size.1 as f32));
        content.transform([1.0, 0.0, 0.0, -1.0, 0.0, height]);
        self.shapes.iter().for_each(|shape| shape.paint(&mut content, &mut subset));
        let ([catalog, tree, page, stream, info, font], mut pdf) = ([1, 2, 3, 4, 5, 6].map(Ref::new), Pdf::new());
        pdf.set_version(1, 4);
        pdf.document_info(info).keywords(TextStr(keywords));
        pdf.catalog(catalog).pages(tree);
        pdf.pages(tree).kids([page]).count(1);
        let size = Rect::new(0.0, 0.0, width, height);
        pdf.page(page).parent(tree).media_box(size).contents(stream).resources().fonts().pair(FONT_NAME, font);
        pdf.stream(stream, &content.finish());
        subset.embed(&mut pdf, font);
        pdf.finish()
    }
}

fn units((x, y): Point) -> (i32, i32) {
    ((x * UNITS_PER_POINT).round() as i32, (y * UNITS_PER_POINT).round() as i32)
}

impl Shape {
    fn paint(&self, content: &mut Content, subset: &mut Subset) {
        let shares = |&RGBColor(red, green, blue): &RGBColor| [red, green, blue].map(|part| f32::from(part) / 255.0);
        let trace = |content: &mut Content, points: &[Point]| {
            for (index, &(x, y)) in points.iter().enumerate() {
                let step = if index == 0 { Content::move_to } else { Content::line_to };
                step(content, x as f32, y as f32);
            }
        };
        match self {
            Self::Filled(corners, colour) => {
                let [red, green, blue] = shares(colour);
                trace(content.set_fill_rgb(red, green, blue), corners);
                content.fill_nonzero();
            }
            Self::Line(points, colour, width) => {
                let [red, green, blue] = shares(colour);
                trace(content.set_stroke_rgb(red, green, blue).set_line_width(*width as f32), points);
                content.stroke();
            }
            Self::Text { text, at, anchor, is_turned } => {
                let [right, up] = if *is_turned { [[0.0, -1.0], [-1.0, 0.0]] } else { [[1.0, 0.0], [0.0, -1.0]] };
                content.set_fill_gray(0.0).begin_text().set_font(FONT_NAME, FONT_SIZE as f32);
                content.set_text_matrix([right[0], right[1], up[0], up[1], at.0 as f32, at.1 as f32]);
                content.next_line((-anchor * width_of(text)) as f32, -0.3 * FONT_SIZE as f32);
                content.show(Str(&subset.encode(text))).end_text();
            }
        }
    }
}

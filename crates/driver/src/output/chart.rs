//! Line and point charts as SVG, all in one style.

use itertools::Itertools;
use plotters::coord::Shift;
use plotters::prelude::SeriesLabelPosition::{LowerLeft, LowerRight, UpperLeft, UpperRight};
use plotters::prelude::*;

use crate::failure::{Failure, Result};

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

pub const FONT: &str = "sans-serif";
pub const INK: RGBColor = RGBColor(40, 44, 52);
/// Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(90, 90, 90),
];
/// More points than this in a line would only make the file larger.
const MAX_POINTS: usize = 400;

pub fn colour(index: usize) -> RGBColor {
    PALETTE[index % PALETTE.len()]
}

/// An SVG document of this size.
pub fn svg(size: (u32, u32), draw: impl FnOnce(&Area<'_>) -> Drawn) -> Result<String> {
    let mut text = String::new();
    let drawn = {
        let area = SVGBackend::with_string(&mut text, size).into_drawing_area();
        area.fill(&WHITE).and_then(|()| draw(&area)).and_then(|()| area.present())
    };
    drawn.map(|()| text).map_err(|error| Failure::other(format!("cannot draw a figure: {error}")))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Line,
    /// One of many.
    Faint,
    /// A line through marked points.
    Dots,
    /// A short bar at each point.
    Levels,
}

#[derive(Clone)]
pub struct Series {
    /// Empty for none in the legend.
    pub name: String,
    pub colour: usize,
    pub mark: Mark,
    pub points: Vec<(f64, f64)>,
}

impl Series {
    pub fn new(name: &str, colour: usize, mark: Mark, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { name: name.to_owned(), colour, mark, points: points.into_iter().collect() }
    }
}

#[derive(Clone, Default)]
pub struct Chart {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub logarithmic: bool,
    /// Empty room above the data, as a share of its height: for the legend and, on the right, an inset.
    pub headroom: f64,
    /// Names for x = 0, 1, 2, …, in place of numbers.
    pub categories: Vec<String>,
    pub series: Vec<Series>,
}

/// A tick's value with no more digits than it needs.
pub fn tick(value: &f64) -> String {
    match value.abs() {
        size if size >= 1e6 || (1e-12..1e-4).contains(&size) => format!("{value:.1e}"),
        _ => format!("{}", (value * 1e8).round() / 1e8 + 0.0),
    }
}

fn power_of_ten(exponent: &f64) -> String {
    if (exponent - exponent.round()).abs() > 1e-9 {
        return String::new();
    }
    let digit = |c: char| c.to_digit(10).and_then(|d| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(d as usize)).unwrap_or('⁻');
    format!("10{}", (exponent.round() as i32).to_string().chars().map(digit).collect::<String>())
}

/// The range of some values, widened by a share of it.
fn span(values: impl Iterator<Item = f64>, share: f64) -> std::ops::Range<f64> {
    let (low, high) = values.minmax().into_option().unwrap_or((f64::INFINITY, f64::NEG_INFINITY));
    match high - low {
        width if width > 1e-7 * high.abs().max(low.abs()) && width > 1e-300 => {
            low - share * width..high + share * width
        }
        _ if low.is_finite() => low - 0.5f64.max(0.01 * low.abs())..high + 0.5f64.max(0.01 * low.abs()),
        _ => 0.0..1.0,
    }
}

/// Where a legend hides the fewest points.
fn emptiest_corner(lines: &[Vec<(f64, f64)>], [x, y]: [&std::ops::Range<f64>; 2]) -> SeriesLabelPosition {
    let near = |value: f64, range: &std::ops::Range<f64>, end: f64| {
        ((value - range.start) / (range.end - range.start) - end).abs() < 0.3
    };
    let hidden = |across: f64, up: f64| {
        lines.iter().flatten().filter(|point| near(point.0, x, across) && near(point.1, y, up)).count()
    };
    let corners =
        [(LowerLeft, 0.0, 0.0), (UpperLeft, 0.0, 1.0), (UpperRight, 1.0, 1.0), (LowerRight, 1.0, 0.0)];
    let emptiest = corners.into_iter().min_by_key(|(_, across, up)| hidden(*across, *up));
    emptiest.map_or(LowerLeft, |corner| corner.0)
}

impl Chart {
    pub fn new(title: &str, x_label: &str, y_label: &str, series: Vec<Series>) -> Self {
        let [title, x_label, y_label] = [title, x_label, y_label].map(str::to_owned);
        Self { title, x_label, y_label, series, ..Self::default() }
    }

    pub fn svg(&self) -> Result<String> {
        svg((680, 440), |area| self.draw(area, 1.0))
    }

    fn plotted(&self, series: &Series) -> Vec<(f64, f64)> {
        let scaled = series.points.iter().map(|&(x, y)| (x, if self.logarithmic { y.log10() } else { y }));
        let all: Vec<(f64, f64)> = scaled.filter(|(x, y)| x.is_finite() && y.is_finite()).collect();
        let most = if series.mark == Mark::Faint { MAX_POINTS / 4 } else { MAX_POINTS };
        let stride = if series.mark == Mark::Levels { 1 } else { all.len().div_ceil(most).max(1) };
        let kept = (0..all.len()).filter(|k| k % stride == 0 || k + 1 == all.len());
        kept.map(|k| all[k]).collect()
    }

    /// `scale` shrinks the lettering, for an inset.
    pub fn draw(&self, area: &Area<'_>, scale: f64) -> Drawn {
        let lines: Vec<_> = self.series.iter().map(|series| self.plotted(series)).collect();
        let named = self.categories.len();
        let xs = lines.iter().flatten().map(|point| point.0);
        let x = if named > 0 { -0.6..named as f64 - 0.4 } else { span(xs, 0.03) };
        let category = |x: &f64| {
            let is_whole = (x - x.round()).abs() < 1e-9 && *x > -0.1;
            self.categories.get(x.round() as usize).filter(|_| is_whole).cloned().unwrap_or_default()
        };
        let legend = self.series.iter().filter(|series| !series.name.is_empty()).count();
        let mut y = span(lines.iter().flatten().map(|point| point.1), 0.06);
        y.end += self.headroom * (y.end - y.start);
        if self.logarithmic {
            y = y.start.floor()..y.end.ceil();
        }
        let font = |size: f64| (FONT, size * scale).into_font().color(&INK);
        let room =
            |label: &str, with, without| (scale * if label.is_empty() { without } else { with }) as u32;
        // A total energy with its decimals is longer than other ticks, and would run into the axis's name.
        let whole = y.start.abs().max(y.end.abs()).log10().ceil().max(1.0);
        let decimals = (1.0 - (y.end - y.start).log10()).floor().clamp(0.0, 8.0);
        let beside = (48.0 + 8.0 * (whole.min(7.0) + decimals)).max(78.0);
        let mut builder = ChartBuilder::on(area);
        builder
            .margin((14.0 * scale) as u32)
            .x_label_area_size(room(&self.x_label, 48.0, 22.0))
            .y_label_area_size(room(&self.y_label, beside, 44.0));
        if !self.title.is_empty() {
            builder.caption(&self.title, font(22.0));
        }
        let corner = if self.headroom > 0.0 { UpperLeft } else { emptiest_corner(&lines, [&x, &y]) };
        let mut chart = builder.build_cartesian_2d(x, y)?;
        let ticks = (10.0 * scale * scale) as usize;
        chart
            .configure_mesh()
            .x_labels(if named > 0 { named.min(9) + 1 } else { ticks })
            .y_labels(ticks)
            .max_light_lines(0)
            .bold_line_style(RGBColor(232, 234, 238))
            .axis_style(INK)
            .label_style(font(17.0))
            .axis_desc_style(font(19.0))
            .x_desc(&self.x_label)
            .y_desc(&self.y_label)
            .x_label_formatter(&|x| if named > 0 { category(x) } else { tick(x) })
            .y_label_formatter(&if self.logarithmic { power_of_ten } else { tick })
            .draw()?;
        for (series, points) in self.series.iter().zip(lines) {
            let pen = colour(series.colour).stroke_width(2);
            let style =
                if series.mark == Mark::Faint { colour(series.colour).mix(0.3).stroke_width(1) } else { pen };
            if series.mark == Mark::Dots {
                chart.draw_series(points.iter().map(|&point| Circle::new(point, 4, pen.filled())))?;
            }
            let level =
                |&(x, y): &(f64, f64)| PathElement::new([(x - 0.3, y), (x + 0.3, y)], pen.stroke_width(3));
            let drawn = match series.mark {
                Mark::Levels => chart.draw_series(points.iter().map(level))?,
                _ => chart.draw_series(LineSeries::new(points, style))?,
            };
            if !series.name.is_empty() {
                drawn.label(&series.name).legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], pen));
            }
        }
        if legend > 0 {
            let mut labels = chart.configure_series_labels();
            labels.position(corner).label_font(font(17.0)).background_style(WHITE.mix(0.85)).draw()?;
        }
        Ok(())
    }
}

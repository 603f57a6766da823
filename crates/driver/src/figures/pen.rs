//! The canvas, the lettering and the pens that all figures share.

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::failure::{Failure, Result};

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

pub const INK: RGBColor = RGBColor(40, 44, 52);
pub const GREY: RGBColor = RGBColor(160, 165, 175);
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
/// In grey print, curves differ by these: the corners of a marker and its turn, and a dash with its gap.
const MARKERS: [(u32, f64); 5] = [(20, 0.0), (4, 0.125), (3, 0.0), (4, 0.0), (3, 0.5)];
const DASHES: [[f64; 2]; 5] = [[0.0, 0.0], [9.0, 4.0], [2.0, 3.0], [18.0, 5.0], [5.0, 7.0]];
/// Colours and markers repeat after so many pens.
pub const MAX_CURVES: usize = PALETTE.len() * MARKERS.len();
/// The library rounds to whole units, which would make curves ragged. So there are this many to a pixel.
const FINE: f64 = 5.0;

/// A length in pixels, in the units of a canvas.
pub fn px(pixels: f64) -> i32 {
    (FINE * pixels).round() as i32
}

pub fn font(size: f64) -> TextStyle<'static> {
    ("sans-serif", FINE * size).into_font().color(&INK)
}

pub fn centred(size: f64) -> TextStyle<'static> {
    font(size).pos(Pos::new(HPos::Center, VPos::Center))
}

/// Estimates the pixels that a text takes.
pub fn width(text: &str, size: f64) -> f64 {
    0.46 * size * text.chars().count() as f64
}

pub fn colour(pen: usize) -> RGBColor {
    PALETTE[pen % PALETTE.len()]
}

pub fn stroke(colour: impl Color, pixels: f64) -> ShapeStyle {
    colour.stroke_width(px(pixels) as u32)
}

/// The closed outline of a marker around a place.
pub fn marker(pen: usize, (x, y): (i32, i32)) -> Vec<(i32, i32)> {
    let (corners, turn) = MARKERS[pen % MARKERS.len()];
    let radius = 3.6 + 6.0 / f64::from(corners);
    let corner = |k: u32| (std::f64::consts::TAU * (turn + f64::from(k) / f64::from(corners))).sin_cos();
    (0..=corners + 1).map(corner).map(|(sin, cos)| (x + px(radius * sin), y - px(radius * cos))).collect()
}

/// A line in the dashes of a pen.
pub fn dashed(area: &Area<'_>, points: Vec<(i32, i32)>, pen: usize, style: ShapeStyle) -> Drawn {
    match DASHES[pen % DASHES.len()].map(px) {
        [0, _] => area.draw(&PathElement::new(points, style)),
        [dash, gap] => area.draw(&DashedPathElement::new(points, dash, gap, style)),
    }
}

/// An SVG document of this size in pixels.
pub fn svg(size: [f64; 2], draw: impl FnOnce(&Area<'_>) -> Drawn) -> Result<String> {
    let (mut text, [across, down]) = (String::new(), size.map(px));
    let drawn = {
        let area = SVGBackend::with_string(&mut text, (across as u32, down as u32)).into_drawing_area();
        area.fill(&WHITE).and_then(|()| draw(&area)).and_then(|()| area.present())
    };
    drawn.map_err(|error| Failure::other(format!("cannot draw a figure: {error}")))?;
    Ok(text.replacen(
        &format!("width=\"{across}\" height=\"{down}\""),
        &format!("width=\"{:.0}\" height=\"{:.0}\"", size[0], size[1]),
        1,
    ))
}

/// Shades run from white through blue to black, so that grey print keeps the order.
pub fn shade(level: f64) -> RGBColor {
    const STOPS: [[f64; 3]; 4] = [[255.0; 3], [126.0, 190.0, 230.0], [0.0, 94.0, 165.0], [10.0, 14.0, 40.0]];
    let place = (3.0 * level).clamp(0.0, 2.999);
    let [red, green, blue] = [0, 1, 2].map(|k| {
        let [low, high] = [0, 1].map(|step| STOPS[place as usize + step][k]);
        (low + (high - low) * place.fract()) as u8
    });
    RGBColor(red, green, blue)
}

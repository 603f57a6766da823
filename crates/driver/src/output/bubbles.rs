//! Values drawn as discs at places in a plane: on the lattice, or in the Brillouin zone.

use itertools::Itertools;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::chart::{FONT, INK, colour, svg};
use crate::failure::Result;

pub struct Bubble {
    pub place: [f64; 2],
    pub value: f64,
    /// A second line under the value.
    pub label: String,
}

/// Space seen at an angle, which leaves a plane as it is.
pub fn project([x, y, z]: [f64; 3]) -> [f64; 2] {
    [x + 0.42 * z, y + 0.3 * z]
}

/// A disc's area shows the size of its value, and its colour the sign. `lines` join pairs of discs.
pub fn bubbles(title: &str, bubbles: &[Bubble], lines: &[(usize, usize)]) -> Result<String> {
    const SIZE: (f64, f64) = (680.0, 480.0);
    let extent = |axis: usize| bubbles.iter().map(|b| b.place[axis]).minmax().into_option();
    let [(left, right), (bottom, top)] = [0, 1].map(|axis| extent(axis).unwrap_or_default());
    let distance = |a: &Bubble| (a.place[0] - bubbles[0].place[0]).hypot(a.place[1] - bubbles[0].place[1]);
    let spacing = bubbles.iter().map(distance).filter(|&d| d > 1e-9).min_by(f64::total_cmp).unwrap_or(1.0);
    let scale = ((SIZE.0 - 40.0) / (right - left + spacing)).min((SIZE.1 - 70.0) / (top - bottom + spacing));
    let pixel = |b: &Bubble| {
        let x = 0.5 * SIZE.0 + scale * (b.place[0] - 0.5 * (left + right));
        let y = 0.5 * SIZE.1 + 10.0 - scale * (b.place[1] - 0.5 * (bottom + top));
        (x as i32, y as i32)
    };
    let largest = bubbles.iter().map(|b| b.value.abs()).fold(1e-300, f64::max);
    let room = (scale * spacing).min(150.0);
    svg((SIZE.0 as u32, SIZE.1 as u32), |area| {
        let centred =
            |size: f64| (FONT, size).into_font().color(&INK).pos(Pos::new(HPos::Center, VPos::Center));
        area.draw_text(title, &centred(22.0), (SIZE.0 as i32 / 2, 22))?;
        for &(a, b) in lines {
            let ends = [pixel(&bubbles[a]), pixel(&bubbles[b])];
            area.draw(&PathElement::new(ends, RGBColor(214, 218, 224).stroke_width(2)))?;
        }
        for bubble in bubbles {
            let (x, y) = pixel(bubble);
            let radius = (0.3 * room * (bubble.value.abs() / largest).sqrt()).max(1.5) as i32;
            area.draw(&Circle::new((x, y), radius, colour(usize::from(bubble.value >= 0.0)).filled()))?;
            if room > 55.0 {
                let text = format!("{}{:.3}", bubble.label, bubble.value + 0.0);
                area.draw_text(&text, &centred((0.17 * room).clamp(12.0, 17.0)), (x, y + radius + 11))?;
            }
        }
        Ok(())
    })
}

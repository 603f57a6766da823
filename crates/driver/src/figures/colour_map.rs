//! A value on each site at each time, as a picture.

use itertools::Itertools;
use plotters::prelude::*;

use super::axis::{Axis, Scale, tick};
use super::pen::{Area, Drawn, INK, font, px, shade, stroke, svg};
use crate::failure::Result;

const SIZE: [f64; 2] = [680.0, 520.0];
/// A map has at most so many rows and columns, and so many shades.
const MAX_ROWS: usize = 240;
const MAX_COLUMNS: usize = 128;
const SHADES: f64 = 48.0;

pub struct ColourMap<'a> {
    pub title: &'a str,
    pub axes: [&'a str; 2],
    /// Each has its height, and they ascend.
    pub rows: Vec<(f64, Vec<f64>)>,
    pub converged: bool,
}

/// A legend, whose `value` at each share of the shades rises.
pub fn colour_bar(side: &Area<'_>, value: impl Fn(f64) -> f64) -> Drawn {
    let mut bar = ChartBuilder::on(side)
        .margin(px(10.0))
        .margin_bottom(px(58.0))
        .right_y_label_area_size(px(60.0))
        .build_cartesian_2d(0.0..1.0, value(0.0)..value(1.0))?;
    let step = |k: f64| {
        Rectangle::new(
            [(0.0, value(k / SHADES)), (1.0, value((k + 1.0) / SHADES))],
            shade((k + 0.5) / SHADES).filled(),
        )
    };
    bar.draw_series((0..SHADES as u32).map(f64::from).map(step))?;
    bar.configure_mesh()
        .disable_mesh()
        .disable_x_axis()
        .axis_style(stroke(INK, 1.0))
        .set_all_tick_mark_size(px(5.0))
        .label_style(font(15.0))
        .y_labels(6)
        .y_label_formatter(&|&at| tick(at, value(1.0) - value(0.0)))
        .draw()
}

impl ColourMap<'_> {
    fn draw(&self, area: &Area<'_>, [low, high]: [f64; 2]) -> Drawn {
        let area = area.titled(
            &format!("{}{}", self.title, if self.converged { "" } else { ", NOT CONVERGED" }),
            font(22.0),
        )?;
        let (main, side) = area.split_horizontally(area.dim_in_pixel().0 as i32 - px(100.0));
        let rows = self.rows.iter().step_by(self.rows.len().div_ceil(MAX_ROWS)).collect_vec();
        let (last, columns) = (rows.len() - 1, rows[0].1.len());
        let border = |k: usize| 0.5 * (rows[k.saturating_sub(1)].0 + rows[k.min(last)].0);
        let mut chart = ChartBuilder::on(&main)
            .margin(px(10.0))
            .x_label_area_size(px(48.0))
            .y_label_area_size(px(64.0))
            .build_cartesian_2d(
                Axis::new(-0.5..columns as f64 - 0.5, Scale::Linear, 12).whole(),
                Axis::new(rows[0].0..rows[last].0, Scale::Linear, 10),
            )?;
        for column in 0..columns {
            let cell = |k: usize| {
                ([k, k + 1], shade(((rows[k].1[column] - low) / (high - low) * SHADES).round() / SHADES))
            };
            let merged = (0..rows.len())
                .map(cell)
                .coalesce(|a, b| if a.1 == b.1 { Ok(([a.0[0], b.0[1]], a.1)) } else { Err((a, b)) });
            let corners = |[from, to]: [usize; 2]| {
                [(column as f64 - 0.5, border(from)), (column as f64 + 0.5, border(to))]
            };
            chart.draw_series(merged.map(|(ends, shade)| Rectangle::new(corners(ends), shade.filled())))?;
        }
        chart
            .configure_mesh()
            .disable_mesh()
            .axis_style(stroke(INK, 1.0))
            .set_all_tick_mark_size(px(5.0))
            .label_style(font(16.0))
            .axis_desc_style(font(19.0))
            .x_desc(self.axes[0])
            .y_desc(self.axes[1])
            .draw()?;
        colour_bar(&side, |share| low + share * (high - low))
    }

    /// It needs two rows or more, and is `None` if all values are the same.
    pub fn svg(&self) -> Option<Result<String>> {
        let (low, high) = self.rows.iter().flat_map(|row| row.1.iter().copied()).minmax().into_option()?;
        (high - low > 1e-7 && self.rows[0].1.len() <= MAX_COLUMNS)
            .then(|| svg(SIZE, |area| self.draw(area, [low, high])))
    }
}

//! The figures of a spectrum.

use fci::tasks::spectrum::{Curve, Spectrum};
use hilbert::System;
use itertools::Itertools;
use lattice::OnLattice;
use plotters::prelude::*;

use super::text::curve_name;
use crate::failure::Result;
use crate::figures::abscissa::{energy_unit, site_word};
use crate::figures::axis::{Axis, Scale};
use crate::figures::pen::{Area, Drawn, INK, colour, font, px, shade, stroke, svg, width};
use crate::figures::{colour_bar, zone};
use crate::record::Record;

const SIZE: [f64; 2] = [680.0, 520.0];
/// The most curves in one figure.
const MAX_CURVES: usize = 64;
/// The colour map has at most so many rows.
const MAX_ROWS: usize = 240;
const MAX_POINTS: usize = 1200;
/// The highest peak reaches so many curves further up.
const OVERLAP: f64 = 2.5;

/// Some curves with their names, and what they show.
struct Plot<'a> {
    spectrum: &'a Spectrum,
    curves: Vec<(String, &'a [f64])>,
    quantity: String,
    /// What tells the curves apart.
    index: &'static str,
    energy: &'a str,
}

impl Plot<'_> {
    fn range(&self) -> std::ops::Range<f64> {
        self.spectrum.omega[0]..self.spectrum.omega[self.spectrum.omega.len() - 1]
    }

    /// Lower curves are drawn as zero.
    fn noise(&self) -> f64 {
        let is_conductivity = self.spectrum.curves[0].drude_weight.is_some();
        if is_conductivity { 1e-12 } else { 1e-13 / self.spectrum.broadening }
    }

    fn peak(&self) -> f64 {
        self.curves.iter().flat_map(|curve| curve.1).fold(self.noise(), |peak, &value| peak.max(value))
    }

    /// Curve k stands at k.
    fn names(&self, range: std::ops::Range<f64>) -> Axis {
        Axis::with_ticks(
            range,
            (0..).map(f64::from).zip(self.curves.iter().map(|curve| curve.0.clone())).collect(),
        )
    }

    /// The pixels that the names need: side by side, and one above another.
    fn room(&self) -> [f64; 2] {
        let named = || self.curves.iter().map(|curve| &curve.0).filter(|name| !name.is_empty());
        let widest = named().map(|name| width(name, 16.0) + 8.0).fold(0.0, f64::max);
        [widest, 17.0].map(|each| each * named().count() as f64)
    }

    fn fermi_level(&self) -> Option<f64> {
        self.spectrum.fermi_level.filter(|level| self.range().contains(level))
    }

    /// The highest value in each of at most so many runs of ω, so that no peak falls between two points.
    fn thinned(&self, values: &[f64], most: usize) -> Vec<([f64; 2], f64, f64)> {
        let (omega, std::ops::Range { start, end }) = (&self.spectrum.omega, self.range());
        let steps = (omega.len() - 1) as f64;
        // Evenly spaced points fall into runs of equal length. The half step keeps rounding away from their borders.
        let width = omega.len().div_ceil(most) as f64 * (end - start) / steps;
        let run = |k: &usize| ((omega[*k] - start + 0.5 * (end - start) / steps) / width) as usize;
        let border = |k: usize| 0.5 * (omega[k.saturating_sub(1)] + omega[k.min(omega.len() - 1)]);
        let of_run = |run: &[usize]| {
            let highest = run.iter().copied().max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0);
            ([border(run[0]), border(run[run.len() - 1] + 1)], omega[highest], values[highest])
        };
        (0..omega.len()).collect_vec().chunk_by(|a, b| run(a) == run(b)).map(of_run).collect()
    }

    /// One above another; a single curve has an axis of its own.
    fn stacked(&self, area: &Area<'_>) -> Drawn {
        let count = self.curves.len();
        let scale = if count == 1 { 1.0 } else { OVERLAP / self.peak() };
        let height = |(k, curve): (usize, &(String, &[f64]))| {
            k as f64 + scale * curve.1.iter().fold(self.noise(), |a: f64, &b| a.max(b))
        };
        let top = 1.06 * self.curves.iter().enumerate().map(height).fold(0.0, f64::max);
        let heights = -0.02 * top..top;
        let heights = if count == 1 { Axis::new(heights, Scale::Linear, 8) } else { self.names(heights) };
        let mut chart = ChartBuilder::on(area)
            .margin(px(14.0))
            .x_label_area_size(px(48.0))
            .y_label_area_size(px(84.0))
            .caption(&self.quantity, font(22.0))
            .build_cartesian_2d(Axis::new(self.range(), Scale::Linear, 10), heights)?;
        chart
            .configure_mesh()
            .disable_mesh()
            .axis_style(stroke(INK, 1.0))
            .set_all_tick_mark_size(px(5.0))
            .label_style(font(17.0))
            .axis_desc_style(font(19.0))
            .x_desc(self.energy)
            .y_desc(if count == 1 { &self.quantity } else { self.index })
            .draw()?;
        for (k, (_, values)) in self.curves.iter().enumerate().rev() {
            let base = if count == 1 { 0.0 } else { k as f64 };
            let points = self
                .thinned(values, MAX_POINTS)
                .into_iter()
                .map(|(_, omega, value)| (omega, base + scale * value));
            chart.draw_series(
                AreaSeries::new(points, base, colour(0).mix(0.15)).border_style(stroke(colour(0), 1.2)),
            )?;
        }
        if let Some(level) = self.fermi_level() {
            chart.draw_series(DashedLineSeries::new(
                [(level, 0.0), (level, top)],
                px(6.0),
                px(4.0),
                stroke(colour(1), 2.0),
            ))?;
            let is_at_right = self.range().end - level < 0.2 * (self.range().end - self.range().start);
            chart.draw_series([EmptyElement::at((level, top))
                + Text::new("Fermi level", (px(if is_at_right { -76.0 } else { 6.0 }), 0), font(15.0))])?;
        }
        Ok(())
    }

    /// The colour follows the root of the value, so that faint bands show.
    fn map(&self, area: &Area<'_>) -> Drawn {
        let area = area.titled(&self.quantity, font(22.0))?;
        let (main, side) = area.split_horizontally(area.dim_in_pixel().0 as i32 - px(100.0));
        let (count, peak, range) = (self.curves.len(), self.peak(), self.range());
        let across = -0.5..count as f64 - 0.5;
        let mut chart = ChartBuilder::on(&main)
            .margin(px(10.0))
            .x_label_area_size(px(48.0))
            .y_label_area_size(px(64.0))
            .build_cartesian_2d(self.names(across.clone()), Axis::new(range.clone(), Scale::Linear, 10))?;
        for (k, (_, values)) in self.curves.iter().enumerate() {
            let cells = self
                .thinned(values, MAX_ROWS)
                .into_iter()
                .map(|(ends, _, value)| (ends, shade(((value / peak).sqrt() * 48.0).round() / 48.0)));
            let merged =
                cells.coalesce(|a, b| if a.1 == b.1 { Ok(([a.0[0], b.0[1]], a.1)) } else { Err((a, b)) });
            let corners = |[low, high]: [f64; 2]| {
                [(k as f64 - 0.5, low.max(range.start)), (k as f64 + 0.5, high.min(range.end))]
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
            .x_desc(self.index)
            .y_desc(self.energy)
            .draw()?;
        if let Some(level) = self.fermi_level() {
            chart.draw_series(DashedLineSeries::new(
                [(across.start, level), (across.end, level)],
                px(6.0),
                px(4.0),
                stroke(colour(1), 2.0),
            ))?;
            chart.draw_series([EmptyElement::at((across.start, level))
                + Text::new("Fermi level", (px(6.0), px(-17.0)), font(15.0))])?;
        }
        colour_bar(&side, |share| peak * share * share)
    }
}

/// Puts the curves along the path through the zone, or else as the job lists them.
fn arranged<'a>(system: &System, curves: &'a [Curve]) -> Vec<(String, &'a [f64])> {
    let momenta: Option<Vec<&[i64]>> = curves.iter().map(|curve| curve.label.momentum.as_deref()).collect();
    let path = system.cluster().zip(momenta).map(|(cluster, momenta)| zone::path(cluster, &momenta));
    let is_complete = |path: &Vec<(usize, _)>| {
        let drawn = path.iter().unique_by(|stop| stop.0).count();
        drawn == curves.len()
            || (drawn >= 3 && system.cluster().is_some_and(|cluster| curves.len() >= cluster.cell_count()))
    };
    let stops = match path.filter(is_complete).filter(|_| curves.len() > 1) {
        Some(path) => {
            path.into_iter().map(|(number, corner)| (number, corner.map(str::to_owned))).collect_vec()
        }
        None => (0..curves.len()).map(|number| (number, None)).collect(),
    };
    let is_crowded = stops.len() > 9 && stops.iter().any(|stop| stop.1.is_some());
    let name = |number: usize| {
        if is_crowded { String::new() } else { curve_name(&curves[number].label).replace(' ', "") }
    };
    let named = stops.iter().map(|(number, corner)| {
        (corner.clone().unwrap_or_else(|| name(*number)), &curves[*number].values[..])
    });
    named.step_by(stops.len().div_ceil(MAX_CURVES)).collect()
}

/// By name.
pub fn figures(system: &System, record: &Record) -> Vec<(&'static str, Result<String>)> {
    let Some(spectrum) = record.tasks.spectrum.as_ref().filter(|spectrum| spectrum.omega.len() > 1) else {
        return Vec::new();
    };
    let (kind, first) = (record.job["spectrum"]["kind"].as_str(), &spectrum.curves[0].label);
    let (index, letter) = match (&first.momentum, first.site) {
        (Some(_), _) => ("momentum", if kind == Some("electron") { "k, " } else { "q, " }),
        (_, Some(_)) => (site_word(system), "i, "),
        _ => ("axis", ""),
    };
    let symbols = [("electron", "A"), ("spin", "Sᶻᶻ"), ("charge", "N"), ("conductivity", "Re σ")];
    let symbol = symbols.iter().find(|symbol| Some(symbol.0) == kind).map_or("I", |symbol| symbol.1);
    let energy = &format!("ω / {}", energy_unit(system, record));
    let doubt = if record.converged { "" } else { ", NOT CONVERGED" };
    let plot = Plot {
        spectrum,
        curves: arranged(system, &spectrum.curves),
        quantity: format!("{symbol}({letter}ω){doubt}"),
        index,
        energy,
    };
    let [across, down] = plot.room();
    let mut figures =
        vec![("spectrum", svg([SIZE[0], SIZE[1].max(down + 170.0)], |area| plot.stacked(area)))];
    if first.momentum.is_some() && plot.curves.len() > 2 {
        figures.push(("spectrum-map", svg([SIZE[0].max(across + 190.0), SIZE[1]], |area| plot.map(area))));
    }
    let [all, share] = match system.cluster().filter(|_| first.momentum.is_some()) {
        Some(cluster) => [cluster.cell_count(), cluster.sites()],
        None => [system.sites; 2],
    };
    if kind == Some("electron")
        && spectrum.curves.len() == all
        && spectrum.curves.iter().map(|curve| curve_name(&curve.label)).all_unique()
    {
        let mean = |k: usize| spectrum.curves.iter().map(|curve| curve.values[k]).sum::<f64>() / share as f64;
        let values = (0..spectrum.omega.len()).map(mean).collect_vec();
        let quantity = format!("Density of states, for one {} and spin{doubt}", site_word(system));
        let total = Plot { curves: vec![(String::new(), &values)], quantity, ..plot };
        figures.push(("density_of_states", svg([SIZE[0], 440.0], |area| total.stacked(area))));
    }
    figures
}

//! The figures of a task's curves.

use hilbert::System;
use itertools::Itertools;

use super::abscissa::{Abscissa, energy_unit, selection, setting, site_word, varying};
use super::axis::{Scale, tick};
use super::chart::{Chart, Mark, Series};
use super::figure::Figure;
use crate::failure::Result;
use crate::record::{Curve, Dataset, Record, Spacing, Variable};

/// A band spans so many standard errors to either side.
pub const BAND: f64 = 2.0;
/// More points than this are not marked.
const MAX_DOTS: usize = 16;

/// A place on the axis, and the curve and the row whose values stand there.
type Entry<'a> = (f64, &'a Curve<'a>, usize);
/// The entries of one line, with its name.
type Line<'a> = (String, Vec<Entry<'a>>);

fn entries<'a>(curve: &'a Curve<'a>) -> impl Iterator<Item = Entry<'a>> {
    curve.x.iter().enumerate().map(move |(row, &x)| (x, curve, row))
}

/// There is one line for each combination of the swept keys.
fn against_abscissa<'a>(dataset: &'a Dataset<'a>, records: &[&Record]) -> Vec<Line<'a>> {
    let keys = varying(records).into_iter().filter(|key| *key != dataset.layout.key).collect_vec();
    // Labels that tell the points apart need no other key.
    let is_labelled = keys.first().is_some_and(|key| *key == "label")
        && records.iter().map(|record| record.sweep["label"].to_string()).all_unique();
    let keys = if is_labelled { keys[..1].to_vec() } else { keys };
    let line = |name: String| {
        let own =
            dataset.curves.iter().filter(|curve| setting(curve.record, &keys) == name).flat_map(entries);
        let own = own.sorted_by(|a, b| a.0.total_cmp(&b.0)).collect();
        (name, own)
    };
    records.iter().map(|record| setting(record, &keys)).unique().map(line).collect()
}

/// There is one line for each of the abscissa's `values`.
fn against_sweep<'a>(dataset: &'a Dataset<'a>, sweep: &Abscissa<'_>, values: &[f64]) -> Vec<Line<'a>> {
    let of_point = |&(place, record): &(f64, &Record)| {
        let curves = dataset.curves.iter().filter(|curve| std::ptr::eq(curve.record, record));
        curves.flat_map(entries).map(|(_, curve, row)| (place, curve, row)).collect_vec()
    };
    let all = sweep.curves[0].1.iter().flat_map(of_point).collect_vec();
    let line = |&x: &f64| {
        let own = all.iter().copied().filter(|&(_, curve, row)| curve.x[row] == x);
        (format!("{} = {}", dataset.layout.symbol, tick(x, x)), own.collect())
    };
    values.iter().map(line).collect()
}

/// Each quantity that varies gets a figure. Its axis is the abscissa, unless a swept key has more values.
pub fn of_dataset(dataset: &Dataset<'_>, system: &System, records: &[&Record]) -> Result<Vec<Figure>> {
    let (layout, unit) = (dataset.layout, energy_unit(system, records[0]));
    let site = site_word(system);
    let label = |variable: &Variable| variable.label.replace("{unit}", unit).replace("{site}", site);
    let values = dataset
        .curves
        .iter()
        .flat_map(|curve| curve.x.iter().copied())
        .sorted_by(f64::total_cmp)
        .dedup()
        .collect_vec();
    let sweep =
        Abscissa::new(records, unit).filter(|sweep| sweep.curves.len() == 1 && records.len() > values.len());
    let lines = sweep
        .as_ref()
        .map_or_else(|| against_abscissa(dataset, records), |sweep| against_sweep(dataset, sweep, &values));
    let figure = |(k, quantity): (usize, &Variable)| {
        let series = |(name, entries): &Line<'_>| {
            let known = entries
                .iter()
                .filter_map(|&(x, curve, row)| Some((x, curve.at(k, row)?, curve.record.converged)));
            let mark = if entries.len() > MAX_DOTS { Mark::Line } else { Mark::Dots };
            let band = known.clone().map(|(_, (_, error), _)| BAND * error).collect();
            Series {
                band,
                ..Series::judged(name, 0, mark, known.map(|(x, (y, _), converged)| ((x, y), converged)))
            }
        };
        let series = lines.iter().map(series).collect_vec();
        let values = series.iter().flat_map(|series| &series.points).map(|point| point.1);
        values.minmax().into_option().filter(|(low, high)| high - low > 1e-9 * high.abs())?;
        let has_band = series.iter().any(|series| series.band.iter().any(|&width| width > 0.0));
        let title = if has_band {
            format!("{} ± {BAND} standard errors", quantity.title)
        } else {
            quantity.title.to_owned()
        };
        let x_scale = if layout.spacing == Spacing::Logarithmic { Scale::Logarithmic } else { Scale::Linear };
        let chart = match &sweep {
            Some(sweep) => sweep.chart(&title, &label(quantity), series)?,
            None => {
                Chart { x_scale, ..selection(&title, &label(&layout.abscissa), &label(quantity), series)? }
            }
        };
        Some(Figure::named((format!("{}-{}", layout.name, quantity.name), chart.svg())))
    };
    layout.quantities.iter().enumerate().filter_map(figure).collect()
}

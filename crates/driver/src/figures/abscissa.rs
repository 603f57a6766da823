//! What a sweep is drawn against, and the units of its axes.

use hilbert::System;
use hilbert::text::printable;
use itertools::Itertools;
use lattice::OnLattice;
use serde_json::Value;

use super::chart::{Chart, Mark, Series};
use super::pen::MAX_CURVES;
use crate::record::{Record, cell};

/// The keys that are energies.
const ENERGIES: &[&str] = &[
    "V2",
    "V3",
    "disorder",
    "J2",
    "J3",
    "field",
    "D",
    "kitaev",
    "gamma",
    "t",
    "t_prime",
    "U",
    "V",
    "J",
    "onsite",
    "chemical_potential",
    "broadening",
];

/// The unit of a job's energies.
pub fn energy_unit(system: &System, record: &Record) -> &'static str {
    let is_one = |table: &str, key: &str| {
        record.job[table][key] == 1.0 && !record.sweep.contains_key(&format!("{table}.{key}"))
    };
    let units = [("hubbard", "t"), ("tJ", "t"), ("bosons", "t"), ("spins", "J"), ("bosons", "U")];
    let unit = units.into_iter().find(|(table, key)| is_one(table, key)).map(|unit| unit.1);
    system.graph().map_or("hartree", |_| unit.unwrap_or("unit of the couplings"))
}

/// What a figure calls one site of this system.
pub fn site_word(system: &System) -> &'static str {
    if system.graph().is_some() { "site" } else { "orbital" }
}

/// A list of one counts as its entry.
fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_array()?.iter().exactly_one().ok()?.as_f64())
}

fn short(key: &str) -> &str {
    key.split_once('.').map_or(key, |(_, key)| key)
}

/// The values of these keys at one point, such as `U = 4, up = 3`.
pub fn setting(record: &Record, keys: &[&String]) -> String {
    let text = |key: &str| cell(&record.sweep[key]).unwrap_or("any".to_owned());
    let named =
        |key: &&String| if *key == "label" { text(key) } else { format!("{} = {}", short(key), text(key)) };
    printable(&keys.iter().map(named).join(", "), 60)
}

/// The swept keys whose values differ between the points.
pub fn varying<'a>(records: &[&'a Record]) -> Vec<&'a String> {
    records[0]
        .sweep
        .keys()
        .filter(|key| !records.iter().map(|record| &record.sweep[*key]).all_equal())
        .collect()
}

/// The points of a sweep along one axis: its labels, or else the number that takes the most values, or else any key.
pub struct Abscissa<'a> {
    name: String,
    pub label: String,
    categories: Vec<String>,
    /// There is one named curve for each combination of the keys that do not move with the axis. Each ascends.
    pub curves: Vec<(String, Vec<(f64, &'a Record)>)>,
}

impl<'a> Abscissa<'a> {
    pub fn new(records: &[&'a Record], unit: &str) -> Option<Self> {
        let keys = varying(records);
        let values = |key: &String| records.iter().map(|record| record.sweep[key].to_string()).collect_vec();
        let is_number = |key: &String| records.iter().all(|record| number(&record.sweep[key]).is_some());
        let worth =
            |key: &&&String| (**key == "label", is_number(key), values(key).into_iter().unique().count());
        let axis = *keys.iter().rev().max_by_key(worth)?;
        let distinct = values(axis).into_iter().unique().collect_vec();
        let is_free =
            |key: &&String| values(axis).into_iter().zip(values(key)).unique().count() > distinct.len();
        let others = keys.iter().copied().filter(is_free).collect_vec();
        let (is_number, mut curves) = (is_number(axis), Vec::<(String, Vec<_>)>::new());
        for (&record, value) in records.iter().zip(values(axis)) {
            let place = || distinct.iter().position(|other| *other == value).unwrap_or(0) as f64;
            let point = (number(&record.sweep[axis]).filter(|_| is_number).unwrap_or_else(place), record);
            let name = setting(record, &others);
            match curves.iter_mut().find(|curve| curve.0 == name) {
                Some(curve) => curve.1.push(point),
                None => curves.push((name, vec![point])),
            }
        }
        curves.iter_mut().for_each(|curve| curve.1.sort_by(|a, b| a.0.total_cmp(&b.0)));
        let name = records[0].label_name.as_deref().filter(|_| axis == "label");
        let name = name.map_or_else(|| short(axis).replace('_', " "), |name| printable(name, 60));
        let label = match short(axis) {
            key if ENERGIES.contains(&key) => format!("{name} / {unit}"),
            "twist" => "twist / 2π".to_owned(),
            "size" => "size, in cells".to_owned(),
            "momentum" => "momentum, in steps of 2π / L".to_owned(),
            "up" | "down" => format!("{name} electrons"),
            _ => name.clone(),
        };
        let named = records.iter().unique_by(|record| record.sweep[axis].to_string()).filter(|_| !is_number);
        let categories = named
            .map(|record| printable(&cell(&record.sweep[axis]).unwrap_or("any".to_owned()), 30))
            .collect();
        Some(Self { name, label, categories, curves })
    }

    /// A series for each of its curves, with the `value` of each point. Their names end in this `part`.
    pub fn series(&self, part: &str, value: &dyn Fn(&Record) -> Option<f64>) -> Vec<Series> {
        let curve = |(name, points): &(String, Vec<(f64, &Record)>)| {
            let points =
                points.iter().filter_map(|&(x, record)| Some(((x, value(record)?), record.converged)));
            Series::judged(
                &[name, part].iter().filter(|word| !word.is_empty()).join(", "),
                0,
                Mark::Dots,
                points,
            )
        };
        self.curves.iter().map(curve).collect()
    }

    /// `None` if nothing is left to draw.
    pub fn chart(&self, title: &str, y_label: &str, mut series: Vec<Series>) -> Option<Chart> {
        // Nothing lies between two names.
        series
            .iter_mut()
            .filter(|_| !self.categories.is_empty())
            .for_each(|series| series.mark = Mark::Scatter);
        let chart = selection(&format!("{title} against {}", self.name), &self.label, y_label, series)?;
        Some(Chart { categories: self.categories.clone(), ..chart })
    }
}

/// A chart with as many of the curves as can be told apart, evenly chosen. Its title says if that is not all.
pub fn selection(title: &str, x_label: &str, y_label: &str, mut series: Vec<Series>) -> Option<Chart> {
    series.retain(|series| !series.points.is_empty());
    let last = series
        .len()
        .checked_sub(1)
        .filter(|_| series.iter().map(|series| series.points.len()).sum::<usize>() > 1)?;
    let shown = (0..MAX_CURVES).map(|k| k * last / (MAX_CURVES - 1)).dedup().enumerate();
    let name = |series: &Series| if last == 0 { String::new() } else { series.name.clone() };
    let series = shown.map(|(pen, k)| Series { pen, name: name(&series[k]), ..series[k].clone() }).collect();
    let title = if last < MAX_CURVES {
        title.to_owned()
    } else {
        format!("{title}: {MAX_CURVES} of {} curves", last + 1)
    };
    Some(Chart::new(&title, x_label, y_label, series))
}

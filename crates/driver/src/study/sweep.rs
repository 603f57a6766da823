//! The points of a sweep: lists, ranges and `"all"`, in every combination.

use fci::{Problem, Resources};
use hilbert::text::printable;
use itertools::Itertools;
use toml::Value;

use crate::failure::{Failure, Result};
use crate::job::angles::turns;
use crate::job::document::{Axis, Document, Entry};
use crate::job::schema::recognise;
use crate::job::values::{Expected, range};
use crate::tasks::TASKS;

const MAX_POINTS: usize = 10_000;
/// An axis with so many values passes through numbers that nobody has chosen.
const LONG: usize = 8;
/// The keys of `[sector]` that take `"all"`, each of which depends on those before it.
const COUNTED: [&str; 6] = ["electrons", "particles", "momentum", "irrep", "Sz", "spin"];

#[derive(Clone, Default)]
pub struct Point {
    /// Each axis gives the number of its value, and that value for each of its keys. `None` leaves the key unsaid.
    pub values: Vec<(usize, Vec<Option<Value>>)>,
    /// The sweep may have chosen all the states that the point's sector has.
    states: Option<f64>,
    pub label: Option<Value>,
    /// The axes between whose ends it lies, if they are long.
    amid: Vec<usize>,
}

impl Point {
    /// The job at this point.
    pub fn applied_to(&self, whole: &Document) -> Document {
        let mut document = whole.clone();
        for (Axis { keys, place, .. }, (_, values)) in whole.sweep.iter().zip(&self.values) {
            keys.iter().for_each(|&(table, key)| document.unset(table, key));
            for (&(table, key), value) in keys.iter().zip(values) {
                value.iter().for_each(|value| {
                    document.set(Entry { table, key, value: value.clone(), place: place.clone() })
                });
            }
        }
        let wanted = document
            .get("solver", "states")
            .and_then(|entry| Some((crate::job::values::real(&entry.value).ok()?, entry.clone())));
        if let Some(((_, entry), states)) =
            wanted.zip(self.states).filter(|((wanted, _), states)| states < wanted)
        {
            document.set(Entry { value: Value::Integer(states as i64), ..entry });
        }
        document.amid_a_sweep = self.amid.iter().flat_map(|&axis| whole.sweep[axis].keys.clone()).collect();
        document
    }
}

/// Whole numbers stay whole, and 0.1 + 0.2 is 0.3.
fn evenly(value: &Value) -> Result<Vec<Value>, Expected> {
    let grid = range(value, "{ from = 0, to = 8, points = 9 }", MAX_POINTS)?;
    let size = grid.from.abs().max(grid.to.abs());
    let tidy = |x: f64| if x.abs() < 1e-14 * size { 0.0 } else { format!("{x:.13e}").parse().unwrap_or(x) };
    let values = grid.values().map(tidy).collect_vec();
    let are_integers = values.iter().all(|x: &f64| x.fract() == 0.0 && x.abs() < 1e15);
    Ok(values
        .into_iter()
        .map(|x| if are_integers { Value::Integer(x as i64) } else { Value::Float(x) })
        .collect())
}

fn counted_key(axis: &Axis) -> Option<&'static str> {
    let is_all = axis.value.as_str().is_some_and(|word| recognise(word, ["all"]).is_some());
    COUNTED.into_iter().find(|&key| is_all && axis.keys == [("sector", key)])
}

/// Lists an axis's values. Each has one entry for each key.
fn listed(axis: &Axis) -> Result<Vec<Vec<Option<Value>>>> {
    let (name, keys) = (axis.name(), axis.keys.len());
    let values = match &axis.value {
        Value::Array(values) if !values.is_empty() => values.clone(),
        Value::Table(table) => {
            let mut table = table.clone();
            if matches!(axis.keys[..], [(_, "twist")]) {
                let angles = table.iter_mut().filter(|entry| entry.1.is_str());
                angles.for_each(|(_, end)| *end = turns(end).map_or(end.clone(), Value::Float));
            }
            let values = evenly(&table.into()).map_err(|wanted| {
                axis.place.blame(format!("the sweep over `{name}` must be {}", wanted.0))
            })?;
            return Ok(values.into_iter().map(|value| vec![Some(value); keys]).collect());
        }
        _ => {
            let failure =
                axis.place.blame(format!("the sweep over `{name}` needs a list of at least one value"));
            return Err(failure.help("or a range, { from = 0, to = 8, points = 9 }; `electrons`, `particles`, `momentum`, `irrep`, `Sz` and `spin` also take \"all\""));
        }
    };
    let row = |value: Value| match value {
        value if keys == 1 => Ok(vec![Some(value)]),
        Value::Array(row) if row.len() == keys => Ok(row.into_iter().map(Some).collect()),
        other => {
            let wrong = printable(&other.to_string(), 40);
            Err(axis.place.blame(format!(
                "each value of `{name}` must be a list of {keys}, one for each key, and {wrong} is not"
            )))
        }
    };
    values.into_iter().map(row).collect()
}

/// The values that hold states at a point, with how many.
fn existing(key: &str, problem: &Problem) -> hilbert::Result<Vec<(Value, f64)>> {
    let resources = Resources::default().threads(1);
    Ok(match key {
        "electrons" | "particles" => problem
            .numbers(&resources)?
            .into_iter()
            .map(|(count, states)| ((count as i64).into(), states))
            .collect(),
        "momentum" => {
            problem.momenta(&resources)?.into_iter().map(|(k, states)| (k.into(), states)).collect()
        }
        "Sz" => {
            problem.projections(&resources)?.into_iter().map(|(sz, states)| (sz.into(), states)).collect()
        }
        "spin" => {
            problem.spins(&resources)?.into_iter().map(|(spin, states)| (spin.into(), states)).collect()
        }
        _ => {
            let value = |irrep: hilbert::Irrep| match irrep {
                hilbert::Irrep::Number(number) => number.into(),
                named => named.to_string().into(),
            };
            problem.irreps(&resources)?.into_iter().map(|(irrep, states)| (value(irrep), states)).collect()
        }
    })
}

fn label(document: &Document, points: &mut [Point]) -> Result<()> {
    let Some(Entry { value, place, .. }) = document.get("sweep", "labels") else { return Ok(()) };
    let named = value.as_table().and_then(|table| table.values().exactly_one().ok());
    let is_label = |label: &Value| label.is_str() || crate::job::values::real(label).is_ok();
    match named.unwrap_or(value).as_array().filter(|labels| labels.iter().all(is_label)) {
        _ if document.sweep.is_empty() => {
            Err(place.blame("`labels` name the points of a sweep, and no key is swept"))
        }
        Some(labels) => {
            let length = |axis: &usize| points.iter().map(|point| point.values[*axis].0 + 1).max();
            let line = (0..document.sweep.len()).find(|axis| length(axis) == Some(labels.len()));
            if line.is_none() && labels.len() != points.len() {
                let failure =
                    place.blame(format!("there are {} `labels` for {} points", labels.len(), points.len()));
                return Err(
                    failure.help("give one for each point, or for each value of one line of the sweep")
                );
            }
            let line = line.filter(|_| labels.len() != points.len());
            for (number, point) in points.iter_mut().enumerate() {
                point.label = Some(labels[line.map_or(number, |axis| point.values[axis].0)].clone());
            }
            Ok(())
        }
        None => Err(place
            .blame("`labels` must be a list of names or numbers")
            .help("or { \"R / Å\" = [0.8, 1.0] }, to name the axis of a figure")),
    }
}

/// The last axis changes fastest. `read` gives the problem of a job, for the axes that depend on it.
pub fn points(document: &Document, read: impl Fn(Document) -> Result<Problem>) -> Result<Vec<Point>> {
    let mut points =
        vec![Point { values: vec![Default::default(); document.sweep.len()], ..Point::default() }];
    let order = |(_, axis): &(usize, &Axis)| {
        counted_key(axis).and_then(|key| COUNTED.iter().position(|&other| other == key))
    };
    for (number, axis) in document.sweep.iter().enumerate().sorted_by_key(order) {
        let mut unswept = TASKS.iter().filter(|task| !task.can_be_swept()).filter_map(|task| task.keys());
        if let Some(keys) = unswept.find(|keys| document.header(keys.table).is_some()) {
            return Err(axis
                .place
                .blame(format!("[{}] cannot be swept", keys.table))
                .help("run each case with --set"));
        }
        let mut more = Vec::new();
        // Each point gives at least one.
        for (left, point) in (0..points.len()).rev().zip(points) {
            let values: Vec<(Vec<Option<Value>>, Option<f64>)> = match counted_key(axis) {
                None => listed(axis)?.into_iter().map(|row| (row, None)).collect(),
                Some(key) => {
                    let mut job = point.applied_to(document);
                    if key == "spin" {
                        // A molecule whose electrons are unsaid then takes the least Sz, which has every spin.
                        job.set(Entry { table: "sector", key, value: 0.into(), place: axis.place.clone() });
                    } else if COUNTED[..2].contains(&key) {
                        job.set(Entry {
                            table: "sector",
                            key,
                            value: "all".into(),
                            place: axis.place.clone(),
                        });
                    }
                    let mut problem = read(job)?;
                    problem.settings.spin.take_if(|_| key == "spin");
                    let all =
                        existing(key, &problem).map_err(|error| axis.place.show(Failure::from(error)))?;
                    // A momentum that no point operation keeps has no irreps to choose from.
                    let whole = all.is_empty().then_some((vec![None], point.states));
                    all.into_iter()
                        .map(|(value, states)| (vec![Some(value)], Some(states)))
                        .chain(whole)
                        .collect()
                }
            };
            if more.len() + values.len() + left > MAX_POINTS {
                let message = format!("the sweep is over the limit of {MAX_POINTS} points");
                return Err(axis.place.blame(message).help("split it into several jobs"));
            }
            let length = values.len();
            for (place, (row, states)) in values.into_iter().enumerate() {
                let mut point = point.clone();
                (point.values[number], point.states) = ((place, row), states);
                point.amid.extend((length >= LONG && (1..length - 1).contains(&place)).then_some(number));
                more.push(point);
            }
        }
        points = more;
    }
    points.sort_by_cached_key(|point| point.values.iter().map(|value| value.0).collect_vec());
    label(document, &mut points).map(|()| points)
}

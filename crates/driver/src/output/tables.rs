//! `result.jsonl`, `states.csv` and `history.csv`, which grow by one point at a time.

use std::io;
use std::io::Write;

use hilbert::Observable;
use serde_json::Value;

use crate::failure::{Failure, Result};
use crate::folder::Folder;
use crate::record::{Point, Record, State, inert};
use crate::report::points_table;

pub const NAMES: [&str; 3] = ["result.jsonl", "states.csv", "history.csv"];
pub const MEAN: &str = "mean.csv";
pub const SWEEP: &str = "sweep.csv";

fn csv(rows: impl IntoIterator<Item = Vec<String>>) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.into_iter().try_for_each(|row| writer.write_record(row)).map_err(Failure::other)?;
    writer.into_inner().map_err(Failure::other)
}

/// The cells of a state's row, each with its header. New columns come last, so that the others keep their places.
fn state_row(
    index: usize,
    record: &Record,
    (number, state): (usize, Option<&State>),
) -> Vec<(String, Value)> {
    let cell = |name: &str, value: fn(&State) -> Value| (name.to_owned(), state.map_or(Value::Null, value));
    let mut row = vec![("point".to_owned(), index.into())];
    row.extend(record.sweep.clone());
    row.extend([
        ("state".to_owned(), number.into()),
        cell("energy", |state| state.energy.into()),
        cell("residual", |state| state.residual.into()),
        ("converged".to_owned(), record.converged.into()),
        cell("spin_squared", |state| state.spin_squared.into()),
        cell("momentum", |state| state.momentum.as_deref().map(hilbert::text::momentum).into()),
        cell("irrep", |state| state.irrep.clone()),
        cell("degenerate", |state| state.degenerate.into()),
        cell("double_occupancy", |state| state.measured.number(Observable::DoubleOccupancy).into()),
        cell("nonzeros", |state| state.sparse.nonzeros.into()),
        cell("error_estimate", |state| state.sparse.error_estimate.into()),
        cell("spin_flip", |state| state.spin_flip.into()),
        cell("particle_hole", |state| state.particle_hole.into()),
        cell("corrected_energy", |state| state.sparse.corrected_energy.into()),
        cell("extrapolated_energy", |state| state.sparse.extrapolated_energy.into()),
        cell("extrapolation_error", |state| state.sparse.extrapolation_error.into()),
    ]);
    // A sweep over `expect` itself has no columns that all points share.
    let named = record.job["observables"]["expect"]
        .as_object()
        .filter(|_| !record.sweep.contains_key("observables.expect"));
    for name in named.into_iter().flat_map(|named| named.keys()) {
        let z = state.and_then(|state| state.measured.expectations()?.get(name));
        row.extend(
            [("re", z.map(|z| z.re)), ("im", z.map(|z| z.im))]
                .map(|(part, x)| (format!("expect.{name}.{part}"), x.into())),
        );
    }
    if record.job["sector"]["up"].is_null() {
        row.extend([cell("Sz", |state| state.sz.into()), cell("parities", |state| state.parities.into())]);
        row.extend(
            record.number_key().map(|key| cell(key, |state| state.electrons.or(state.particles).into())),
        );
        let fraction =
            cell("condensate_fraction", |state| state.measured.number(Observable::CondensateFraction).into());
        row.extend((record.number_key() == Some("particles")).then_some(fraction));
    } else if record.job.get("molecule").is_some() {
        row.extend([
            cell("irrep_name", |state| state.irrep_name.clone().into()),
            cell("excitation_energy", |state| state.excitation_energy.into()),
            cell("excitation_ev", |state| state.excitation_ev.into()),
            cell("oscillator_strength", |state| state.measured.number(Observable::OscillatorStrength).into()),
        ]);
    }
    row
}

/// What a point adds to the two tables. The first point brings the headers.
fn additions(index: usize, Point { record, history }: &Point) -> Result<[Vec<u8>; 2]> {
    let header = state_row(index, record, (0, None)).into_iter().map(|cell| cell.0).collect();
    let row = |state| state_row(index, record, state).iter().map(|cell| inert(&cell.1)).collect();
    let states = record.states.iter().map(Some).enumerate().map(row);
    let steps = history.iter().flat_map(|trace| {
        trace.steps.iter().map(|&(iteration, energy, residual)| {
            let residual = format!("{residual:e}");
            vec![index.to_string(), trace.sector.clone(), iteration.to_string(), energy.to_string(), residual]
        })
    });
    let first = |header: Vec<String>| (index == 0).then_some(header).into_iter();
    let history_header = ["point", "sector", "iteration", "energy", "residual"].map(str::to_owned).into();
    Ok([csv(first(header).chain(states))?, csv(first(history_header).chain(steps))?])
}

/// A row for each point, with every digit.
pub fn sweep(csv: &mut csv::Writer<&mut dyn Write>, records: &[&Record]) -> io::Result<()> {
    let mut table = points_table(records, |energy| energy.to_string(), |number| number.to_string());
    for (row, record) in table.rows.iter_mut().zip(records) {
        row.iter_mut().zip(record.sweep.values()).for_each(|(cell, value)| *cell = Some(inert(value)));
    }
    table.headers.iter_mut().for_each(|name| {
        *name =
            name.replace("<S^2>", "spin_squared").replace("in eV", "first excitation ev").replace(' ', "_")
    });
    Ok(table.lines("").into_iter().try_for_each(|line| csv.write_record(line))?)
}

/// Replaces the files by those of these points.
pub fn rewrite(folder: &Folder, points: &[Point]) -> Result<()> {
    folder.stream(NAMES[0], |file| points.iter().try_for_each(|point| point.record.write_json(file)))?;
    NAMES[1..].iter().enumerate().try_for_each(|(table, name)| {
        folder.stream(name, |file| {
            points.iter().enumerate().try_for_each(|(index, point)| {
                let rows = additions(index, point).map_err(|failure| io::Error::other(failure.message()))?;
                file.write_all(&rows[table])
            })
        })
    })
}

pub fn append(folder: &Folder, index: usize, point: &Point) -> Result<()> {
    folder.append(NAMES[0], |file| point.record.write_json(file))?;
    let mut tables = NAMES[1..].iter().zip(additions(index, point)?);
    tables.try_for_each(|(name, rows)| folder.append(name, |file| file.write_all(&rows)))
}

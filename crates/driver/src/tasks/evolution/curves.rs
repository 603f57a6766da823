//! An evolution as a table, as curves and as figures.

use hilbert::text::printable;
use hilbert::{Observable, System};
use itertools::Itertools;

use crate::failure::Result;
use crate::figures::abscissa::{energy_unit, selection, site_word};
use crate::figures::chart::{Mark, Series};
use crate::figures::{ColourMap, Figure};
use crate::record::{
    CURRENT, Curve, Dataset, EvolutionEntry, Layout, Quantity, Record, Spacing, Table, Variable,
    abscissa_cell, fixed, swept,
};

/// The printed table has at most so many times, and so many operators of `expect`.
const SHOWN_TIMES: usize = 41;
const SHOWN_OPERATORS: usize = 7;

/// The quantities stand in the order of [`numbers`].
const LAYOUT: Layout = Layout {
    name: "evolution",
    heading: None,
    abscissa: Variable { name: "time", title: "Time", label: "time × {unit} / ħ", dimension: -1 },
    symbol: "time",
    key: "evolution.times",
    spacing: Spacing::Linear,
    quantities: &[
        Variable { name: "energy", title: "Energy", label: "⟨H⟩ / {unit}", dimension: 1 },
        Variable {
            name: "return_probability",
            title: "Return probability",
            label: "|⟨ψ(0)|ψ⟩|²",
            dimension: 0,
        },
        Variable {
            name: "double_occupancy",
            title: "Double occupancy",
            label: "⟨n↑ n↓⟩ of one {site}",
            dimension: 0,
        },
        Variable {
            name: "condensate_fraction",
            title: "Condensate fraction",
            label: "share of the bosons",
            dimension: 0,
        },
        Variable { name: "entropy", title: "Entanglement entropy", label: "−tr ρ ln ρ", dimension: 0 },
        Variable { name: "renyi2", title: "Second Rényi entropy", label: "−ln tr ρ²", dimension: 0 },
        Variable {
            name: "current_x", title: "Current along x", label: "−⟨∂H/∂Ax⟩ / {unit}", dimension: 1
        },
        Variable {
            name: "current_y", title: "Current along y", label: "−⟨∂H/∂Ay⟩ / {unit}", dimension: 1
        },
        Variable {
            name: "current_z", title: "Current along z", label: "−⟨∂H/∂Az⟩ / {unit}", dimension: 1
        },
    ],
};

fn numbers(entry: &EvolutionEntry) -> [Option<f64>; 9] {
    let (measured, entanglement) = (&entry.measured, entry.measured.entanglement());
    let current = |axis: usize| {
        if let Quantity::List(all) = measured.0.get(CURRENT)? { all.get(axis).copied() } else { None }
    };
    [
        Some(entry.energy),
        Some(entry.return_probability),
        measured.number(Observable::DoubleOccupancy),
        measured.number(Observable::CondensateFraction),
        entanglement.map(|own| own.entropy),
        entanglement.map(|own| own.renyi2),
        current(0),
        current(1),
        current(2),
    ]
}

pub fn dataset<'a>(records: &[&'a Record]) -> Option<Dataset<'a>> {
    let curve = |(point, &record): (usize, &&'a Record)| {
        let entries = record.tasks.evolution.as_ref()?;
        Some(Curve {
            record,
            labels: Curve::labels_of(point, record),
            x: entries.iter().map(|entry| entry.time).collect(),
            values: (0..LAYOUT.quantities.len())
                .map(|k| entries.iter().filter_map(|entry| numbers(entry)[k]).collect())
                .collect(),
            errors: None,
        })
    };
    let timelines = || records.iter().filter_map(|record| record.tasks.evolution.as_ref());
    let names = timelines()
        .flat_map(|entries| entries[0].measured.expectations().into_iter().flatten().map(|own| own.0))
        .unique();
    let column = |(name, (part, ending)): (&String, (usize, &str))| {
        let value = |entry: &EvolutionEntry| {
            let (_, z) = entry.measured.expectations()?.iter().find(|own| own.0 == name)?;
            Some([z.re, z.im][part])
        };
        (
            format!("expect.{name}.{ending}"),
            timelines().map(|entries| entries.iter().filter_map(value).collect()).collect(),
        )
    };
    let named = names.cartesian_product([(0, "re"), (1, "im")]).map(column).collect();
    Some(Dataset { named, ..Dataset::new(&LAYOUT, records.iter().enumerate().filter_map(curve))? })
}

/// The real part of each operator of `expect` at one time.
fn expectations(entry: &EvolutionEntry) -> impl Iterator<Item = (String, f64)> {
    let all = entry.measured.expectations().into_iter().flatten();
    all.take(SHOWN_OPERATORS).map(|(name, z)| (printable(name, 20), z.re))
}

/// The cells of one time, with their headers.
fn row(entry: &EvolutionEntry) -> Vec<(String, Option<String>)> {
    let names = LAYOUT.quantities.iter().map(|quantity| quantity.name.replace('_', " "));
    let values = names
        .zip(numbers(entry))
        .chain(expectations(entry).map(|(name, value)| (format!("<{name}>"), Some(value))));
    let cells = values.map(|(name, value)| (name, value.map(|value| fixed(value, 8, 1.0))));
    [("time".to_owned(), Some(abscissa_cell(entry.time)))].into_iter().chain(cells).collect()
}

fn table(rows: &[Vec<(String, Option<String>)>]) -> Table {
    Table::new(
        rows.iter().map(|row| row.iter().map(|(name, cell)| (name.as_str(), cell.clone())).collect_vec()),
    )
}

pub fn table_of_last(records: &[&Record]) -> Option<Table> {
    let of_point = |record: &&Record| {
        let own = row(record.tasks.evolution.as_ref()?.last()?).into_iter().take(1 + LAYOUT.quantities.len());
        Some(swept(records, record).map(|(key, cell)| (key.to_owned(), cell)).chain(own).collect())
    };
    Some(table(&records.iter().map(of_point).collect::<Option<Vec<_>>>()?))
}

pub fn describe(entries: &[EvolutionEntry]) -> String {
    let step = (entries.len() - 1).div_ceil(SHOWN_TIMES - 1).max(1);
    let shown = (0..entries.len()).step_by(step).chain([entries.len() - 1]).dedup();
    let largest = |drift: fn(&EvolutionEntry) -> Option<f64>| {
        entries.iter().filter_map(drift).map(f64::abs).reduce(f64::max)
    };
    let of_energy = largest(|entry| entry.energy_drift)
        .map_or(String::new(), |drift| format!(", and the energy by {drift:.1e}"));
    let [error, of_norm] = [largest(|entry| Some(entry.error)), largest(|entry| Some(entry.norm_drift))]
        .map(Option::unwrap_or_default);
    format!(
        "Evolution; --json or --out gives every time and every list:\n{}The state errs by at most {error:.1e}. Its norm drifts by {of_norm:.1e}{of_energy}.\n",
        table(&shown.map(|k| row(&entries[k])).collect_vec()).text()
    )
}

/// The operators of `expect`, and a map in space and time of what each site has.
pub fn figures(system: &System, record: &Record) -> Result<Vec<Figure>> {
    let Some(entries @ [_, _, ..]) = record.tasks.evolution.as_deref() else { return Ok(Vec::new()) };
    let time = LAYOUT.abscissa.label.replace("{unit}", energy_unit(system, record));
    let curve = |(k, (name, _)): (usize, (String, f64))| {
        let points = entries
            .iter()
            .filter_map(|entry| Some(((entry.time, expectations(entry).nth(k)?.1), record.converged)));
        Series::judged(&name, 0, Mark::Line, points)
    };
    let curves = expectations(&entries[0]).enumerate().map(curve).collect();
    let mut figures = Figure::of_charts([(
        "evolution-expect",
        selection("Expectation values", &time, "real part", curves),
    )])?;
    for (observable, title) in [
        (Observable::Density, "⟨nᵢ⟩"),
        (Observable::Doublons, "⟨nᵢ↑ nᵢ↓⟩"),
        (Observable::Magnetization, "⟨Szᵢ⟩"),
        (Observable::SpinCorrelation, "⟨S₀ · Sᵢ⟩"),
        (Observable::ChargeCorrelation, "⟨n₀ nᵢ⟩"),
    ] {
        let row = |entry: &EvolutionEntry| match entry.measured.0.get(<&str>::from(observable))? {
            Quantity::Matrix(sites) if observable == Observable::Magnetization => {
                Some(sites.iter().map(|site| site[2]).collect())
            }
            _ => entry.measured.row(observable).map(Vec::from),
        };
        let Some(rows) = entries.iter().map(|entry| Some((entry.time, row(entry)?))).collect() else {
            continue;
        };
        let map = ColourMap {
            title,
            axes: [&format!("{} i", site_word(system)), &time],
            rows,
            converged: record.converged,
        };
        figures.extend(
            map.svg()
                .map(|svg| Figure::named((format!("evolution-{}", <&str>::from(observable)), svg)))
                .transpose()?,
        );
    }
    Ok(figures)
}

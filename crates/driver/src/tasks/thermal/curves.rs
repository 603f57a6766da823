//! The thermodynamics as curves against the temperature.

use fci::tasks::thermal::Quantities;
use hilbert::text::printable;
use itertools::Itertools;

use crate::record::{
    Averages, Curve, Dataset, Layout, Quantity, Record, Spacing, Table, ThermalEntry, Variable,
    abscissa_cell, with_error,
};

/// The quantities stand in the order of [`Quantities::all`]. The last is χT, which is how magnetochemists show spins.
const LAYOUT: Layout = Layout {
    name: "thermal",
    heading: Some(["Thermodynamics", "Brackets hold the standard error of the last digits."]),
    abscissa: Variable { name: "temperature", title: "Temperature", label: "kʙ T / {unit}", dimension: 1 },
    symbol: "T",
    key: "thermal.temperatures",
    spacing: Spacing::Logarithmic,
    quantities: &[
        Variable { name: "energy", title: "Energy", label: "⟨H⟩ / {unit}", dimension: 1 },
        Variable { name: "entropy", title: "Entropy", label: "S / kʙ", dimension: 0 },
        Variable { name: "heat_capacity", title: "Heat capacity", label: "C / kʙ", dimension: 0 },
        Variable { name: "electrons", title: "Electrons", label: "⟨N⟩", dimension: 0 },
        Variable {
            name: "susceptibility", title: "Spin susceptibility", label: "χ × {unit}", dimension: -1
        },
        Variable {
            name: "double_occupancy",
            title: "Double occupancy",
            label: "⟨n↑ n↓⟩ of one {site}",
            dimension: 0,
        },
        Variable { name: "chi_t", title: "χT", label: "χ kʙ T", dimension: 0 },
    ],
};

pub fn dataset<'a>(records: &[&'a Record]) -> Option<Dataset<'a>> {
    let curve = |(point, &record): (usize, &&'a Record)| {
        let rows = record.tasks.thermal.as_ref()?;
        let columns = |part: fn(&ThermalEntry) -> Quantities| {
            let value = move |row: &ThermalEntry, k: usize| {
                let chi = part(row).susceptibility.filter(|_| row.values.quantities.electrons.is_none());
                part(row).all().get(k).copied().unwrap_or(chi.map(|chi| chi * row.temperature))
            };
            (0..LAYOUT.quantities.len())
                .map(move |k| Vec::from_iter(rows.iter().filter_map(|row| value(row, k))))
        };
        Some(Curve {
            record,
            labels: Curve::labels_of(point, record),
            x: rows.iter().map(|row| row.temperature).collect(),
            values: columns(|row| row.values.quantities).map(Into::into).collect(),
            errors: Some(columns(|row| row.errors.quantities).collect()),
        })
    };
    Dataset::new(&LAYOUT, records.iter().enumerate().filter_map(curve))
}

/// The single numbers that were measured, as a table, and the names of the longer lists.
pub fn describe_means(entries: &[ThermalEntry]) -> String {
    let numbers = |Averages { measured, .. }: &Averages| {
        let single = measured.0.iter().filter_map(|(name, quantity)| match quantity {
            Quantity::Number(value) => Some((name.replace('_', " "), *value)),
            _ => None,
        });
        let expected = measured.expectations().into_iter().flatten();
        single.chain(expected.map(|(name, z)| (format!("Re {}", printable(name, 60)), z.re))).collect_vec()
    };
    let all = entries
        .iter()
        .map(|entry| (entry.temperature, numbers(&entry.values), numbers(&entry.errors)))
        .collect_vec();
    let rows = all.iter().filter(|row| !row.1.is_empty()).map(|(temperature, values, errors)| {
        let cells = values
            .iter()
            .zip(errors)
            .map(|((name, value), error)| (name.as_str(), Some(with_error(*value, error.1, 1.0))));
        [("temperature", Some(abscissa_cell(*temperature)))].into_iter().chain(cells).collect_vec()
    });
    let (table, is_long) = (Table::new(rows), |quantity: &Quantity| {
        !matches!(quantity, Quantity::Number(_) | Quantity::Expectations(_))
    });
    let long = entries[0].values.measured.0.iter().filter(|one| is_long(one.1)).map(|one| one.0).join(", ");
    let parts = [
        (!table.rows.is_empty()).then(|| table.text()),
        (!long.is_empty()).then(|| format!("--json gives {long} at each temperature.\n")),
    ];
    parts.into_iter().flatten().map(|part| format!("\n{part}")).collect()
}

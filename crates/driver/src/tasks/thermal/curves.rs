//! The thermodynamics as curves against the temperature.

use fci::tasks::thermal::{Quantities, Thermodynamics};

use crate::record::{Curve, Dataset, Layout, Record, Spacing, Variable};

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
        let columns = |part: fn(&Thermodynamics) -> Quantities| {
            let value = move |row: &Thermodynamics, k: usize| {
                let chi = part(row).susceptibility.filter(|_| row.values.electrons.is_none());
                part(row).all().get(k).copied().unwrap_or(chi.map(|chi| chi * row.temperature))
            };
            (0..LAYOUT.quantities.len())
                .map(move |k| Vec::from_iter(rows.iter().filter_map(|row| value(row, k))))
        };
        Some(Curve {
            record,
            labels: Curve::labels_of(point, record),
            x: rows.iter().map(|row| row.temperature).collect(),
            values: columns(|row| row.values).map(Into::into).collect(),
            errors: Some(columns(|row| row.errors).collect()),
        })
    };
    Dataset::new(&LAYOUT, records.iter().enumerate().filter_map(curve))
}

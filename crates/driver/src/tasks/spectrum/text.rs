//! A spectrum as tables.

use fci::tasks::spectrum::{Curve, CurveLabel, Spectrum};
use itertools::Itertools;

use crate::record::{self, Dataset, Layout, MAX_SHOWN, Record, Spacing, Table, Variable, fixed};

pub fn curve_name(CurveLabel { momentum, site, axis, .. }: &CurveLabel) -> String {
    let momentum = momentum.as_ref().map(|momentum| format!("({})", momentum.iter().join(", ")));
    let axis = axis.and_then(|axis| ["x", "y", "z"].get(axis)).map(|&name| name.to_owned());
    momentum.or(site.map(|site| site.to_string())).or(axis).unwrap_or_default()
}

pub fn describe(spectrum: &Spectrum) -> String {
    let energy = |value: f64| fixed(value, 4, spectrum.broadening);
    let row = |curve: &Curve| {
        // The weight of a conductivity is an energy.
        let scale = if curve.drude_weight.is_some() { spectrum.broadening } else { 1.0 };
        let peak = curve
            .values
            .iter()
            .position_max_by(|a, b| a.total_cmp(b))
            .filter(|_| curve.weight > 1e-12 * scale);
        [
            ("curve", Some(curve_name(&curve.label)).filter(|name| !name.is_empty())),
            ("weight", Some(fixed(curve.weight, 6, scale))),
            ("highest at", peak.map(|peak| energy(spectrum.omega[peak]))),
            ("Drude weight", curve.drude_weight.map(|weight| fixed(weight, 6, scale))),
        ]
    };
    let table = Table::new(spectrum.curves.iter().take(MAX_SHOWN).map(row)).text();
    let fermi_level = spectrum
        .fermi_level
        .map(|level| format!(", with the Fermi level at {}", energy(level)))
        .unwrap_or_default();
    let mean =
        Some(spectrum.ground_states).filter(|&states| states > 1).map(|states| match spectrum.temperature {
            Some(temperature) => format!(" at T = {temperature}, over the {states} states of [sector]"),
            None => format!(", as the mean over {states} ground states"),
        });
    format!("Spectrum{}{fermi_level}; --json or --out gives the curves:\n{table}", mean.unwrap_or_default())
}

const LAYOUT: Layout = Layout {
    name: "spectrum",
    heading: None,
    abscissa: Variable { name: "omega", title: "Energy", label: "ω / {unit}", dimension: 1 },
    symbol: "ω",
    key: "spectrum.omega",
    spacing: Spacing::Linear,
    quantities: &[Variable { name: "value", title: "Spectrum", label: "value", dimension: -1 }],
};

pub fn dataset<'a>(records: &[&'a Record]) -> Option<Dataset<'a>> {
    let spectra = records
        .iter()
        .enumerate()
        .filter_map(|(point, &record)| Some((point, record, record.tasks.spectrum.as_ref()?)));
    let has_errors = spectra.clone().any(|(.., spectrum)| spectrum.temperature.is_some());
    let curves = spectra.flat_map(move |(point, record, spectrum)| {
        spectrum.curves.iter().enumerate().map(move |(number, curve)| record::Curve {
            record,
            labels: vec![
                ("point", point.to_string()),
                ("curve", number.to_string()),
                ("label", curve_name(&curve.label)),
            ],
            x: (&spectrum.omega).into(),
            values: vec![(&curve.values).into()],
            errors: curve
                .errors
                .clone()
                .or(has_errors.then(|| vec![0.0; curve.values.len()]))
                .map(|errors| vec![errors]),
        })
    });
    Dataset::new(&LAYOUT, curves)
}

//! A Green's function as a table, as curves and as figures.

use std::f64::consts::PI;

use fci::tasks::green::{Green, OnAxis, Square};
use hilbert::System;
use itertools::{Itertools, iproduct};
use num_complex::Complex64;

use crate::failure::Result;
use crate::figures::Figure;
use crate::figures::abscissa::{energy_unit, selection, setting, varying};
use crate::figures::chart::{Mark, Series};
use crate::record::{Curve, Dataset, Layout, MAX_SHOWN, Record, Spacing, Table, Variable, fixed};

/// The figures show so many Matsubara frequencies.
const SHOWN_FREQUENCIES: usize = 40;
/// Curves that agree to this share are drawn once.
const SAME: f64 = 1e-5;

const LAYOUT: Layout = Layout {
    name: "green",
    heading: None,
    abscissa: Variable { name: "frequency", title: "Frequency", label: "ω / {unit}", dimension: 1 },
    symbol: "ω",
    key: "green.omega",
    spacing: Spacing::Linear,
    quantities: &[
        Variable { name: "re_g", title: "Re G", label: "Re G × {unit}", dimension: -1 },
        Variable { name: "im_g", title: "Im G", label: "Im G × {unit}", dimension: -1 },
        Variable { name: "re_sigma", title: "Re Σ", label: "Re Σ / {unit}", dimension: 1 },
        Variable { name: "im_sigma", title: "Im Σ", label: "Im Σ / {unit}", dimension: 1 },
    ],
};

/// The name of each axis that it has, with the frequencies and the matrices.
fn axes(green: &Green) -> impl Iterator<Item = (&'static str, &[f64], &OnAxis)> {
    let matsubara = green.matsubara.iter().map(|axis| ("matsubara", &axis.frequencies[..], &axis.at));
    matsubara.chain(green.real.iter().map(|axis| ("real", &axis.omega[..], &axis.at)))
}

fn mode_name(green: &Green, mode: usize) -> String {
    match green.density_matrix.len() / green.sites.len() {
        1 => green.sites[mode].to_string(),
        _ => format!("{} {}", green.sites[mode / 2], ["up", "down"][mode % 2]),
    }
}

pub fn describe(green: &Green) -> String {
    let first = green.matsubara.as_ref().map(|axis| &axis.at);
    let row = |a: usize| {
        let at_first = |matrices: &Vec<Square>| {
            let z = matrices[0][a][a];
            let im = fixed(z.im, 6, z.norm());
            format!("{}{}{im}i", fixed(z.re, 6, z.norm()), if im.starts_with('-') { "" } else { "+" })
        };
        let tail = green.self_energy_moments.as_ref().map(|moments| moments[0][a][a].re);
        [
            ("mode", Some(mode_name(green, a))),
            ("density", Some(fixed(green.density_matrix[a][a].re, 7, 1.0))),
            ("G(iω0)", first.map(|at| at_first(&at.values))),
            ("Σ(iω0)", first.and_then(|at| at.self_energy.as_ref()).map(at_first)),
            ("Σ(∞)", tail.map(|tail| fixed(tail, 6, green.moments[2][a][a].re.sqrt()))),
        ]
    };
    let table = Table::new((0..green.density_matrix.len().min(MAX_SHOWN)).map(row)).text();
    let Green { states, temperature, left_out, .. } = green;
    let states = match states {
        _ if *temperature > 0.0 => format!(
            "{states} states at T = {temperature}, which leave out a weight of at most {left_out:.1e}"
        ),
        1 => "the ground state".to_owned(),
        _ => format!("{states} ground states"),
    };
    format!("Green's function of {states}; --json or --out gives the curves:\n{table}")
}

/// Elements of G that vanish at every frequency have no rows.
pub fn dataset<'a>(records: &[&'a Record]) -> Option<Dataset<'a>> {
    let greens = records
        .iter()
        .enumerate()
        .filter_map(|(point, &record)| Some((point, record, record.tasks.green.as_ref()?)));
    let curves = greens.flat_map(|(point, record, green)| {
        let modes = 0..green.density_matrix.len();
        iproduct!(axes(green).collect_vec(), modes.clone(), modes).filter_map(move |((axis, x, at), a, b)| {
            let parts = |matrices: &'a [Square]| {
                [|z: Complex64| z.re, |z: Complex64| z.im]
                    .map(|part| matrices.iter().map(|matrix| part(matrix[a][b])).collect())
            };
            let own = [("axis", axis.to_owned()), ("a", a.to_string()), ("b", b.to_string())];
            at.values.iter().any(|matrix| matrix[a][b] != Complex64::ZERO).then(|| Curve {
                record,
                labels: Curve::labels_of(point, record).into_iter().chain(own).collect(),
                x: x.into(),
                values: [parts(&at.values), parts(at.self_energy.as_deref().unwrap_or_default())].concat(),
                errors: None,
            })
        })
    });
    Dataset::new(&LAYOUT, curves)
}

/// Gives the matrices of one quantity.
type Pick = fn(&OnAxis) -> Option<&Vec<Square>>;

/// The diagonal elements of one quantity. A single point has a curve for each mode, and a sweep their mean for each point.
fn series(records: &[&Record], axis: &str, pick: Pick, factor: f64) -> Vec<Series> {
    let (keys, is_real) = (varying(records), axis == "real");
    let of_record = |record: &&Record| {
        let green = record.tasks.green.as_ref()?;
        let (_, x, at) = axes(green).find(|own| own.0 == axis)?;
        let (matrices, modes) = (pick(at)?, green.density_matrix.len());
        let curve = |name: &str, own: std::ops::Range<usize>| {
            let mean = |matrix: &Square| {
                factor * own.clone().map(|a| matrix[a][a].im).sum::<f64>() / own.len() as f64
            };
            let points = x.iter().zip(matrices).map(|(&x, matrix)| ((x, mean(matrix)), record.converged));
            let (mark, most) =
                if is_real { (Mark::Line, usize::MAX) } else { (Mark::Dots, SHOWN_FREQUENCIES) };
            Series::judged(name, 0, mark, points.take(most))
        };
        let mut all = Vec::from_iter((records.len() > 1).then(|| curve(&setting(record, &keys), 0..modes)));
        for own in (0..modes).filter(|_| records.len() == 1).map(|a| curve(&mode_name(green, a), a..a + 1)) {
            let is_same = |other: &Series| {
                other.points.iter().zip(&own.points).all(|(p, q)| (p.1 - q.1).abs() <= SAME * p.1.abs())
            };
            if !all.iter().any(is_same) {
                all.push(own);
            }
        }
        Some(all)
    };
    records.iter().filter_map(of_record).flatten().collect()
}

pub fn figures(system: &System, records: &[&Record]) -> Result<Vec<Figure>> {
    let unit = energy_unit(system, records[0]);
    let chart = |title: &str, [x, y]: [&str; 2], series| {
        selection(title, &format!("{x} / {unit}"), &format!("{y} {unit}"), series)
    };
    let [values, self_energy]: [Pick; 2] = [|at| Some(&at.values), |at| at.self_energy.as_ref()];
    Figure::of_charts([
        (
            "green-spectral",
            chart("Spectral function", ["ω", "−Im G / π ×"], series(records, "real", values, -PI.recip())),
        ),
        (
            "green-matsubara",
            chart("Green's function", ["ωₙ", "Im G(iωₙ) ×"], series(records, "matsubara", values, 1.0)),
        ),
        (
            "green-self_energy",
            chart("Self-energy", ["ωₙ", "Im Σ(iωₙ) /"], series(records, "matsubara", self_energy, 1.0)),
        ),
    ])
}

//! A spectrum as results store it, and how it is made from the runs. These names are a file format.

use std::f64::consts::PI;

use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use triofm::lanczos::Coefficients;

use super::runs::ELASTIC;
use crate::model::System;
use crate::probe::{CurveLabel, Grid, MAX_VALUES, Probe, SpectrumSettings};

/// Poles with less than this share of their run's weight are left out.
const FAINT: f64 = 1e-14;
/// The default range leaves out this share of the weight at each end, and adds so many half widths.
const TAIL: f64 = 1e-3;
const MARGIN: f64 = 10.0;
const DEFAULT_POINTS: [usize; 2] = [201, 4001];
/// The Fermi level lies between poles of at least this weight.
const VISIBLE: f64 = 1e-6;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Spectrum {
    pub omega: Vec<f64>,
    pub broadening: f64,
    /// The states that were averaged.
    pub ground_states: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fermi_level: Option<f64>,
    pub curves: Vec<Curve>,
    /// Of H − E0.
    pub lanczos: Vec<Coefficients>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Curve {
    #[serde(flatten)]
    pub label: CurveLabel,
    pub values: Vec<f64>,
    /// The integral over all ω.
    pub weight: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub drude_weight: Option<f64>,
    /// ω and the weight, ascending.
    pub poles: Vec<[f64; 2]>,
    pub parts: Vec<Part>,
}

/// A pole of a run at Δ gives the curve one at `sign` × (Δ + `shift`), with this `share` of its weight.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Part {
    pub run: usize,
    pub share: f64,
    pub sign: f64,
    pub shift: f64,
}

fn holding_the_weight(curves: &[Curve], eta: f64) -> Grid {
    let poles =
        curves.iter().flat_map(|curve| &curve.poles).sorted_by(|a, b| a[0].total_cmp(&b[0])).collect_vec();
    let tail = TAIL * poles.iter().map(|pole| pole[1].abs()).sum::<f64>();
    let edge = |poles: &mut dyn Iterator<Item = &&[f64; 2]>| {
        let mut passed = 0.0;
        let is_beyond = |pole: &&&[f64; 2]| {
            passed += pole[1].abs();
            passed <= tail
        };
        poles.skip_while(is_beyond).map(|pole| pole[0]).next().unwrap_or(0.0)
    };
    let (from, to) = (edge(&mut poles.iter()), edge(&mut poles.iter().rev()));
    let is_one_sided = curves.iter().flat_map(|curve| &curve.parts).all(|part| part.sign > 0.0);
    let (from, to) = (if is_one_sided { from.min(0.0) } else { from } - MARGIN * eta, to + MARGIN * eta);
    let points = (4.0 * (to - from) / eta) as usize + 1;
    Grid {
        from,
        to,
        points: points.clamp(DEFAULT_POINTS[0], DEFAULT_POINTS[1]).min(MAX_VALUES / curves.len()),
    }
}

/// Midway between the least energy to add an electron and the most that removing one gains, as far as the curves see them.
fn fermi_level(curves: &[Curve], poles: &[Vec<(f64, f64)>]) -> Option<f64> {
    let threshold = |sign: f64| {
        let parts = curves.iter().flat_map(|curve| &curve.parts).filter(|part| part.sign == sign);
        let lowest = |part: &Part| Some(poles[part.run].iter().find(|pole| pole.1 > VISIBLE)?.0 + part.shift);
        parts.filter_map(lowest).reduce(f64::min)
    };
    Some(0.5 * (threshold(1.0)? - threshold(-1.0)?))
}

impl Spectrum {
    /// Whether a line can fall between two points.
    pub(crate) fn is_coarse(&self) -> bool {
        matches!(self.omega[..], [first, second, ..] if second - first > self.broadening)
    }

    pub(super) fn new(
        settings: &SpectrumSettings,
        mut curves: Vec<Curve>,
        lanczos: Vec<Coefficients>,
        ground_states: usize,
        system: &System,
    ) -> Self {
        let visible = |run: &Coefficients| {
            run.poles().into_iter().filter(|pole| pole.1 > FAINT * run.weight).collect_vec()
        };
        let poles: Vec<_> = lanczos.par_iter().map(visible).collect();
        let weigh = |(energy, weight): (f64, f64)| match settings.probe {
            Probe::Conductivity => (energy.abs() > ELASTIC * system.energy_unit)
                .then(|| PI * weight / (energy * system.orbitals as f64)),
            _ => Some(weight),
        };
        for curve in &mut curves {
            let all = curve.parts.iter().flat_map(|part| {
                poles[part.run].iter().filter_map(move |&pole| {
                    Some([part.sign * (pole.0 + part.shift), part.share * weigh(pole)?])
                })
            });
            curve.poles = all.sorted_by(|a, b| a[0].total_cmp(&b[0])).collect();
            curve.weight = curve.poles.iter().fold(0.0, |sum, pole| sum + pole[1]);
        }
        let eta = settings.broadening;
        let omega = settings.omega.unwrap_or_else(|| holding_the_weight(&curves, eta)).values().collect_vec();
        for curve in &mut curves {
            let value = |at: &f64| {
                curve.poles.iter().fold(0.0, |sum, [pole, weight]| {
                    sum + weight * eta / (PI * ((at - pole).powi(2) + eta * eta))
                })
            };
            curve.values = omega.par_iter().with_min_len(64).map(value).collect();
        }
        Self {
            omega,
            broadening: eta,
            ground_states,
            fermi_level: fermi_level(&curves, &poles),
            curves,
            lanczos,
        }
    }
}

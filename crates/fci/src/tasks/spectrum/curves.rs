//! A spectrum as results store it, and how it is made from the runs. These names are a file format.

use std::f64::consts::PI;

use hilbert::System;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use triofm::krylov::lanczos::Coefficients;
use triofm::parallel::{self, Parallel};
use triofm::vectorised;

use super::grid;
use super::probe::{CurveLabel, Grid, Probe};
use super::runs::{Aim, ELASTIC, VISIBLE};

/// Poles with less than this share of their run's weight are left out.
const FAINT: f64 = 1e-14;
/// So many energies take every pole together, in the first-level cache.
const STRETCH: usize = 256;

/// The result of [`SpectrumSettings`](super::SpectrumSettings).
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spectrum {
    /// The energies at which the curves have their values.
    pub omega: Vec<f64>,
    /// The half width of each line.
    pub broadening: f64,
    /// The states that were averaged.
    pub ground_states: usize,
    /// Their temperature, unless that is zero.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub temperature: Option<f64>,
    /// At a temperature, this names those states. It is `"sector"`: all that the problem names.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ensemble: Option<String>,
    /// There the poles hold only for this half width and wider ones, unless they are exact.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub narrowest: Option<f64>,
    /// For photoemission, this lies midway between removing an electron and adding one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fermi_level: Option<f64>,
    /// There is one for each momentum, site or axis.
    pub curves: Vec<Curve>,
    /// The coefficients of each run, for H − E0.
    #[doc(hidden)]
    pub lanczos: Vec<Coefficients>,
}

/// One spectral function.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Curve {
    /// What it belongs to.
    #[serde(flatten)]
    pub label: CurveLabel,
    /// Its value at each of the spectrum's energies.
    pub values: Vec<f64>,
    /// At a temperature, each has a standard error.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub errors: Option<Vec<f64>>,
    /// The integral over all ω.
    pub weight: f64,
    /// The conductivity has this weight at ω = 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub drude_weight: Option<f64>,
    /// ω and the weight, ascending.
    pub poles: Vec<[f64; 2]>,
    #[doc(hidden)]
    pub parts: Vec<Part>,
}

/// A pole of a run at Δ gives the curve one at `sign` × (Δ + `shift`), with this `share` of its weight.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Part {
    pub run: usize,
    pub share: f64,
    pub sign: f64,
    pub shift: f64,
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

/// The sum of the Lorentzians of some poles, at each energy.
pub(super) fn broadened(poles: grid::Poles<'_>, omega: &[f64], eta: f64) -> Vec<f64> {
    let mut values = vec![0.0; omega.len()];
    parallel::rows(&mut values, STRETCH, 1, |stretch, values| {
        vectorised!(|_| for &[pole, weight] in poles {
            for (value, at) in values.iter_mut().zip(&omega[stretch * STRETCH..]) {
                *value += weight * eta / (PI * ((at - pole).powi(2) + eta * eta));
            }
        });
    });
    values
}

impl Curve {
    /// Gives a conductivity the Drude weight that the f-sum rule leaves: D / 2 + ∫ σ dω = π ⟨−K⟩ / (2 sites).
    pub(super) fn complete_sum_rule(&mut self, kinetic: f64, system: &System) {
        self.drude_weight = Some(-PI * kinetic / system.sites as f64 - 2.0 * self.weight + 0.0);
    }
}

impl crate::tasks::Outcome for Spectrum {}

#[doc(hidden)]
impl Spectrum {
    fn poles(&self) -> Vec<grid::Poles<'_>> {
        self.curves.iter().map(|curve| &curve.poles[..]).collect()
    }

    /// Whether its energies hold every curve, and let no line fall between two of them.
    pub fn shows_every_line(&self) -> bool {
        grid::resolves(&self.omega, &grid::lines(&self.poles()), self.broadening)
    }

    /// Evaluates the curves from their poles, at these energies or else at the default ones.
    pub fn evaluate(&mut self, omega: Option<Grid>) {
        let eta = self.broadening;
        let is_one_sided = self.curves.iter().flat_map(|curve| &curve.parts).all(|part| part.sign > 0.0);
        self.omega = omega
            .map_or_else(|| grid::energies(&self.poles(), eta, is_one_sided), |grid| grid.values().collect());
        for curve in &mut self.curves {
            curve.values = broadened(&curve.poles, &self.omega, eta);
        }
    }

    pub(super) fn new(
        settings: &Aim,
        mut curves: Vec<Curve>,
        lanczos: Vec<Coefficients>,
        ground_states: usize,
        system: &System,
    ) -> Self {
        let visible = |run: &Coefficients| {
            run.poles().into_iter().filter(|pole| pole.1 > FAINT * run.weight).collect_vec()
        };
        let poles: Vec<_> = lanczos.iter().par_map(visible);
        let weigh = |(energy, weight): (f64, f64)| match settings.probe {
            Probe::Conductivity => (energy.abs() > ELASTIC * system.level_unit())
                .then(|| PI * weight / (energy * system.sites as f64)),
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
        let (fermi_level, broadening) = (fermi_level(&curves, &poles), settings.broadening);
        let mut spectrum =
            Self { broadening, ground_states, fermi_level, curves, lanczos, ..Self::default() };
        spectrum.evaluate(settings.omega);
        spectrum
    }
}

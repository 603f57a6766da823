//! The spectra that can be asked for.

use hilbert::operator::Operator;
use hilbert::{Error, Key, Result};
use serde::{Deserialize, Serialize};

use crate::tasks::thermal::{MAX_EXACT, MAX_SAMPLES};

pub(super) const MAX_CURVES: usize = 4096;
/// One curve has at most so many energies.
pub const MAX_POINTS: usize = 100_000;
/// All curves together have at most so many values.
pub(super) const MAX_VALUES: usize = 4_000_000;
/// A default grid has at least so many points.
const LEAST_POINTS: usize = 201;
/// Up to so many points, a default grid has four to a half width. Beyond that it has two, as far as the limits allow.
const FINE_POINTS: usize = 4001;

/// The most energies that each of so many curves may have.
pub(crate) fn most_points(curves: usize) -> usize {
    MAX_POINTS.min(MAX_VALUES / curves)
}

/// The evenly spaced energies that so many curves get by default, in a range of this width.
pub(crate) fn default_points(width: f64, eta: f64, curves: usize) -> usize {
    let points = |to_a_half_width: f64| (to_a_half_width * width / eta).min(1e15) as usize + 1;
    points(4.0).clamp(LEAST_POINTS, FINE_POINTS).max(points(2.0)).min(most_points(curves))
}

/// What is measured in an experiment.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Probe {
    /// Photoemission and its inverse.
    Electron(Places),
    /// Neutron scattering, with Sᶻ.
    Spin(Places),
    /// Scattering off the density.
    Charge(Places),
    /// The optical conductivity, with a curve for each axis.
    Conductivity,
    /// Σₙ |⟨n|O|0⟩|² δ(ω − Eₙ + E₀), for any operator.
    Operator(Operator),
}

/// Where a probe acts. `None` means all of them.
#[derive(Clone, Debug)]
pub enum Places {
    /// Momenta are numbered as in [`Problem::momentum`](crate::Problem::momentum).
    Momenta(Option<Vec<Vec<i64>>>),
    /// Sites, or the active orbitals of a molecule.
    Sites(Option<Vec<usize>>),
}

/// Evenly spaced energies, with both ends.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Grid {
    /// The first energy.
    pub from: f64,
    /// The last.
    pub to: f64,
    /// Their number.
    pub points: usize,
}

impl Grid {
    pub(crate) fn is_sound(self) -> bool {
        let Self { from, to, points } = self;
        (1..=MAX_POINTS).contains(&points)
            && from <= to
            && from.abs().max(to.abs()) <= 1e100
            && (points == 1) == (from == to)
    }

    /// What a sound one must do.
    pub(crate) fn need() -> String {
        format!("rise in 1 to {MAX_POINTS} points")
    }

    /// Each energy.
    pub fn values(self) -> impl Iterator<Item = f64> + Clone {
        (0..self.points)
            .map(move |k| self.from + (self.to - self.from) * k as f64 / (self.points - 1).max(1) as f64)
    }
}

/// The task that gives a [`Spectrum`](super::Spectrum) of the ground level, or at a temperature.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SpectrumSettings {
    /// What is measured.
    pub probe: Probe,
    /// Without this, the energies span a range that holds the weight.
    pub omega: Option<Grid>,
    /// The half width of the Lorentzian. Without this, it follows the scale of H.
    pub broadening: Option<f64>,
    /// A bound on the error of a curve, relative to the height of one pole with all its weight.
    pub tolerance: f64,
    /// Above zero, the mean is over all states that the problem names.
    pub temperature: f64,
    /// The random vectors of each block that is then not diagonalized. At least two.
    pub samples: usize,
    /// The largest block that is, if the planner is not to choose.
    pub exact_up_to: Option<usize>,
}

impl SpectrumSettings {
    /// Takes the defaults of a job file, which the fields can then change.
    pub fn new(probe: Probe) -> Self {
        Self {
            probe,
            omega: None,
            broadening: None,
            tolerance: 1e-3,
            temperature: 0.0,
            samples: 4,
            exact_up_to: None,
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        let (key, need) = match self {
            Self { omega: Some(grid), .. } if !grid.is_sound() => ("spectrum.omega", &*Grid::need()),
            Self { broadening: Some(eta), .. } if !(1e-100..=1e100).contains(eta) => {
                ("spectrum.broadening", "be finite and above zero")
            }
            Self { tolerance, .. } if !(1e-12..1.0).contains(tolerance) => {
                ("spectrum.tolerance", "lie from 1e-12 to below 1")
            }
            Self { temperature, .. } if !(0.0..=1e100).contains(temperature) => {
                ("spectrum.temperature", "be finite, and zero or above")
            }
            Self { samples, .. } if !(2..=MAX_SAMPLES).contains(samples) => {
                ("spectrum.samples", &*format!("lie from 2 to {MAX_SAMPLES}"))
            }
            Self { exact_up_to, .. } if *exact_up_to > Some(MAX_EXACT) => {
                ("spectrum.exact_up_to", &*format!("be at most {MAX_EXACT}"))
            }
            _ => return Ok(()),
        };
        Err(Error::at(Key::Other(key), format!("`{key}` must {need}")))
    }
}

/// What a curve belongs to. Results store these names.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CurveLabel {
    /// The momentum of the probe.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub momentum: Option<Vec<i64>>,
    /// Or its site.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub site: Option<usize>,
    /// The Cartesian axis, counted from 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub axis: Option<usize>,
}

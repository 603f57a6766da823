//! What is asked of a Green's function.

use std::f64::consts::PI;

use hilbert::{Error, Key, Result};

use crate::plan::Residual;
use crate::tasks::spectrum::Grid;

pub const MAX_MATSUBARA: usize = 100_000;
/// A state's residual moves G by about its own size over a gap, and that over the distance to the poles. It is held to
/// these shares of the tolerance: in the model's unit, and times that distance.
const SHARES_OF_TOLERANCE: [f64; 2] = [1e-2, 0.2];

/// The task that gives a [`Green`](super::Green)'s function of the states that the problem names.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GreenSettings {
    /// Sites, or the active orbitals of a molecule. `None` means all.
    pub sites: Option<Vec<usize>>,
    /// At zero, G is the mean over the ground level.
    pub temperature: f64,
    /// At zero temperature, this sets the Matsubara frequencies.
    pub beta: Option<f64>,
    /// The number of those frequencies, if there is a temperature or a `beta`.
    pub matsubara: usize,
    /// The real frequencies.
    pub omega: Option<Grid>,
    /// Their imaginary part. Without this, it follows the scale of H.
    pub broadening: Option<f64>,
    /// A bound on the error of each element of G.
    pub tolerance: f64,
}

/// The defaults of a job file, which the fields can then change.
impl Default for GreenSettings {
    fn default() -> Self {
        Self {
            sites: None,
            temperature: 0.0,
            beta: None,
            matsubara: 1024,
            omega: None,
            broadening: None,
            tolerance: 1e-6,
        }
    }
}

impl GreenSettings {
    pub(super) fn check(&self) -> Result<()> {
        let is_positive = |x: f64| (1e-100..=1e100).contains(&x);
        let (key, need) = match *self {
            Self { temperature, .. } if temperature != 0.0 && !is_positive(temperature) => {
                ("green.temperature", "be finite, and zero or above")
            }
            Self { beta: Some(_), temperature, .. } if temperature > 0.0 => {
                ("green.beta", "be left out beside a `temperature`, which sets the Matsubara frequencies")
            }
            Self { beta: Some(beta), .. } if !is_positive(beta) => ("green.beta", "be finite and above zero"),
            Self { matsubara, .. } if matsubara > MAX_MATSUBARA => {
                ("green.matsubara", &*format!("be at most {MAX_MATSUBARA}"))
            }
            Self { omega: Some(grid), .. } if !grid.is_sound() => ("green.omega", &*Grid::need()),
            Self { broadening: Some(eta), .. } if !is_positive(eta) => {
                ("green.broadening", "be finite and above zero")
            }
            Self { tolerance, .. } if !(1e-12..1.0).contains(&tolerance) => {
                ("green.tolerance", "lie from 1e-12 to below 1")
            }
            _ => return Ok(()),
        };
        Err(Error::at(Key::Other(key), format!("`{key}` must {need}")))
    }

    /// The β of the Matsubara frequencies.
    pub(super) fn inverse_temperature(&self) -> Option<f64> {
        self.beta.or((self.temperature > 0.0).then(|| self.temperature.recip()))
    }

    /// The first of them, if any is asked for.
    pub(super) fn first_frequency(&self) -> Option<f64> {
        self.inverse_temperature().filter(|_| self.matsubara > 0).map(|beta| PI / beta)
    }

    /// That of the heaviest states.
    pub(super) fn residual(&self) -> Residual {
        let nearest = self.first_frequency().into_iter().chain(self.broadening).fold(f64::INFINITY, f64::min);
        let [share, of_distance] = SHARES_OF_TOLERANCE.map(|share| share * self.tolerance);
        Residual { share, energy: of_distance * nearest }
    }
}

//! What is asked at finite temperature.

use hilbert::{Error, Key, Result};

pub const MAX_TEMPERATURES: usize = 1000;
pub const MAX_SAMPLES: usize = 4096;
/// Such a block takes an hour, and 35 GB.
pub const MAX_EXACT: usize = 20_000;

/// The states that are summed over.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Ensemble {
    /// The problem's number of electrons, with every Sz and every symmetry. For spins, and where that number is open, it is the whole space.
    Canonical,
    /// The sum is over the states that the problem names.
    Sector,
    /// Every filling, at this chemical potential.
    Grand(f64),
}

/// The task that gives [`Thermal`](super::Thermal) averages.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ThermalSettings {
    /// These are energies, since k_B = 1.
    pub temperatures: Vec<f64>,
    /// The states that are summed over.
    pub ensemble: Ensemble,
    /// The random vectors of each block that is not diagonalized. At least two.
    pub samples: usize,
    /// The largest block that is, if the planner is not to choose.
    pub exact_up_to: Option<usize>,
}

impl ThermalSettings {
    /// Takes the defaults of a job file, which the fields can then change.
    pub fn new(ensemble: Ensemble, temperatures: impl Into<Vec<f64>>) -> Self {
        Self { temperatures: temperatures.into(), ensemble, samples: 32, exact_up_to: None }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let are_sound = self.temperatures.iter().all(|&t| t > 0.0 && t <= 1e100);
        let (key, need) = if !are_sound || !(1..=MAX_TEMPERATURES).contains(&self.temperatures.len()) {
            ("thermal.temperatures", format!("1 to {MAX_TEMPERATURES} finite numbers above zero"))
        } else if !(2..=MAX_SAMPLES).contains(&self.samples) {
            ("thermal.samples", format!("from 2 to {MAX_SAMPLES}"))
        } else if self.exact_up_to > Some(MAX_EXACT) {
            ("thermal.exact_up_to", format!("at most {MAX_EXACT}"))
        } else if !(-1e100..=1e100).contains(&self.chemical_potential()) {
            ("thermal.chemical_potential", "finite".to_owned())
        } else {
            return Ok(());
        };
        Err(Error::at(Key::Other(key), format!("`{key}` must be {need}")))
    }

    pub(crate) fn chemical_potential(&self) -> f64 {
        if let Ensemble::Grand(mu) = self.ensemble { mu } else { 0.0 }
    }

    pub(crate) fn coldest(&self) -> f64 {
        self.temperatures.iter().copied().fold(f64::INFINITY, f64::min)
    }
}

//! What an evolution gives. Checkpoints store the fields of an instant.

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::tasks::{Outcome, cutoff_caveat};
use crate::{Entanglement, Measurement, Wavefunction};

/// The result of [`EvolutionSettings`](super::EvolutionSettings).
#[non_exhaustive]
pub struct Evolution {
    /// There is one for each of the times.
    pub instants: Vec<Instant>,
    /// The state at the last of them.
    pub last: Wavefunction,
}

impl Outcome for Evolution {
    fn caveats(&self) -> Vec<String> {
        Vec::from_iter(cutoff_caveat(self.instants.iter().map(|at| at.weight_at_cutoff).fold(0.0, f64::max)))
    }
}

/// The state at one time.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Instant {
    /// t.
    pub time: f64,
    /// ⟨H(t)⟩.
    pub energy: f64,
    /// |⟨ψ(0)|ψ(t)⟩|².
    pub return_probability: f64,
    /// A bound on the norm of the error of the state, without that of its start and without rounding.
    pub error: f64,
    /// ‖ψ(t)‖ − 1. The state is never normalized on the way.
    pub norm_drift: f64,
    /// ⟨H⟩ less that at t = 0, if nothing is driven.
    pub energy_drift: Option<f64>,
    /// The problem's observables, in their order.
    pub observables: Vec<Measurement<'static>>,
    /// For each of those, see [`State::sublattices`](crate::State::sublattices).
    #[doc(hidden)]
    pub sublattices: Vec<Vec<(hilbert::Tensor, f64)>>,
    /// The problem's operators, in their order.
    pub expectations: Vec<Complex64>,
    /// −⟨∂H/∂A⟩ along each axis, if the problem asks for it.
    pub current: Option<Vec<f64>>,
    /// That of the problem's part, if it has one.
    pub entanglement: Option<Entanglement>,
    pub(super) weight_at_cutoff: f64,
}

//! What a search reports of its work. The fields of these records are a stored format.

use std::borrow::Cow;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

/// Why a result is not converged.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Shortfall {
    Iterations,
    Rounding,
    /// States of an unwanted spin or irrep could not be kept out.
    Symmetry,
    /// Sparse storage filled its tables.
    Memory,
    /// The memory is too small for the means that keep out an unwanted spin.
    SymmetryMemory,
    /// Rounding leaves residuals that are larger than the distance of two levels.
    Order,
    /// The states of a degenerate level do not fit into the memory.
    Level,
    /// A task has fallen short, and gives this advice.
    Task(Cow<'static, str>),
}

impl Shortfall {
    pub fn advice(&self) -> &str {
        match self {
            Self::Iterations => "not converged within `max_iterations`, so lower states may exist; raise it",
            Self::Task(advice) => advice,
            Self::Rounding => {
                "not converged: rounding allows no smaller residual at this scale of energy; raise `tolerance`"
            }
            Self::Memory => {
                "not converged: the tables are full; the energies are upper bounds, and more `memory` would lower them"
            }
            Self::SymmetryMemory => {
                "not converged: states of a higher spin lie lower, and keeping them out takes about three times the memory; raise `memory`, or leave out `spin` and ask for more `states`"
            }
            Self::Order => {
                "not converged: two levels lie closer than rounding lets the solver tell them apart at this scale of energy, so their order and labels are open; name the sector that you want, or its `spin` if H conserves that"
            }
            Self::Level => {
                "not converged: the states of a degenerate level do not fit into the memory, so the mean over them is missing; raise `memory`, or set average = false for the observables of one arbitrary state"
            }
            Self::Symmetry => {
                "not converged: states of another spin or irrep could not be kept out; lower `tolerance`"
            }
        }
    }
}

/// A way of dealing with a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[doc(hidden)]
pub enum Method {
    Triofm,
    /// TriOFM whose directions come from Chebyshev polynomials.
    FilteredTriofm,
    SparseTriofm,
    Ofm,
    /// A Lanczos run has shown that the block holds no wanted state.
    Screening,
    Diagonalization,
}

/// The work done so far.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Effort {
    #[serde(default)]
    pub methods: BTreeSet<Method>,
    pub iterations: usize,
    /// Products, each counted by its sector's share of the problem's dimension.
    pub matvecs: f64,
    pub setup_seconds: f64,
    pub apply_seconds: f64,
    /// This counts up to the search's last look at the clock.
    pub total_seconds: f64,
}

/// The steps of one solve.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Trace {
    pub sector: String,
    /// Each has the iteration, the lowest energy and the largest residual.
    pub steps: Vec<(usize, f64, f64)>,
}

/// One round of a sparse solve.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Round {
    pub determinants: usize,
    pub energy: f64,
    pub corrected_energy: f64,
}

/// What sparse storage adds to a state.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[doc(hidden)]
pub struct Sparsity {
    pub nonzeros: usize,
    pub error_estimate: f64,
    pub corrected: f64,
    pub extrapolated: f64,
    pub extrapolation_error: f64,
    pub rounds: Vec<Round>,
    /// The [`Rotation`](fock::sparse::Rotation) to the orbitals of its vector, unless those are the model's.
    pub orbitals: Option<Vec<f64>>,
}

//! Work that a checkpoint has broken off, until whoever did it takes it back.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use triofm::Vector;
use triofm::krylov::lanczos::Coefficients;

/// An eigensolver between two steps. Its fields are a stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Solver {
    Dense {
        /// The places among the arrays of its vectors in `f64`, from which any later solver can go on.
        columns: Vec<usize>,
        recurrence: Private,
    },
    /// A run that looks for any state below the ceiling. Its one array holds its last two vectors, as pairs of `f32`.
    Screening { ceiling: f64, run: Coefficients },
    /// Its first array lists the determinants, from which any later solver can go on.
    Sparse {
        /// The [`Rotation`](fock::sparse::Rotation) to the orbitals of those, unless they are the model's.
        orbitals: Option<Vec<f64>>,
        rounds: Private,
    },
}

/// A solver's own counters and estimates, with which it goes on to the same bits. They are no stored format: a solver
/// that changes them raises its version, and then goes on from the vectors alone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Private {
    pub version: u32,
    pub state: Value,
}

impl Private {
    pub fn new(version: u32, state: &impl Serialize) -> Self {
        Self { version, state: json!(state) }
    }

    /// The state, if a solver of this version has written it.
    pub fn read<T: DeserializeOwned>(&self, version: u32) -> Option<T> {
        T::deserialize(&self.state).ok().filter(|_| self.version == version)
    }
}

pub struct Suspended {
    pub solver: Solver,
    pub arrays: Vec<Vector<f64>>,
}

/// What one task has stored.
pub struct Section {
    /// It is a function, so that a task that has ended pays for its JSON only if a checkpoint is taken.
    pub state: Box<dyn Fn() -> Value + Send + Sync>,
    pub arrays: Vec<Vector<f64>>,
}

//! When small residuals are no evidence that the states are the lowest.
//!
//! An iteration that converges gradually amplifies every lower state on the way, so none stays
//! hidden. But where H has few distinct levels, or the preconditioner is exact, an excited
//! eigenvector can fall into the subspace all at once, and push out the only vector that held a lower
//! state. A solve with such a step ends with a test: one more column, from plain noise. If that lowers
//! the sum of the energies, it has found a missing state, and another test follows.

use serde::{Deserialize, Serialize};

use crate::dense::column::Estimate;

/// A step that divides a residual by more than this is not gradual.
const ABRUPT: f64 = 30.0;
/// A test may take as many iterations as the solve before it, and at least this many. It is then as
/// good as an ordinary solve, even if its column has not converged.
const LEAST_ITERATIONS: usize = 100;
/// A state that so many starts cannot find again lies outside the space that they are projected on.
const MOST_MISSES: usize = 4;

/// How far converged columns are trusted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Doubt {
    #[default]
    None,
    /// They need a test.
    Raised,
    Testing {
        /// The lowest sum of energies so far.
        lowest: f64,
        /// The iteration at which the test's column stops.
        until: usize,
        /// Tests that ended above that sum, which only one that replaces a state can.
        misses: usize,
    },
}

impl Doubt {
    /// Looks at one step, whose polynomial has this `damping`.
    pub fn watch(&mut self, before: &[Estimate], after: &[Estimate], damping: f64) {
        if before.iter().zip(after).any(|(old, new)| old.residual > ABRUPT * damping * new.residual) {
            self.raise();
        }
    }

    pub fn raise(&mut self) {
        if *self == Self::None {
            *self = Self::Raised;
        }
    }

    /// Begins a test of converged columns with this sum of energies.
    pub fn test(&mut self, sum: f64, iteration: usize) {
        let (lowest, misses) = match *self {
            Self::Testing { lowest, misses, .. } if sum > lowest => (lowest, misses + 1),
            _ => (sum, 0),
        };
        *self = Self::Testing { lowest, until: iteration + iteration.max(LEAST_ITERATIONS), misses };
    }

    pub fn is_testing(self, iteration: usize) -> bool {
        matches!(self, Self::Testing { until, .. } if iteration < until)
    }

    /// Whether converged columns with this sum of energies stand.
    pub fn accepts(self, sum: f64, tolerance: f64) -> bool {
        match self {
            Self::None => true,
            Self::Raised => false,
            Self::Testing { lowest, misses, .. } => {
                (sum - lowest).abs() <= 2.0 * tolerance || (sum > lowest && misses >= MOST_MISSES)
            }
        }
    }
}

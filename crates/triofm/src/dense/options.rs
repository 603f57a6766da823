//! The settings of a solve.

use crate::Error;

/// A block with so many columns is wide.
const WIDE: usize = 8;

/// How the columns move in each iteration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// TriOFM with rotation. The columns pool their search directions, and each takes the exact
    /// minimum of its objective over the pool. That minimum is a Ritz vector whatever the shift,
    /// so the columns are kept at unit length and the shift drops out.
    #[default]
    Rotated,
    /// TriOFM with no orthogonalization at all: each column takes the exact minimum over itself,
    /// its preconditioned gradient and its last step.
    Triangular,
    /// The untriangularized gradient AX + X XᴴX, stepped as `Triangular` is. It finds only the
    /// span of the eigenvectors, so one rotation follows at the end.
    Untriangularized,
}

/// The numbers that [`Method::Rotated`] works in. Eigenvectors and reported residuals are `f64` either way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// If the operator has a [`SinglePrecision`](crate::SinglePrecision) product: conjugate gradients with
    /// corrections in `f32`, in 20 bytes for each real entry of a column. Where the scales of H defeat
    /// `f32`, the solve goes on as `Double`.
    #[default]
    Mixed,
    /// The same, but once begun it never takes the memory of `Double`, and may be slow instead.
    OnlyMixed,
    /// LOBPCG's step in `f64`, in 48 bytes.
    Double,
}

impl Precision {
    /// Whether a space is large enough for mixed precision. In a smaller one, directions are too often
    /// dependent for `f32` to tell them apart.
    #[doc(hidden)]
    pub fn has_room(dimension: usize, states: usize) -> bool {
        dimension >= 16 * states
    }
}

/// The `residual` of a state at the energy `floor`. That of a higher one may be larger by e^((λ − floor) / `temperature`).
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Grading {
    pub residual: f64,
    pub floor: f64,
    pub temperature: f64,
}

impl Grading {
    pub(crate) fn at(self, value: f64) -> f64 {
        self.residual * ((value - self.floor) / self.temperature).max(0.0).exp()
    }
}

/// Settings for [`solve`](crate::solve()).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How many of the lowest eigenpairs are wanted, counted with multiplicity.
    pub states: usize,
    /// The bound on ‖Hx − λx‖ for unit x. It shrinks in proportion when the spectrum's `scale` is
    /// below 0.1, where any vector would otherwise pass.
    pub tolerance: f64,
    /// A residual below the tolerance that `Rotated` goes on to, as far as rounding allows. It tells levels
    /// apart that lie closer than the tolerance.
    pub resolution: Option<f64>,
    /// A further such residual, for the states of a sum with Boltzmann weights.
    #[doc(hidden)]
    pub grading: Option<Grading>,
    /// The order of the energy differences that matter. `None` takes the residual of a random start.
    pub scale: Option<f64>,
    /// The solver returns its best result after this many iterations.
    pub max_iterations: usize,
    /// Selects the random start.
    pub seed: u64,
    /// How the columns move.
    pub method: Method,
    /// The numbers that they move in.
    pub precision: Precision,
    /// Whether gradients are divided by |H_jj − λ|.
    pub precondition: bool,
    /// The width of a band of low states, if it is known to be far narrower than the off-diagonal part of H. The
    /// preconditioner may then divide by as little as that.
    pub low_width: Option<f64>,
    /// A fixed σ, above every wanted eigenvalue. `None` lets the solver choose.
    pub shift: Option<f64>,
    /// The paper's plain iteration X ← X − α g(X) with this α: no rotation, preconditioner,
    /// conjugate directions or locking.
    pub step: Option<f64>,
    /// State i is wanted only if it lies below `ceilings[i]`; a missing entry is +∞. The solution
    /// ends before the first state that does not. Other methods than `Rotated` ignore it.
    pub ceilings: Vec<f64>,
    /// About how many states lie below their ceilings. The block begins with that many columns, and grows from there.
    pub expected: usize,
    /// If set, the last state is wanted only when it lies within this of the one before. That tells
    /// whether the others end inside a degenerate level, for less than the cost of a whole state.
    pub level_width: Option<f64>,
    /// How many columns `Rotated` may add when the wanted states end inside a cluster and
    /// convergence stalls, or to test a result that came abruptly. Each costs as much memory as a state.
    pub guards: usize,
    /// About how many seconds a product in `f32` takes on one core, for each real number. If that is known, a wide block in
    /// mixed precision takes many products between two steps wherever that is faster.
    pub product_seconds: Option<f64>,
}

impl Options {
    /// The default settings for this many states.
    pub fn new(states: usize) -> Self {
        Self {
            states,
            tolerance: 1e-6,
            resolution: None,
            grading: None,
            scale: None,
            max_iterations: 20_000,
            seed: 0,
            method: Method::default(),
            precision: Precision::default(),
            precondition: true,
            low_width: None,
            shift: None,
            step: None,
            ceilings: Vec::new(),
            expected: 0,
            level_width: None,
            guards: 4,
            product_seconds: None,
        }
    }

    pub(crate) fn rotates(&self) -> bool {
        self.method == Method::Rotated && self.step.is_none()
    }

    pub(crate) fn ceiling(&self, state: usize) -> f64 {
        let given = self.ceilings.get(state).filter(|_| self.rotates());
        given.copied().unwrap_or(f64::INFINITY)
    }

    /// The columns that a block begins with: the states that are expected, or wanted whatever their energy, or else the first.
    pub(crate) fn first_columns(&self) -> usize {
        (0..self.states)
            .take_while(|&i| self.ceiling(i) == f64::INFINITY)
            .count()
            .max(self.expected.min(self.states))
            .max(1)
    }

    /// The extra columns that a wide block begins with. They widen the gap on which its polynomials work.
    #[doc(hidden)]
    pub fn first_guards(&self) -> usize {
        let is_wide = self.first_columns() >= WIDE && self.product_seconds.is_some() && self.precondition;
        if is_wide { self.guards.min(self.first_columns() / 4) } else { 0 }
    }

    pub(crate) fn validate(&self, dimension: usize) -> Result<(), Error> {
        let states = self.states;
        if states == 0 || states > dimension {
            Err(Error::States { states, dimension })
        } else if self.tolerance.is_nan() || self.tolerance < 0.0 {
            Err(Error::Invalid("the tolerance must not be negative or NaN"))
        } else if self.step.is_some_and(|step| !(step.is_finite() && step > 0.0)) {
            Err(Error::Invalid("the step must be positive and finite"))
        } else if self.shift.is_some_and(|shift| !shift.is_finite()) {
            Err(Error::Invalid("the shift must be finite"))
        } else {
            Ok(())
        }
    }
}

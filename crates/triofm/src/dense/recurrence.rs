//! The counters and estimates of a solve, and the bookkeeping that both precisions share.

use bytemuck::cast_slice_mut;
use num_complex::Complex64;

use serde::{Deserialize, Serialize};

use crate::dense::column::Estimate;
use crate::dense::doubt::Doubt;
use crate::dense::hidden::HiddenState;
use crate::dense::polynomial::Metric;
use crate::noise::fill_with_noise;
use crate::parallel::Parallel;
use crate::tasks::TASK;
use crate::{Operator, Options, Scalar, Vector};

/// The preconditioner's floor, as a share of the size of H's off-diagonal part.
const LEAST_FLOOR: f64 = 0.3;
/// The share of a gradient that may be rounding, and the most that the floor rises for that, as a share of the spectrum's width.
const ROUNDING_IN_A_GRADIENT: f64 = 1e-4;
const HIGHEST_FLOOR: f64 = 1e-3;
/// After this many defeats, `f32` is given up.
const MOST_DEFEATS: usize = 5;

/// A stored [`Recurrence`] can be resumed only if it has this version. Raise it when a field or its meaning changes.
pub const RECURRENCE_VERSION: u32 = 1;

/// The part of a [`State`](crate::State) that is not a long vector. Store it with any serde format in which
/// floats round-trip.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Recurrence {
    pub(crate) iteration: usize,
    pub(crate) products: usize,
    pub(crate) estimates: Vec<Estimate>,
    /// Random streams used so far.
    pub(crate) draws: u64,
    /// Set once shaped starts have proved linearly dependent.
    pub(crate) plain_starts: bool,
    /// The typical size of H; dividing by it keeps squares in range.
    pub(crate) unit: f64,
    /// The residual of the first iterate: the width of the spectrum that matters.
    pub(crate) spread: f64,
    pub(crate) random_start: bool,
    /// The largest |Ritz value| seen, a lower bound on ‖H‖.
    pub(crate) norm: f64,
    pub(crate) shift: f64,
    pub(crate) guards: usize,
    pub(crate) carried: Option<Carried>,
    #[serde(rename = "ghost")]
    pub(crate) hidden: Option<HiddenState>,
    /// How often a fresh product has refuted the residual of the recurrence.
    pub(crate) refutations: usize,
    /// The worst residual at the last review of progress.
    pub(crate) reviewed_residual: f64,
    /// ‖(H − diag H) x‖ for a random unit x.
    #[serde(default)]
    pub(crate) off_diagonal: Option<f64>,
    /// While new columns catch up, the older ones wait, and this is their largest residual.
    #[serde(default)]
    pub(crate) waiting: Option<f64>,
    #[serde(default)]
    pub(crate) doubt: Doubt,
    /// The least distance seen from the last state to a Ritz value beyond the block: an upper bound on that gap.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) gap: Option<f64>,
    /// The iteration at which the block, at its present size, first met the tolerance.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) reached: Option<usize>,
    /// Whether rounding has ended the progress below the tolerance.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_at_rounding: bool,
    /// Whether any step has taken its directions from polynomials.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) has_filtered: bool,
    /// Only a solve in mixed precision has these.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) corrections: Option<Corrections>,
}

/// What is known of each column's `f32` vectors. Energies are in the recurrence's unit.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Corrections {
    /// The θ of its residual Hx − θx.
    pub values: Vec<f64>,
    /// Each column's preconditioner has this floor.
    pub floors: Vec<f64>,
    /// The error that rounding may have left in that residual.
    pub drifts: Vec<f64>,
    /// The β of its next direction w + Zβ.
    pub conjugations: Vec<Vec<Complex64>>,
    /// Refreshes that found a larger error than was expected. Each raises the expectation tenfold.
    pub surprises: i32,
    /// Recent refreshes that a single step spoiled again.
    pub defeats: usize,
    /// The lowest Ritz value beyond the block in the last step that had one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub beyond: Option<f64>,
    /// What polynomials are built on, once they may pay.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub metric: Option<Metric>,
    /// Steps with polynomials that did not lower the residuals, less those that did.
    #[serde(default)]
    pub setbacks: usize,
}

/// The inner products of x, w and p that are known before the product: xx, xw, xp, ww, wp, pp,
/// then xHx, wHx, pHx, wHp, pHp.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Carried(pub [f64; 11]);

/// Uniform noise that depends only on the seed, the stream and the row.
fn noise<T: Scalar>(h: &dyn Operator<T>, seed: u64, stream: u64) -> Vector<T> {
    let mut vector = Vector::zeros(h.rows().len());
    let first = h.rows().start * size_of::<T>() / size_of::<f64>();
    cast_slice_mut::<T, f64>(&mut vector).chunks_mut(TASK).enumerate().par_each(|(k, chunk)| {
        fill_with_noise(chunk, [seed, stream], first + k * TASK);
    });
    vector
}

impl Recurrence {
    /// Whether a new column has yet to catch up with the older ones.
    pub(crate) fn is_behind(&self, column: usize) -> bool {
        self.waiting.is_some_and(|residual| self.estimates[column].residual > residual)
    }

    pub(crate) fn corrections(&mut self) -> &mut Corrections {
        self.corrections.get_or_insert_default()
    }

    pub(crate) fn defeats_single(&self) -> bool {
        let signs = |corrections: &Corrections| corrections.defeats.max(2 * self.refutations);
        self.corrections.as_ref().is_some_and(|corrections| signs(corrections) >= MOST_DEFEATS)
    }

    /// The start of a column, or without one plain noise for a test.
    pub(crate) fn draw<T: Scalar>(
        &mut self,
        h: &dyn Operator<T>,
        options: &Options,
        column: Option<usize>,
    ) -> Vector<T> {
        let mut x = noise(h, options.seed, self.draws);
        self.draws += 1;
        if column.is_none() || !self.plain_starts {
            column.into_iter().for_each(|column| h.shape_start(column, &mut x));
            h.project_start(&mut x);
        }
        x
    }

    /// Takes note of a step's Ritz values, of which the block keeps the first `columns`.
    pub(crate) fn note_gap(&mut self, options: &Options, ritz: &[f64], columns: usize) {
        if let Some(beyond) = ritz.get(columns) {
            let gap = (beyond - ritz[columns.min(options.states) - 1]) * self.unit;
            self.gap = Some(self.gap.map_or(gap, |least| least.min(gap)));
        }
    }

    /// Forgets the columns from this one on.
    pub(crate) fn drop_columns(&mut self, first: usize) {
        self.estimates.truncate(first);
        self.hidden = None;
        self.reviewed_residual = self.spread;
    }

    /// The preconditioner's floor for each column is half the energy that its state gains from the
    /// off-diagonal part of H. A state may gain nothing, as a ferromagnet does, while its error still
    /// feels that part: hence the least floor, unless the caller knows that the low states feel less.
    ///
    /// On the rows of the state's own level, a residual is only rounding. Dividing that by too little would put other
    /// copies of the level into the gradient. Steps then mix those in at random, and spoil the converged columns.
    pub(crate) fn floors(&self, options: &Options, columns: usize, at_least: f64) -> Vec<f64> {
        let least = LEAST_FLOOR * self.off_diagonal.or(options.scale).unwrap_or(0.0);
        let least = least.min(options.low_width.unwrap_or(least));
        let of_known = |e: &Estimate| {
            let rounding = f64::EPSILON * e.value.abs() / e.residual.max(f64::MIN_POSITIVE);
            let against_rounding = (rounding / ROUNDING_IN_A_GRADIENT).min(HIGHEST_FLOOR) * self.spread;
            (0.5 * (e.diagonal - e.value).abs()).max(e.residual).max(against_rounding)
        };
        let floor = |i: usize| {
            let energy = self.estimates.get(i).filter(|_| self.iteration > 0).map_or(self.spread, of_known);
            (energy.max(least) / self.unit).max(at_least).max(f64::EPSILON)
        };
        (0..columns).map(floor).collect()
    }

    /// Makes the estimate of a column of this squared length from the sums ‖Hx − θx‖², ‖g‖² and ⟨x, diag(H) x⟩.
    pub(crate) fn estimate(&self, value: f64, length: f64, sums: [f64; 3], floor: Option<f64>) -> Estimate {
        let [residual, gradient, diagonal] = sums.map(|sum| sum / length.max(f64::MIN_POSITIVE));
        let value = value * self.unit;
        Estimate {
            value,
            residual: residual.sqrt() * self.unit,
            gradient: gradient.sqrt() * self.unit,
            diagonal,
            divisor: floor.map_or(self.unit, |floor| 2.0 * (diagonal - value).abs().max(floor * self.unit)),
        }
    }
}

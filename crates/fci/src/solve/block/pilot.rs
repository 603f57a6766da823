//! A few steps in a block, whose Ritz values bound its lowest energies from above (Courant and Fischer).
//!
//! Without those, the first block of a search for many states would have to find all of them, though most will lose to
//! the states of later blocks.

use hilbert::Result;
use num_complex::Complex64;
use triofm::{Options, Progress, Scalar};

use super::iteration::Aim;
use super::operator::BlockOperator;
use crate::plan::Enforcement;
use crate::solve::Run;
use crate::solve::state::CLUSTER;
use crate::{Block, SearchPlan};

/// A pilot ends at a residual of this share of the model's unit and of the spread of its values, or after so many steps.
const RESIDUAL: f64 = 0.25;
const MOST_STEPS: usize = 30;

/// Whether a pilot has come far enough.
fn is_done<T>(plan: &SearchPlan, progress: &Progress<'_, T>) -> bool {
    let spread = progress.values[progress.values.len() - 1] - progress.values[0];
    progress.iteration >= MOST_STEPS || progress.residual <= RESIDUAL * spread.min(plan.system.energy_unit)
}

impl Run<'_> {
    /// Upper bounds on as many of a block's energies as it is likely to contribute, ascending.
    pub(crate) fn pilot(&mut self, block: Block) -> Result<Vec<f64>> {
        let h = self.build(block);
        let operator = BlockOperator::new(&*h, None);
        if h.is_complex() {
            self.bounds::<Complex64>(block, &operator)
        } else {
            self.bounds::<f64>(block, &operator)
        }
    }

    fn bounds<T: Scalar>(&mut self, block: Block, operator: &BlockOperator<'_>) -> Result<Vec<f64>> {
        let (plan, mut options) = (self.plan, Options::clone(&self.plan.options_in(block)));
        (options.states, options.guards, options.max_iterations) =
            (plan.likely_columns(block), 0, usize::MAX);
        plan.fit(block, Enforcement::Free, &mut options);
        let start = self.dense_start(operator.h)?;
        let solution =
            self.iterate::<T>(operator, options, start, Aim::Bounds(&|progress| is_done(plan, progress)))?;
        // Rounding leaves the columns a little short of being Ritz vectors.
        let margin =
            CLUSTER * plan.system.energy_unit + plan.single_rounding(&**plan.sector(block)).unwrap_or(0.0);
        Ok(solution
            .values
            .iter()
            .zip(&solution.residuals)
            .map(|(value, residual)| value + margin + 0.01 * residual)
            .collect())
    }
}

//! When a mixed iteration takes its directions from polynomials, and when it gives those up.

use super::filter::{self, BOUNDING_STEPS, Filter};
use super::solver::MixedSolver;
use crate::dense::polynomial::{Chebyshev, LEAST_COLUMNS, MOST_SETBACKS, Metric, pays};
use crate::dense::schedule::Schedule;
use crate::{Scalar, State};

/// Polynomials may begin once the lowest residual has fallen to this share of the first, so that diag H − θ is a good D.
const SETTLED: f64 = 0.3;
/// A step with polynomials has failed unless the residuals fall to this share.
const USEFUL: f64 = 0.85;
/// The top of the spectrum of D⁻¹ (H − θ) on a bipartite lattice.
const USUAL_TOP: f64 = 2.0;

impl<T: Scalar> MixedSolver<'_, T> {
    /// The polynomial of each active column, if those are faster than conjugate directions.
    pub(super) fn polynomials(
        &mut self,
        Schedule { active, wanted, .. }: &Schedule,
    ) -> Option<Vec<Chebyshev>> {
        let (h, options, recurrence) = (self.h, self.options, &mut self.state.recurrence);
        let product = options.product_seconds.filter(|_| options.precondition && h.subspace().is_none())?;
        let (estimates, corrections) = (&recurrence.estimates, recurrence.corrections.as_mut()?);
        let slowest = active.partition_point(|column| column <= wanted).checked_sub(1)?;
        if estimates.len() < LEAST_COLUMNS
            || corrections.setbacks >= MOST_SETBACKS
            || estimates[0].residual > SETTLED * recurrence.spread
        {
            return None;
        }
        let (origin, floor) =
            (estimates[0].value - estimates[0].residual, corrections.floors[0] * recurrence.unit);
        let beyond = corrections.beyond? * recurrence.unit;

        let of = |metric: Metric| {
            let mut all =
                Vec::from_iter(active.iter().map(|&column| metric.polynomial(estimates, column, beyond)));
            // The columns beyond the wanted ones lie nearest to the cut, and need not converge.
            let most = all[slowest].degree;
            all[slowest + 1..].iter_mut().for_each(|guard| *guard = guard.of_degree(most));

            let shape = [estimates.len(), 1 + usize::from(T::IS_COMPLEX)];
            pays(&all, &all[slowest], shape, product).then_some(all)
        };
        if corrections.metric.is_none() {
            // The bound takes products, so a usual one is tried first.
            of(Metric { origin, floor, least: (estimates[0].diagonal - origin).max(floor), top: USUAL_TOP })?;
            corrections.metric = filter::metric(h, origin, floor, options.seed);
            recurrence.products += BOUNDING_STEPS;
        }
        of(corrections.metric?)
    }

    /// Turns the gradients of these columns into the directions of their polynomials, which are conjugate to nothing.
    pub(super) fn filter(&mut self, active: &[usize], polynomials: &[Chebyshev]) {
        let (shift, State { recurrence, mixed, .. }) = (self.shift(), &mut self.state);
        let corrections = recurrence.corrections();
        corrections.conjugations.iter_mut().for_each(Vec::clear);
        let (metric, together) = (corrections.metric.expect("polynomials have one"), self.single.together());
        let filter = self.filter.get_or_insert_with(|| Filter::new(self.h, metric, together));
        let columns = mixed.iter_mut().enumerate().filter(|(column, _)| active.binary_search(column).is_ok());
        filter.apply(self.single, [shift, recurrence.unit], columns.map(|column| column.1).zip(polynomials));
        recurrence.products += polynomials.iter().map(|polynomial| polynomial.degree - 1).sum::<usize>();
        recurrence.has_filtered = true;
    }

    /// The mean logarithm of the residuals that are being worked on, up to that of the first state that is not wanted.
    pub(super) fn distance(&self, Schedule { active, wanted, .. }: &Schedule) -> f64 {
        let columns = &active[..active.partition_point(|column| column <= wanted)];
        let estimates = columns.iter().filter_map(|&column| self.state.recurrence.estimates.get(column));
        estimates.map(|estimate| estimate.residual.ln()).sum::<f64>() / columns.len() as f64
    }

    /// Judges a step with polynomials, which began at the [distance](Self::distance) `before`.
    pub(super) fn count_setback(&mut self, schedule: &Schedule, before: f64) {
        let has_failed = self.distance(schedule) > before + USEFUL.ln();
        let setbacks = &mut self.state.recurrence.corrections().setbacks;
        *setbacks = if has_failed { *setbacks + 1 } else { setbacks.saturating_sub(1) };
    }
}

//! Whether a single state has a degenerate partner in its own channel.
//!
//! A random start converges to a random vector of the lowest level. So a second start comes back
//! to the same vector only if the level has no other, and it shows that long before it converges.
//! This takes the preconditioner to favour no state of the level, which holds for partners by
//! symmetry, but need not when two unlike states tie by accident.

use bytemuck::cast_slice;
use fock::inner;
use num_complex::Complex64;
use tracing::debug;
use triofm::{Outcome, Progress, Scalar};

use super::channel::Problem;
use super::iterate::Audience;
use super::levels::LEVEL_WIDTH;
use super::{Search, Watcher};
use crate::failure::Result;
use crate::job::narrowing;
use crate::plan::{Plan, Probe};

/// Vectors within this angle are the same. Two random ones of a degenerate level are that close
/// with about this probability.
const SAME_ANGLE: f64 = 1e-4;
/// States within the tolerance cannot be told apart and count as one level, but only up to this
/// gap, in the model's unit.
const WIDEST_LEVEL: f64 = 1e-6;
/// A vector this far above the state, in the model's unit, is not yet worth comparing with it.
const FAR: f64 = 1e-3;
/// If both solves converge to different vectors, a gap of this many tolerances explains that.
const RESOLVED: f64 = 100.0;

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Alone,
    Degenerate,
    Open,
}

/// The second start's unit vector y against the state x.
struct Comparison {
    /// The sine of their angle.
    sine: f64,
    /// Between the two Ritz values of their span, which bounds the gap above x.
    gap: f64,
}

impl Comparison {
    /// From c = ⟨x|y⟩, ⟨x|H|y⟩ and the two energies. With y = c x + s z, the span has the basis x, z.
    fn new(c: Complex64, coupling: Complex64, [of_x, of_y]: [f64; 2]) -> Self {
        let sine = (1.0 - c.norm_sqr()).max(f64::MIN_POSITIVE).sqrt();
        let across = coupling - c * of_x;
        let above = (of_y - of_x - 2.0 * (c.conj() * across).re) / sine.powi(2);
        Self { sine, gap: above.hypot(2.0 * across.norm() / sine) }
    }
}

impl Search {
    /// Settles whether the job's one state is degenerate, and confirms it if it came from a guess.
    pub(super) fn start_again(&mut self, plan: &Plan<'_>, watcher: &mut dyn Watcher) -> Result<()> {
        let [state] = &self.found[..] else { return Ok(()) };
        let (channel, is_asked) =
            (state.channel, !state.degenerate || self.unconfirmed == Some(state.channel));
        let is_due = is_asked && self.shortfall.is_none() && plan.probe(channel) == Probe::SecondStart;
        let Some(rung) = state.unprobed.filter(|_| is_due) else { return Ok(()) };
        let h = self.build(plan, channel);
        let problem = Problem::new(plan, channel, &*h, rung);
        let audience = &mut Audience { title: "second start", watcher };
        match h.is_complex() {
            true => self.compare::<Complex64>(&problem, audience),
            false => self.compare::<f64>(&problem, audience),
        }
    }

    fn compare<T: Scalar>(&mut self, problem: &Problem<'_>, audience: &mut Audience<'_>) -> Result<()> {
        let (&Problem { plan, channel, h, .. }, energy) = (problem, self.found[0].energy);
        let Some(x) = self.vectors.first().and_then(|kept| kept.part_for(h)) else { return Ok(()) };
        let mut options = plan.job.solver.options.clone();
        (options.seed, options.scale) = (!options.seed, Some(plan.unit));
        options.guards = options.guards.min(plan.spare_columns(channel));
        let tolerance = options.tolerance * narrowing(plan.unit);
        let width = tolerance.clamp(LEVEL_WIDTH * plan.unit, WIDEST_LEVEL * plan.unit);

        let mut verdict = Verdict::Open;
        let mut judge = |progress: &Progress<'_, T>| {
            if progress.values[0] - energy > FAR * plan.unit && !progress.is_last {
                return false;
            }
            let [c, coupling] =
                [progress.columns()[0], progress.images()[0]].map(|y| inner(h, &x, cast_slice(y)));
            let Comparison { sine, gap } = Comparison::new(c, coupling, [energy, progress.values[0]]);
            debug!("second start: at the angle {sine:.1e}, with a gap of at most {gap:.1e}");
            let is_resolved = progress.excess <= 1.0 && gap > RESOLVED * tolerance && sine < 0.5;
            verdict = match () {
                () if sine < SAME_ANGLE || is_resolved => Verdict::Alone,
                () if gap <= width => Verdict::Degenerate,
                () => Verdict::Open,
            };
            verdict != Verdict::Open
        };
        self.begin_trace(audience.title);
        let solution = self.iterate(plan, &problem.operator(), options, audience, &mut judge)?;

        if verdict != Verdict::Open {
            self.found[0].degenerate |= verdict == Verdict::Degenerate;
            self.found[0].unprobed = None;
            // A tie confirms nothing: if a guess has led to an excited state, y ties with it on the way down.
            self.unconfirmed.take_if(|unconfirmed| *unconfirmed == channel && verdict == Verdict::Alone);
        } else if solution.outcome == Outcome::Converged && solution.values[0] < energy - tolerance {
            // The first start had missed the lowest state.
            if let (solved, true) = problem.examine(solution) {
                (self.found, self.vectors) = Default::default();
                self.accept(plan, channel, solved);
            }
        }
        Ok(())
    }
}

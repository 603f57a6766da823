//! Which columns are wanted, which are locked, and when the block grows or the solve ends.

use crate::dense::column::Estimate;
use crate::dense::hidden::HiddenState;
use crate::dense::methods::Errors;
use crate::{Method, Options, Outcome, Recurrence};

/// A state below the ceiling can have at most the amplitude residual / (θ − ceiling) in a column.
/// It is taken to be absent once that, traced back through the [`HiddenState`]'s amplification, is this
/// small. A random start is so nearly orthogonal to a state with about this probability.
const ABSENT_AMPLITUDE: f64 = 1e-4;
/// A gap below this share of the spectrum's width is one within a cluster.
const CLUSTER: f64 = 1e-3;
/// There the residual is taken down to this share of the gap, which is about the chance of ending on the wrong level,
const SHARE_OF_GAP: f64 = 1e-4;
/// but to no less than this share of the tolerance.
const TIGHTEST: f64 = 1e-3;
/// Just above its ceiling, a column that has met the tolerance goes on until its residual is this share of its height.
const SHARE_OF_HEIGHT: f64 = 1e-3;
/// A column whose residual has fallen by this factor has lost its high-energy part.
const SETTLED: f64 = 0.1;
/// Iterations between two reviews of progress.
const REVIEW: usize = 50;
/// When fresh products refute convergence this often, rounding is the cause.
const MAX_REFUTATIONS: usize = 8;

/// The plan for the next iteration.
pub(crate) struct Schedule {
    /// Leading columns that lie below their ceilings.
    pub wanted: usize,
    /// Columns that take a step.
    pub active: Vec<usize>,
    /// The size that the block should have.
    pub columns: usize,
    /// The largest error among the columns that decide, in units of its own bound.
    pub excess: f64,
    /// The largest residual among them.
    pub residual: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Review {
    Progressing,
    Stalled,
    /// Converged, but in [`Doubt`](crate::dense::doubt::Doubt): this column is to be drawn again.
    Doubted(usize),
}

impl Recurrence {
    /// The residual that rounding alone leaves.
    pub(crate) fn noise(&self) -> f64 {
        f64::EPSILON * self.norm.max(self.unit)
    }

    pub(crate) fn tolerance(&self, options: &Options) -> f64 {
        let scale = options.scale.or(self.random_start.then_some(self.spread));
        let factor = scale.map_or(1.0, |scale| (10.0 * scale).min(1.0));
        (options.tolerance * factor).max(options.tolerance.min(200.0 * self.noise()))
    }

    /// The residual to aim for. A vector with the amplitude a on a level Δ below has a residual of only aΔ, so
    /// the tolerance does not tell the levels of a cluster apart. It gets about as many iterations again as the tolerance took.
    pub(crate) fn goal(&self, options: &Options, column: usize) -> f64 {
        let tolerance = self.tolerance(options);
        let least = (TIGHTEST * tolerance).max(1e4 * self.noise());
        let until =
            self.reached.map_or(usize::MAX, |reached| 2 * reached + REVIEW).min(options.max_iterations);
        let gap = self.gap.filter(|&gap| gap < CLUSTER * self.spread && self.iteration < until);
        let goal = gap.map_or(tolerance, |gap| (SHARE_OF_GAP * gap).max(least).min(tolerance));
        let graded = options.grading.map(|grading| grading.at(self.estimates[column].value));
        let resolution = options.resolution.into_iter().chain(graded).reduce(f64::min);
        goal.min(resolution.map_or(goal, |resolution| resolution.max(self.least_residual(options))))
    }

    /// How far below the tolerance it is worth going.
    fn least_residual(&self, options: &Options) -> f64 {
        if self.is_at_rounding || !options.rotates() { self.tolerance(options) } else { 16.0 * self.noise() }
    }

    /// The residual at which a column is known well enough. One that lies above its ceiling by less than its residual
    /// may be a mixture of close levels, of which the lowest lies below. The column of a test has no such ceiling.
    pub(crate) fn sharp_residual(&self, options: &Options, column: usize) -> f64 {
        let (goal, height) =
            (self.goal(options, column), self.estimates[column].value - self.ceiling(options, column));
        let is_above = height > 0.0 && column < options.states;
        if is_above { (SHARE_OF_HEIGHT * height).max(self.least_residual(options)).min(goal) } else { goal }
    }

    /// The most columns that decide: one for each state, and one more for a test if there is room. If
    /// there is none, the test takes the place of the last state, and must find it again.
    fn most_deciding(&self, options: &Options) -> usize {
        options.states + usize::from(self.doubt.is_testing(self.iteration) && options.guards > 0)
    }

    pub(crate) fn ceiling(&self, options: &Options, state: usize) -> f64 {
        if state >= options.states {
            return self.estimates[options.states - 1].value;
        }
        let width =
            options.level_width.filter(|_| state > 0 && state + 1 == options.states && options.rotates());
        let of_level = width.map_or(f64::INFINITY, |width| self.estimates[state - 1].value + width);
        options.ceiling(state).min(of_level)
    }

    pub(crate) fn schedule(&self, options: &Options, dimension: usize) -> Schedule {
        // Steps along gradients that are only rounding noise would spoil the other columns.
        let reachable = if options.step.is_some() { f64::MIN_POSITIVE } else { 16.0 * self.noise() };
        let estimates = &self.estimates;
        let below = |i: &usize| estimates[*i].value < self.ceiling(options, *i);
        let wanted = (0..estimates.len().min(options.states)).take_while(below).count();
        let deciding = (wanted + 1).min(self.most_deciding(options)).min(estimates.len());
        let sharp = |i: usize| self.sharp_residual(options, i).max(reachable);
        let excess = |i: usize| {
            let (e, tolerance) = (estimates[i], self.goal(options, i).max(reachable));
            match options.method {
                _ if i == wanted => {
                    let hidden = self.hidden.as_ref().filter(|hidden| hidden.column == i);
                    let amplified = hidden.map_or(1.0, HiddenState::amplification);
                    let height = e.value - self.ceiling(options, i);
                    e.residual / sharp(i).max(ABSENT_AMPLITUDE * amplified.max(1.0) * height)
                }
                Method::Untriangularized => e.gradient / (0.1 * tolerance),
                _ => e.residual.max(e.gradient) / tolerance,
            }
        };

        let active = options.iteration().active(self, &Errors { deciding, excess: &excess, sharp: &sharp });
        let needed = match wanted == estimates.len() {
            true => (wanted + wanted.div_ceil(2)).max(1).min(options.states),
            false => deciding,
        };
        let must_grow = needed > estimates.len();
        let allowed = (needed + self.guards).min(options.states + options.guards);
        Schedule {
            wanted,
            active: if must_grow && options.rotates() { Vec::new() } else { active },
            columns: allowed.max(estimates.len()).min(dimension),
            excess: if must_grow { f64::INFINITY } else { (0..deciding).map(excess).fold(0.0, f64::max) },
            residual: estimates[..deciding].iter().map(|e| e.residual).fold(0.0, f64::max),
        }
    }

    /// Whether a review finds that only rounding is left.
    fn is_stuck(&self, schedule: &Schedule, options: &Options) -> bool {
        let is_noise =
            schedule.residual > 0.5 * self.reviewed_residual && schedule.residual < 1e3 * self.noise();
        self.reviews_now() && options.step.is_none() && is_noise
    }

    /// Says whether the solve ends here.
    pub(crate) fn verdict(&self, schedule: &Schedule, options: &Options) -> Option<Outcome> {
        let has_met_tolerance = self.reached.is_some() || schedule.residual <= self.tolerance(options);
        let may_settle = options.rotates() && !self.is_at_rounding && has_met_tolerance;
        let stuck = self.is_stuck(schedule, options) && !may_settle;
        if schedule.excess <= 1.0 {
            let sum = self.energy_sum(schedule, options);
            let tolerance = self.tolerance(options).max(16.0 * self.noise());
            self.doubt.accepts(sum, tolerance).then_some(Outcome::Converged)
        } else if self.iteration >= options.max_iterations {
            Some(Outcome::IterationLimit)
        } else {
            stuck.then_some(Outcome::RoundingLimit)
        }
    }

    /// The outcome once the `wanted` residuals are fresh; `None` if they refute it, and the solve goes on.
    pub(crate) fn confirm(&mut self, options: &Options, wanted: usize, outcome: Outcome) -> Option<Outcome> {
        let tolerance = self.tolerance(options);
        if outcome != Outcome::Converged || self.estimates[..wanted].iter().all(|e| e.residual <= tolerance) {
            return Some(outcome);
        }
        self.refutations += 1;
        let is_spent = self.iteration >= options.max_iterations;
        (self.refutations > MAX_REFUTATIONS)
            .then_some(Outcome::RoundingLimit)
            .or(is_spent.then_some(Outcome::IterationLimit))
    }

    /// The wanted energies, each counted from its ceiling, so that a state right at one makes no difference.
    fn energy_sum(&self, schedule: &Schedule, options: &Options) -> f64 {
        let origin = |i: usize| Some(self.ceiling(options, i)).filter(|ceiling| ceiling.is_finite());
        (0..schedule.wanted).map(|i| self.estimates[i].value - origin(i).unwrap_or(0.0)).sum()
    }

    fn reviews_now(&self) -> bool {
        self.iteration > 0 && self.iteration.is_multiple_of(REVIEW)
    }

    /// Bookkeeping before the next iteration.
    pub(crate) fn review(&mut self, schedule: &Schedule, options: &Options) -> Review {
        if schedule.excess <= 1.0 {
            self.doubt.test(self.energy_sum(schedule, options), self.iteration);
            return Review::Doubted(schedule.wanted.min(self.most_deciding(options) - 1));
        }
        // The gradients of older columns are made of low states, and would push a new column out of the
        // block before it has shown what it holds: perhaps one more copy of their level. So they wait.
        if schedule.active.is_empty() {
            (self.waiting, self.reached) = (Some(schedule.residual), None);
        } else if !schedule.active.iter().any(|&i| self.is_behind(i)) {
            self.waiting = None;
        }
        if !schedule.active.is_empty() && schedule.residual <= self.tolerance(options) {
            self.reached.get_or_insert(self.iteration);
        }
        // The hidden state is followed once the first column above its ceiling is made of low states only.
        let column = schedule.wanted;
        let ceiling = || self.ceiling(options, column);
        let is_settled = |e: &Estimate| e.residual < (e.value - ceiling()).min(SETTLED * self.spread);
        let is_ready =
            self.estimates.get(column).is_some_and(is_settled) && column < self.most_deciding(options);
        let fresh = is_ready.then(|| HiddenState::new(column, self.estimates.len(), ceiling()));
        self.hidden = self.hidden.take().filter(|hidden| hidden.column == column).or(fresh);
        if !self.reviews_now() {
            return Review::Progressing;
        }
        self.is_at_rounding |= self.is_stuck(schedule, options);
        let kept = schedule.residual / std::mem::replace(&mut self.reviewed_residual, schedule.residual);
        // Slow progress means that the block ends inside a cluster; more columns move its edge.
        if self.iteration > REVIEW && kept > 0.03 && options.rotates() {
            self.guards = (self.guards + 2).min(options.guards);
            // Nothing waits for these columns, so they cannot vouch for the end of the list.
            if self.guards > 0 && self.estimates.len() < options.states {
                self.doubt.raise();
            }
        }
        let is_rounding = kept > 0.9 && schedule.residual < 1e10 * self.noise() && options.step.is_none();
        // Steps that are not conjugate never become so, and then gain no more than plain gradients (Powell,
        // Math. Program. 11, 42, 1976). But a restart also costs good ones, so it comes ever more rarely.
        let is_due = self.iteration > REVIEW && (self.iteration / REVIEW).is_power_of_two();
        let is_astray = kept > 0.5 && is_due && options.rotates();
        if is_rounding || is_astray { Review::Stalled } else { Review::Progressing }
    }
}

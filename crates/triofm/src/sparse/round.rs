//! One round: relax and survey, and how those share the memory.

use std::ops::ControlFlow;

use super::course::{Course, Point, Stage};
use super::relax::Relaxation;
use super::space::{Pause, Space};
use super::survey::{Survey, is_plain};
use super::types::{Estimate, Key, Options, State, Target};
use crate::{Error, Scalar};

/// Shares of the memory. The rest is for the threads' buffers, and the allocator's slack.
const KEYS_SHARE: f64 = 0.8;
const SURVEY_SHARE: f64 = 0.15;
/// Columns beyond the wanted states: at the start, where their order is not yet the true one, and at most.
const FIRST_GUARDS: usize = 6;
const MOST_GUARDS: usize = 10;
/// What the first round expects to find, as a share of the scale.
const FIRST_CORRECTION: f64 = 0.1;
/// As shares of the scale: a correction that is rounding, and one of a random vector that shows a way out of the support.
const ROUNDING: f64 = 1e-12;
const LEAK: f64 = 1e-6;

impl Target {
    /// The share of Σ |r|² that the survey may drop, and that of the correction which the relaxation may leave.
    fn shares(self) -> (f64, f64) {
        match self {
            Self::Variational => (0.05, 0.03),
            Self::Corrected => (0.003, 0.0005),
        }
    }
}

pub(super) struct Column<K, T> {
    pub x: Vec<T>,
    pub estimate: Estimate,
    pub is_resolved: bool,
    /// The keys that would lower it most, with their gains.
    pub shortlist: Vec<(f64, K)>,
}

pub(super) struct Round<K, T> {
    /// In the order of the target.
    pub columns: Vec<Column<K, T>>,
    pub course: Course,
    /// The keys that the support as a whole leads to, if it has closed around a correlated state.
    pub frontier: Vec<(f64, K)>,
    pub is_probed: bool,
    pub has_run_out: bool,
    /// The sum of squares that the survey could drop.
    pub negligible: f64,
    /// What the support itself takes for each key.
    support_bytes: f64,
}

/// The most keys. The peak is in the relaxation, where a column has its stored rows and the solver's vectors.
fn capacity<K, T>(options: &Options, columns: usize, support_bytes: f64) -> usize {
    let each = support_bytes + (size_of::<K>() + columns * 8 * size_of::<T>()) as f64;
    ((KEYS_SHARE * options.memory as f64 / each) as usize).min(i32::MAX as usize)
}

impl<K: Key, T: Scalar> Round<K, T> {
    /// `None` if it is stopped.
    pub fn run(
        space: &dyn Space<K, T>,
        options: &Options,
        state: &State<K, T>,
        pause: Pause<'_>,
    ) -> Result<Option<Self>, Error> {
        if pause().is_break() {
            return Ok(None);
        }
        let (keys, carried) = (state.keys.len(), state.columns().len());
        let filled = keys as f64 / capacity::<K, T>(options, carried + 1, 64.0) as f64;
        let support =
            space.restrict(&state.keys, (KEYS_SHARE * (1.0 - filled) * options.memory as f64) as usize);
        if support.states() < options.states {
            return Err(Error::States { states: options.states, dimension: support.states() });
        }
        let support_bytes = support.bytes() as f64 / keys as f64;
        let fits = |&columns: &usize| keys <= capacity::<K, T>(options, columns, support_bytes);
        let guarded = (options.states + 1..=options.states + MOST_GUARDS).take_while(fits).last();
        let most_columns = guarded.unwrap_or(options.states).max(carried).min(support.states());

        let expected = if carried == 0 { FIRST_CORRECTION * options.scale } else { state.course.expected };
        let (dropped, slack) = options.target.shares();
        let is_whole = carried == support.states();
        let relaxation = Relaxation {
            h: &*support,
            options,
            undecided: if carried > 0 && state.course.excess <= 1.0 { 0.0 } else { expected },
            slack: slack * expected.max(0.1 * options.energy_tolerance),
            gap: if is_whole {
                options.scale
            } else {
                state.course.gap(carried.clamp(1, options.states) - 1, carried)
            },
            most_columns,
            seed: options.seed.wrapping_add((state.iteration as u64) << 32),
        };
        let fresh = most_columns.min(options.states + FIRST_GUARDS);
        let Some(relaxed) = relaxation.run(state.columns().collect(), fresh, state.unsettled, pause)? else {
            return Ok(None);
        };

        let memory = (SURVEY_SHARE * options.memory as f64) as usize;
        let negligible = dropped
            * expected
            * if state.course.stages.is_empty() { options.scale } else { state.course.denominator };
        // The shortlists take the place of the keys that may still come. The extra columns share a part.
        let room = capacity::<K, T>(options, options.states + 1, support_bytes).saturating_sub(keys);
        let sharers = relaxed.x.len();
        let length = |i: usize| 2 * keys.min(room / if i < options.states { 1 } else { sharers }) + 500;
        let survey = Survey::new(&relaxed.x, &relaxed.values, negligible, memory, length);
        let ControlFlow::Continue(sums) = support.survey(&survey, pause) else { return Ok(None) };
        let shortlists: Vec<Vec<_>> = survey.into_shortlists().map(Iterator::collect).collect();

        let point = |i: usize| Point { value: relaxed.values[i], correction: sums[i].correction };
        let height = |i: usize| match options.target {
            Target::Variational => point(i).value,
            Target::Corrected => point(i).corrected(),
        };
        let mut ordered: Vec<_> = relaxed.x.into_iter().zip(shortlists).enumerate().collect();
        ordered.sort_by(|a, b| height(a.0).total_cmp(&height(b.0)));
        let mut course = state.course.clone();
        course.add(Stage { keys, points: ordered.iter().map(|column| point(column.0)).collect() });
        course.expected = expected;
        course.denominator = Some(sums[0].squares / sums[0].correction)
            .filter(|mean| mean.is_finite())
            .unwrap_or(options.scale);
        // Such a state says nothing of the others. A fragment of high spin, say, is exact in one configuration, and
        // hides the lower ones that need many.
        let is_correlated = || ordered.iter().take(options.states).any(|(_, (x, _))| !is_plain(x));
        let mut frontier = Vec::new();
        if course.has_closed(options.states, ROUNDING * options.scale) && is_correlated() {
            let x = relaxation.noise(1);
            let survey =
                Survey::new(&x, &relaxed.values[..1], 0.01 * LEAK * options.scale.powi(2), memory, length);
            let ControlFlow::Continue(sums) = support.survey(&survey, pause) else { return Ok(None) };
            frontier.extend(
                survey.into_shortlists().flatten().filter(|_| sums[0].correction > LEAK * options.scale),
            );
        }
        let describe = |(place, (i, (x, shortlist))): (usize, (usize, (_, Vec<_>)))| {
            let Point { value, correction } = point(i);
            // Most of what is dropped cancels, unless the correction has turned out too small for the screen.
            let forecast = course.forecast(place, dropped * (expected - correction).max(0.2 * expected));
            let estimate = Estimate {
                value,
                error: forecast.remaining + relaxed.unrelaxed[i],
                residual: (sums[i].squares + relaxed.residuals[i].powi(2)).sqrt(),
                corrected: point(i).corrected(),
                extrapolated: forecast.extrapolated,
                extrapolation_error: forecast.error + relaxed.unrelaxed[i],
            };
            Column { x, estimate, is_resolved: relaxed.is_resolved[i], shortlist }
        };
        let columns = ordered.into_iter().enumerate().map(describe).collect();
        Ok(Some(Self {
            columns,
            course,
            frontier,
            is_probed: relaxed.is_probed,
            has_run_out: relaxed.has_run_out,
            negligible,
            support_bytes,
        }))
    }

    /// The most keys of the next round, which may add a column.
    pub fn capacity(&self, options: &Options) -> usize {
        capacity::<K, T>(options, self.columns.len() + 1, self.support_bytes)
    }
}

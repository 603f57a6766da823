//! The lowest states within the support, by the dense solver's steps, each only as exact as its use demands.

use std::ops::ControlFlow;

use super::second_order::square;
use super::space::Pause;
use super::types::Options;
use crate::dense::double::{DoubleSolver, Shift};
use crate::dense::solver::Solver;
use crate::{Error, Operator, Recurrence, Scalar};

/// A column that is not wanted gets a residual of this share of its height, which bounds its part in any lower state.
const SHARE_OF_HEIGHT: f64 = 0.01;
/// No height counts as less than the tolerance, or than this share of the scale.
const LEAST_HEIGHT: f64 = 1e-5;
/// One call of `settle` may take `max_iterations` steps, but a low limit is meant for the rounds.
const LEAST_STEPS: usize = 4000;
/// After so many steps HX is formed afresh.
const FRESH: usize = 60;

pub(super) struct Relaxation<'a, T> {
    pub h: &'a dyn Operator<T>,
    pub options: &'a Options,
    /// Heights below this decide nothing yet, since the errors are as large.
    pub undecided: f64,
    /// What the wanted values may lie above their least.
    pub slack: f64,
    /// This is the gap from the last wanted state to the first that is not carried, if that is known.
    pub gap: f64,
    pub most_columns: usize,
    pub seed: u64,
}

/// Orthonormal Ritz vectors, ascending.
pub(super) struct Relaxed<T> {
    pub x: Vec<Vec<T>>,
    pub values: Vec<f64>,
    pub residuals: Vec<f64>,
    /// What more steps could still gain.
    pub unrelaxed: Vec<f64>,
    /// Whether each is exact enough to show that it holds no lower state.
    pub is_resolved: Vec<bool>,
    pub has_run_out: bool,
    /// Whether a random column has failed to find anything lower.
    pub is_probed: bool,
}

impl<T: Scalar> Relaxation<'_, T> {
    fn dense_options(&self, states: usize) -> crate::Options {
        crate::Options { scale: Some(self.options.scale), seed: self.seed, ..crate::Options::new(states) }
    }

    fn most_steps(&self) -> usize {
        self.options.max_iterations.max(LEAST_STEPS)
    }

    /// Random unit vectors of the right symmetry.
    pub fn noise(&self, columns: usize) -> Vec<Vec<T>> {
        let (mut recurrence, options) =
            (Recurrence::default(), crate::Options { seed: !self.seed, ..self.dense_options(1) });
        let draw = |column| {
            let x = recurrence.draw(self.h, &options, Some(column));
            let factor = x.iter().map(|&x| square(x)).sum::<f64>().sqrt().recip();
            x.iter().map(|&x| x * factor).collect()
        };
        (0..columns).map(draw).collect()
    }

    /// Relaxes those `given` columns that have a part of the right symmetry, or else `fresh` random ones. `None` if it
    /// is stopped.
    pub fn run(
        &self,
        mut given: Vec<Vec<T>>,
        fresh: usize,
        must_probe: bool,
        pause: Pause<'_>,
    ) -> Result<Option<Relaxed<T>>, Error> {
        given.iter_mut().for_each(|x| self.h.project_start(x));
        given.retain(|x| x.iter().map(|&x| square(x)).sum::<f64>() > 1e-4);
        let is_random = given.is_empty();
        if is_random {
            given = self.noise(fresh);
        }
        let mut is_probed = false;
        let options = self.dense_options(given.len());
        let mut solver = DoubleSolver::begin(self.h, &options, given, Shift::default())?;
        let mut before: Vec<f64> = Vec::new();
        loop {
            if self.settle(&mut solver, pause)?.is_break() {
                return Ok(None);
            }
            let recurrence = &mut solver.state.recurrence;
            // One random column finds only one copy of a level, so one that finds anything is followed by another.
            let mut wanted = before.iter().zip(&recurrence.estimates).take(self.options.states);
            is_probed &= wanted.all(|(old, new)| old - new.value <= 10.0 * self.slack);
            let columns = recurrence.estimates.len();
            is_probed &= columns >= self.options.states
                || recurrence.estimates[columns - 1].value > self.options.ceiling(columns);
            let has_no_room = columns.min(self.options.states) >= self.most_columns;
            if is_probed
                || is_random
                || !must_probe
                || has_no_room
                || recurrence.draws > 2 * self.most_columns as u64
            {
                is_probed |= has_no_room;
                break;
            }
            before = recurrence.estimates.iter().map(|e| e.value).collect();
            recurrence.plain_starts = false;
            match columns < self.most_columns {
                true => solver.advance(&[], columns + 1)?,
                false => solver.draw_again(columns - 1)?,
            }
            is_probed = true;
        }
        Ok(Some(self.conclude(solver.state, is_probed)))
    }

    fn conclude(&self, state: crate::State<T>, is_probed: bool) -> Relaxed<T> {
        let Recurrence { estimates, iteration, .. } = state.recurrence;
        let has_run_out = iteration >= self.most_steps();
        let values: Vec<f64> = estimates.iter().map(|e| e.value).collect();
        let gap = self.gap_among(&values);
        let is_resolved = |i: usize| {
            self.height(&values, i)
                .is_none_or(|height| estimates[i].residual <= 2.0 * SHARE_OF_HEIGHT * height)
        };
        let unrelaxed = |(i, e): (usize, &crate::dense::column::Estimate)| {
            let own_gap = self.height(&values, i).map_or(gap, |height| (0.1 * height).max(gap.min(height)));
            e.residual.min(e.residual.powi(2) / own_gap)
        };
        Relaxed {
            x: state.columns.into_iter().map(|column| column.x.to_vec()).collect(),
            is_resolved: (0..values.len()).map(is_resolved).collect(),
            has_run_out,
            residuals: estimates.iter().map(|e| e.residual).collect(),
            unrelaxed: estimates.iter().enumerate().map(unrelaxed).collect(),
            is_probed,
            values,
        }
    }

    /// A residual r leaves a wanted value about r² / gap too high.
    fn gap_among(&self, values: &[f64]) -> f64 {
        let within = values[values.len() - 1] - values[values.len().min(self.options.states) - 1];
        within.max(self.gap).min(self.options.scale).max(self.slack)
    }

    /// How far a column lies above those that are wanted; `None` if it is one of them.
    fn height(&self, values: &[f64], i: usize) -> Option<f64> {
        let Options { states, energy_tolerance, scale, .. } = *self.options;
        let height = values[i] - self.options.ceiling(i).min(values[i.min(states - 1)]);
        (i >= states || height > 0.0).then(|| height.max(energy_tolerance).max(LEAST_HEIGHT * scale))
    }

    /// Steps until every column is good enough.
    fn settle(&self, solver: &mut DoubleSolver<'_, T>, pause: Pause<'_>) -> Result<ControlFlow<()>, Error> {
        for step in 1..=self.most_steps() {
            let recurrence = &solver.state.recurrence;
            let values: Vec<f64> = recurrence.estimates.iter().map(|e| e.value).collect();
            let exact = (self.slack * self.gap_among(&values)).sqrt().max(200.0 * recurrence.noise());
            let is_active = |&i: &usize| {
                let goal = self
                    .height(&values, i)
                    .map_or(exact, |height| SHARE_OF_HEIGHT * height.max(self.undecided));
                recurrence.estimates[i].residual > goal
            };
            let active: Vec<usize> = (0..values.len()).filter(is_active).collect();
            if active.is_empty() {
                break;
            } else if pause().is_break() {
                return Ok(ControlFlow::Break(()));
            }
            // The preconditioner would blow up what rounding has left of other symmetries.
            active.iter().for_each(|&i| self.h.project_start(&mut solver.state.columns[i].w));
            solver.state.recurrence.carried = None;
            solver.advance(&active, values.len())?;
            if step % FRESH == 0 {
                solver.restart()?;
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

//! The loop of a solve.

use std::ops::ControlFlow;

use crate::dense::double::DoubleSolver;
use crate::dense::schedule::Review;
use crate::dense::solver::Solver;
use crate::{Error, Operator, Options, Outcome, Precision, Progress, Scalar, Solution};

pub(crate) fn run<'a, T: Scalar>(
    operator: &'a dyn Operator<T>,
    options: &'a Options,
    mut solver: Box<dyn Solver<T> + 'a>,
    observer: &mut dyn FnMut(&Progress<'_, T>) -> ControlFlow<()>,
) -> Result<Solution<T>, Error> {
    let plan = |solver: &mut dyn Solver<T>| solver.state().recurrence.schedule(options, operator.dimension());
    loop {
        let leaves_single = match options.precision {
            Precision::Mixed => solver.state().recurrence.defeats_single(),
            Precision::OnlyMixed => false,
            Precision::Double => !solver.state().mixed.is_empty(),
        };
        if leaves_single {
            solver = Box::new(DoubleSolver { h: operator, options, state: solver.state().take_as_double() });
            solver.restart()?;
        }
        let mut schedule = plan(&mut *solver);
        let state = &*solver.state();
        let recurrence = &state.recurrence;
        let verdict = recurrence.verdict(&schedule, options);
        let wanted = &recurrence.estimates[..schedule.wanted.max(1)];
        let flow = observer(&Progress {
            iteration: recurrence.iteration,
            values: recurrence.estimates.iter().map(|e| e.value).collect(),
            residual: wanted.iter().map(|e| e.residual).fold(0.0, f64::max),
            excess: schedule.excess,
            is_last: verdict.is_some(),
            state,
        });
        if let Some(outcome) = if flow.is_break() { Some(Outcome::Stopped) } else { verdict } {
            if let Some(solution) = solver.conclude(schedule.wanted, outcome)? {
                return Ok(solution);
            }
            // The recurrence for HX had drifted; go on from the fresh products.
            schedule = plan(&mut *solver);
        } else {
            let review = solver.state().recurrence.review(&schedule, options);
            match review {
                Review::Progressing => {}
                Review::Stalled => solver.restart()?,
                Review::Doubted(column) => solver.draw_again(column)?,
            }
            if review != Review::Progressing {
                schedule = plan(&mut *solver);
            }
        }
        let before = solver.state().recurrence.estimates.clone();
        let damping = solver.iterate(&schedule)?;
        let recurrence = &mut solver.state().recurrence;
        if options.rotates() && recurrence.random_start && recurrence.estimates.len() < operator.dimension() {
            recurrence.doubt.watch(&before, &recurrence.estimates, damping);
        }
    }
}

//! The dense solver's entry points.

use std::ops::ControlFlow;

use crate::fixed_step::{check_shift, choose_shift};
use crate::iteration::{Shift, iterate};
use crate::{Error, Operator, Options, Progress, Scalar, Solution, Start};

/// The lowest eigenpairs of `operator`, from a random start.
pub fn solve<T: Scalar>(operator: &dyn Operator<T>, options: &Options) -> Result<Solution<T>, Error> {
    solve_observed(operator, options, Start::Random, &mut |_| ControlFlow::Continue(()))
}

/// Like [`solve`], with a chosen start and an observer that sees each iterate and may stop.
pub fn solve_observed<T: Scalar>(
    operator: &dyn Operator<T>,
    options: &Options,
    start: Start<T>,
    observer: &mut dyn FnMut(&Progress<'_, T>) -> ControlFlow<()>,
) -> Result<Solution<T>, Error> {
    options.validate(operator.dimension())?;
    let mut shift = Shift::default();
    if options.step.is_some() && !matches!(start, Start::Resume(_)) {
        shift = choose_shift(operator, options)?;
    }
    if let (Some(given), Start::Random, false) = (options.shift, &start, options.rotates()) {
        shift.products += check_shift(operator, options, given)?;
    }
    iterate(operator, options, start, shift, observer)
}

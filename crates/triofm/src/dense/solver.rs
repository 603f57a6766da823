//! What the loop of a solve asks of an iteration, in either precision.

use crate::dense::schedule::Schedule;
use crate::{Error, Outcome, Solution, State};

pub(crate) trait Solver<T> {
    fn state(&mut self) -> &mut State<T>;

    /// Steps along the gradients of the active columns, and grows the block. Returns the
    /// factor by which the step was meant to damp an error, beyond what one product does.
    fn iterate(&mut self, schedule: &Schedule) -> Result<f64, Error>;

    /// Forgets the last steps and recomputes HX, in case rounding has crept into their recurrences.
    fn restart(&mut self) -> Result<(), Error>;

    /// Replaces the columns from this one on by one of plain noise.
    fn draw_again(&mut self, column: usize) -> Result<(), Error>;

    /// Recomputes the residuals. Returns `None` if they refute a claim of convergence.
    fn conclude(&mut self, wanted: usize, outcome: Outcome) -> Result<Option<Solution<T>>, Error>;
}

//! The solver for vectors that are stored whole.
//!
//! `methods` holds the mathematics of a step, and `methods/paper.rs` is the place to begin. `schedule` decides which
//! columns move and when the solve ends. `double` and `mixed` pass over the long vectors, each in its precision.

// Each module uses only those before it: options, column, polynomial, step, doubt, hidden, recurrence, methods, schedule, state,
// solution, solver, double, mixed, run, theorem, solve.
pub(crate) mod column;
pub(crate) mod double;
mod doubt;
mod hidden;
mod methods;
mod mixed;
pub(crate) mod options;
mod polynomial;
pub(crate) mod recurrence;
mod run;
mod schedule;
pub(crate) mod solution;
pub(crate) mod solve;
pub(crate) mod solver;
pub(crate) mod state;
mod step;
pub(crate) mod theorem;

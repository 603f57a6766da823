//! Solves a plan's blocks and keeps the lowest states of all.
//!
//! `state` is where a search stands, `checkpoint` how that is stored, and `run` a search under way. `block` solves one
//! block, and `strategy` decides which block is solved when, and when the result can be trusted.

mod block;
pub(crate) mod checkpoint;
mod observer;
mod recording;
mod run;
mod state;
mod strategy;

pub(crate) use self::block::{BlockOperator, Constrained, Constraint, Shifted, ladder, set_step};
pub use self::checkpoint::{Array, Checkpoint};
pub use self::observer::{Iteration, Observer, Pause, TaskProgress};
pub(crate) use self::recording::Recording;
pub(crate) use self::run::{Run, damaged};
pub use self::state::{Effort, Method, Round, Shortfall, Sparsity, Trace};
pub(crate) use self::state::{Eigenvector, Found, Numbering, Search, Section, Trust, WIDTH};
pub(crate) use self::strategy::Completion;
pub use self::strategy::Start;

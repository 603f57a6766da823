//! What a job may ask for beside the lowest states. Each task is one folder, with its settings, its plan and cost, its
//! run, its section of a checkpoint and its result.
//!
//! To add one, declare its folder here and add it to [`TaskKind`].

pub mod chern;
mod components;
pub mod escape;
pub mod evolution;
mod excitation;
pub mod fidelity;
pub mod gaps;
pub mod green;
mod kind;
mod lowest;
pub mod magnetization;
pub mod reference;
pub mod spectrum;
mod task;
pub mod thermal;
mod transitions;
mod turn;

pub use self::excitation::Excitation;
pub use self::kind::TaskKind;
pub(crate) use self::task::cutoff_caveat;
pub use self::task::{Cost, Outcome, Planned, Task};
pub use self::turn::{GroundLevel, Member, Turn};
pub use crate::plan::{NeededStates, Needs};

//! Observables of the states that a search has found.

mod amplitudes;
mod observables;
mod state;

pub use self::observables::Measurement;
pub(crate) use self::observables::Tensors;
pub use self::state::State;

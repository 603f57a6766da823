//! The states that a search has found, and their observables.

mod component;
mod current;
mod derived;
mod mixture;
mod state;

pub use self::component::{Component, Expansion, Measurable};
pub(crate) use self::current::Hops;
pub(crate) use self::derived::Derived;
pub use self::derived::Measurement;
pub(crate) use self::mixture::{Components, LEADING, Mixture};
pub(crate) use self::state::Levels;
pub use self::state::State;

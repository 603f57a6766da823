//! The program's side of each task: its keys, its fields in a result, its tables and its figures.

mod chern;
mod escape;
mod evolution;
mod gaps;
mod green;
mod magnetization;
mod reference;
mod spectrum;
mod task;
mod thermal;

pub use self::task::{Number, Task};

/// A new task is added at the end. Stored sweeps have a checksum of their keys in the order in which these read them.
pub const TASKS: &[&dyn Task] = &[
    &gaps::Gaps,
    &reference::Reference,
    &escape::Escape,
    &spectrum::Spectrum,
    &thermal::Thermal,
    &magnetization::Magnetization,
    &green::Green,
    &chern::Chern,
    &evolution::Evolution,
];

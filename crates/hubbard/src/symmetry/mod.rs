//! The symmetries of a model.

mod group;
pub(crate) mod irreps;
pub(crate) mod operations;

pub(crate) use group::{Group, Outline, tidy};

//! The symmetries of a model.

mod group;
pub(crate) mod irreps;
mod lieb;
pub(crate) mod operations;
mod particle_hole;

pub(crate) use group::{Group, HoleTrace, Outline, tidy};

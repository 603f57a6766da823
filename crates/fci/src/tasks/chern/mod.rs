//! The Chern number of the lowest states together, over the torus of twists (Fukui, Hatsugai and Suzuki, 2005).
//!
//! Every hop takes its share of a twist, so H(θ + 2π) is H(θ) only up to a fixed unitary operator. That leaves the links along
//! opposite edges equal, so the plaquettes of the closed square still add up to a whole number.

mod grid;
mod plan;

pub use self::plan::{Chern, ChernSettings};

//! Figures as SVG: the charts that all are made of, and those of the lowest states.

pub mod abscissa;
pub mod axis;
mod bubbles;
pub mod chart;
mod colour_map;
mod dataset;
mod figure;
mod levels;
mod means;
mod momenta;
pub mod pen;
mod sketch;
mod states;
pub mod zone;

pub use self::colour_map::{ColourMap, colour_bar};
pub use self::dataset::of_dataset;
pub use self::figure::Figure;
pub use self::means::of_means;
pub use self::states::of_states;

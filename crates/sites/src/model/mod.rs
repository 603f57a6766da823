//! From one operator H to its symmetries, its sectors and their products.

mod arena;
mod equations;
mod graph;
mod scales;
mod sector;
mod signs;
mod site_model;
mod system;

pub use self::scales::Scales;
pub use self::site_model::{Description, Measure, SiteModel};

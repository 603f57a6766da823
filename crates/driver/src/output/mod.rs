//! The files of `--out DIR`.

mod arrays;
mod bubbles;
pub mod chart;
mod checkpoint;
mod escape;
mod figures;
mod folder;
mod manifest;
mod page;
mod session;
mod shards;
mod tables;

pub use arrays::Arrays;
pub use folder::Folder;
pub use session::{Needs, Point, Session};

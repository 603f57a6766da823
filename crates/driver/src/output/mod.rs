//! The files of `--out DIR`.

mod chart;
pub mod escape;
mod folder;

pub use folder::Folder;

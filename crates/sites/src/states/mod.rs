//! Vectors as states: how operators act on them, what is measured in them, and how they are combined and saved.

mod action;
mod arrays;
mod basis;
mod correlators;
mod means;
mod passes;
mod space;
mod strings;
mod subspace;

pub use self::basis::SiteBasis;
pub use self::space::SiteSpace;
pub use self::subspace::{SiteSubspace, by_parity};

//! The Hubbard model that a problem takes.

mod builder;
mod one_space;
mod splitting;
mod system;

pub use self::builder::Hubbard;

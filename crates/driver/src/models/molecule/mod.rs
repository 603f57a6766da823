//! The `[molecule]` table, and the keys of `[sector]` that depend on it.

mod dipoles;
mod irreps;
mod table;

pub use self::table::TABLE;

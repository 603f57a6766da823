//! The `[hubbard]` table, and the keys of `[sector]` that depend on it.

mod bonds;
mod cluster;
mod couplings;
mod table;

pub use self::table::TABLE;

//! The `[spins]` table, and the keys of `[sector]` that depend on it.

mod exchange;
mod saved;
mod table;

pub use self::table::TABLE;

//! The `[hubbard]` and `[tJ]` tables, and the keys of `[sector]` that depend on them.

mod saved;
mod shells;
mod spinors;
mod table;
mod wannier;

pub use self::table::{T_J, TABLE};

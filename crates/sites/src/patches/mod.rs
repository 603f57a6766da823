//! A symmetric operator needs to be applied only on a few patches of sites.
//!
//! Between two states of a sector, all terms that the group maps onto each other have the same element. So a patch B that
//! holds some of them stands for all. The amplitudes form a matrix ψ(a, b), with a column for each configuration b of
//! the patch and a row for each configuration a of the other sites. The terms act on b alone, in the same way in
//! every row, so rows can share the lanes of a vector instruction. And of the rows that the group maps onto each other
//! while it keeps B, one is enough.

mod class;
mod cover;
mod matrix;
mod supports;

pub use self::class::Class;
pub use self::cover::{Cover, Patch, Prices};
pub use self::matrix::Matrix;
pub use self::supports::image;

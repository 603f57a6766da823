//! Sparse storage: H on a list of determinants, from nothing but a model's integrals.

mod bits;
mod grid;
mod measure;
mod model;
mod multiplets;
mod natural;
mod outer_row;
mod product;
mod screen;
mod seeds;
mod space;
mod survey;
mod tables;
mod terms;

pub use self::bits::{Bits, MAX_ORBITALS, Pair, Wide};
pub use self::measure::{SparseState, SparseVector, unpack};
pub use self::model::{Model, SparseSector, SparseTables};
pub use self::natural::{Rotated, Rotation};
pub use self::space::Request;
pub use self::terms::Terms;

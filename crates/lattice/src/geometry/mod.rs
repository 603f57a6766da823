//! Where the sites are, and which bonds join them.

mod bonds;
mod built_in;
mod cluster;
mod distances;
mod joints;
pub(crate) mod motions;
mod repulsion;
mod shape;
mod stored;
mod unit_cell;
pub(crate) mod vectors;
mod wave_vectors;

pub use self::bonds::{Bond, Geometry};
pub use self::built_in::Lattice;
pub use self::cluster::{Boundary, Cluster};
pub use self::distances::merge_close;
pub use self::joints::{Joint, SelfBonds, Wrapping};
pub use self::repulsion::{LongRange, Repulsion, Tail};
pub use self::shape::Shape;
pub use self::stored::StoredCluster;
pub use self::unit_cell::{Hopping, UnitCell};
pub use self::vectors::{LatticeVector, Point};
pub use self::wave_vectors::wave_vectors;

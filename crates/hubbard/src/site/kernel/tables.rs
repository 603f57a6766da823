//! All that a product in one sector reads, and its scratch.

use std::sync::{Arc, OnceLock};

use hilbert::Basis;
use hilbert::machine::lanes::{Buffer, Pool};

use hilbert::operator::Spin;

use super::crossed::Crossed;
use super::hops::Hops;
use crate::site::storage::diagonal::Diagonal;
use crate::site::storage::layout::Layout;

/// What the [batches](super::batch) of one H share.
pub(crate) struct Batches {
    /// The diagonal of H for each stored real.
    pub diagonal: Vec<f64>,
    /// The cells that are stored as triangles also stand whole, after the vector. They start here, and the last one ends here.
    pub wholes: Vec<usize>,
    /// The spin that moves, the resting segment, and the orbit in that.
    pub panels: Vec<(Spin, usize, usize)>,
}

pub(crate) struct SiteHamiltonian {
    pub basis: Arc<dyn Basis>,
    pub layout: Arc<Layout>,
    pub hops: [Arc<Hops>; 2],
    pub diagonal: Diagonal,
    /// For the preconditioner, if H commutes with S² and its own diagonal does not.
    pub spin_free: Option<Diagonal>,
    /// They go with the first pass.
    pub crossed: Option<Crossed>,
    pub constant: f64,
    pub start_width: f64,
    pub batches: OnceLock<Batches>,
    pub panels: Pool<Buffer>,
    /// The crossed terms need scratch for one row, and for the whole vector as rows.
    pub lines: Pool<Buffer>,
    pub copies: Pool<Buffer>,
    pub buffers: Pool<Buffer>,
}

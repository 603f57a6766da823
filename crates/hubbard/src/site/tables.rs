//! All that a product in one sector reads, and its scratch.

use std::sync::Arc;

use fock::lanes::Pool;
use fock::remote::RemoteRows;
use triofm::Vector;

use super::diagonal::Diagonal;
use super::hops::Hops;
use super::layout::Layout;

pub(super) struct SiteHamiltonian {
    pub layout: Arc<Layout>,
    pub hops: [Arc<Hops>; 2],
    pub diagonal: Diagonal,
    pub start_width: f64,
    pub panels: Pool<Vector<f64>>,
    pub rows: Pool<Vec<f64>>,
    pub buffers: Pool<Vector<f64>>,
    pub remote: RemoteRows,
}

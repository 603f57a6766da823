//! All that a product in one sector reads, and its scratch.

use std::sync::Arc;

use fock::lanes::{Buffer, Pool};
use fock::remote::RemoteRows;

use super::crossed::Crossed;
use super::diagonal::Diagonal;
use super::hops::Hops;
use super::layout::Layout;

pub(super) struct SiteHamiltonian {
    pub layout: Arc<Layout>,
    pub hops: [Arc<Hops>; 2],
    pub diagonal: Diagonal,
    /// For the preconditioner, if H commutes with S² and its own diagonal does not.
    pub spin_free: Option<Diagonal>,
    /// They go with the first pass.
    pub crossed: Option<Crossed>,
    pub constant: f64,
    pub start_width: f64,
    pub panels: Pool<Buffer>,
    pub rows: Pool<Vec<f64>>,
    /// For the crossed terms: one row, and the whole vector as rows.
    pub lines: Pool<Buffer>,
    pub copies: Pool<Buffer>,
    pub buffers: Pool<Buffer>,
    pub remote: RemoteRows,
}

//! The product with H, patch by patch.
//!
//! Sixteen rows of a [class](crate::patches::Class) form a *panel*, and panels follow each other in *sheets*. Each
//! amplitude of a panel has a *slot*, and a table says which entry of the vector it comes from. That is a huge
//! permutation, so it is done in two steps that each stay within a cache. The vector is cut into *segments*, and a sheet
//! into *chunks*. The amplitudes that one segment gives to one chunk are a *cell* of a *stream*.
//!
//! A *round* takes some sheets through four passes: from the segments into the stream, from there into the sheets, through
//! the patch's matrix back into the stream, and from there onto the segments of the result. One task does a whole segment,
//! so each sum has a fixed order. Under MPI, a stream is what the ranks exchange.

mod apply;
mod energies;
mod hamiltonian;
mod rounds;
mod sheets;
mod tables;

pub use self::hamiltonian::{PRICES, SiteHamiltonian, Start, product_bytes};

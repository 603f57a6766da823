//! Functions of H from products alone: spectral measures, polynomial filters, traces, and proofs that no state lies low.

pub mod band;
mod banded;
mod blocks;
pub mod lanczos;
pub mod measure;
pub mod screening;
pub mod trace;
pub mod weyl;

//! Functions of H from products alone: spectral measures, polynomial filters, traces, and proofs that no state lies low.

pub mod lanczos;
pub mod screening;
pub mod trace;

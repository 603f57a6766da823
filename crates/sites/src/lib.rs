//! Models with one local space on each site, such as spins.
//!
//! A model says what its [`Local`] states are, and writes H as one [`SiteOperator`]. Its symmetries, its storage, its
//! product and its measurements all follow from those two. `spins.rs` is such a model.
//!
//! This crate is a part of the `trifci` program and has no supported API of its own.

// Each module uses only those before it: space, operator, storage, patches, product, states, model, spins.
mod model;
mod operator;
mod patches;
mod product;
mod space;
mod spins;
mod states;
mod storage;

pub use spins::{Coupling, Exchange, Spins, Sz};
#[doc(hidden)]
pub use {
    model::{Description, SiteModel},
    operator::SiteOperator,
    space::{Local, MAX_TWICE_SPIN, Sites, State, Statistics},
    states::{SiteSpace, SiteSubspace},
};

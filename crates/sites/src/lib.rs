//! Models with one local space on each site, such as spins, bosons, or electrons of which some states are forbidden.
//!
//! A model says what [`Kind`] each site is, and writes H as one [`SiteOperator`]. Its symmetries, its storage, its
//! product and its measurements all follow from those two. `spins.rs` and `bosons.rs` are such models.
//!
//! This crate is a part of the `trifci` program and has no supported API of its own.

// Each module uses only those before it: space, operator, storage, patches, product, states, model, spins, bosons.
mod bosons;
mod model;
mod operator;
mod patches;
mod product;
mod space;
mod spins;
mod states;
mod storage;

pub use bosons::Bosons;
pub use spins::{Coupling, Exchange, Spins, Sz};
#[doc(hidden)]
pub use {
    model::{Description, Measure, Scales, SiteModel},
    operator::SiteOperator,
    space::{Kind, MAX_BOSONS, Sites},
    states::{SiteSpace, SiteSubspace},
};

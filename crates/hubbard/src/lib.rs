//! Electrons on a lattice, with H applied on the fly.
//!
//! [`Hubbard`] is the model that a problem takes. Its couplings make a [`SiteModel`], which holds H as one operator.
//! [`SiteModel::split`] cuts the states into symmetry sectors, of sites or of plane waves, and each builds its own product.
//! Where two strings of electrons do not serve, the same operator goes to the local spaces of the crate `sites`.
//!
//! This crate is a part of the `trifci` program and has no supported API of its own.

#![doc(hidden)]

mod model;
mod momentum;
mod sectors;
mod site;
mod symmetry;
mod terms;
mod wannier;

pub use model::Hubbard;
pub use sectors::workload;
pub use site::SiteSubspace;
pub use terms::{Couplings, Kanamori, Shell, SiteModel, Slater, SpinOrbit};
pub use wannier::{Wannier, WannierCell};

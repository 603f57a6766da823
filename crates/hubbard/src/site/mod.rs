//! H in the site basis, inside any sector of a group of site permutations.
//!
//! A state is a matrix ψ(a, b) of up strings a and down strings b, and Hψ = T↑ψ + ψT↓ᵀ + D∘ψ with
//! small one-spin tables T. Only one amplitude of each orbit of determinants is stored
//! ([`storage::layout`]). A product unpacks 16 representatives of one spin against *all* strings of the
//! other into a panel, where the hops are plain vector operations whatever the symmetry ([`kernel::product`]).
//! Terms that act on both spins and are not diagonal take another way ([`kernel::crossed`]).
//! Separating the spins in this way is due to Lin (Phys. Rev. B 42, 6561, 1990).

mod arena;
mod kernel;
mod sector;
mod storage;
mod subspace;

pub(crate) use self::sector::{FEW_ORBITS, SiteSector};
pub use self::subspace::SiteSubspace;

//! A state that can be kept, acted on and combined with others.
//!
//! It is a direct sum of parts, each in a [subspace](hilbert::Subspace) that symmetry makes orthogonal to the others. An
//! operator takes each part into the subspace of the symmetry that is left. Parts that symmetry cannot tell apart are
//! added in the subspace of what they have in common. So a norm never comes from large numbers that cancel.

mod arrays;
mod cut;
mod domain;
mod entanglement;
mod guess;
pub(crate) mod motion;
mod observables;
mod part;
mod product;
mod state;
mod stored;
mod sum;
mod transitions;

pub(crate) use self::cut::Cut;
pub use self::domain::Domain;
pub use self::entanglement::Entanglement;
pub use self::product::Configuration;
pub(crate) use self::product::ProductState;
pub use self::state::Wavefunction;
pub use self::stored::StoredWavefunction;

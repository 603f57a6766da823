//! Where a part of a wavefunction lies, whatever H is.

use std::any::Any;
use std::sync::Arc;

use num_complex::Complex64;
use serde_json::Value;

use super::basis::Basis;
use crate::operator::Lowered;
use crate::{Charges, Context, Observable, Symmetry};

/// The states with some charges and some symmetry, and the way that they are stored. Unlike a [`Sector`](crate::Sector) it
/// holds no H, so it can be saved, and it serves every model on the same sites.
pub trait Subspace: Any + Send + Sync {
    fn charges(&self) -> Charges;

    /// The number of entries in a vector.
    fn entries(&self) -> f64;

    /// Whether those entries are complex.
    fn is_complex(&self) -> bool;

    /// All that its basis is made from. Equal descriptions mean that entries have the same meaning. Files store it.
    fn description(&self) -> Value;

    fn basis(&self, context: &Context) -> Arc<dyn Basis>;

    /// The parts of O ψ, for a [piece](crate::Space::pieces) O that leads to these `charges`.
    fn images(&self, piece: &Lowered, charges: Charges) -> Vec<Image>;

    /// Whether symmetry makes each of its states orthogonal to g φ, for every φ of another with the same charges.
    fn is_orthogonal(&self, other: &dyn Subspace, g: &Symmetry) -> bool;

    /// A small subspace that holds its own states and those g φ. Without one, the [plain](crate::Space::plain) one serves.
    fn union(&self, _other: &dyn Subspace, _g: &Symmetry) -> Option<Arc<dyn Subspace>> {
        None
    }

    /// The part of its symmetry that leaves one valid configuration with these charges alone. The basis of that can
    /// [add](Basis::add_configuration) it.
    fn of_configuration(&self, _letters: &str, _: Charges) -> Option<Arc<dyn Subspace>> {
        None
    }

    /// Whether its states are even or odd under the spin flip.
    fn has_spin_flip(&self) -> bool {
        false
    }

    /// The same symmetry with complex entries.
    fn complex(&self) -> Arc<dyn Subspace>;

    /// Whether states have complex amplitudes, as they may though they are stored as real.
    fn has_complex_amplitudes(&self) -> bool {
        self.is_complex()
    }

    /// The memory of its basis.
    fn table_bytes(&self) -> f64 {
        0.0
    }

    /// The observable that its basis really measures to give this one, and whose limits and memory therefore count.
    fn measured_through(&self, observable: Observable) -> Observable {
        observable
    }
}

impl dyn Subspace {
    pub fn vector_bytes(&self) -> f64 {
        self.entries() * if self.is_complex() { 16.0 } else { 8.0 }
    }

    /// The model's own type behind it, if it has that one.
    pub fn downcast<T: Subspace>(&self) -> Option<&T> {
        (self as &dyn Any).downcast_ref()
    }
}

/// The part `phase` × `operator` ψ. With the phase taken out, the rest can often be stored as real.
pub struct Image {
    pub operator: Lowered,
    pub phase: Complex64,
    pub subspace: Arc<dyn Subspace>,
}

//! An operator in a model's own terms, as the solver sees it.

use std::any::Any;
use std::sync::Arc;

use num_complex::Complex64;

use crate::{Change, Parity, Symmetry};

/// An operator that a model has lowered. Only that model's sectors and bases look inside.
pub type Lowered = Arc<dyn Terms>;

/// What the solver may ask of a lowered operator. The methods that have a default only save Lanczos runs.
pub trait Terms: Any + Send + Sync {
    fn count(&self) -> usize;

    /// The sum of its squared coefficients.
    fn squared_size(&self) -> f64;

    /// The operator plus a multiple of the identity.
    fn plus(&self, constant: Complex64) -> Lowered;

    /// Σ z O over some operators of its own kind, without the rounding that their phases leave. It is no term of that sum.
    fn sum_of(&self, parts: &[(Complex64, Lowered)]) -> Lowered;

    /// g O g⁻¹.
    fn transformed(&self, g: &Symmetry) -> Lowered;

    /// What it adds to the charges, if it is one of a space's [`pieces`](crate::Space::pieces).
    fn change(&self) -> Change {
        Change::default()
    }

    /// Whether it may change the particles on a site, or for spins the Sz there. A twist would act on such terms.
    fn moves_charge(&self) -> bool {
        true
    }

    /// The operator with every spin turned over.
    fn flipped(&self) -> Option<Lowered> {
        None
    }

    /// The λ with which it is λ times the `other`.
    fn ratio_to(&self, _other: &dyn Terms) -> Option<Complex64> {
        None
    }

    /// A hash that operators share if they differ only by a phase.
    fn fingerprint(&self) -> Option<u128> {
        None
    }
}

impl dyn Terms {
    /// The operator times a number.
    pub fn times(self: &Arc<Self>, factor: Complex64) -> Lowered {
        self.sum_of(&[(factor, self.clone())])
    }

    /// The parity under the spin flip that it gives a state with this one, if it keeps the charges and gives any.
    pub fn flip_after(&self, own: Parity) -> Option<Parity> {
        let ratio = self.flipped().filter(|_| self.change() == Change::default())?.ratio_to(self)?;
        Some(Parity::of((ratio.re * own.sign() < 0.0).into()))
    }

    /// The model's own type behind it.
    ///
    /// # Panics
    /// If another model has lowered it.
    pub fn downcast<T: Terms>(&self) -> &T {
        (self as &dyn Any).downcast_ref().expect("an operator stays with the model that has lowered it")
    }
}

//! One vector of a wavefunction.

use std::borrow::Cow;
use std::sync::Arc;

use hilbert::{Basis, Charges, Correlator, Error, Memo, Result, Subspace, Symmetry, Tensor};
use num_complex::Complex64;
use triofm::Vector;
use triofm::parallel::{self, CHEAP};

use super::domain::Domain;
use crate::measure::{Expansion, Measurable};

/// A unit vector, which every multiple of a state shares.
pub(super) struct UnitVector {
    pub subspace: Arc<dyn Subspace>,
    pub expansion: Expansion,
    memo: Memo,
}

/// The state z g x, for a unit vector x and a partner operation g that is still to be applied.
#[derive(Clone)]
pub(super) struct Part {
    pub factor: Complex64,
    pub operation: Symmetry,
    pub vector: Arc<UnitVector>,
}

impl Part {
    pub fn new(
        factor: Complex64,
        operation: Symmetry,
        subspace: Arc<dyn Subspace>,
        expansion: Expansion,
    ) -> Self {
        Self {
            factor,
            operation,
            vector: Arc::new(UnitVector { subspace, expansion, memo: Memo::default() }),
        }
    }

    /// The state z g y, for the y that `fill` adds to zeros. It is `None` if that vanishes. `scratch` counts the bytes that
    /// `fill` takes, and one of the `known` parts may already have the basis.
    pub fn filled(
        domain: &Domain,
        (z, g): (Complex64, &Symmetry),
        (subspace, known): (Arc<dyn Subspace>, &[Self]),
        scratch: f64,
        fill: impl FnOnce(&dyn Basis, &mut [f64]) -> Result<()>,
    ) -> Result<Option<Self>> {
        if subspace.entries() == 0.0 {
            return Ok(None);
        }
        domain.require_room(
            subspace.vector_bytes() + subspace.table_bytes() + scratch,
            "the new wavefunction",
        )?;
        domain.space.check_dense(subspace.charges())?;
        let description = subspace.description();
        let shared = known.iter().find(|part| part.subspace().description() == description);
        let basis = shared.map_or_else(
            || subspace.basis(&domain.resources.context),
            |part| part.vector.expansion.basis.clone(),
        );
        let mut y = Vector::zeros(basis.reals());
        fill(&*basis, &mut y)?;
        Self::of_vector((z, g), (subspace, basis), y)
    }

    /// The state z g y, unless that vanishes.
    pub fn of_vector(
        (z, g): (Complex64, &Symmetry),
        (subspace, basis): (Arc<dyn Subspace>, Arc<dyn Basis>),
        mut y: Vector<f64>,
    ) -> Result<Option<Self>> {
        let length = normalize(&*basis, &mut y);
        if !(z * length).is_finite() {
            return Err(Error::input("the amplitudes of a wavefunction must be finite"));
        }
        let expansion = Expansion { basis, amplitudes: Arc::new(y) };
        Ok((length > 0.0).then(|| Self::new(z * length, g.clone(), subspace, expansion)))
    }

    pub fn subspace(&self) -> &dyn Subspace {
        &*self.vector.subspace
    }

    pub fn charges(&self) -> Charges {
        self.subspace().charges()
    }

    /// ⟨self|other⟩, with ⟨g x|h y⟩ = ⟨x|g⁻¹h y⟩, conjugated if g is antiunitary.
    pub fn overlap(&self, other: &Self) -> Result<Complex64> {
        let relative = self.operation.inverse().after(&other.operation);
        let ((basis, x), (theirs, y)) = (self.amplitudes(), other.amplitudes());
        let of_vectors = if self.charges().excludes(other.charges()) {
            Complex64::ZERO
        } else if is_same_storage(self.subspace(), other.subspace(), &relative) {
            basis.inner_product(x, y)
        } else if self.subspace().is_orthogonal(other.subspace(), &relative) {
            Complex64::ZERO
        } else {
            basis.overlap(x, &relative, theirs, y)?
        };
        Ok(self.factor.conj() * other.factor * self.operation.conjugate(of_vectors))
    }

    /// Adds z g x to a vector of the `target`, in which that state must lie.
    pub fn add_to(
        &self,
        z: Complex64,
        g: &Symmetry,
        target: (&dyn Subspace, &dyn Basis),
        y: &mut [f64],
    ) -> Result<()> {
        let (basis, x) = self.amplitudes();
        if !is_same_storage(target.0, self.subspace(), g) {
            return basis.add_to(z, g, x, target.1, y);
        } else if basis.is_complex() {
            parallel::zipped(
                bytemuck::cast_slice_mut(y),
                bytemuck::cast_slice(x),
                |y: &mut Complex64, x: Complex64| *y += z * x,
            );
        } else {
            parallel::zipped(y, x, |y, x| *y += z.re * x);
        }
        Ok(())
    }
}

/// Whether the entries of g y mean in one subspace what those of y do in another.
pub(super) fn is_same_storage(one: &dyn Subspace, other: &dyn Subspace, g: &Symmetry) -> bool {
    g.is_identity() && one.description() == other.description()
}

/// Brings a vector to unit length, and returns the length that it had.
fn normalize(basis: &dyn Basis, y: &mut [f64]) -> f64 {
    let divide = |y: &mut [f64], by: f64| {
        let factor = by.recip();
        parallel::entries(y, CHEAP, move |_, y| *y *= factor);
    };
    let (mut squares, mut scale) = (basis.world().dot(y, y), 1.0);
    // The squares of very small or very large amplitudes leave the range of `f64`.
    if !(1e-200..1e200).contains(&squares) {
        scale = y.iter().fold(f64::MIN_POSITIVE, |most, y| y.abs().max(most)).min(1e300);
        divide(y, scale);
        squares = basis.world().dot(y, y);
    }
    divide(y, squares.sqrt().max(f64::MIN_POSITIVE));
    scale * squares.sqrt()
}

impl Measurable for Part {
    fn amplitudes(&self) -> (&dyn Basis, &[f64]) {
        (&*self.vector.expansion.basis, &self.vector.expansion.amplitudes)
    }

    fn operation(&self) -> &Symmetry {
        &self.operation
    }

    fn correlator(&self, kind: Correlator) -> Option<Cow<'_, Tensor>> {
        let (basis, x) = self.amplitudes();
        basis.correlator(kind, x, &self.operation, &self.vector.memo)
    }

    fn weight(&self) -> f64 {
        self.factor.norm_sqr()
    }
}

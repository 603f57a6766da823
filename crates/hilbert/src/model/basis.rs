//! What the entries of a stored vector mean.

use std::any::Any;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use bytemuck::cast_slice;
use num_complex::Complex64;

use super::configuration::Visitor;
use crate::operator::Terms;
use crate::{Correlator, Error, Observable, Result, Symmetry, Tensor, World};

/// The basis of one sector. It acts with operators and measures. Methods that take a vector are collective.
pub trait Basis: Any + Send + Sync {
    /// The number of entries in a whole vector.
    fn dimension(&self) -> usize;

    fn is_complex(&self) -> bool;

    /// Adds to y the part of O x that lies in the `target`, which is a basis of the same model. A basis with its own
    /// [`expectation`](Self::expectation) may assume that this part has all the symmetry of the target.
    fn act(&self, operator: &dyn Terms, x: &[f64], target: &dyn Basis, y: &mut [f64]);

    /// Adds z g x to y, where that state lies in the `target`. Wavefunctions need this where their subspaces overlap.
    fn add_to(
        &self,
        _z: Complex64,
        _g: &Symmetry,
        _x: &[f64],
        _target: &dyn Basis,
        _y: &mut [f64],
    ) -> Result<()> {
        Err(no_sums())
    }

    /// ⟨x|g y⟩, for a vector y of another basis whose [subspace](crate::Subspace) is not orthogonal to this one's.
    fn overlap(&self, _x: &[f64], _g: &Symmetry, _other: &dyn Basis, _y: &[f64]) -> Result<Complex64> {
        Err(no_sums())
    }

    /// ⟨gψ|O|gψ⟩ for the unit vector ψ, if the basis has a faster way than to [`act`](Self::act).
    fn expectation(&self, _: &dyn Terms, _x: &[f64], _g: &Symmetry) -> Option<Complex64> {
        None
    }

    /// A whole correlator in the state gψ, if the basis has a faster way than one operator for each entry.
    fn correlator<'a>(
        &self,
        _: Correlator,
        _x: &[f64],
        _g: &Symmetry,
        _: &'a Memo,
    ) -> Option<Cow<'a, Tensor>> {
        None
    }

    /// The configurations with the largest amplitudes in gψ, each with one letter for every site.
    fn leading(&self, _count: usize, _x: &[f64], _g: &Symmetry) -> Result<Vec<(String, Complex64)>> {
        Err(Observable::Determinants.refusal("this model lists no configurations"))
    }

    /// ⟨x|g|x⟩ for each operation, or estimates that are as good at telling an irrep. Only a sector with
    /// [unsplit](crate::Unsplit) irreps needs them.
    fn characters(&self, _x: &[f64], _operations: &[Symmetry]) -> Option<Vec<Complex64>> {
        None
    }

    /// Adds one configuration to y, with the sign that it has in an array. It must lie in the basis.
    fn add_configuration(&self, _letters: &str, _y: &mut [f64]) {}

    /// Shows every configuration that has an amplitude, as a word of its space's [fields](crate::Space::fields). It needs
    /// the whole vector.
    fn visit(&self, _x: &[f64], _: Visitor<'_>) {}

    /// The total spin's operators. A model must have them unless its [`SpinSymmetry`](crate::SpinSymmetry) is undefined.
    fn ladder(&self) -> Option<&dyn Ladder> {
        None
    }

    /// For each entry of this process, the number of sites that hold two particles.
    fn doubles(&self) -> Option<Vec<f64>> {
        None
    }

    /// The weight of the configurations in which a site is full, if the user has set a limit that cuts states off.
    fn weight_at_cutoff(&self, _x: &[f64]) -> Option<f64> {
        None
    }

    /// The processes that share a vector.
    fn world(&self) -> &World {
        World::alone()
    }

    /// The entries that this process holds.
    fn rows(&self) -> Range<usize> {
        0..self.dimension()
    }

    /// The number of `f64` in this process's part of a vector.
    fn reals(&self) -> usize {
        self.rows().len() * (1 + usize::from(self.is_complex()))
    }
}

fn no_sums() -> Error {
    Error::input("this model cannot combine states that it stores in different ways")
}

impl dyn Basis {
    /// ⟨x|y⟩ for two of its own vectors.
    pub fn inner_product(&self, x: &[f64], y: &[f64]) -> Complex64 {
        let imaginary = |x: Complex64, y: Complex64| (x.conj() * y).im;
        let im =
            if self.is_complex() { self.world().total(cast_slice(x), cast_slice(y), imaginary) } else { 0.0 };
        Complex64::new(self.world().dot(x, y), im)
    }
}

/// S⁺ = Σᵢ S⁺ᵢ and its adjoint, on the vectors of one basis.
pub trait Ladder {
    /// y += `factor` S^± x, where the `target` is the same sector with Sz one higher or one lower.
    fn turn(&self, x: &[f64], factor: f64, target: &dyn Basis, y: &mut [f64]);

    /// Adds x with every spin turned over to y, where the `target` is the same sector at the opposite Sz. Only a system that
    /// [has a spin flip](crate::System::has_spin_flip) or time reversal needs this.
    fn turn_over(&self, _x: &[f64], _target: &dyn Basis, _y: &mut [f64]) -> Option<()> {
        None
    }

    /// ⟨S²⟩ of a unit vector.
    fn spin_squared(&self, x: &[f64]) -> f64;
}

/// Whatever a basis has measured on one vector, and may use again for another correlator or another partner.
#[derive(Default)]
pub struct Memo(OnceLock<Box<dyn Any + Send + Sync>>);

impl Memo {
    pub fn get<T: Any + Default + Send + Sync>(&self) -> &T {
        self.0
            .get_or_init(|| Box::<T>::default())
            .downcast_ref()
            .expect("a basis keeps one type in its memos")
    }
}

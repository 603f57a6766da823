//! A symmetry sector as a model describes it to the planner, before anything large is built.

use std::any::Any;
use std::sync::Arc;

use num_complex::Complex64;

use super::basis::Basis;
use super::hamiltonian::Hamiltonian;
use super::subspace::Subspace;
use crate::operator::Lowered;
use crate::{Charges, Context, Parities, Parity, Symmetry, TotalSpin};

/// One sector serves all charges, since the spin operators commute with spatial symmetry. A plain model needs only the
/// methods that have no default.
pub trait Sector: Send + Sync {
    /// The number of states.
    fn dimension(&self, charges: Charges) -> f64;

    /// Whether the entries of its vectors are complex.
    fn is_complex(&self) -> bool;

    /// The memory of the Hamiltonian's tables and scratch.
    fn bytes(&self, charges: Charges, threads: usize) -> f64;

    /// Builds H. It takes its tables from the context's cache where it can, and leaves there those that it makes.
    fn build(&self, charges: Charges, context: &Context) -> Arc<dyn Hamiltonian>;

    /// The basis of that H, if it can be had for much less than H itself.
    fn basis(&self, _: Charges, _: &Context) -> Option<Arc<dyn Basis>> {
        None
    }

    /// The sectors that an operator leads to from this one, where the operator adds definite charges. Their spectra add
    /// up to the operator's. It is `None` if the model has no spectra.
    fn targets(&self, _: &Lowered) -> Option<Vec<Target>> {
        None
    }

    /// Tells the [targets](Self::targets) of single creators and annihilators apart, where its generators do not.
    fn label_after(&self, _: &Lowered) -> usize {
        0
    }

    /// Images of such an operator that have its spectrum on every state of this sector, each with how much higher it lies.
    /// The same symmetries make them of every operator, in the same order.
    fn equivalents(&self, _: &Lowered) -> Vec<(Lowered, f64)> {
        Vec::new()
    }

    /// Its storage at these charges, apart from H. It is `None` if the model's states cannot be kept as wavefunctions.
    fn subspace(&self, _: Charges) -> Option<Arc<dyn Subspace>> {
        None
    }

    /// What a checkpoint knows the sector by, beside its label.
    fn signature(&self) -> Signature<'_> {
        Signature { generators: &[], layout: 1 }
    }

    /// A bound on how far any energy lies from the constant of H. Lanczos runs in `f32` need one.
    fn norm_bound(&self) -> Option<f64> {
        None
    }

    /// The number of stored entries, which exceeds the number of states under a [`Restriction`].
    fn entries(&self, charges: Charges) -> f64 {
        self.dimension(charges)
    }

    /// The part of this sector with these parities, if H has them at these charges. At another Sz it is the part with the
    /// same particle-hole parity.
    fn with_parities(&self, _: Parities, _: Charges) -> Option<Arc<dyn Sector>> {
        None
    }

    /// A symmetry of its states that the storage does not build in, so that the solver must impose it.
    fn restriction(&self) -> Option<&dyn Restriction> {
        None
    }

    /// The particle-hole operation, if H has it at these charges and the storage cannot build it in.
    fn conjugation(&self, _: Charges) -> Option<&dyn Conjugation> {
        None
    }

    fn ground_state(&self, _: Charges) -> GroundState {
        GroundState::Unknown
    }

    /// Whether the symmetry is so high that the product costs more than a further split saves.
    fn is_fragmented(&self, _: Charges) -> bool {
        false
    }

    /// Whether its Hamiltonian has a [product in `f32`](Hamiltonian::single_precision).
    fn has_single_precision(&self) -> bool {
        false
    }

    /// Whether its entries fall into two classes, and all of H beside its [diagonal](Hamiltonian::diagonal) leads from one
    /// class to the other.
    fn is_bipartite(&self, _: Charges) -> bool {
        false
    }

    /// Whether its Hamiltonian has a [`submatrix`](Hamiltonian::submatrix).
    fn has_submatrix(&self) -> bool {
        false
    }

    /// Whether states have complex amplitudes, as they may though they are stored as real.
    fn has_complex_amplitudes(&self) -> bool {
        self.is_complex()
    }

    /// The part of its [`bytes`](Self::bytes) that all sectors of the model share, and that lives as long as they do.
    fn model_bytes(&self) -> f64 {
        0.0
    }

    /// The part of its [`bytes`](Self::bytes) that MPI ranks divide among them.
    fn shared_bytes(&self, _: Charges) -> f64 {
        0.0
    }

    /// The part of its [`bytes`](Self::bytes) that can stay in a [`TableCache`](crate::TableCache).
    fn cached_bytes(&self, _: Charges) -> f64 {
        0.0
    }

    /// The number of vectors that its product in `f32` takes best at once.
    fn batch(&self, _: Charges) -> usize {
        1
    }

    /// The number of vectors in `f64` that a product takes as scratch, if it is given so many `together`.
    fn scratch_vectors(&self, _: Charges, _together: usize) -> f64 {
        0.0
    }

    fn cost(&self, _: Charges) -> Cost {
        Cost { entry_seconds: 1.2e-8, products: 70.0 }
    }

    /// About how long one core takes to build H.
    fn table_seconds(&self, charges: Charges) -> f64 {
        4e-9 * self.cached_bytes(charges)
    }

    /// What sharing the sector among MPI ranks costs, or `None` if they cannot share it.
    fn exchange(&self, _: Charges, _ranks: usize, _threads: usize) -> Option<Exchange> {
        None
    }

    /// Whatever it offers that only its own kind of particles has, such as sparse storage for fermions.
    fn particulars(&self) -> Option<Box<dyn Any>> {
        None
    }
}

impl dyn Sector + '_ {
    /// The memory of the tables and the scratch on each of so many ranks.
    pub fn bytes_of_a_rank(&self, charges: Charges, (threads, ranks): (usize, usize)) -> f64 {
        let spared =
            if ranks > 1 { self.shared_bytes(charges) * (1.0 - (ranks as f64).recip()) } else { 0.0 };
        self.bytes(charges, threads) - spared
    }

    /// The bytes of a whole vector in `f64`.
    pub fn vector_bytes(&self, charges: Charges) -> f64 {
        self.entries(charges) * if self.is_complex() { 16.0 } else { 8.0 }
    }
}

/// The symmetry that a sector's storage builds in, and the version of that storage.
pub struct Signature<'a> {
    /// Each generator g comes with the character χ of g ψ = χ ψ.
    pub generators: &'a [(Symmetry, Complex64)],
    /// A model raises this whenever it changes the order or the meaning of a vector's entries.
    pub layout: u32,
}

/// `projector(factor, x, y)` adds factor × P x to y. It is collective.
pub type Projector<'a> = Box<dyn Fn(f64, &[f64], &mut [f64]) + Sync + 'a>;

/// A spatial symmetry that the solver imposes with a projector.
pub trait Restriction: Any + Send + Sync {
    fn projector<'a>(&'a self, basis: &'a dyn Basis, context: &Context) -> Projector<'a>;
}

/// A particle-hole operation P, whose parity the solver measures or imposes.
pub trait Conjugation: Send + Sync {
    /// ⟨x|P|x⟩ for a unit vector, or an estimate that is ±1 only where x has that parity.
    fn mean(&self, basis: &dyn Basis, x: &[f64]) -> f64;

    /// (1 ± P) / 2.
    fn projector<'a>(&'a self, basis: &'a dyn Basis, parity: Parity) -> Projector<'a>;
}

/// A sector, and the operator whose result it takes. A real sector takes the real part.
pub struct Target {
    pub operator: Lowered,
    pub sector: Arc<dyn Sector>,
}

/// What a theorem says of the lowest state of all sectors with the same charges and [parities](crate::Label::parities).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GroundState {
    Unknown,
    /// It is unique, and lies in this sector. Its total spin may be known too.
    Here(Option<TotalSpin>),
    /// It also lies so far below the others that no test for degeneracy is needed.
    Isolated(TotalSpin),
}

/// Typical figures for a solve on one core, from which its time is foreseen.
#[derive(Clone, Copy, Debug)]
pub struct Cost {
    /// One step takes so long for each entry.
    pub entry_seconds: f64,
    /// One state takes so many products.
    pub products: f64,
}

/// What sharing a sector costs each process, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Exchange {
    pub buffers: f64,
    /// So much is sent in one product with H, and as much is received.
    pub traffic: f64,
}

//! A lattice model: its H as one operator.

use std::sync::OnceLock;

use fock::Sublattice;
use fock::operator::FermionOperator;
use hilbert::operator::Spin;
use hilbert::{Error, Key, Offset, Result};
use itertools::{Itertools, iproduct};
use lattice::{Cluster, Geometry, Groups, Wrapping};
use num_complex::Complex64;

use crate::Couplings;
use crate::terms::parts::Parts;

/// The tables of one spin have 16-bit codes for the amplitudes and their negatives.
const MAX_AMPLITUDES: usize = 1 << 15;

/// One term takes so many bytes, in the operator and in its parts.
const TERM_BYTES: f64 = 200.0;

/// A Hamiltonian on sites, for any number of electrons.
#[derive(Clone, Debug)]
pub struct SiteModel {
    pub geometry: Geometry,
    pub couplings: Couplings,
    pub wrapping: Wrapping,
    /// Whether H commutes with the total spin.
    pub conserves_spin: bool,
    pub(crate) has_spin_flip: bool,
    pub(crate) is_complex: bool,
    pub(crate) h: FermionOperator,
    pub(crate) parts: Parts,
    pub(crate) groups: Groups,
    /// The search for symmetries keeps a spanning forest of the hops here.
    pub(crate) forest: OnceLock<Vec<(usize, usize, Spin)>>,
    /// Every sector asks for its [sublattice](Self::sublattice).
    pub(crate) sublattice: OnceLock<Option<Sublattice>>,
}

impl SiteModel {
    /// The `terms` of the couplings must be [fit for H](FermionOperator::as_terms).
    pub fn new(geometry: Geometry, couplings: &Couplings) -> Result<Self> {
        let (h, wrapping) = couplings.operator(&geometry);
        let parts = Parts::new(&h, geometry.sites);
        if parts.moves.iter().any(|moves| moves.distinct_amplitudes() > MAX_AMPLITUDES) {
            let excess = format!("more than {MAX_AMPLITUDES} different amplitudes, which is the limit");
            return Err(Error::at(Key::Lattice, format!("the terms that move one spin have {excess}")));
        }
        // Without spinors, all but the `terms` treat every direction of the spin alike.
        let of_spins = if couplings.spinors.is_empty() { &couplings.terms } else { &h };
        let conserves_spin = of_spins.conserves_spin();
        let is_complex = h.terms().any(|term| term.1.im != 0.0);
        Ok(Self {
            has_spin_flip: conserves_spin || of_spins.has_spin_flip(),
            is_complex,
            couplings: couplings.clone(),
            groups: Groups::new(geometry.sites),
            forest: OnceLock::new(),
            sublattice: OnceLock::new(),
            geometry,
            wrapping,
            conserves_spin,
            h,
            parts,
        })
    }

    /// A model on a built-in lattice, with the t and t′ of the couplings.
    pub fn on_cluster(cluster: Cluster, couplings: &Couplings) -> Result<Self> {
        let hoppings =
            cluster.unit_cell().lattice().map(|lattice| lattice.hoppings(&couplings.t, couplings.t_prime));
        Self::new(Geometry::periodic(cluster, hoppings.unwrap_or_default()), couplings)
    }

    /// Takes out of H what its sites have in common, as far as that is large against the `scale`.
    pub fn take_uniform(&mut self, scale: f64) -> Offset {
        let offset = self.h.take_uniform(self.geometry.sites, &Spin::BOTH, scale);
        if offset != Offset::default() {
            (self.parts, self.sublattice) = (Parts::new(&self.h, self.sites()), OnceLock::new());
        }
        offset
    }

    pub fn sites(&self) -> usize {
        self.geometry.sites
    }

    pub fn cluster(&self) -> Option<&Cluster> {
        self.geometry.cluster.as_ref()
    }

    /// The memory of its terms. Planning holds the model twice.
    pub(crate) fn bytes(&self) -> f64 {
        2.0 * TERM_BYTES * self.h.terms().len() as f64
    }

    /// The pairs of sites that share an interaction of Kanamori's or of Slater's.
    pub fn shell_pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        let firsts = (0..self.sites()).step_by(self.geometry.orbitals_of_a_cell());
        let of_slater = iproduct!(&self.couplings.slater, firsts).flat_map(|(shell, first)| {
            shell.orbitals.iter().map(move |orbital| first + orbital).array_combinations()
        });
        self.couplings.shell_pairs(&self.geometry).map(|pair| pair.1).chain(of_slater)
    }

    /// Every (from, to, coefficient of c†_to c_from) of the up spin that is not zero.
    pub fn hoppings(&self) -> impl Iterator<Item = (usize, usize, Complex64)> + Clone {
        self.parts.moves[0].hops.iter().copied()
    }
}

//! A molecular Hamiltonian, with what is found out about it once.

use std::sync::Arc;

use fock::blocked::Labels;
use fock::{Electrons, HoleOperation};
use hilbert::{Irrep, Label, weakest};
use itertools::{Itertools, iproduct};

use crate::axis::Axis;
use crate::sparsity::Sparsity;
use crate::symmetry::{MOST_FOUND, Parities, THRESHOLD};
use crate::{Integrals, Naming, Orbsym};

/// Smaller integrals, in the energy unit, are what a transformation has left of zero.
const LEAST_TERM: f64 = 1e-11;
/// The U / t that no core orbital of a molecule reaches.
const STRONG_COUPLING: f64 = 100.0;

pub struct ActiveMolecule {
    pub integrals: Arc<Integrals>,
    pub(crate) is_complex: bool,
    pub(crate) parities: Parities,
    /// There is an axis only if a sector of one |Lz| is asked for.
    pub(crate) axis: Option<Axis>,
    pub(crate) sparsity: Sparsity,
    /// It is used only if there are no spatial parities, which it might mix.
    pub(crate) conjugation: Option<HoleOperation>,
    /// The Fock diagonal of each spin.
    pub(crate) orbital_energies: [Vec<f64>; 2],
    /// The largest off-diagonal Fock element, and the largest integral that moves two electrons.
    couplings: (f64, f64),
    /// max_p Σ_q |F_pq| off the diagonal: no electron can gain more than this by hopping (Gershgorin).
    half_bandwidth: f64,
    pub(crate) norm_bound: f64,
}

impl ActiveMolecule {
    /// `electrons` only guide the order of the search.
    pub fn new(integrals: Arc<Integrals>, orbsym: Option<&Orbsym>, electrons: Electrons) -> Self {
        let parities = Parities::new(&integrals, orbsym, MOST_FOUND);
        Self::with(integrals, parities, None, electrons)
    }

    /// A molecule that uses only some of its parities, which have no names.
    pub(crate) fn with_labels(integrals: Arc<Integrals>, labels: [Labels; 2], electrons: Electrons) -> Self {
        Self::with(integrals, Parities::unnamed_only(labels), None, electrons)
    }

    /// A molecule whose sectors can have one |Lz|. Fails with the reason why they cannot.
    pub fn linear(
        integrals: Arc<Integrals>,
        orbsym: Option<&Orbsym>,
        electrons: Electrons,
    ) -> Result<Self, &'static str> {
        // A rotation need not keep the parities that the file does not name.
        let parities = Parities::new(&integrals, orbsym, 0);
        let orbsym = orbsym.filter(|_| parities.naming == Naming::From(0));
        let orbsym = orbsym.ok_or("it needs PySCF's ORBSYM, which counts from 0")?;
        if orbsym.splits_a_frozen_pair() {
            return Err("the active space splits a pair of π or δ orbitals");
        }
        let axis = Axis::find(&integrals, &orbsym.labels)?;
        Ok(Self::with(integrals, parities, Some(axis), electrons))
    }

    fn with(integrals: Arc<Integrals>, parities: Parities, axis: Option<Axis>, electrons: Electrons) -> Self {
        let largest = integrals.largest();
        let aufbau = integrals.aufbau(electrons);
        let occupied = [&aufbau.occupied[0][..], &aufbau.occupied[1]];
        let hops_from = |(spin, p): (usize, usize)| {
            let others = (0..integrals.orbitals).filter(|&q| q != p);
            others.map(|q| integrals.fock(spin, p, q, occupied).norm()).collect_vec()
        };
        let hops = iproduct!(0..2, 0..integrals.orbitals).map(hops_from).collect_vec();
        let singles = hops.iter().flatten().copied();
        let doubles =
            integrals.two.iter().filter(|([p, q, r, s], _)| p != q && r != s).map(|(_, value)| value.norm());
        let couplings = match (singles.fold(0.0, f64::max), doubles.fold(0.0, f64::max)) {
            (single, double) if single.max(double) > THRESHOLD * largest.min(1.0) => (single, double),
            _ => (if largest > 0.0 { largest } else { 1.0 }, 0.0),
        };
        Self {
            is_complex: integrals.is_complex(),
            norm_bound: integrals.norm_bound(),
            sparsity: Sparsity::new(&integrals),
            conjugation: (parities.order() == 1).then(|| integrals.conjugation()).flatten(),
            integrals,
            parities,
            axis,
            orbital_energies: aufbau.energies,
            couplings,
            half_bandwidth: hops.iter().map(|row| row.iter().sum()).fold(0.0, f64::max),
        }
    }

    /// The quantum numbers of a sector.
    pub(crate) fn label(&self, total: usize) -> Label {
        let irrep = self.parities.irrep(total).map(Irrep::Number);
        Label { irrep, parities: self.parities.unnamed(total), momentum: None }
    }

    /// The labels of the determinant with these orbitals of each spin.
    pub fn label_of(&self, occupied: &[Vec<usize>; 2]) -> Label {
        let [up, down] = [0, 1].map(|spin| self.parities.labels[spin].of(occupied[spin].iter().copied()));
        self.label(up ^ down)
    }

    pub fn naming(&self) -> Naming {
        self.parities.naming
    }

    /// The largest integral that symmetry forbids, and that is left out.
    pub fn neglected(&self) -> f64 {
        self.parities.neglected
    }

    /// The largest neglected integral, relative to 1 or to the largest of all if that is less.
    pub fn neglected_share(&self) -> f64 {
        self.neglected() / self.integrals.largest().clamp(f64::MIN_POSITIVE, 1.0)
    }

    /// The unit in which energy differences are of order 1: about a hartree, or a hopping.
    pub fn energy_unit(&self) -> f64 {
        self.couplings.0.max(5.0 * self.couplings.1)
    }

    /// The size of a model's weakest terms, if they lie far below the others. Those of a molecule are its noise.
    pub fn weak_terms(&self) -> Option<f64> {
        let sizes = Some(&self.integrals).filter(|integrals| !integrals.is_ab_initio())?.sizes();
        let unit = self.energy_unit();
        weakest(sizes.map(|(_, size)| size).filter(|&size| size > self.neglected()), unit, LEAST_TERM)
    }

    /// 4t²/|U|, if the orbitals are the sites of a model at strong coupling.
    pub fn superexchange(&self) -> Option<f64> {
        let repulsions = (0..self.integrals.orbitals).map(|p| self.integrals.eri([p; 4]).re.abs());
        let (t, u) = (self.energy_unit(), repulsions.fold(0.0, f64::max));
        (u > STRONG_COUPLING * t).then(|| 4.0 * t * (t / u))
    }

    pub(crate) fn start_width(&self) -> f64 {
        self.half_bandwidth.max(2.0 * self.couplings.0) + self.couplings.1
    }
}

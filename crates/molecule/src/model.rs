//! A molecular Hamiltonian and its symmetry sectors.

use std::sync::{Arc, OnceLock};

use fock::sparse::SparseSector;
use fock::{Electrons, Exchange, Hamiltonian, Irrep, Label, Part, Sector, Shelf};
use itertools::{Itertools, iproduct};

use crate::Integrals;
use crate::product::{self, MolecularHamiltonian, MolecularRules, Tables};
use crate::symmetry::{Naming, Parities};

pub struct Molecule {
    pub integrals: Arc<Integrals>,
    pub(crate) is_complex: bool,
    pub(crate) parities: Parities,
    /// The Fock diagonal of each spin.
    pub(crate) orbital_energies: [Vec<f64>; 2],
    /// The largest off-diagonal Fock element, and the largest integral that moves two electrons.
    couplings: (f64, f64),
    pub(crate) tables: OnceLock<Tables>,
}

impl Molecule {
    /// Integrals below this, or this share of the largest if that is under 1, break no symmetry.
    pub const THRESHOLD: f64 = 1e-9;

    /// `orbsym` has one label for each function. `electrons` only guide the order of the search.
    pub fn new(
        integrals: Arc<Integrals>,
        orbsym: Option<&[i64]>,
        electrons: Electrons,
        threshold: f64,
    ) -> Self {
        let largest =
            integrals.one.iter().chain(integrals.two.values()).map(|z| z.norm()).fold(0.0, f64::max);
        let aufbau = integrals.aufbau(electrons);
        let occupied = [&aufbau.occupied[0][..], &aufbau.occupied[1]];
        let singles = iproduct!(0..2, (0..integrals.orbitals).tuple_combinations())
            .map(|(spin, (p, q))| integrals.fock(spin, p, q, occupied).norm());
        let doubles =
            integrals.two.iter().filter(|([p, q, r, s], _)| p != q && r != s).map(|(_, value)| value.norm());
        let couplings = match (singles.fold(0.0, f64::max), doubles.fold(0.0, f64::max)) {
            (single, double) if single.max(double) > 1e-6 * largest => (single, double),
            _ => (if largest > 0.0 { largest } else { 1.0 }, 0.0),
        };
        let parities = Parities::new(&integrals, orbsym, threshold * largest.min(1.0));
        Self {
            is_complex: integrals.is_complex(),
            integrals,
            parities,
            orbital_energies: aufbau.energies,
            couplings,
            tables: OnceLock::new(),
        }
    }

    pub fn naming(&self) -> Naming {
        self.parities.naming
    }

    /// The unit in which energy differences are of order 1: about a hartree, or a hopping.
    pub fn energy_unit(&self) -> f64 {
        self.couplings.0.max(5.0 * self.couplings.1)
    }

    pub(crate) fn start_width(&self) -> f64 {
        2.0 * self.couplings.0 + self.couplings.1
    }

    /// The sectors that hold these electrons, the most promising first.
    pub fn split(self: &Arc<Self>, electrons: Electrons) -> Vec<Part> {
        let [up, down] = [(0, electrons.up), (1, electrons.down)]
            .map(|(spin, n)| self.parities.labels[spin].lowest_sums(n, &self.orbital_energies[spin]));
        let estimate = |total: usize| {
            (0..up.len()).map(|label| up[label] + down[label ^ total]).fold(f64::INFINITY, f64::min)
        };
        let totals = (0..self.parities.order()).filter(|&total| estimate(total).is_finite());
        let part = |total: usize| {
            let label = Label {
                irrep: self.parities.irrep(total).map(Irrep::Number),
                parities: self.parities.unnamed(total),
                ..Label::default()
            };
            Part::alone(
                Box::new(MolecularSector { molecule: self.clone(), total }),
                self.integrals.orbitals,
                label,
            )
        };
        totals.sorted_by(|&a, &b| estimate(a).total_cmp(&estimate(b))).map(part).collect()
    }
}

struct MolecularSector {
    molecule: Arc<Molecule>,
    total: usize,
}

impl Sector for MolecularSector {
    fn dimension(&self, electrons: Electrons) -> f64 {
        let [up, down] = &self.molecule.parities.labels;
        let (up, down) = (up.counts(electrons.up), down.counts(electrons.down));
        (0..up.len()).map(|label| up[label] * down[label ^ self.total]).sum()
    }

    fn is_complex(&self) -> bool {
        self.molecule.is_complex
    }

    fn bytes(&self, electrons: Electrons, threads: usize) -> f64 {
        product::bytes(&self.molecule, electrons, threads)
    }

    fn exchange(&self, electrons: Electrons, ranks: usize, _: usize) -> Option<Exchange> {
        let vector = self.dimension(electrons) * if self.is_complex() { 16.0 } else { 8.0 };
        Some(Exchange {
            buffers: product::panel_bytes(&self.molecule, electrons).min(3.0 * vector),
            traffic: vector * (1.0 - (ranks as f64).recip()),
        })
    }

    fn sparse(&self, electrons: Electrons) -> Option<SparseSector> {
        let rules = MolecularRules::new(self.molecule.clone(), electrons, self.total);
        Some(SparseSector::new(rules, self.molecule.integrals.orbitals, self.is_complex()))
    }

    fn sparse_bytes(&self) -> f64 {
        product::integral_bytes(&self.molecule)
    }

    /// The molecule keeps its own tables, which its sectors share.
    fn build(&self, electrons: Electrons, _: &Shelf) -> Box<dyn Hamiltonian> {
        Box::new(MolecularHamiltonian::new(self.molecule.clone(), electrons, self.total))
    }
}

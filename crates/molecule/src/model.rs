//! A molecular Hamiltonian and its symmetry sectors.

use std::sync::{Arc, OnceLock};

use fock::sparse::SparseSector;
use fock::{
    AngularMomentum, Electrons, Exchange, Hamiltonian, Irrep, Label, Part, Restriction, Sector, Shelf,
};
use itertools::{Itertools, iproduct};

use crate::axis::Axis;
use crate::orbsym::angular_momentum;
use crate::product::{self, MolecularHamiltonian, MolecularRules, Tables};
use crate::sparsity::Sparsity;
use crate::symmetry::{MOST_FOUND, Parities};
use crate::{Integrals, Naming, Orbsym};

pub struct Molecule {
    pub integrals: Arc<Integrals>,
    pub(crate) is_complex: bool,
    pub(crate) parities: Parities,
    /// Only if a sector of one |Lz| is asked for.
    pub(crate) axis: Option<Axis>,
    pub(crate) sparsity: Sparsity,
    /// The Fock diagonal of each spin.
    pub(crate) orbital_energies: [Vec<f64>; 2],
    /// The largest off-diagonal Fock element, and the largest integral that moves two electrons.
    couplings: (f64, f64),
    /// max_p Σ_q |F_pq| off the diagonal: no electron can gain more than this by hopping (Gershgorin).
    half_bandwidth: f64,
    pub(crate) tables: OnceLock<Tables>,
}

impl Molecule {
    /// `electrons` only guide the order of the search.
    pub fn new(integrals: Arc<Integrals>, orbsym: Option<&Orbsym>, electrons: Electrons) -> Self {
        let parities = Parities::new(&integrals, orbsym, MOST_FOUND);
        Self::with(integrals, parities, None, electrons)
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
            (single, double) if single.max(double) > 1e-6 * largest => (single, double),
            _ => (if largest > 0.0 { largest } else { 1.0 }, 0.0),
        };
        Self {
            is_complex: integrals.is_complex(),
            sparsity: Sparsity::new(&integrals),
            integrals,
            parities,
            axis,
            orbital_energies: aufbau.energies,
            couplings,
            half_bandwidth: hops.iter().map(|row| row.iter().sum()).fold(0.0, f64::max),
            tables: OnceLock::new(),
        }
    }

    pub fn naming(&self) -> Naming {
        self.parities.naming
    }

    /// The largest integral that symmetry forbids, and that is left out.
    pub fn neglected(&self) -> f64 {
        self.parities.neglected
    }

    /// The same, relative to 1 or to the largest integral if that is less.
    pub fn neglected_share(&self) -> f64 {
        self.neglected() / self.integrals.largest().clamp(f64::MIN_POSITIVE, 1.0)
    }

    /// The unit in which energy differences are of order 1: about a hartree, or a hopping.
    pub fn energy_unit(&self) -> f64 {
        self.couplings.0.max(5.0 * self.couplings.1)
    }

    pub(crate) fn start_width(&self) -> f64 {
        self.half_bandwidth.max(2.0 * self.couplings.0) + self.couplings.1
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
                Box::new(MolecularSector { molecule: self.clone(), total, restriction: None }),
                self.integrals.orbitals,
                label,
            )
        };
        totals.sorted_by(|&a, &b| estimate(a).total_cmp(&estimate(b))).map(part).collect()
    }

    /// The sector of one of PySCF's irreps of a [linear](Self::linear) molecule, if it holds any state.
    pub fn axial_sector(self: &Arc<Self>, electrons: Electrons, irrep: i64) -> Option<Part> {
        let axis = self.axis.as_ref()?;
        let total =
            (0..self.parities.order()).find(|&total| self.parities.irrep(total) == Some(irrep % 10))?;
        let sector =
            |total, restriction| Box::new(MolecularSector { molecule: self.clone(), total, restriction });
        let restriction = Restriction::AngularMomentum(AngularMomentum {
            partners: axis.partners.clone(),
            turns: axis.turns.clone(),
            neighbour: sector(total ^ 1, None),
            wanted: angular_momentum(irrep),
        });
        let label = Label { irrep: Some(Irrep::Number(irrep)), ..Label::default() };
        let part = Part::alone(sector(total, Some(restriction)), self.integrals.orbitals, label);
        (part.sector.dimension(electrons) > 0.0).then_some(part)
    }
}

struct MolecularSector {
    molecule: Arc<Molecule>,
    total: usize,
    restriction: Option<Restriction>,
}

impl Sector for MolecularSector {
    /// Each level of Lz = ±m has one state in the sector, as it has one with Lz = +m.
    fn dimension(&self, electrons: Electrons) -> f64 {
        let (Some(Restriction::AngularMomentum(lz)), Some(axis)) = (&self.restriction, &self.molecule.axis)
        else {
            return self.entries(electrons);
        };
        let is_odd = self.molecule.parities.irrep(self.total) >= Some(4);
        let downs = axis.counts(electrons.down);
        let completions = |&(m, parity): &(i64, bool)| downs.get(&(lz.wanted as i64 - m, parity != is_odd));
        axis.counts(electrons.up).iter().filter_map(|(key, count)| Some(count * completions(key)?)).sum()
    }

    fn restriction(&self) -> Option<&Restriction> {
        self.restriction.as_ref()
    }

    fn entries(&self, electrons: Electrons) -> f64 {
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
        let vector = self.entries(electrons) * if self.is_complex() { 16.0 } else { 8.0 };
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

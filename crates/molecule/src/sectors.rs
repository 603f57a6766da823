//! A molecule's symmetry sectors.

use std::any::Any;
use std::sync::{Arc, OnceLock};

use fock::blocked::{Labels, exchange_bytes};
use fock::operator::{Factor, FermionOperator, targets_in};
use fock::sparse::Offer;
use fock::{AngularMomentum, BlockSubspace, Electrons, FixedLz, Spins};
use hilbert::operator::Lowered;
use hilbert::{
    Charges, Conjugation, Context, Cost, Exchange, Hamiltonian, Irrep, Label, LabelledSector, Parities,
    Restriction, Sector, Subspace, Target, binomial,
};
use itertools::Itertools;

use crate::orbsym::angular_momentum;
use crate::product::{MolecularHamiltonian, Tables};
use crate::{ActiveMolecule, product};

pub struct Sectors {
    pub molecule: Arc<ActiveMolecule>,
    /// Made when the first sector is built.
    tables: OnceLock<Arc<Tables>>,
}

impl Sectors {
    pub fn new(molecule: ActiveMolecule) -> Arc<Self> {
        Arc::new(Self { molecule: Arc::new(molecule), tables: OnceLock::new() })
    }

    fn tables(&self) -> Arc<Tables> {
        self.tables.get_or_init(|| Arc::new(Tables::new(&self.molecule))).clone()
    }

    pub(crate) fn with_total(self: &Arc<Self>, total: usize) -> Arc<dyn Sector> {
        Arc::new(MolecularSector::new(self, total, None, Parities::default()))
    }

    /// The sectors that hold these electrons, the most promising first.
    pub fn split(self: &Arc<Self>, electrons: Electrons) -> Vec<LabelledSector> {
        let [up, down] = [(0, electrons.up), (1, electrons.down)].map(|(spin, n)| {
            self.molecule.parities.labels[spin].lowest_sums(n, &self.molecule.orbital_energies[spin])
        });
        let estimate =
            |total: usize| (0..up.len()).map(|k| up[k] + down[k ^ total]).fold(f64::INFINITY, f64::min);
        let totals = (0..self.molecule.parities.order()).filter(|&total| estimate(total).is_finite());
        let part = |total: usize| {
            let label = self.molecule.label(total);
            LabelledSector::alone(self.with_total(total), self.molecule.integrals.orbitals, label)
        };
        totals.sorted_by(|&a, &b| estimate(a).total_cmp(&estimate(b))).map(part).collect()
    }

    /// The sector of one of PySCF's irreps of a [linear](ActiveMolecule::linear) molecule, if it holds any state.
    pub fn axial_sector(self: &Arc<Self>, electrons: Electrons, irrep: i64) -> Option<LabelledSector> {
        let axis = self.molecule.axis.as_ref()?;
        let total = (0..self.molecule.parities.order())
            .find(|&total| self.molecule.parities.irrep(total) == Some(irrep % 10))?;
        let wanted = angular_momentum(irrep);
        let lz = AngularMomentum { partners: axis.partners.clone(), turns: axis.turns.clone(), wanted };
        let sector = Arc::new(MolecularSector::new(self, total, Some(lz), Parities::default()));
        let label = Label { irrep: Some(Irrep::Number(irrep)), ..Label::default() };
        let part = LabelledSector::alone(sector, self.molecule.integrals.orbitals, label);
        (part.sector.dimension(electrons.into()) > 0.0).then_some(part)
    }
}

struct MolecularSector {
    all: Arc<Sectors>,
    total: usize,
    restriction: Option<FixedLz>,
    parities: Parities,
}

impl MolecularSector {
    fn new(all: &Arc<Sectors>, total: usize, lz: Option<AngularMomentum>, parities: Parities) -> Self {
        let turned = |lz| FixedLz { lz, neighbour: Arc::new(Self::new(all, total ^ 1, None, parities)) };
        Self { all: all.clone(), total, restriction: lz.map(turned), parities }
    }

    fn lz(&self) -> Option<&AngularMomentum> {
        self.restriction.as_ref().map(|fixed| &fixed.lz)
    }

    fn count(&self, electrons: Electrons, count: impl Fn(Electrons) -> f64) -> f64 {
        electrons.count_with(self.parities, self.all.molecule.integrals.orbitals, count)
    }
}

impl Sector for MolecularSector {
    /// Each level of Lz = ±m has one state in the sector, as it has one with Lz = +m.
    fn dimension(&self, charges: Charges) -> f64 {
        let electrons = Electrons::from(charges);
        if let Some(parity) = self.parities.particle_hole {
            // The operation leaves only those determinants alone that have one electron on every site.
            let strings = |filling: Electrons| binomial(filling.up + filling.down, filling.up);
            return self
                .count(electrons, |filling| 0.5 * strings(filling) * (strings(filling) + parity.sign()));
        }
        let Some(lz) = self.lz() else { return self.entries(charges) };
        let axis = self.all.molecule.axis.as_ref().expect("only a linear molecule has this restriction");
        let is_odd = self.all.molecule.parities.irrep(self.total) >= Some(4);
        let with = |wanted: usize| {
            self.count(electrons, |electrons| {
                let downs = axis.counts(electrons.down);
                let completions =
                    |&(m, parity): &(i64, bool)| downs.get(&(wanted as i64 - m, parity != is_odd));
                axis.counts(electrons.up)
                    .iter()
                    .filter_map(|(key, count)| Some(count * completions(key)?))
                    .sum()
            })
        };
        // Σ⁺ and Σ⁻ lie in different sectors, so they are what the others leave.
        let highest = axis.turns.iter().map(|turn| turn.abs() as usize).sum();
        match lz.wanted {
            0 => self.entries(charges) - (2..=highest).step_by(2).map(with).sum::<f64>(),
            wanted => with(wanted),
        }
    }

    fn restriction(&self) -> Option<&dyn Restriction> {
        self.restriction.as_ref().map(|fixed| fixed as _)
    }

    fn entries(&self, charges: Charges) -> f64 {
        let electrons = Electrons::from(charges);
        let [up, down] = &self.all.molecule.parities.labels;
        self.count(electrons, |electrons| {
            let (up, down) = (up.counts(electrons.up), down.counts(electrons.down));
            (0..up.len()).map(|label| up[label] * down[label ^ self.total]).sum()
        })
    }

    fn with_parities(&self, parities: Parities, charges: Charges) -> Option<Arc<dyn Sector>> {
        let exists = self.all.molecule.integrals.spins == Spins::Restricted
            && (parities.particle_hole.is_none() || self.conjugation(charges).is_some());
        exists.then(|| Arc::new(Self::new(&self.all, self.total, self.lz().cloned(), parities)) as _)
    }

    fn conjugation(&self, charges: Charges) -> Option<&dyn Conjugation> {
        let Electrons { up, down } = charges.into();
        let molecule = &self.all.molecule;
        molecule
            .conjugation
            .as_ref()
            .filter(|_| up + down == molecule.integrals.orbitals)
            .map(|operation| operation as _)
    }

    fn has_single_precision(&self) -> bool {
        true
    }

    fn norm_bound(&self) -> Option<f64> {
        Some(self.all.molecule.norm_bound)
    }

    fn has_submatrix(&self) -> bool {
        true
    }

    fn is_complex(&self) -> bool {
        self.all.molecule.is_complex
    }

    fn bytes(&self, charges: Charges, threads: usize) -> f64 {
        product::bytes(&self.all.molecule, charges.into(), threads)
    }

    fn cost(&self, charges: Charges) -> Cost {
        let Electrons { up, down } = charges.into();
        let molecule = &self.all.molecule;
        let [ups, downs] = [up, down].map(|n| (n * (molecule.integrals.orbitals - n)) as f64);
        let excitations =
            (ups * downs + 0.25 * (ups * ups + downs * downs)) / molecule.parities.order() as f64;
        Cost {
            entry_seconds: 30e-9
                + 0.07e-9
                    * excitations
                    * (molecule.sparsity.doubles * molecule.parities.order() as f64).min(1.0),
            products: 15.0,
        }
    }

    fn exchange(&self, charges: Charges, ranks: usize, _: usize) -> Option<Exchange> {
        let electrons = Electrons::from(charges);
        let reals = self.entries(charges) * if self.is_complex() { 2.0 } else { 1.0 };
        let molecule = &self.all.molecule;
        let rows = binomial(molecule.integrals.orbitals, electrons.up) / molecule.parities.order() as f64;
        Some(exchange_bytes(reals, rows, self.parities.at(charges).spin_flip.is_some(), ranks))
    }

    fn particulars(&self) -> Option<Box<dyn Any>> {
        Some(Box::new(Offer {
            integrals: self.all.molecule.clone(),
            total: self.total,
            has_plane_waves: false,
        }))
    }

    fn model_bytes(&self) -> f64 {
        product::integral_bytes(&self.all.molecule) + self.all.molecule.list_bytes()
    }

    fn cached_bytes(&self, charges: Charges) -> f64 {
        product::cached_bytes(&self.all.molecule, charges.into())
    }

    fn targets(&self, operator: &Lowered) -> Option<Vec<Target>> {
        let labels = &self.all.molecule.parities.labels;
        let total = |product: &[Factor]| Labels::total_after(labels, self.total, product);
        let targets = |(total, part)| {
            targets_in(Arc::new(Self::new(&self.all, total, None, Parities::default())), part, self)
        };
        Some(operator.downcast::<FermionOperator>().split_by(total).into_iter().flat_map(targets).collect())
    }

    fn label_after(&self, operator: &Lowered) -> usize {
        let first = operator.downcast::<FermionOperator>().terms().next();
        Labels::total_after(&self.all.molecule.parities.labels, self.total, first.map_or(&[], |term| term.0))
    }

    fn subspace(&self, charges: Charges) -> Option<Arc<dyn Subspace>> {
        Some(Arc::new(BlockSubspace {
            labels: Arc::new(self.all.molecule.parities.labels.clone()),
            total: self.total,
            charges,
            is_complex: self.is_complex(),
            spin_flip: self.parities.at(charges).spin_flip,
            waves: None,
        }))
    }

    /// The molecule keeps the tables that depend on its integrals, which its sectors share.
    fn build(&self, charges: Charges, context: &Context) -> Arc<dyn Hamiltonian> {
        let electrons = Electrons::from(charges);
        Arc::new(MolecularHamiltonian::new(
            self.all.tables(),
            electrons,
            self.total,
            self.parities.at(charges).spin_flip,
            context,
        ))
    }
}

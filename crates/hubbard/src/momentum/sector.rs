//! A sector of one total momentum: what it costs, and its Hamiltonian.

use std::any::Any;
use std::sync::Arc;

use fock::operator::{FermionOperator, targets_in};
use fock::sparse::Offer;
use fock::{BlockSubspace, Electrons, FixedIrrep};
use hilbert::operator::Lowered;
use hilbert::{
    Charges, Conjugation, Context, Cost, Hamiltonian, Parities, Restriction, Sector, Signature, Subspace,
    Target, binomial,
};
use lattice::Outline;

use super::product::MomentumHamiltonian;
use super::tables::Key;
use super::waves::PlaneWaves;
use crate::symmetry::{HoleTrace, dimension};

#[derive(Clone)]
pub(crate) struct MomentumSector {
    pub waves: Arc<PlaneWaves>,
    pub total: usize,
    /// The translations, which the basis builds in.
    pub stored: Outline,
    /// The whole group of the sector, with its point operations, if an irrep is asked for.
    pub irrep: Option<Arc<(Outline, FixedIrrep)>>,
    pub parities: Parities,
}

impl MomentumSector {
    /// The sector of all states of one total momentum.
    pub fn new(waves: &Arc<PlaneWaves>, total: usize) -> Self {
        Self {
            waves: waves.clone(),
            total,
            stored: waves.translations(total),
            irrep: None,
            parities: Parities::default(),
        }
    }

    fn group(&self) -> &Outline {
        self.irrep.as_deref().map_or(&self.stored, |(group, _)| group)
    }

    fn key(&self, electrons: Electrons) -> Key {
        let scattering = self.waves.scattering.clone();
        Key {
            scattering,
            electrons,
            total: self.total,
            is_complex: self.is_complex(),
            spin_flip: self.parities.at(electrons.into()).spin_flip,
        }
    }
}

impl Sector for MomentumSector {
    fn dimension(&self, charges: Charges) -> f64 {
        let electrons = Electrons::from(charges);
        let group = self.group();
        let holes = self.parities.particle_hole.zip(self.waves.holes.as_ref());
        let halves = holes.map(|(parity, (sublattice, _))| (parity, HoleTrace::new(group, sublattice)));
        electrons.count_with(self.parities, self.waves.count(), |electrons| {
            let whole = dimension(group, electrons);
            halves.as_ref().map_or(whole, |(parity, trace)| trace.half(whole, *parity, electrons))
        })
    }

    fn entries(&self, charges: Charges) -> f64 {
        let electrons = Electrons::from(charges);
        electrons
            .count_with(self.parities, self.waves.count(), |electrons| dimension(&self.stored, electrons))
    }

    fn with_parities(&self, parities: Parities, charges: Charges) -> Option<Arc<dyn Sector>> {
        let exists = parities.particle_hole.is_none() || self.conjugation(charges).is_some();
        exists.then(|| Arc::new(Self { parities, ..self.clone() }) as _)
    }

    fn conjugation(&self, charges: Charges) -> Option<&dyn Conjugation> {
        let Electrons { up, down } = charges.into();
        self.waves.holes.as_ref().filter(|_| up + down == self.waves.count()).map(|holes| &holes.1 as _)
    }

    fn has_single_precision(&self) -> bool {
        true
    }

    fn is_complex(&self) -> bool {
        self.irrep.iter().flat_map(|irrep| &irrep.1.0).any(|(_, phase)| phase.im != 0.0)
    }

    fn bytes(&self, charges: Charges, threads: usize) -> f64 {
        let electrons = Electrons::from(charges);
        let sites = self.waves.count();
        let reals = if self.is_complex() { 2.0 } else { 1.0 };
        let [ups, downs] = [electrons.up, electrons.down].map(|n| binomial(sites, n));
        let panel = 128.0 * (reals * downs + 16.0 * sites as f64);
        self.cached_bytes(charges) + 8.0 * (ups + downs) + threads as f64 * panel
    }

    fn cost(&self, charges: Charges) -> Cost {
        let Electrons { up, down } = charges.into();
        let hops = [up, down].map(|n| n * (self.waves.count() - n));
        Cost { entry_seconds: 6e-9 + 0.3e-9 * (hops[0] + hops[1]) as f64, products: 30.0 }
    }

    fn cached_bytes(&self, charges: Charges) -> f64 {
        self.key(charges.into()).bytes()
    }

    fn restriction(&self) -> Option<&dyn Restriction> {
        self.irrep.as_deref().map(|(_, irrep)| irrep as _)
    }

    fn particulars(&self) -> Option<Box<dyn Any>> {
        Some(Box::new(Offer { integrals: self.waves.clone(), total: self.total, has_plane_waves: true }))
    }

    fn model_bytes(&self) -> f64 {
        self.waves.list_bytes()
    }

    fn norm_bound(&self) -> Option<f64> {
        Some(self.waves.norm_bound)
    }

    fn signature(&self) -> Signature<'_> {
        Signature { generators: &self.group().generators, layout: 1 }
    }

    fn targets(&self, operator: &Lowered) -> Option<Vec<Target>> {
        let labels = &self.waves.scattering.labels;
        let parts =
            operator.downcast::<FermionOperator>().split_by(|product| labels.after(self.total, product));
        let targets = |(total, part)| targets_in(Arc::new(Self::new(&self.waves, total)), part, self);
        Some(parts.into_iter().flat_map(targets).collect())
    }

    fn subspace(&self, charges: Charges) -> Option<Arc<dyn Subspace>> {
        let labels = &self.waves.scattering.labels;
        Some(Arc::new(BlockSubspace {
            labels: Arc::new([labels.clone(), labels.clone()]),
            total: self.total,
            charges,
            is_complex: self.is_complex(),
            spin_flip: self.parities.at(charges).spin_flip,
            waves: Some(self.waves.cluster.clone()),
        }))
    }

    fn equivalents(&self, operator: &Lowered) -> Vec<(Lowered, f64)> {
        self.irrep.iter().flat_map(|irrep| &irrep.1.0).map(|(g, _)| (operator.transformed(g), 0.0)).collect()
    }

    fn build(&self, charges: Charges, context: &Context) -> Arc<dyn Hamiltonian> {
        Arc::new(MomentumHamiltonian::new(self.waves.clone(), self.key(charges.into()).tables(context)))
    }
}

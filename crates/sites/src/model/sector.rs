//! A sector: what it costs, and its Hamiltonian.

use std::sync::{Arc, Mutex, PoisonError};

use hilbert::operator::Lowered;
use hilbert::{
    Basis, Charges, Context, Cost, Exchange, GroundState, Hamiltonian, Parities, Parity, Sector, Signature,
    Subspace, Symmetry, Target,
};
use lattice::Field;
use num_complex::Complex64;

use super::signs::SignRule;
use super::site_model::Parts;
use crate::operator::SiteOperator;
use crate::product::{PRICES, SiteHamiltonian, Start, product_bytes};
use crate::space::Filling;
use crate::states::{SiteBasis, SiteSubspace, by_parity};
use crate::storage::{LAYOUT, StoredSymmetry};

/// The solver's own passes take so many seconds for each entry, in one step.
const STEP_SECONDS: f64 = 3e-9;
/// To look up an amplitude takes so many seconds, and so many more for each element of the group.
const LOOKUP_SECONDS: [f64; 2] = [3e-8, 6e-11];
/// The start falls off over so many of the model's units of diagonal energy.
const START_WIDTH: f64 = 2.0;

pub struct SiteSector {
    model: Arc<Parts>,
    symmetry: StoredSymmetry,
    /// What H has beside its terms: its uniform field as a number, and its constant unless that is left out.
    constant: f64,
    /// The dimensions that have been asked for. A plan asks again and again.
    counted: Mutex<Vec<(Charges, f64)>>,
}

impl SiteSector {
    pub fn new(model: Arc<Parts>, symmetry: StoredSymmetry, constant: f64) -> Self {
        Self { model, symmetry, constant, counted: Mutex::default() }
    }

    fn with(&self, symmetry: StoredSymmetry) -> Arc<dyn Sector> {
        Arc::new(Self::new(self.model.clone(), symmetry, self.constant))
    }

    /// The rule for the signs of the lowest state, if that state has this symmetry.
    fn sign_rule(&self, symmetry: &StoredSymmetry) -> Option<&SignRule> {
        let model = &self.model;
        model
            .sign_rule
            .as_ref()
            .filter(|rule| rule.holds_lowest(symmetry) && model.scales.weak_terms.is_none())
    }

    /// The memory that ranks share, and that which each has whole.
    fn memory(&self, charges: Charges, threads: usize) -> [f64; 2] {
        let symmetry = self.symmetry.at(charges);
        let [shared, whole] = product_bytes(&symmetry, &self.model.cover(&symmetry), threads);
        [shared + self.model.energy_bytes() * symmetry.orbits(), whole + symmetry.table_bytes()]
    }
}

impl Sector for SiteSector {
    fn dimension(&self, charges: Charges) -> f64 {
        let mut counted = self.counted.lock().unwrap_or_else(PoisonError::into_inner);
        let known = counted.iter().find(|known| known.0 == charges).copied();
        known.unwrap_or_else(|| *counted.push_mut((charges, self.symmetry.at(charges).dimension()))).1
    }

    fn is_complex(&self) -> bool {
        self.symmetry.field() == Field::Complex
    }

    fn has_complex_amplitudes(&self) -> bool {
        self.symmetry.field() != Field::Real
    }

    fn has_single_precision(&self) -> bool {
        true
    }

    /// On a spin S, exp(iπ Sx) is i^(2S) times the plain exchange of each Sz for its opposite. The flip of electrons is
    /// a half turn as it stands.
    fn with_parities(&self, parities: Parities, _: Charges) -> Option<Arc<dyn Sector>> {
        let sites = &self.symmetry.sites;
        let twice_spin = if sites.has_particles() { 0 } else { sites.twice_spin() };
        let has_flip =
            self.model.conserves.flip && twice_spin.is_multiple_of(2) && parities.particle_hole.is_none();
        let mut symmetry = has_flip.then(|| self.symmetry.clone())?;
        symmetry.flip = parities.spin_flip.map(|own| Parity::of(own as usize + twice_spin / 2));
        Some(self.with(symmetry))
    }

    fn ground_state(&self, charges: Charges) -> GroundState {
        let (model, symmetry) = (&self.model, self.symmetry.at(charges));
        let rule = self.sign_rule(&symmetry);
        match rule.map(|rule| rule.spin(&symmetry.sites, symmetry.filling).filter(|_| model.conserves.spin)) {
            None => GroundState::Unknown,
            Some(Some(spin)) if model.has_clear_gap() => GroundState::Isolated(spin),
            Some(spin) => GroundState::Here(spin),
        }
    }

    fn bytes(&self, charges: Charges, threads: usize) -> f64 {
        self.memory(charges, threads).iter().sum()
    }

    fn shared_bytes(&self, charges: Charges) -> f64 {
        self.memory(charges, 1)[0]
    }

    fn cached_bytes(&self, charges: Charges) -> f64 {
        self.symmetry.at(charges).table_bytes()
    }

    fn cost(&self, charges: Charges) -> Cost {
        let symmetry = self.symmetry.at(charges);
        let product = 1e-9
            * self.model.cover(&symmetry).work.nanoseconds(PRICES)
            * if self.has_complex_amplitudes() { 1.6 } else { 1.0 };
        Cost { entry_seconds: STEP_SECONDS + product / self.dimension(charges).max(1.0), products: 100.0 }
    }

    fn table_seconds(&self, charges: Charges) -> f64 {
        let symmetry = self.symmetry.at(charges);
        let lookups = self.model.cover(&symmetry).work.slots + 2.0 * symmetry.orbits();
        lookups * (LOOKUP_SECONDS[0] + LOOKUP_SECONDS[1] * symmetry.order() as f64)
    }

    fn exchange(&self, charges: Charges, ranks: usize, _threads: usize) -> Option<Exchange> {
        let (symmetry, ranks) = (self.symmetry.at(charges), ranks as f64);
        let reals = symmetry.field().planes() as f64;
        let traffic =
            2.0 * 8.0 * reals * self.model.cover(&symmetry).work.slots / ranks * (1.0 - ranks.recip());
        Some(Exchange { buffers: 4e6 + 6.0 * reals * symmetry.orbits() / ranks, traffic })
    }

    fn norm_bound(&self) -> Option<f64> {
        Some(self.model.norm_bound())
    }

    fn signature(&self) -> Signature<'_> {
        Signature { generators: &self.symmetry.invariance.group.generators, layout: LAYOUT }
    }

    fn subspace(&self, charges: Charges) -> Option<Arc<dyn Subspace>> {
        Some(Arc::new(SiteSubspace(self.symmetry.at(charges))))
    }

    fn targets(&self, operator: &Lowered) -> Option<Vec<Target>> {
        let (own, is_complex) = (&self.symmetry, !self.model.given.h.is_real());
        let targets = |(parity, part): (Option<Parity>, SiteOperator)| {
            let (invariance, phase) = own.invariance.of_excitation(is_complex, &|g| part.ratio_under(g))?;
            // In a real sector H is real, so the real and the imaginary part of the result have a spectrum each.
            let phases =
                if invariance.field == Field::Real { vec![phase, -Complex64::I] } else { vec![phase] };
            let is_real = own.field() == Field::Real && invariance.field == Field::Real;
            let sector = self.with(StoredSymmetry::new(
                own.sites.clone(),
                invariance,
                Filling { parity, ..own.filling },
                None,
            ));
            let parts = phases
                .into_iter()
                .map(move |phase: Complex64| (part.clone() * phase).without_rounding(1e-15 * part.largest()));
            let remaining = parts.filter(move |part| !is_real || part.terms().any(|term| term.1.re != 0.0));
            Some(remaining.map(move |part| Target { operator: Arc::new(part), sector: sector.clone() }))
        };
        Some(by_parity(operator.downcast(), own.filling).filter_map(targets).flatten().collect())
    }

    fn equivalents(&self, operator: &Lowered) -> Vec<(Lowered, f64)> {
        let StoredSymmetry { sites, invariance, .. } = &self.symmetry;
        let conjugation =
            (invariance.field == Field::Real).then(|| Symmetry::identity(sites.count()).conjugating(true));
        let operations = invariance.group.generators.iter().map(|generator| &generator.0).chain(&conjugation);
        operations.map(|g| (operator.transformed(g), 0.0)).collect()
    }

    fn basis(&self, charges: Charges, context: &Context) -> Option<Arc<dyn Basis>> {
        Some(Arc::new(SiteBasis::new(&self.symmetry.at(charges), context)))
    }

    fn build(&self, charges: Charges, context: &Context) -> Arc<dyn Hamiltonian> {
        let (model, symmetry) = (&self.model, self.symmetry.at(charges));
        let (basis, cover) = (SiteBasis::new(&symmetry, context), model.cover(&symmetry));
        // Only where Sz is definite is the field a number.
        let with_field =
            (charges.twice_sz.is_none() && model.field != 0.0).then(|| model.diagonal_with_field());
        let (orbits, parts) =
            (basis.orbits.clone(), (with_field.as_ref().unwrap_or(&model.diagonal), &model.moving, &*cover));
        Arc::new(SiteHamiltonian::new(
            (Arc::new(basis), orbits),
            parts,
            self.constant,
            Start {
                width: START_WIDTH * model.scales.unit,
                odd_bits: self.sign_rule(&symmetry).map(|rule| rule.odd_bits(&symmetry.sites)),
            },
        ))
    }
}

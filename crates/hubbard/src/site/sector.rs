//! A sector in the site basis: what it costs, and its Hamiltonian.
//!
//! Each table is cached under a key that says what it depends on. The terms that move no electron are in
//! none of them, and the amplitudes of the others only in [`Hops`].

use std::ops::Deref;
use std::sync::Arc;

use fock::operator::{FermionOperator, targets_in};
use fock::{Determinants, Electrons};
use hilbert::machine::lanes::WIDTH;
use hilbert::operator::{Lowered, Spin};
use hilbert::{
    Charges, Context, Cost, Exchange, GroundState, Hamiltonian, Parities, Sector, Signature, Subspace,
    Symmetry, Target, TotalSpin, binomial,
};
use lattice::Field;
use lattice::Invariance;

use super::kernel::crossed::{Crossed, Lists, moving_hops};
use super::kernel::hops::Hops;
use super::kernel::tables::SiteHamiltonian;
use super::kernel::{batch, exchange, panels};
use super::storage::diagonal::Diagonal;
use super::storage::layout::Layout;
use super::storage::symmetry::{LAYOUT, StoredSymmetry};
use super::subspace::SiteSubspace;
use crate::SiteModel;
use crate::site::storage::amplitudes::SiteStorage;
use crate::terms::parts::Densities;

/// With fewer full orbits of strings than this, most orbits are short and most lanes idle.
/// It decides the sectors of a graph, so checkpoints depend on it.
pub(crate) const FEW_ORBITS: f64 = 55.0;

#[derive(Clone)]
pub(crate) struct SiteSector {
    pub(super) model: Arc<SiteModel>,
    pub(super) symmetry: StoredSymmetry,
}

impl SiteSector {
    pub fn new(model: Arc<SiteModel>, invariance: Invariance) -> Self {
        Self { symmetry: StoredSymmetry::new(invariance), model }
    }

    /// The spin that moves in the first pass, and its electrons.
    fn first_moving(&self, electrons: Electrons) -> (Spin, usize) {
        self.transposition(electrons).map_or((Spin::Down, electrons.down), |_| (Spin::Up, electrons.up))
    }

    fn spin_free(&self) -> Option<Densities> {
        let SiteModel { conserves_spin, parts, .. } = &*self.model;
        (*conserves_spin && !parts.has_only_hops()).then(|| parts.densities.spin_averaged())
    }
}

impl Deref for SiteSector {
    type Target = StoredSymmetry;

    fn deref(&self) -> &StoredSymmetry {
        &self.symmetry
    }
}

impl Sector for SiteSector {
    fn dimension(&self, charges: Charges) -> f64 {
        self.symmetry.dimension(charges.into())
    }

    fn with_parities(&self, parities: Parities, charges: Charges) -> Option<Arc<dyn Sector>> {
        let electrons = Electrons::from(charges);
        if parities.spin_flip.is_some() && !self.model.has_spin_flip {
            return None;
        }
        let is_half_filled = electrons.up + electrons.down == self.model.sites();
        let sublattice = match parities.particle_hole {
            Some(_) => Some(is_half_filled.then(|| self.model.sublattice())??),
            None => None,
        };
        Some(Arc::new(Self {
            model: self.model.clone(),
            symmetry: self.symmetry.with_parities(parities, sublattice),
        }))
    }

    fn ground_state(&self, charges: Charges) -> GroundState {
        match self.model.has_ground_state_in(&self.group.generators, self.parities, charges.into()) {
            true if self.model.has_clear_gap() => GroundState::Isolated(TotalSpin(0)),
            true => GroundState::Here(Some(TotalSpin(0))),
            false => GroundState::Unknown,
        }
    }

    fn is_fragmented(&self, charges: Charges) -> bool {
        let electrons = Electrons::from(charges);
        let [ups, downs] = [electrons.up, electrons.down].map(|n| binomial(self.model.sites(), n));
        ups.min(downs) < FEW_ORBITS * self.longest_orbit(electrons) as f64
    }

    fn has_single_precision(&self) -> bool {
        true
    }

    /// Every hop then changes the parity of the number of electrons on one sublattice. A symmetry that exchanges the
    /// sublattices keeps that parity only if the electrons are even in number.
    fn is_bipartite(&self, charges: Charges) -> bool {
        let Electrons { up, down } = charges.into();
        self.model.hopping_sublattice().is_some_and(|sublattice| {
            (up + down) % 2 == 0 || self.group.generators.iter().all(|(g, _)| !sublattice.is_odd(g.at(0)))
        })
    }

    fn is_complex(&self) -> bool {
        self.field == Field::Complex
    }

    fn has_complex_amplitudes(&self) -> bool {
        self.field != Field::Real
    }

    fn bytes(&self, charges: Charges, threads: usize) -> f64 {
        let electrons = Electrons::from(charges);
        let strings = [electrons.up, electrons.down].map(|n| binomial(self.model.sites(), n));

        let parts = &self.model.parts;
        let copies = if self.model.conserves_spin && !parts.has_only_hops() { 2.0 } else { 1.0 };
        let (order, is_crossed) = (self.longest_orbit(electrons), !parts.crossed.is_empty());
        self.cached_bytes(charges)
            + self.model.bytes()
            + self.model.groups.bytes(self.group.order)
            + copies * (strings[0] + strings[1]) * Diagonal::BYTES_PER_STRING
            + panels::scratch_bytes(strings, order, self.field, is_crossed, threads)
    }

    fn cost(&self, charges: Charges) -> Cost {
        let electrons = Electrons::from(charges);
        let (sites, parts) = (self.model.sites(), &self.model.parts);
        let hops = Hops::per_string(&parts.moves[0], sites, electrons.up)
            + Hops::per_string(&parts.moves[1], sites, electrons.down);
        let each = (6e-9 + 0.09e-9 * hops) * if self.field == Field::Real { 1.0 } else { 1.4 };
        let slowing = [(self.is_fragmented(charges), 1.8), (!parts.crossed.is_empty(), 2.0)];
        Cost {
            entry_seconds: slowing.iter().filter(|slower| slower.0).map(|slower| slower.1).product::<f64>()
                * each,
            products: 75.0,
        }
    }

    /// Each string is sorted into its orbit and gets its hops, and each element of the group is listed site by site.
    fn table_seconds(&self, charges: Charges) -> f64 {
        let (electrons, sites) = (Electrons::from(charges), self.model.sites());
        let of_spin = |(moves, n)| binomial(sites, n) * (2e-7 + 2e-8 * Hops::per_string(moves, sites, n));
        let strings: f64 =
            self.model.parts.moves.iter().zip([electrons.up, electrons.down]).map(of_spin).sum();
        strings + 1e-9 * (self.longest_orbit(electrons) * sites) as f64
    }

    fn norm_bound(&self) -> Option<f64> {
        Some(self.model.norm_bound())
    }

    fn signature(&self) -> Signature<'_> {
        Signature { generators: &self.group.generators, layout: LAYOUT }
    }

    fn subspace(&self, charges: Charges) -> Option<Arc<dyn Subspace>> {
        Some(Arc::new(SiteSubspace::new(self.symmetry.clone(), charges)))
    }

    fn model_bytes(&self) -> f64 {
        self.model.bytes()
    }

    fn batch(&self, charges: Charges) -> usize {
        let is_small = self.dimension(charges) * self.field.reals_per_entry() as f64 <= batch::MOST_REALS;
        if is_small && self.model.parts.crossed.is_empty() { WIDTH } else { 1 }
    }

    fn scratch_vectors(&self, charges: Charges, together: usize) -> f64 {
        match together.min(self.batch(charges)) {
            ..=1 => f64::from(!self.model.parts.crossed.is_empty()),
            _ => batch::SCRATCH_VECTORS,
        }
    }

    fn cached_bytes(&self, charges: Charges) -> f64 {
        let electrons = Electrons::from(charges);

        let shares_hops = self.transposition(electrons).is_some() || self.has_equal_hops(electrons);
        let moving = [(Spin::Up, electrons.up), (Spin::Down, electrons.down)];
        let hops =
            moving[..if shares_hops { 1 } else { 2 }].iter().map(|&(spin, n)| self.hops_bytes(spin, n));
        hops.sum::<f64>() + self.layout_bytes(electrons) + self.lists_bytes(electrons)
    }

    fn exchange(&self, charges: Charges, ranks: usize, threads: usize) -> Option<Exchange> {
        let electrons = Electrons::from(charges);
        let reals = self.dimension(charges) * self.field.reals_per_entry() as f64;
        let ranks = ranks as f64;
        let downs = binomial(self.model.sites(), electrons.down);
        let panels = (downs / (self.longest_orbit(electrons) * WIDTH) as f64).ceil();
        // Under a transposition two panels read each cell.
        let reals = if self.transposition(electrons).is_some() { 2.0 * reals } else { reals };
        let buffer = exchange::buffer_reals(reals / panels, threads).min(reals / ranks);
        let traffic = 2.0 * 8.0 * reals / ranks * (1.0 - ranks.recip());
        // Each panel reads a row for every hop of the crossed terms that its string allows: a quarter at half filling.
        let hops = moving_hops(&self.model.parts.crossed, self.first_moving(electrons).0.other());
        let rows = 0.25 * hops.len() as f64 * if self.transposition(electrons).is_some() { 0.5 } else { 1.0 };
        let buffers = exchange::BUFFERS as f64 * buffer + 2.0 * (rows * buffer).min(reals);
        Some(Exchange { buffers: 8.0 * buffers, traffic: traffic * (1.0 + 0.5 * rows) })
    }

    fn targets(&self, operator: &Lowered) -> Option<Vec<Target>> {
        let operator = operator.downcast::<FermionOperator>();
        let Some((invariance, phase)) =
            self.of_excitation(self.model.is_complex, &|g| operator.ratio_under(g))
        else {
            return Some(Vec::new());
        };
        Some(targets_in(Arc::new(Self::new(self.model.clone(), invariance)), operator.clone() * phase, self))
    }

    fn equivalents(&self, operator: &Lowered) -> Vec<(Lowered, f64)> {
        let operator = operator.downcast::<FermionOperator>();
        let conjugation =
            (self.field == Field::Real).then(|| Symmetry::identity(self.model.sites()).conjugating(true));
        let operations = self.group.generators.iter().map(|generator| &generator.0).chain(&conjugation);
        let holes = self.holes.iter().map(|(sublattice, _)| {
            let mu = self.model.potential_of_holes(sublattice);
            (operator.of_holes(sublattice), mu * operator.added().iter().sum::<isize>() as f64)
        });
        operations
            .map(|g| (operator.transformed(g), 0.0))
            .chain(holes)
            .map(|(image, shift)| (Arc::new(image) as _, shift))
            .collect()
    }

    fn build(&self, charges: Charges, context: &Context) -> Arc<dyn Hamiltonian> {
        let electrons = Electrons::from(charges);
        let (layout, hops) = self.tables(electrons, context);
        let [ups, downs] = Spin::BOTH.map(|spin| &layout.orbits(spin).strings);
        let diagonal = Diagonal::new(&self.model.parts.densities, ups, downs);
        let spin_free = self.spin_free().map(|densities| Diagonal::new(&densities, ups, downs));
        let crossed = self.crossed(electrons, &layout, context);
        let constant = self.model.parts.densities.constant;
        let start_width = self.model.half_bandwidth().max(4.0 * self.model.energy_unit());
        let (batches, panels, lines, copies, buffers) = Default::default();
        Arc::new(SiteHamiltonian {
            basis: Determinants::basis(Arc::new(SiteStorage::new(layout.clone()))),
            layout,
            hops,
            diagonal,
            spin_free,
            crossed,
            constant,
            start_width,
            batches,
            panels,
            lines,
            copies,
            buffers,
        })
    }
}

impl SiteSector {
    fn hops_bytes(&self, spin: Spin, electrons: usize) -> f64 {
        let (sites, moves) = (self.model.sites(), &self.model.parts.moves[spin as usize]);
        binomial(sites, electrons) * Hops::bytes_per_string(moves, sites, electrons)
    }

    fn has_equal_hops(&self, electrons: Electrons) -> bool {
        electrons.up == electrons.down && self.model.parts.moves[0] == self.model.parts.moves[1]
    }

    fn lists_bytes(&self, electrons: Electrons) -> f64 {
        let (moving, count) = self.first_moving(electrons);
        Lists::bytes(&moving_hops(&self.model.parts.crossed, moving), self.model.sites(), count)
    }

    fn crossed(&self, electrons: Electrons, layout: &Layout, context: &Context) -> Option<Crossed> {
        let terms = Some(&self.model.parts.crossed).filter(|terms| !terms.is_empty())?;
        let (moving, count) = self.first_moving(electrons);
        let key = (self.orbits_key(electrons, count), moving_hops(terms, moving));
        let lists = context
            .tables
            .get(&key, self.lists_bytes(electrons), || Lists::new(&key.1, layout.orbits(moving)));
        Some(Crossed::new(terms, moving, lists))
    }

    fn tables(&self, electrons: Electrons, context: &Context) -> (Arc<Layout>, [Arc<Hops>; 2]) {
        let layout = self.layout(electrons, context);
        let keys = [electrons.up, electrons.down].map(|count| self.orbits_key(electrons, count));
        let hops = |spin: Spin| {
            let (key, moves) = (&keys[spin as usize], &self.model.parts.moves[spin as usize]);
            let bytes = self.hops_bytes(spin, key.electrons) + 32.0 * moves.amplitudes().count() as f64;
            context.tables.get(&(key.clone(), moves.clone()), bytes, || Hops::new(moves, layout.orbits(spin)))
        };
        let up = hops(Spin::Up);
        let is_shared = self.has_equal_hops(electrons) || layout.transposition.is_some();
        let down = if is_shared { up.clone() } else { hops(Spin::Down) };
        (layout, [up, down])
    }
}

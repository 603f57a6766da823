//! From the couplings to H, and what the planner is told of it.

use std::sync::Arc;

use fock::{Electrons, Fermions, Spins};
use hilbert::operator::{Lowered, Operator, Spin};
use hilbert::{
    Arena, Charges, Equivalent, Error, Hop, Key, Model, Note, Offset, OneBody, Request, Result, Splittable,
    Subspace, Symmetry, System, warning,
};
use lattice::{Cluster, Geometry, OnLattice, Orbitals};

use super::builder::{FEWER_BONDS, Hubbard, Occupancy};
use crate::{Couplings, SiteModel};

/// The default half width of a line, as a share of the hopping,
const BROADENING: f64 = 0.1;
/// and at least this share of the interaction, since a Lanczos run takes steps in proportion to their ratio.
const LEAST_BROADENING: f64 = 1e-4;

/// A model for some electrons, with the [field](System::field) and the [offset](System::offset) of its H.
pub(super) struct Built {
    pub model: SiteModel,
    field: f64,
    offset: Offset,
}

fn with(geometry: Geometry, couplings: &Couplings, electrons: Electrons) -> Result<Built> {
    let (terms, field) = couplings.terms.fit_for_h(geometry.sites)?.with_fixed_sz(geometry.sites, electrons);
    let model = SiteModel::new(geometry, &Couplings { terms, ..couplings.clone() });
    Ok(Built { model: model.map_err(|error| error.help(FEWER_BONDS))?, field, offset: Offset::default() })
}

impl Hubbard {
    /// Each key gives up its share of the offset before it is added to another.
    pub(super) fn build(&self, request: &Request) -> Result<Built> {
        let (geometry, electrons) = (self.geometry()?, request.charges.into());
        let mut couplings = self.couplings.clone().with_uniform_terms(geometry.sites);
        let whole = with(geometry, &couplings, electrons)?;
        if request.keeps_offset {
            return Ok(whole);
        }
        let scale = whole.model.largest_move();
        let potential = Offset::shared(couplings.onsite.iter().copied(), scale);
        couplings.onsite.iter_mut().for_each(|energy| *energy -= potential);
        let offset = Offset { potentials: [potential; 2], ..couplings.terms.take_constant(scale) }
            + couplings.terms.take_uniform(whole.model.sites(), &Spin::BOTH, scale);
        let mut built = if offset == Offset::default() {
            whole
        } else {
            with(whole.model.geometry, &couplings, electrons)?
        };
        built.offset = offset + built.model.take_uniform(scale);
        Ok(built)
    }

    /// The product in plane waves has only hops and densities. Any other H that keeps the momentum is solved on the
    /// sites, if the result does not show the difference.
    pub(super) fn orbitals_for(&self, model: &SiteModel, request: &Request) -> Orbitals {
        let is_either = !request.is_sparse && !request.reads_amplitudes;
        match is_either && !model.has_plane_wave_terms() && model.check_translations().is_ok() {
            true => Orbitals::Sites,
            false => self.orbitals,
        }
    }

    fn notes(&self, model: &SiteModel, request: &Request) -> Vec<Note> {
        let text = "the momentum basis takes only hops and densities that are the same for both spins, so this job is solved in the site basis, which has the same states";
        model
            .wrapping
            .notes()
            .chain((self.orbitals_for(model, request) != self.orbitals).then(|| warning(text)))
            .collect()
    }
}

impl Model for Hubbard {
    fn system(&self, request: &Request) -> Result<System> {
        if !self.has_two_strings() {
            return self.one_space(request)?.system(request);
        }
        let Built { model, field, offset } = self.build(request)?;
        let has_waves = self.orbitals_for(&model, request) == Orbitals::PlaneWaves;
        let fermions = Fermions {
            orbitals: model.sites(),
            spins: if model.conserves_spin { Spins::Restricted } else { Spins::Unconserved },
            on_lattice: true,
            waves: model.cluster().filter(|_| has_waves).cloned().map(Arc::new),
            replaces_waves: self.orbitals == Orbitals::PlaneWaves && !has_waves,
            is_twisted: model.cluster().is_some_and(Cluster::is_twisted),
        };
        let notes = self
            .notes(&model, request)
            .into_iter()
            .chain(fermions.gauge_note(&model.couplings.terms))
            .collect();
        let mut system = fermions.system_for(request, model.energy_unit())?;
        if model.geometry.is_built_in() && request.irrep.is_none() {
            let saving = "name a symmetric `momentum` and an `irrep`, which on a periodic cluster gives the smallest sector";
            system.savings.insert(0, saving);
        }
        let hopping = model.largest_given_hopping().unwrap_or(model.energy_unit());
        let (is_open, is_unnamed) =
            (system.leaves_sz_open(), request.momentum.is_none() && request.irrep.is_none());
        let reverses = || model.h.commutes_with(&Symmetry::time_reversal(model.sites()));
        let system = System {
            has_spin_flip: is_open && model.has_spin_flip,
            has_time_reversal: is_open && is_unnamed && !model.has_spin_flip && reverses(),
            theorem: "Lieb's theorem",
            field,
            offset,
            fine_structure: model.superexchange(),
            weak_terms: model.weak_terms(),
            slight_asymmetry: model.slight_asymmetry(),
            interaction: model.largest_interaction(),
            broadening: (BROADENING * hopping).max(LEAST_BROADENING * model.largest_interaction()),
            sparse: way_to_sparse(&model, has_waves, request),
            selects_sectors: true,
            notes,
            ..system
        };
        Ok(system.on(Arc::new(model)))
    }

    fn sectors(&self, request: &Request) -> Result<Vec<Splittable>> {
        if !self.has_two_strings() {
            return self.one_space(request)?.sectors(request);
        }
        let model = Arc::new(self.build(request)?.model);
        super::splitting::sectors(&model, self.orbitals_for(&model, request), request)
    }

    /// Naming the electrons of each spin asks for two strings, unless some states are forbidden.
    fn check_charges(&self, charges: Charges) -> Result<()> {
        let is_plain = charges.particles.zip(charges.twice_sz).is_some()
            && self.occupancy == Occupancy::Free
            && self.local_moments.is_empty();
        let help = "name `electrons` in place of `up` and `down`, which allows any terms";
        match is_plain && !self.has_two_strings() {
            true => self.couplings.terms.fit_for_h(self.sites()?).map(drop).map_err(|error| error.help(help)),
            false => Ok(()),
        }
    }

    /// The particle-hole operation P gives P H P⁻¹ = H + μ (N − sites), and turns doubly occupied sites into empty ones.
    fn equivalents(&self, request: &Request, fillings: &[Charges]) -> Option<Vec<Equivalent>> {
        let model = self.has_two_strings().then(|| self.build(request))?.ok()?.model;
        let (mu, sites) = (model.hole_potential()?, model.sites());
        let of_holes = |&charges: &Charges| {
            let (Electrons { up, down }, excess) = (charges.into(), charges.count() - sites as f64);
            Equivalent {
                charges: Electrons::new(sites - down, sites - up).into(),
                energy: mu * excess,
                doubles: -excess,
            }
        };
        Some(fillings.iter().map(of_holes).collect())
    }

    fn hops(&self) -> Result<Vec<Hop>, &'static str> {
        let creator = |site: usize, spin: Spin| match self.occupancy {
            _ if self.local_moments.contains(&site) => None,
            Occupancy::Spinless => (spin == Spin::Up).then(|| Operator::cdag(site, None)),
            _ => Some(Operator::cdag(site, spin)),
        };
        self.couplings.hops(&self.geometry().map_err(|_| "the model is not valid")?, creator)
    }

    fn twisted(&self, turns: &[f64]) -> Option<Arc<dyn Model>> {
        Some(Arc::new(Self { shape: self.shape.twisted(turns)?, built: Default::default(), ..self.clone() }))
    }

    fn arena(&self, request: &Request, start: &dyn Subspace, drives: &[Lowered]) -> Result<Arena> {
        if !self.has_two_strings() {
            return self.one_space(&Request { keeps_offset: true, ..request.clone() })?.arena(start, drives);
        }
        let Built { model, offset, .. } = self.build(request)?;
        Ok(Arc::new(model).arena(offset, start, drives))
    }

    fn one_body(&self, _: &Request) -> Option<OneBody> {
        let geometry = self.geometry().ok()?;
        let (h, _) = self.couplings.clone().with_uniform_terms(geometry.sites).operator(&geometry);
        let mut part = h.one_body();
        for terms in [&mut part.hops, &mut part.pairs] {
            terms.retain(|(modes, _)| !modes.iter().any(|mode| self.local_moments.contains(&(mode / 2))));
            terms.retain(|(modes, _)| {
                self.occupancy != Occupancy::Spinless || modes.iter().all(|mode| mode % 2 == 0)
            });
        }
        Some(OneBody { is_projected: self.occupancy == Occupancy::NoDoubles, ..part })
    }

    fn in_one_space(&self) -> Option<Arc<dyn Model>> {
        self.has_two_strings().then(|| Arc::new(Self { is_in_one_space: true, ..self.clone() }) as _)
    }

    fn on_sites(&self) -> Option<Arc<dyn Model>> {
        (self.orbitals != Orbitals::Sites)
            .then(|| Arc::new(Self { orbitals: Orbitals::Sites, ..self.clone() }) as _)
    }
}

/// The settings that select sparse storage, or why there are none.
fn way_to_sparse(model: &SiteModel, has_waves: bool, request: &Request) -> Result<&'static str> {
    let on_sites = "sparse storage needs the momentum basis, since no state is sparse on sites";
    match request.irrep {
        _ if request.charges.twice_sz.is_none() || request.charges.particles.is_none() => {
            Err(Error::at(Key::Storage, "sparse storage needs `up` and `down`"))
        }
        None if has_waves => Ok("storage = \"sparse\""),
        _ if has_waves => Err(Error::no_sparse(Key::Irrep, "fix a lattice's irrep")),
        None if !request.is_sparse && model.has_plane_wave_terms() && model.check_translations().is_ok() => {
            Ok("basis = \"momentum\" and storage = \"sparse\"")
        }
        _ => Err(Error::at(Key::Storage, on_sites).help("add basis = \"momentum\" under [hubbard]")),
    }
}

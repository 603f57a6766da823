//! From the couplings to H, and what the planner is told of it.

use std::sync::Arc;

use fock::{Electrons, Fermions, Spins};
use hilbert::operator::Spin;
use hilbert::{
    Charges, Current, Equivalent, Error, Key, Model, Note, Offset, Request, Result, Splittable, System,
    warning,
};
use lattice::{Cluster, Geometry, OnLattice, Orbitals, Shape};

use super::builder::Hubbard;
use crate::{Couplings, SiteModel};

/// A custom cluster has at most so many bonds, and fewer if they carry V or J, which bring many more terms.
const MAX_BONDS: usize = 1 << 18;
const MAX_INTERACTING_BONDS: usize = 1 << 15;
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

impl Hubbard {
    /// Each key gives up its share of the offset before it is added to another.
    pub(super) fn build(&self, request: &Request) -> Result<Built> {
        let whole = self.with(self.couplings.clone(), request.charges.into())?;
        if request.keeps_offset {
            return Ok(whole);
        }
        let (scale, mut couplings) = (whole.model.largest_move(), self.couplings.clone());
        let potential = Offset::shared(couplings.onsite.iter().copied(), scale);
        couplings.onsite.iter_mut().for_each(|energy| *energy -= potential);
        let offset = Offset { potentials: [potential; 2], ..couplings.terms.take_constant(scale) }
            + couplings.terms.take_uniform(whole.model.sites(), &Spin::BOTH, scale);
        let mut built =
            if offset == Offset::default() { whole } else { self.with(couplings, request.charges.into())? };
        built.offset = offset + built.model.take_uniform(scale);
        Ok(built)
    }

    fn with(&self, couplings: Couplings, electrons: Electrons) -> Result<Built> {
        let sites = self.sites()?;
        let Couplings { t, t_prime, u, v, j, onsite, terms, .. } = &couplings;
        if ![0, 1, self.orbitals_of_a_cell(), sites].contains(&onsite.len()) {
            return Err(Error::at(Key::Onsite, "`onsite` needs one energy for each site"));
        } else if ![t_prime, v, j]
            .into_iter()
            .chain(t)
            .chain(u)
            .chain(onsite)
            .all(|energy| energy.abs() <= 1e100)
        {
            return Err(Error::at(Key::Lattice, "every coupling must be finite, and at most 1e100 in size"));
        }
        let (terms, field) = terms.fit_for_h(sites)?.with_fixed_sz(sites, electrons);
        let couplings = Couplings { terms, ..couplings.clone() };
        let fewer = "for a Wannier file, drop the weakest with `wannier_cutoff`";
        let bonds = sites / self.orbitals_of_a_cell() * self.hoppings.len();
        let most = if [*v, *j] == [0.0; 2] { MAX_BONDS } else { MAX_INTERACTING_BONDS };
        let model = match &self.shape {
            _ if bonds > most => {
                return Err(Error::at(Key::Lattice, format!("{bonds} bonds are over the limit of {most}"))
                    .help(fewer));
            }
            Shape::Cell(unit, cell, boundaries) => {
                match (Cluster::new(unit.clone(), cell, boundaries)?, unit.lattice()) {
                    (cluster, Some(_)) => SiteModel::on_cluster(cluster, &couplings),
                    (cluster, None) => {
                        SiteModel::new(Geometry::periodic(cluster, self.hoppings.clone()), &couplings)
                    }
                }
            }
            _ if (&t[..], *t_prime) != (&[1.0], 0.0) => {
                return Err(Error::at(Key::Bonds, "on a graph, each bond has its own t"));
            }
            Shape::Graph(sites) => SiteModel::new(Geometry::graph(*sites, self.hoppings.clone()), &couplings),
        };
        let model = model.map_err(|error| error.help(fewer))?;
        Ok(Built { model, field, offset: Offset::default() })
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
        let wrapping = model.wrapping;
        let known = [
            (wrapping.merged, "several bonds wrap onto the same pair of sites, and add up"),
            (wrapping.dropped_hop, "a bond from a site to itself is dropped"),
            (
                wrapping.dropped_interaction,
                "a bond from a site to itself keeps its hop, and carries no V or J",
            ),
            (
                self.orbitals_for(model, request) != self.orbitals,
                "the momentum basis takes only hops and densities that are the same for both spins, so this job is solved in the site basis, which has the same states",
            ),
        ];
        known.into_iter().filter(|note| note.0).map(|note| warning(note.1)).collect()
    }
}

impl Model for Hubbard {
    fn system(&self, request: &Request) -> Result<System> {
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
        let mut system = fermions.system(request.charges.into(), model.energy_unit())?;
        if model.geometry.is_built_in() && request.irrep.is_none() {
            let saving = "name a symmetric `momentum` and an `irrep`, which on a periodic cluster gives the smallest sector";
            system.savings.insert(0, saving);
        }
        let hopping = model.largest_given_hopping().unwrap_or(model.energy_unit());
        let system = System {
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
        let model = Arc::new(self.build(request)?.model);
        super::splitting::sectors(&model, self.orbitals_for(&model, request), request)
    }

    /// The particle-hole operation P gives P H P⁻¹ = H + μ (N − sites), and turns doubly occupied sites into empty ones.
    fn equivalents(&self, request: &Request, fillings: &[Charges]) -> Option<Vec<Equivalent>> {
        let model = self.build(request).ok()?.model;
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

    fn currents(&self, request: &Request) -> Result<Vec<Current>, &'static str> {
        let model = self.build(request).map_err(|_| "the model is not valid")?.model;
        Ok((0..model.axes_of_current()?).map(|axis| model.current(axis)).collect())
    }

    fn on_sites(&self) -> Option<Arc<dyn Model>> {
        Some(Arc::new(Self { orbitals: Orbitals::Sites, ..self.clone() }))
    }
}

/// The settings that select sparse storage, or why there are none.
fn way_to_sparse(model: &SiteModel, has_waves: bool, request: &Request) -> Result<&'static str> {
    let on_sites = "sparse storage needs the momentum basis, since no state is sparse on sites";
    match request.irrep {
        None if has_waves => Ok("storage = \"sparse\""),
        _ if has_waves => Err(Error::no_sparse(Key::Irrep, "fix a lattice's irrep")),
        None if !request.is_sparse && model.has_plane_wave_terms() && model.check_translations().is_ok() => {
            Ok("basis = \"momentum\" and storage = \"sparse\"")
        }
        _ => Err(Error::at(Key::Storage, on_sites).help("add basis = \"momentum\" under [hubbard]")),
    }
}

//! What the planner is told of a model.

use std::sync::{Arc, PoisonError};

use hilbert::{
    Charges, Error, Key, Label, LabelledSector, Model, Offset, Parity, Partner, Request, Result, Space,
    SpinSymmetry, Splittable, Splitting, Symmetry, System,
};
use itertools::{Itertools, iproduct};
use lattice::{Cluster, ColouredGraph, Family, Invariance, OnLattice, Selection, Split, Workload};

use super::sector::SiteSector;
use super::site_model::{Description, Parts, SiteModel};
use crate::space::Filling;
use crate::states::SiteSpace;
use crate::storage::StoredSymmetry;

/// The default half width of a line, as a share of the unit,
const BROADENING: f64 = 0.1;
/// and at least this share of the interaction, since a Lanczos run takes steps in proportion to their ratio.
const LEAST_BROADENING: f64 = 1e-4;
/// A graph is split until its sectors have about so many states.
const LEAST_STATES: f64 = 64.0;

impl Parts {
    /// Refuses a charge that H does not conserve.
    fn check(&self, Request { charges, parity, .. }: &Request) -> Result<()> {
        let sites = &self.given.sites;
        let (number, word) = if sites.has_fermions {
            ("sector.electrons", "electrons")
        } else {
            ("sector.particles", "particles")
        };
        let refusal = |key: &'static str, what: &str, help: &str| {
            Err(Error::at(Key::Other(key), format!("this H does not conserve {what}")).help(help))
        };
        let anyway = "whatever H does conserve is used anyway";
        match *charges {
            Charges { particles: Some(_), twice_sz } if !self.conserves.particles => {
                let key = if twice_sz.is_some() { "sector.up" } else { number };
                refusal(
                    key,
                    "the number of particles",
                    &format!("write {word} = \"all\" under [sector]; {anyway}"),
                )
            }
            Charges { particles: Some(_), twice_sz: Some(_) } if !self.conserves.sz => refusal(
                "sector.up",
                "the electrons of each spin",
                &format!("name their sum as `electrons`; {anyway}"),
            ),
            Charges { twice_sz: Some(_), .. } if !self.conserves.sz => {
                refusal("sector.Sz", "`Sz`", &format!("remove it; {anyway}"))
            }
            Charges { twice_sz: Some(_), particles: None } if sites.states((*charges).into()) == 0.0 => {
                let most = 0.5 * sites.twice_spin() as f64;
                Err(Error::at(Key::Other("sector.Sz"), format!("these spins cannot have {charges}"))
                    .help(format!("`Sz` runs from -{most} to {most} in steps of 1")))
            }
            _ if parity.is_some() && !(self.conserves.parity && sites.has_particles()) => refusal(
                number,
                "whether the number of particles is even or odd",
                &format!("write {word} = \"all\""),
            ),
            _ => Ok(()),
        }
    }

    /// The sectors of the permutations. They are the same at all charges.
    fn families(&self, request: &Request) -> Result<Arc<Vec<Family>>> {
        let (sites, states) = (self.given.sites.clone(), self.given.sites.states(Filling::default()));
        // A double group has every action on the configurations twice. An element that only gives them different phases would
        // make all orbits short, so it counts as too many to be taken.
        let doubling = 1 + usize::from(self.turns_spins());
        let fixed_share = move |g: &Symmetry| match sites.fixed_share(g) {
            1.0 if !g.turn.is_none() || !(0..g.sites()).map(|site| g.sign(site)).all_equal() => 4.0,
            share => share / doubling as f64,
        };
        let order = ((states / LEAST_STATES) as usize).saturating_mul(doubling);
        let selection = Selection {
            momentum: request.momentum.clone(),
            irrep: request.irrep.as_ref().map(ToString::to_string),
            split: if request.splitting == Splitting::AsNamed { Split::None } else { Split::Irreps },
            keeps_irreps_apart: request.per_sector,
            reversal: request.reversal,
            workload: Some(Workload {
                order,
                fixed_share: Arc::new(fixed_share),
                reads_amplitudes: request.reads_amplitudes,
            }),
            ..Selection::default()
        };
        let known = || self.families.lock().unwrap_or_else(PoisonError::into_inner);
        let found = known().iter().find(|known| known.0.is_like(&selection)).map(|known| known.1.clone());
        found.map(Ok).unwrap_or_else(|| {
            let families = Arc::new(lattice::families(self, &selection)?);
            Ok(known().push_mut((selection, families)).1.clone())
        })
    }

    /// What splits the states beside the permutations and the planner's parities: the parity of Sz or of the particles, or else a flip whose
    /// eigenvalues are ±i. Each comes with the number that results have for it.
    fn halves(&self, request: &Request) -> Vec<(Option<usize>, Option<Parity>, Option<Parity>)> {
        let (sites, both) = (&self.given.sites, [Parity::Even, Parity::Odd].into_iter().enumerate());
        let is_open = Filling::from(request.charges).parity_on(sites).is_none()
            && (request.splitting != Splitting::AsNamed || request.parity.is_some());
        let both = both.filter(|(_, parity)| request.parity.is_none_or(|named| named == *parity));
        match self.conserves {
            conserves if is_open && conserves.parity => {
                both.map(|(bit, parity)| (Some(bit), Some(parity), None)).collect()
            }
            conserves if is_open && conserves.flip && sites.twice_spin() % 2 == 1 => {
                both.map(|(bit, flip)| (Some(2 * bit), None, Some(flip))).collect()
            }
            _ => vec![(None, None, None)],
        }
    }
}

impl Model for SiteModel {
    fn system(&self, request: &Request) -> Result<System> {
        let (model, charges) = (&self.0, request.charges);
        model.check(request)?;
        let (Description { sites, geometry, potential, .. }, scales) = (&model.given, model.scales);
        let space = SiteSpace::new(sites.clone(), geometry.cluster.as_ref().is_some_and(Cluster::is_twisted));
        let conserved = |all: Charges| Charges {
            particles: all.particles.filter(|_| model.conserves.particles),
            twice_sz: all.twice_sz.filter(|_| model.conserves.sz),
        };
        let fillings = space.fillings(charges.particles).into_iter().map(conserved).unique();
        let notes = model.given.notes.iter().cloned().chain(space.gauge_note(&model.given.terms)).collect();
        let mut savings = vec!["take fewer sites"];
        if model.conserves.sz && !sites.has_particles() && charges.twice_sz.is_none() {
            savings.insert(0, "name a large `Sz`, if the states that you want have one");
        }
        if geometry.is_built_in() && request.irrep.is_none() {
            savings.insert(0, "name a symmetric `momentum` and an `irrep`, which on a periodic cluster gives the smallest sector");
        }
        let system = System {
            fillings: fillings.filter(|&filling| request.meets(filling)).collect(),
            spin: match model.given.sites.twice_spin() {
                0 => SpinSymmetry::Undefined("particles without a spin"),
                _ if model.conserves.spin => SpinSymmetry::Conserved,
                _ => SpinSymmetry::Broken,
            },
            has_spin_flip: model.conserves.flip,
            has_time_reversal: model.conserves.reversal
                && request.momentum.is_none()
                && request.irrep.is_none(),
            theorem: if sites.has_particles() {
                "The theorem of Perron and Frobenius"
            } else {
                "Marshall's sign rule"
            },
            field: model.field,
            offset: Offset {
                constant: if request.keeps_offset { 0.0 } else { model.offset },
                potentials: [*potential; 2],
                repulsion: 0.0,
            },
            fine_structure: scales.fine_structure,
            weak_terms: scales.weak_terms,
            slight_asymmetry: scales.slight_asymmetry,
            interaction: scales.interaction,
            broadening: (BROADENING * scales.unit).max(LEAST_BROADENING * scales.interaction),
            selects_sectors: true,
            savings,
            notes,
            ..System::new(model.given.sites.count(), charges, Arc::new(space), scales.unit)
        };
        Ok(system.on(model.clone()))
    }

    fn sectors(&self, request: &Request) -> Result<Vec<Splittable>> {
        let (model, is_complex) = (&self.0, !self.0.given.h.is_real());
        let constant = model.field * request.charges.sz()
            + model.constant
            + if request.keeps_offset { model.offset } else { 0.0 };
        let families = model.families(request)?;
        let labelled = |((parities, parity, flip), family): (_, &Family)| {
            let invariance =
                Invariance::real_if_possible(family.group.clone(), is_complex, family.conjugations.iter());
            let filling = Filling { charges: request.charges, parity };
            let symmetry = StoredSymmetry::new(model.given.sites.clone(), invariance, filling, flip);
            let partner =
                |own: &Partner| Partner { label: Label { parities, ..own.label.clone() }, ..own.clone() };
            Splittable::from(LabelledSector {
                sector: Arc::new(SiteSector::new(model.clone(), symmetry, constant)),
                partners: family.partners.iter().map(partner).collect(),
                unsplit: family.unsplit.clone(),
            })
        };
        Ok(iproduct!(model.halves(request), families.iter()).map(labelled).collect())
    }
}

//! What the planner is told of a model.

use std::sync::{Arc, PoisonError};

use hilbert::{
    Charges, Error, Key, Label, LabelledSector, Model, Offset, Parity, Partner, Request, Result, Space,
    SpinSymmetry, Splittable, Splitting, Symmetry, System,
};
use itertools::{Itertools, iproduct};
use lattice::{Cluster, Family, Invariance, OnLattice, Selection, Split, Workload};

use super::sector::SiteSector;
use super::site_model::{Parts, SiteModel};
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
    fn check(&self, charges: Charges) -> Result<()> {
        let refusal = |key: &'static str, what: &str| {
            let error = Error::at(Key::Other(key), format!("this H does not conserve {what}"));
            Err(error.help("remove it; whatever H does conserve is used anyway"))
        };
        match charges {
            Charges { twice_sz: Some(_), .. } if !self.conserves.sz => refusal("sector.Sz", "`Sz`"),
            Charges { twice_sz: Some(_), particles: None }
                if self.given.sites.states(charges.into()) == 0.0 =>
            {
                let most = 0.5 * self.given.sites.twice_spin() as f64;
                Err(Error::at(Key::Other("sector.Sz"), format!("these spins cannot have {charges}"))
                    .help(format!("`Sz` runs from -{most} to {most} in steps of 1")))
            }
            Charges { particles: Some(_), .. } if !self.conserves.particles => {
                refusal("sector.up", "a number of particles")
            }
            _ => Ok(()),
        }
    }

    /// The sectors of the permutations. They are the same at all charges.
    fn families(&self, request: &Request) -> Result<Arc<Vec<Family>>> {
        let (sites, states) = (self.given.sites.clone(), self.given.sites.states(Filling::default()));
        let fixed_share = move |g: &Symmetry| {
            let cycles = sites.cycles(sites.all(), |site| g.at(site));
            sites.traces(Filling::default(), &cycles, false).values().sum::<f64>().abs() / states
        };
        let order = (states / LEAST_STATES) as usize;
        let selection = Selection {
            momentum: request.momentum.clone(),
            irrep: request.irrep.as_ref().map(ToString::to_string),
            split: if request.splitting == Splitting::AsNamed { Split::None } else { Split::Irreps },
            keeps_irreps_apart: request.per_sector,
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

    /// What splits the states beside the permutations and the planner's parities: the parity of Sz, or else a flip whose
    /// eigenvalues are ±i. Each comes with the number that results have for it.
    fn halves(&self, request: &Request) -> Vec<(Option<usize>, Option<Parity>, Option<Parity>)> {
        let (sites, both) = (&self.given.sites, [Parity::Even, Parity::Odd].into_iter().enumerate());
        let is_open = Filling::from(request.charges).parity_on(sites).is_none()
            && request.splitting != Splitting::AsNamed;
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
        model.check(charges)?;
        let (sites, geometry, unit) = (model.given.sites.clone(), &model.given.geometry, model.energy_unit());
        let space =
            SiteSpace { sites, is_twisted: geometry.cluster.as_ref().is_some_and(Cluster::is_twisted) };
        let conserved = |all: Charges| Charges {
            particles: all.particles.filter(|_| model.conserves.particles),
            twice_sz: all.twice_sz.filter(|_| model.conserves.sz),
        };
        let fillings = space.fillings(charges.particles).into_iter().map(conserved).unique();
        let notes = model.given.notes.iter().cloned().chain(space.gauge_note(&model.given.terms)).collect();
        let mut savings = vec!["take fewer sites"];
        if model.conserves.sz && charges.twice_sz.is_none() {
            savings.insert(0, "name a large `Sz`, if the states that you want have one");
        }
        if geometry.is_built_in() && request.irrep.is_none() {
            savings.insert(0, "name a symmetric `momentum` and an `irrep`, which on a periodic cluster gives the smallest sector");
        }
        let system = System {
            fillings: fillings.filter(|filling| !filling.excludes(charges)).collect(),
            spin: match model.given.sites.twice_spin() {
                0 => SpinSymmetry::Undefined("particles without a spin"),
                _ if model.conserves.spin => SpinSymmetry::Conserved,
                _ => SpinSymmetry::Broken,
            },
            has_spin_flip: model.conserves.flip,
            field: model.field,
            offset: Offset {
                constant: if request.keeps_offset { 0.0 } else { model.constant },
                ..Offset::default()
            },
            fine_structure: model.fine_structure(),
            weak_terms: model.weak_terms(),
            slight_asymmetry: model.slight_asymmetry(),
            interaction: model.largest_interaction(),
            broadening: (BROADENING * unit).max(LEAST_BROADENING * model.largest_interaction()),
            selects_sectors: true,
            savings,
            notes,
            ..System::new(model.given.sites.count(), charges, Arc::new(space), unit)
        };
        Ok(system.on(model.clone()))
    }

    fn sectors(&self, request: &Request) -> Result<Vec<Splittable>> {
        let (model, is_complex) = (&self.0, !self.0.given.h.is_real());
        let constant =
            model.field * request.charges.sz() + if request.keeps_offset { model.constant } else { 0.0 };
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

//! The charges and the symmetry in which a state evolves.

use std::sync::Arc;

use hilbert::operator::{Lowered, Symbol};
use hilbert::{Arena, Change, Charges, Error, Key, Result, Sector, Subspace, Symmetry};
use lattice::Geometry;
use num_complex::Complex64;

use super::sector::SiteSector;
use super::site_model::{Description, Measure, SiteModel};
use crate::operator::SiteOperator;
use crate::space::{Filling, Kind, Sites};
use crate::states::SiteSubspace;
use crate::storage::StoredSymmetry;

#[doc(hidden)]
impl SiteModel {
    fn of_operator(sites: &Arc<Sites>, operator: &SiteOperator) -> Result<Self> {
        Self::new(Description {
            sites: sites.clone(),
            geometry: Geometry::graph(sites.count(), Vec::new()),
            bond_names: Vec::new(),
            h: operator.clone(),
            terms: SiteOperator::default(),
            field: 0.0,
            potential: 0.0,
            measure: Measure::OfSpins(0.0),
            notes: Vec::new(),
        })
    }

    /// H without its constant.
    fn whole(&self) -> SiteOperator {
        let mut whole = self.0.given.h.clone();
        if self.0.field != 0.0 {
            whole += SiteOperator::total(&self.0.given.sites, Symbol::Sz) * Complex64::from(self.0.field);
        }
        whole
    }

    fn sector_in(&self, symmetry: &StoredSymmetry, constant: f64) -> Arc<dyn Sector> {
        let constant = constant + self.0.constant + self.0.field * symmetry.filling.charges.sz();
        Arc::new(SiteSector::new(self.0.clone(), symmetry.clone(), constant))
    }

    /// The model must leave out no potential, and have the sites of the start.
    pub fn arena(&self, start: &dyn Subspace, drives: &[Lowered]) -> Result<Arena> {
        let SiteSubspace(own) =
            start.downcast().ok_or_else(|| Error::input("the state is of another model"))?;
        let (sites, h) = (&own.sites, self.whole());
        let all = || [&h].into_iter().chain(drives.iter().map(|drive| drive.downcast::<SiteOperator>()));
        let keeps = |part: fn(Change) -> isize| {
            all().all(|one| one.terms().all(|term| part(one.change_of(term.0)) == 0))
        };
        let charges = Charges {
            particles: own.filling.charges.particles.filter(|_| keeps(|change| change.particles)),
            twice_sz: own.filling.charges.twice_sz.filter(|_| keeps(|change| change.twice_sz)),
        };
        if charges.particles.is_none() && matches!(sites.kind(0), Kind::FreeBosons(_)) {
            return Err(Error::at(
                Key::Other("max_occupation"),
                "a drive that changes the number of bosons needs a `max_occupation`",
            ));
        }
        let has_parity = all().all(|one| !one.terms().any(|term| one.changes_parity(term.0)));
        let parity = own
            .filling
            .parity_on(sites)
            .filter(|_| has_parity && Filling::from(charges).parity_on(sites).is_none());
        let commutes = |g: &Symmetry| all().all(|one| one.commutes_with(g));
        // Where Sz is definite, the field is a number that a flip leaves alone.
        let flips = |one: &SiteOperator| one.commutes_with(&sites.flip());
        let flip = own.flip.filter(|_| match charges.twice_sz {
            Some(_) => flips(&self.0.given.h) && all().skip(1).all(flips),
            None => !sites.has_particles() && all().all(flips),
        });
        let symmetry = StoredSymmetry::new(
            sites.clone(),
            own.invariance.commuting(&commutes),
            Filling { charges, parity },
            flip,
        );
        let of_drive = |drive| {
            Self::of_operator(sites, drive).map(|model| Some(model.sector_in(&symmetry, model.0.offset)))
        };
        Ok(Arena {
            h: self.sector_in(&symmetry, 0.0),
            offset: self.0.offset,
            drives: all().skip(1).map(of_drive).collect::<Result<_>>()?,
            subspace: Arc::new(SiteSubspace(symmetry)),
        })
    }
}

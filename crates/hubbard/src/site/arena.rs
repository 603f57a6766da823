//! The symmetry in which a state of two strings evolves.

use std::sync::Arc;

use fock::operator::FermionOperator;
use hilbert::operator::Lowered;
use hilbert::{Arena, Offset, Parities, Sector, Subspace};
use lattice::{Geometry, Invariance};

use super::sector::SiteSector;
use super::storage::symmetry::StoredSymmetry;
use super::subspace::SiteSubspace;
use crate::{Couplings, SiteModel};

impl SiteModel {
    /// A model whose H is only an operator, if the product can apply that.
    fn of_operator(sites: usize, operator: &FermionOperator) -> Option<Arc<Self>> {
        let couplings = Couplings { terms: operator.fit_for_h(sites).ok()?, ..Couplings::default() };
        Self::new(Geometry::graph(sites, Vec::new()), &couplings).ok().map(Arc::new)
    }

    /// The drives must keep the electrons of each spin.
    pub(crate) fn arena(self: Arc<Self>, offset: Offset, start: &dyn Subspace, drives: &[Lowered]) -> Arena {
        let (sites, charges) = (self.sites(), start.charges());
        let trivial = || StoredSymmetry::new(Invariance::trivial(sites));
        let own = start.downcast::<SiteSubspace>().map_or_else(trivial, |start| start.symmetry.clone());
        let operators = || drives.iter().map(|drive| drive.downcast::<FermionOperator>());
        let invariance =
            own.commuting(&|g| self.h.commutes_with(g) && operators().all(|drive| drive.commutes_with(g)));
        let models = Vec::from_iter(operators().map(|drive| Self::of_operator(sites, drive)));
        let flips = self.has_spin_flip && operators().all(FermionOperator::has_spin_flip);
        // Every product must know the operation as its own.
        let conjugates = |sublattice: &&_| {
            let has_it = |model: &Self| model.sublattice().as_ref() == Some(*sublattice);
            has_it(&self) && models.iter().all(|model| model.as_deref().is_some_and(has_it))
        };
        let sublattice = own.sublattice().filter(conjugates).cloned();
        let parities = Parities {
            spin_flip: own.parities.spin_flip.filter(|_| flips),
            particle_hole: own.parities.particle_hole.filter(|_| sublattice.is_some()),
        };
        let symmetry = StoredSymmetry::new(invariance).with_parities(parities, sublattice);
        let sector =
            |model: Arc<Self>| Arc::new(SiteSector { model, symmetry: symmetry.clone() }) as Arc<dyn Sector>;
        Arena {
            subspace: Arc::new(SiteSubspace::new(symmetry.clone(), charges)),
            drives: models.into_iter().map(|model| model.map(sector)).collect(),
            h: sector(self),
            offset: offset.at(charges),
        }
    }
}

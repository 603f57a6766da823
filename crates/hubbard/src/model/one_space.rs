//! Electrons that two strings cannot hold: those with forbidden states, and those whose H turns spins or makes pairs.
//! They get one local space on each site.

use std::sync::Arc;

use fock::operator::{Factor, FermionOperator};
use hilbert::operator::{Budget, Spin, Symbol};
use hilbert::{Error, Key, Offset, Request, Result, warning};
use itertools::Itertools;
use lattice::Orbitals;
use num_complex::Complex64;
use sites::{Description, Kind, Measure, Scales, SiteModel, SiteOperator, Sites};

use super::builder::{Hubbard, Occupancy};
use crate::terms::Couplings;

/// The terms that can act where each site is of its kind, as products of symbols.
fn products<'a>(
    operator: &'a FermionOperator,
    kinds: &'a [Kind],
) -> impl Iterator<Item = (Complex64, Vec<Symbol>)> {
    let symbol = |factor: &Factor| match factor.creates() {
        true => Symbol::Create(factor.orbital(), Some(factor.spin())),
        false => Symbol::Annihilate(factor.orbital(), Some(factor.spin())),
    };
    let is_forbidden = |product: &[Factor], factor: &Factor| {
        let there = product.iter().filter(|other| other.orbital() == factor.orbital());
        match kinds[factor.orbital()] {
            Kind::Moment => there.clone().count() != 2 || there.map(|other| other.creates()).all_equal(),
            kind => kind == Kind::Spinless && factor.spin() == Spin::Down,
        }
    };
    let allowed =
        operator.terms().filter(move |term| !term.0.iter().any(|factor| is_forbidden(term.0, factor)));
    allowed.map(move |(product, z)| (z, product.iter().map(symbol).collect()))
}

impl Hubbard {
    /// Whether two strings, of up and of down electrons, can hold its states and apply its H.
    #[doc(hidden)]
    pub fn has_two_strings(&self) -> bool {
        let Couplings { terms, field: [x, y, _], spin_orbit, spinors, .. } = &self.couplings;
        (self.occupancy, self.is_in_one_space, [*x, *y]) == (Occupancy::Free, false, [0.0; 2])
            && self.local_moments.is_empty()
            && spin_orbit.iter().all(|shell| shell.strength == 0.0)
            && spinors.iter().all(|[to, from]| to == from)
            && terms
                .terms()
                .all(|(product, _)| product.len() <= 4 && fock::operator::added(product) == [0; 2])
    }

    fn kinds(&self, sites: usize) -> Result<Vec<Kind>> {
        let mut kinds = vec![
            match self.occupancy {
                Occupancy::Free => Kind::Electrons,
                Occupancy::NoDoubles => Kind::NoDoubles,
                Occupancy::Spinless => Kind::Spinless,
            };
            sites
        ];
        for &site in &self.local_moments {
            let lacking =
                || Error::at(Key::Other("local_moments"), format!("there is no site {site} with a spin"));
            *kinds.get_mut(site).filter(|kind| **kind != Kind::Spinless).ok_or_else(lacking)? = Kind::Moment;
        }
        Ok(kinds)
    }

    fn lowered(&self, sites: &Arc<Sites>, operator: &FermionOperator) -> Result<SiteOperator> {
        SiteOperator::of_products(
            sites,
            products(operator, &self.kinds(sites.count())?),
            &mut Budget::unlimited(),
        )
    }

    /// With `has_offset`, H leaves out a large energy that all sites share.
    fn build_in_one_space(&self, has_offset: bool) -> Result<SiteModel> {
        let (geometry, mut couplings) = (self.geometry()?, self.couplings.clone());
        let (kinds, written) = (self.kinds(geometry.sites)?, std::mem::take(&mut couplings.terms));
        let sites = Sites::new(&kinds)?;
        couplings.v -= if self.occupancy == Occupancy::NoDoubles { 0.25 * couplings.j } else { 0.0 };
        let field = -std::mem::take(&mut couplings.field[2]);
        couplings = couplings.with_uniform_terms(geometry.sites);
        let hop = geometry.hoppings.iter().map(|hopping| hopping.amplitude.norm()).fold(0.0, f64::max);
        let potential = if has_offset { Offset::shared(couplings.onsite.iter().copied(), hop) } else { 0.0 };
        couplings.onsite.iter_mut().for_each(|energy| *energy -= potential);
        let (h, wrapping) = couplings.operator(&geometry);
        let mut whole = h.clone();
        whole += written.clone();
        whole += (0..geometry.sites).map(FermionOperator::sz).sum::<FermionOperator>() * field;
        let is_idle = |bond: lattice::Bond<'_>| {
            let [i, j] = bond.sites;
            i != j
                && bond.hopping.amplitude != Complex64::ZERO
                && [kinds[i], kinds[j]].contains(&Kind::Moment)
        };
        let notes = [
            (
                geometry.bonds().any(is_idle),
                "hops to and from `local_moments` change nothing, since those always hold one electron",
            ),
            (
                self.orbitals == Orbitals::PlaneWaves,
                "this model is solved in the site basis, which has the same states as the momentum basis",
            ),
        ];
        SiteModel::new(Description {
            h: self.lowered(&sites, &h)?,
            terms: self.lowered(&sites, &written)?,
            measure: Measure::Known(Scales::of_particles(products(&whole, &kinds))),
            notes: wrapping
                .notes()
                .chain(notes.iter().filter(|note| note.0).map(|note| warning(note.1)))
                .collect(),
            bond_names: Vec::new(),
            sites,
            geometry,
            field,
            potential,
        })
    }

    pub(super) fn one_space(&self, request: &Request) -> Result<&SiteModel> {
        if self.orbitals == Orbitals::PlaneWaves && (request.is_sparse || request.reads_amplitudes) {
            let message = "this model is solved in the site basis, and has no amplitudes in plane waves";
            return Err(Error::at(Key::Basis, message).help("use basis = \"site\""));
        }
        let has_offset = request.may_leave_out_a_potential();
        self.built[usize::from(has_offset)]
            .get_or_init(|| self.build_in_one_space(has_offset))
            .as_ref()
            .map_err(Error::clone)
    }
}

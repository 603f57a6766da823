//! The correlators of one state, or their mean over several.

use std::borrow::Cow;

use hilbert::operator::{Budget, Operator, Terms};
use hilbert::{Correlator, Error, Key, Observable, Result, Tensor};
use itertools::iproduct;
use num_complex::Complex64;

use super::component::{Component, Measurable};
use super::derived::{Derived, Measurement};
use crate::SearchPlan;
use crate::plan::Sites;
use crate::solve::{Eigenvector, Found, Search};

/// So many of a state's determinants are listed.
pub(crate) const LEADING: usize = 10;

/// The components of some stored vectors, whose measurements partners and the states of a level share.
#[derive(Default)]
pub struct Components<'a>(Vec<(&'a Eigenvector, Component)>);

impl<'a> Components<'a> {
    /// The mixture of some of a search's states, if their vectors were kept. Partners follow each other in it.
    pub fn mixture(
        &mut self,
        plan: &'a SearchPlan,
        search: &'a Search,
        states: &[&Found],
    ) -> Option<Mixture<'a>> {
        let mut members = Vec::new();
        for vector in &search.vectors {
            for state in states.iter().filter(|state| vector.is_of(state)) {
                let known = self.0.iter().filter(|known| std::ptr::eq(known.0, vector));
                let nearest = known.min_by_key(|known| known.1.charges() != plan.charges_of(state));
                let member = nearest.map_or_else(
                    || Component::new(plan, vector, state),
                    |known| known.1.partner(plan, state),
                );
                if !self.0.iter().any(|known| known.1.is_partner_of(&member)) {
                    self.0.push((vector, member.clone()));
                }
                members.push(member);
            }
        }
        (members.len() == states.len()).then_some(Mixture { sites: (&plan.system).into(), members })
    }

    /// Frees what has been measured of all other vectors than this state's.
    pub fn keep_only(&mut self, state: &Found) {
        self.0.retain(|known| known.0.is_of(state));
    }
}

/// At least one state, each with its weight.
#[derive(Clone)]
pub struct Mixture<'a, M = Component> {
    pub sites: Sites<'a>,
    pub members: Vec<M>,
}

impl<M: Measurable> Mixture<'_, M> {
    fn weight(&self) -> f64 {
        self.members.iter().map(M::weight).sum()
    }

    pub fn expectation(&self, operator: &dyn Terms) -> Complex64 {
        let weighted = |member: &M| member.weight() * member.expectation(operator);
        self.members.iter().map(weighted).sum::<Complex64>() / self.weight()
    }

    fn expect(&self, operator: &Operator) -> Result<Complex64> {
        Ok(self.expectation(&*self.sites.space.lower(operator, &mut Budget::default())?))
    }

    /// The mean of a correlator, if the basis gives it whole.
    fn whole_correlator(&self, kind: Correlator) -> Option<Cow<'_, Tensor>> {
        if let [only] = &self.members[..] {
            return only.correlator(kind);
        }
        let mut sum = None;
        for member in &self.members {
            let own = member.correlator(kind)?;
            let sum = sum.get_or_insert_with(|| Tensor::zeros(own.orbitals, own.rank));
            sum.values.iter_mut().zip(&own.values).for_each(|(sum, value)| *sum += member.weight() * value);
        }
        let (mut mean, weight) = (sum?, self.weight());
        mean.values.iter_mut().for_each(|value| *value /= weight);
        Some(Cow::Owned(mean))
    }

    /// The mean of a correlator, if need be from one operator for each entry.
    pub fn correlator(&self, kind: Correlator) -> Result<Cow<'_, Tensor>> {
        self.whole_correlator(kind).map(Ok).unwrap_or_else(|| {
            let (n, lacking) =
                (self.sites.count, || Error::at(Key::Measure, "this model has no density matrices"));
            let values =
                iproduct!(0..n, 0..n).map(|(i, j)| self.expect(&kind.operator(i, j).ok_or_else(lacking)?));
            Ok(Cow::Owned(Tensor { orbitals: n, rank: 2, values: values.collect::<Result<_>>()? }))
        })
    }

    /// See [`Derived::sublattices`].
    pub fn sublattices(&self, observable: Observable) -> Result<Vec<(Tensor, f64)>> {
        Derived { sites: self.sites, correlators: &|kind| self.correlator(kind) }.sublattices(observable)
    }

    /// The value of an observable that has been checked. The determinants are those of the first state.
    pub fn value(&self, observable: Observable) -> Result<Measurement<'_>> {
        Ok(match observable {
            Observable::Determinants => {
                let (basis, x) = self.members[0].amplitudes();
                Measurement::Determinants(basis.leading(LEADING, x, self.members[0].operation())?)
            }
            Observable::Own(name) => {
                let operators = self.sites.space.own_observable(name).unwrap_or_default();
                Measurement::List(
                    operators.iter().map(|operator| Ok(self.expect(operator)?.re)).collect::<Result<_>>()?,
                )
            }
            _ => {
                Derived { sites: self.sites, correlators: &|kind| self.correlator(kind) }.value(observable)?
            }
        })
    }
}

//! How to measure many operators in few passes over a state. That depends only on the basis, which keeps it for all its
//! vectors.

use std::collections::BTreeMap;

use hilbert::World;
use num_complex::Complex64;

use super::action::Reader;
use super::means::Prepared;
use crate::operator::{SiteOperator, support};
use crate::space::Mask;

/// A part of an operator on one orbit of supports: its factor, its pass, and those supports.
type Share = (Complex64, usize, Vec<Mask>);

/// One pass measures a part on every orbit of supports.
pub struct Passes {
    passes: Vec<Prepared>,
    /// The constant and the parts of each operator.
    operators: Vec<(Complex64, Vec<Share>)>,
}

impl Passes {
    pub fn new(psi: Reader<'_>, operators: &[SiteOperator]) -> Self {
        let (mut parts, mut passes) =
            (BTreeMap::<Mask, Vec<SiteOperator>>::new(), Vec::<SiteOperator>::new());
        let mut share = |(unit, part): (Complex64, SiteOperator)| {
            let supports = Vec::from_iter(part.split_by(support).into_keys());
            let known = parts.entry(*supports.first()?).or_default();
            let like = known.iter().enumerate().find_map(|(pass, other)| Some((pass, part.ratio(other)?)));
            let (pass, ratio) = like.unwrap_or((known.len(), Complex64::ONE));
            if like.is_none() {
                passes.resize_with(passes.len().max(pass + 1), SiteOperator::default);
                passes[pass] += known.push_mut(part).clone();
            }
            Some((unit * ratio, pass, supports))
        };
        let of_operator = |operator: &SiteOperator| {
            let own = operator
                .split_by(support)
                .into_values()
                .filter(|part| part.coefficient(&[]) == Complex64::ZERO);
            let symmetric = own
                .flat_map(|part| [Complex64::ONE, Complex64::I].into_iter().zip(psi.symmetric_parts(&part)));
            (operator.coefficient(&[]), symmetric.filter_map(&mut share).collect())
        };
        let operators = operators.iter().map(of_operator).collect();
        Self { operators, passes: passes.into_iter().map(|all| Prepared::new(psi.orbits, all)).collect() }
    }

    /// The mean of each operator. Collective.
    pub fn means(&self, psi: Reader<'_>, world: &World) -> Vec<Complex64> {
        let means = Vec::from_iter(self.passes.iter().map(|pass| psi.means(pass, world)));
        let value = |(factor, pass, supports): &Share| {
            factor * supports.iter().filter_map(|own| means[*pass].get(own)).sum::<f64>()
        };
        self.operators
            .iter()
            .map(|(constant, shares)| constant + shares.iter().map(value).sum::<Complex64>())
            .collect()
    }
}

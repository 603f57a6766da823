//! The symmetry of the lowest state, where the signs of its amplitudes are known.
//!
//! Suppose that no element of H off its diagonal is positive, once each configuration has been given the sign (−1)^n,
//! with n the sum of the states' numbers on some set of sites. Suppose too that these elements connect all
//! configurations of a filling. Then the lowest state there is unique, and its amplitudes have just those signs (Perron and
//! Frobenius; Marshall, Proc. R. Soc. A 232, 48, 1955). For a Heisenberg model the set is one of two sublattices, and the
//! lowest state at each Sz has the total spin max(|Sz|, |S_A − S_B|) (Lieb and Mattis, J. Math. Phys. 3, 749, 1962).

use super::equations::solve;
use hilbert::{Parity, Symmetry, TotalSpin};
use itertools::Itertools;
use num_complex::Complex64;

use crate::operator::{SiteOperator, support};
use crate::space::{Filling, Mask, Phases, Sites, Word, members};
use crate::storage::StoredSymmetry;

pub struct SignRule {
    /// The sites that give the signs.
    odd: Mask,
    /// Whether hops connect all sites, and whether H has no other moves.
    hops_connect: bool,
    has_only_hops: bool,
    /// Whether some term raises the sum of the states' numbers by two, and the sites on which one raises it by one.
    makes_pairs: bool,
    raised: Mask,
}

impl SignRule {
    /// The rule for the terms of H that are not diagonal, if there is one.
    pub fn new(sites: &Sites, moving: &SiteOperator) -> Option<Self> {
        let is_a_ladder = |local: &crate::space::Local| {
            local.operators.iter().filter(|one| one.shift == 0).count() == local.states.len()
                && local.operators.iter().filter(|one| one.shift == 1).map(|one| one.change).all_equal()
        };
        // Each factor must have a positive amplitude on every state that it can move, so that a term has one sign.
        let is_positive = |factor: &_| {
            let transition = moving.transition(*factor);
            let count = transition.values.iter().filter(|&&value| value > 0.0).count();
            transition.shift != 0 && count + transition.shift.unsigned_abs() == transition.values.len()
        };
        let is_plain = moving.is_real() && moving.terms().all(|term| term.0.iter().all(is_positive));
        (is_plain && !sites.has_fermions && sites.locals().all(is_a_ladder)).then_some(())?;
        let shifts =
            |product: &[_]| product.iter().map(|&factor| moving.transition(factor).shift).collect_vec();
        let equation = |(product, z): (&[crate::operator::Factor], Complex64)| {
            let odd = product.iter().filter(|&&factor| moving.transition(factor).shift % 2 != 0);
            (odd.map(|factor| 1 << factor.site()).sum(), z.re > 0.0)
        };
        let with = |wanted: &[isize]| {
            moving.terms().filter(|term| shifts(term.0) == wanted).map(|term| support(term.0)).collect_vec()
        };
        let hops = with(&[1, -1]);
        let larger = |&reached: &Mask| {
            Some(hops.iter().filter(|&hop| hop & reached != 0).fold(reached, |all, hop| all | hop))
                .filter(|&more| more != reached)
        };
        Some(Self {
            odd: solve(moving.terms().map(equation))?,
            hops_connect: std::iter::successors(Some(1), larger).last() == Some(sites.all()),
            has_only_hops: moving.terms().len() == 2 * hops.len(),
            makes_pairs: !with(&[1, 1]).is_empty() || !with(&[2]).is_empty(),
            raised: with(&[1]).into_iter().sum(),
        })
    }

    fn connects(&self, sites: &Sites, filling: Filling) -> bool {
        match filling.kind() {
            [false, false, false] => self.raised == sites.all() || (self.hops_connect && self.raised != 0),
            [false, false, true] => self.hops_connect && self.makes_pairs,
            _ => self.hops_connect,
        }
    }

    /// Whether the lowest state of its filling has this symmetry. Any one configuration tells.
    pub fn holds_lowest(
        &self,
        StoredSymmetry { sites, invariance, filling, flip, .. }: &StoredSymmetry,
    ) -> bool {
        let Some(word) = some_configuration(sites, *filling).filter(|_| self.connects(sites, *filling))
        else {
            return false;
        };
        let steps = |word: Word| members(self.odd).map(|site| sites.state(word, site)).sum::<usize>();
        let sign = |g: &Symmetry| {
            let is_negative = Phases::new(sites, g).is_negative(sites, word);
            Parity::of(steps(word) + steps(sites.moved(word, g)) + usize::from(is_negative))
        };
        let has_phase =
            |(g, phase): &(Symmetry, Complex64)| !g.antiunitary && (phase - sign(g).sign()).l1_norm() < 1e-9;
        invariance.group.generators.iter().all(has_phase)
            && flip.is_none_or(|flip| flip == sign(&sites.flip()))
    }

    /// A configuration has a minus sign if it has an odd number of these bits.
    pub fn odd_bits(&self, sites: &Sites) -> Word {
        members(self.odd).map(|site| sites.word(site, 1)).sum()
    }

    /// The total spin of that state, for an H that conserves it.
    pub fn spin(&self, sites: &Sites, filling: Filling) -> Option<TotalSpin> {
        let on_odd: usize = members(self.odd).map(|site| sites.local(site).twice_spin()).sum();
        let least = (2 * on_odd).abs_diff(sites.twice_spin());
        self.has_only_hops.then(|| TotalSpin(least.max(TotalSpin::least_at(filling.charges).0)))
    }
}

/// Raises one site after another as far as it goes, until the filling is reached.
fn some_configuration(sites: &Sites, filling: Filling) -> Option<Word> {
    let mut tally = sites.locals().map(|local| filling.of(local, 0)).sum();
    let mut steps = sites
        .locals()
        .enumerate()
        .flat_map(|(site, local)| (1..local.states.len()).map(move |state| (site, state)));
    let mut word = 0;
    while filling.total() != tally {
        let (site, state) = steps.next()?;
        tally += filling.of(sites.local(site), state) - filling.of(sites.local(site), state - 1);
        word += sites.word(site, 1);
    }
    Some(word)
}

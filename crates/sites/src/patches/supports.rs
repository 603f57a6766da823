//! The sets of sites that the terms of an operator act on, and their orbits under a group.

use hashbrown::HashMap;
use hilbert::Symmetry;
use itertools::Itertools;

use crate::operator::{Factor, SiteOperator, support};
use crate::space::{Filling, Mask, Sites, members};

pub fn image(mask: Mask, g: &Symmetry) -> Mask {
    members(mask).map(|site| 1 << g.at(site)).sum()
}

/// Supports that a group maps onto each other.
pub struct Orbit {
    pub supports: Vec<Mask>,
    /// About how many elements the terms on one of them have in a row.
    pub elements: f64,
}

/// For each site, the share of all configurations in which it has each state.
fn chances(sites: &Sites, filling: Filling) -> Vec<Vec<f64>> {
    let all = sites.states(filling).max(1.0);
    let of_site = |site: usize| {
        let (local, others) = (sites.local(site), sites.counts(filling, sites.all() & !(1 << site)));
        let share = |state| {
            others.get(&(filling.total() - filling.of(local, state))).map_or(0.0, |count| count / all)
        };
        (0..local.states.len()).map(share).collect()
    };
    (0..sites.count()).map(of_site).collect()
}

/// The orbits of the supports of an operator that has no diagonal terms, under the group with these generators.
pub fn orbits(
    sites: &Sites,
    filling: Filling,
    operator: &SiteOperator,
    generators: &[&Symmetry],
) -> Vec<Orbit> {
    let chances = chances(sites, filling);
    let moving = |product: &[Factor]| {
        let shifts = product.iter().map(|&factor| (factor.site(), operator.transition(factor).shift));
        shifts.filter(|shift| shift.1 != 0).collect_vec()
    };
    let chance = |shifts: Vec<(usize, isize)>| -> f64 {
        let of_site = |(site, shift): (usize, isize)| -> f64 {
            let stays_within =
                |&(state, _): &(usize, &f64)| state.wrapping_add_signed(shift) < chances[site].len();
            chances[site].iter().enumerate().filter(stays_within).map(|state| state.1).sum()
        };
        shifts.into_iter().map(of_site).product()
    };
    let moves = operator.terms().map(|term| (support(term.0), moving(term.0))).sorted().dedup().collect_vec();
    let (mut numbers, mut orbits) = (HashMap::<Mask, usize>::new(), Vec::<Orbit>::new());
    for (first, shifts) in moves {
        if !numbers.contains_key(&first) {
            numbers.insert(first, orbits.len());
            let (mut supports, mut next) = (vec![first], 0);
            while let Some(&known) = supports.get(next) {
                let images = generators.iter().map(|g| image(known, g));
                supports.extend(images.filter(|&image| numbers.insert(image, orbits.len()).is_none()));
                next += 1;
            }
            orbits.push(Orbit { supports, elements: 0.0 });
        }
        let orbit = &mut orbits[numbers[&first]];
        orbit.elements += chance(shifts) / orbit.supports.len() as f64;
    }
    orbits
}

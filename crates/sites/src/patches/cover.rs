//! Chooses patches that hold a term of every kind, at the least cost.
//!
//! A patch costs about as many amplitudes as the sector has, times the number of its images under the group. So the best
//! ones are large and very regular, such as every other row of a lattice.

use std::cmp::Reverse;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use hilbert::Symmetry;
use hilbert::machine::lanes::WIDTH;
use itertools::Itertools;
use lattice::Permutations;
use num_complex::Complex64;

use super::supports::{Orbit, image, orbits};
use crate::operator::{SiteOperator, support};
use crate::space::{Mask, members};
use crate::storage::StoredSymmetry;

/// A patch grows to at most so many configurations with one tally.
const MOST_COLUMNS: f64 = 2e5;
/// So many lines of a panel fit into a core's own cache. With more, each element costs up to twice as much.
const CACHED_COLUMNS: f64 = 8192.0;
/// The search compares so many regular patches, and so many ways to add to one.
const MOST_PATCHES: usize = 400;
const MOST_ADDITIONS: usize = 48;
/// So many orbits of supports are tried as the beginning of a patch.
const MOST_SEEDS: usize = 3;

/// What some work costs, in nanoseconds.
#[derive(Clone, Copy)]
pub struct Prices {
    /// To bring one amplitude into a row, and to take the result back.
    pub slot: f64,
    /// To apply one element of a patch's matrix in one row, and to make that element.
    pub element: f64,
    pub matrix: f64,
}

/// About how much work some patches are.
#[derive(Clone, Copy, Default)]
pub struct Work {
    /// The amplitudes of all rows, and the elements that they meet.
    pub slots: f64,
    pub elements: f64,
    /// The elements of the patches' matrices.
    pub matrices: f64,
    /// The most columns in a row.
    pub columns: f64,
}

impl Work {
    pub fn nanoseconds(&self, prices: Prices) -> f64 {
        let slowing = 1.0 + self.columns / (self.columns + CACHED_COLUMNS);
        prices.slot * self.slots + prices.element * slowing * self.elements + prices.matrix * self.matrices
    }
}

/// Some orbits of supports, as far as they lie within some sites.
pub struct Patch {
    pub sites: Mask,
    /// Each orbit has all of its supports.
    pub orbits: Vec<Vec<Mask>>,
}

impl Patch {
    /// The terms of an operator on one of its orbits, each multiplied by the number of terms that it stands for.
    pub fn part(&self, operator: &SiteOperator, orbits: &[Vec<Mask>]) -> SiteOperator {
        let mut shares = HashMap::new();
        for orbit in orbits {
            let within = orbit.iter().filter(|&support| support & !self.sites == 0);
            let share = orbit.len() as f64 / within.clone().count() as f64;
            shares.extend(within.map(|&support| (support, share)));
        }
        let scaled =
            |(product, z): (&[_], Complex64)| Some((product.to_vec(), z * shares.get(&support(product))?));
        operator.with(operator.terms().filter_map(scaled))
    }
}

pub struct Cover {
    pub patches: Vec<Patch>,
    pub work: Work,
}

/// Some sites, with what the elements that keep them do.
#[derive(Clone)]
struct Candidate {
    sites: Mask,
    /// The orbit of each site under those elements.
    orbits: Vec<Mask>,
    keepers: Vec<usize>,
}

struct Search<'a> {
    symmetry: &'a StoredSymmetry,
    group: Arc<Permutations>,
    prices: Prices,
    /// The orbits of supports that no patch holds yet.
    left: Vec<Orbit>,
}

impl Cover {
    /// Covers an operator that has this symmetry, and no diagonal terms.
    pub fn new(symmetry: &StoredSymmetry, operator: &SiteOperator, prices: Prices) -> Self {
        let outline = &symmetry.invariance.group;
        let generators = outline.generators.iter().map(|generator| &generator.0).collect_vec();
        let left = orbits(&symmetry.sites, symmetry.filling, operator, &generators);
        let mut search = Search { symmetry, group: outline.group().permutations, prices, left };
        let mut cover = Self { patches: Vec::new(), work: Work::default() };
        while let Some(best) = search.next_patch() {
            let (own, work) = (search.work(&best), &mut cover.work);
            (work.slots, work.elements) = (work.slots + own.slots, work.elements + own.elements);
            (work.matrices, work.columns) = (work.matrices + own.matrices, work.columns.max(own.columns));
            let held = search.left.extract_if(.., |orbit| within(orbit, best.sites) > 0);
            cover
                .patches
                .push(Patch { sites: best.sites, orbits: held.map(|orbit| orbit.supports).collect() });
        }
        cover
    }
}

/// The number of an orbit's supports that lie within some sites.
fn within(orbit: &Orbit, sites: Mask) -> usize {
    orbit.supports.iter().filter(|&support| support & !sites == 0).count()
}

impl Candidate {
    /// The least set that holds these sites, and that its elements keep.
    fn closed(&self, sites: Mask) -> Mask {
        members(sites).fold(0, |all, site| all | self.orbits[site])
    }
}

impl Search<'_> {
    fn candidate(&self, sites: Mask) -> Candidate {
        let keeps = |g: &Symmetry| members(sites).all(|site| sites >> g.at(site) & 1 == 1);
        let keepers = self.group.elements.iter().positions(keeps).collect_vec();
        let mut orbits = vec![0; self.symmetry.sites.count()];
        for site in 0..orbits.len() {
            if orbits[site] == 0 {
                let orbit = keepers.iter().fold(0, |all, &g| all | 1 << self.group.elements[g].at(site));
                members(orbit).for_each(|member| orbits[member] = orbit);
            }
        }
        Candidate { sites, orbits, keepers }
    }

    /// For each tally of a patch, the number of its own configurations and of those of the other sites.
    fn shapes(&self, patch: Mask) -> Vec<[f64; 2]> {
        let StoredSymmetry { sites, filling, .. } = self.symmetry;
        let [own, others] = [patch, sites.all() & !patch].map(|part| sites.counts(*filling, part));
        own.iter()
            .filter_map(|(tally, &columns)| Some([columns, *others.get(&(filling.total() - tally))?]))
            .collect()
    }

    fn fits(&self, patch: Mask) -> bool {
        self.shapes(patch).iter().all(|shape| shape[0] <= MOST_COLUMNS)
    }

    /// The patch of the most worth, among those that hold one of the longest orbits that are left.
    fn next_patch(&self) -> Option<Candidate> {
        let best_for = |orbit: &Orbit| {
            let rated = self.regular_patches(orbit).into_iter().map(|patch| (self.worth(&patch), patch));
            // Only the best few of each order are worth adding to.
            let ranked = rated.sorted_by(|a, b| b.0.total_cmp(&a.0)).unique_by(|rated| rated.1.keepers.len());
            ranked.take(6).map(|(worth, patch)| self.grown(worth, patch))
        };
        let longest = self.left.iter().sorted_by_key(|orbit| Reverse(orbit.supports.len()));
        // With no symmetry, a patch grows alike from any support.
        let tried = longest.take(if self.group.elements.len() > 1 { MOST_SEEDS } else { 1 });
        tried.flat_map(best_for).min_by(|a, b| b.0.total_cmp(&a.0)).map(|best| best.1)
    }

    /// The patches that the subgroups make of the first support of an orbit.
    fn regular_patches(&self, orbit: &Orbit) -> Vec<Candidate> {
        let first = orbit.supports[0];
        let leading =
            self.group.elements.iter().map(|g| (image(first, g), g)).unique_by(|moved| moved.0).collect_vec();
        let (mut all, mut seen, mut next) = (vec![self.candidate(first)], HashSet::<_>::from([first]), 0);
        while let Some(smaller) = all.get(next).filter(|_| all.len() < MOST_PATCHES).cloned() {
            let outside = leading.iter().filter(|moved| moved.0 & !smaller.sites != 0);
            for (_, g) in outside.unique_by(|moved| smaller.closed(moved.0)) {
                let larger = |&sites: &Mask| {
                    Some(smaller.closed(sites | image(sites, g))).filter(|&more| more != sites)
                };
                let sites = std::iter::successors(Some(smaller.sites), larger).last().unwrap_or(first);
                if seen.insert(sites) && self.fits(sites) {
                    all.push(self.candidate(sites));
                }
            }
            next += 1;
        }
        all
    }

    /// Adds further supports with all their images under the patch's own elements, as long as there is room. It returns
    /// the best patch on that way, with its worth.
    fn grown(&self, worth: f64, mut patch: Candidate) -> (f64, Candidate) {
        let mut best = (worth, patch.clone());
        loop {
            let open = self.left.iter().filter(|orbit| within(orbit, patch.sites) == 0).collect_vec();
            let supports = open.iter().flat_map(|orbit| &orbit.supports);
            let additions = supports.map(|support| patch.closed(support & !patch.sites)).unique();
            let gain = |more: Mask| {
                let gained = open.iter().filter(|orbit| within(orbit, patch.sites | more) > 0);
                gained.map(|orbit| orbit.elements * orbit.supports.len() as f64).sum::<f64>()
                    / f64::from(more.count_ones())
            };
            let smallest = additions.sorted_by_key(|more| more.count_ones()).take(MOST_ADDITIONS);
            let ranked = smallest.map(|more| (gain(more), more)).sorted_by(|a, b| b.0.total_cmp(&a.0));
            let Some((_, more)) = { ranked }.find(|(_, more)| self.fits(patch.sites | more)) else {
                return best;
            };
            patch = self.candidate(patch.sites | more);
            match self.worth(&patch) {
                worth if worth > best.0 => best = (worth, patch.clone()),
                worth if worth < 0.3 * best.0 => return best,
                _ => {}
            }
        }
    }

    /// The rows for each orbit of configurations outside a patch. They are more than 1 / order, since some orbits are short.
    fn share_of_rows(&self, patch: &Candidate) -> f64 {
        let StoredSymmetry { sites, filling, flip, .. } = self.symmetry;
        let (others, of_a_site) =
            (sites.all() & !patch.sites, sites.states(*filling).powf(1.0 / sites.count() as f64));
        let fixed = |&g: &usize| {
            let (g, cycles) = (&self.group.elements[g], sites.cycles(others, &self.group.elements[g]));
            let count: i32 = cycles.iter().map(|cycle| i32::from(cycle.1)).sum();
            // Turning the spins over leaves configurations in place only on cycles of even length.
            let may_flip =
                (flip.is_some() || g.turn.flips) && cycles.iter().all(|cycle| cycle.0.length % 2 == 0);
            of_a_site.powi(count - others.count_ones() as i32)
                * (f64::from(!g.turn.flips) + f64::from(may_flip))
        };
        let order = patch.keepers.len() * (1 + usize::from(flip.is_some()));
        patch.keepers.iter().map(fixed).sum::<f64>() / order as f64
    }

    fn work(&self, patch: &Candidate) -> Work {
        let (mut elements, mut idle) = (0.0, 1.0);
        for orbit in &self.left {
            let count = within(orbit, patch.sites);
            elements += orbit.elements * count as f64;
            idle *= (1.0 - orbit.elements.min(1.0)).powi(count as i32);
        }
        let lanes = (WIDTH / self.symmetry.field().planes()) as f64;
        let (share, mut work) = (self.share_of_rows(patch), Work::default());
        for [columns, others] in self.shapes(patch.sites) {
            let rows = (others * share + 0.5 * lanes).max(lanes);
            work.slots += rows * columns * (1.0 - idle);
            work.elements += rows * columns * elements;
            work.matrices += columns * elements;
            work.columns = work.columns.max(columns);
        }
        work
    }

    /// The elements of the operator that a patch gives for its cost.
    fn worth(&self, patch: &Candidate) -> f64 {
        let held = self.left.iter().filter(|orbit| within(orbit, patch.sites) > 0);
        let elements: f64 = held.map(|orbit| orbit.elements * orbit.supports.len() as f64).sum();
        elements / (self.work(patch).nanoseconds(self.prices) + 1.0)
    }
}

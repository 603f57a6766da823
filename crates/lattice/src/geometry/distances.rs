//! How far the sites lie from each other.

use hilbert::Symmetry;
use itertools::Itertools;

use super::bonds::Geometry;
use super::cluster::Cluster;
use super::motions::motions;
use super::vectors::{Point, apart, dot, length};

/// Distances that agree to this are one shell. It is a share of those above 1.
const SAME_SHELL: f64 = 1e-4;
/// Coordinates with four decimals can make two distances differ by so many times that, and those with three by ten times more.
const ROUNDING: f64 = 3.0;

/// Gives values that agree within their `tolerance` one value, their mean. Symmetry then keeps what rounding would split.
pub fn merge_close(values: &mut [f64], tolerance: impl Fn(f64) -> f64) {
    let order = (0..values.len()).sorted_by(|&a, &b| values[a].total_cmp(&values[b])).collect_vec();
    let is_close = |&a: &usize, &b: &usize| values[b] - values[a] <= tolerance(values[a]);
    let mut open = order.chunk_by(is_close).collect_vec();
    while let Some(run) = open.pop() {
        let (first, last) = (values[run[0]], values[run[run.len() - 1]]);
        let gap = |k: usize| values[run[k]] - values[run[k - 1]];
        // A long chain of small steps is cut where it is weakest.
        match (1..run.len()).max_by(|&a, &b| gap(a).total_cmp(&gap(b))) {
            Some(cut) if last - first > 2.0 * tolerance(first) => open.extend([&run[..cut], &run[cut..]]),
            _ => {
                let above = run.iter().map(|&k| values[k] - first).sum::<f64>() / run.len() as f64;
                run.iter().for_each(|&k| values[k] = first + above);
            }
        }
    }
}

/// The shortest vector that differs from `step` by whole multiples of some reduced `periods`.
fn shortest(mut step: Point, periods: &[Point]) -> Point {
    if periods.is_empty() {
        return step;
    }
    let with = |sums: Vec<Point>, period: &Point| {
        let moved =
            |sum: Point| [0.0, 1.0, -1.0].map(|times| std::array::from_fn(|k| sum[k] + times * period[k]));
        sums.into_iter().flat_map(moved).collect()
    };
    let sums = periods.iter().fold(vec![[0.0; 3]], with);
    loop {
        let along = |sum: &Point| apart(step, sum.map(|c| c * (dot(step, *sum) / dot(*sum, *sum)).round()));
        match sums[1..].iter().map(along).min_by(|a, b| length(*a).total_cmp(&length(*b))) {
            Some(shorter) if length(shorter) < (1.0 - 1e-12) * length(step) => step = shorter,
            _ => return step,
        }
    }
}

impl Cluster {
    /// The Cartesian vectors of its periodic axes, each shortened by the others as far as it can be.
    fn reduced_periods(&self) -> Vec<Point> {
        let cartesian = |axis: usize| {
            apart(self.unit.cartesian(self.unit.position(self.cells.vectors[axis], 0)), self.cartesian(0))
        };
        let mut periods =
            (0..self.dimension()).filter(|&axis| !self.is_open(axis)).map(cartesian).collect_vec();
        loop {
            periods.sort_by(|a, b| length(*a).total_cmp(&length(*b)));
            let shorter = (1..periods.len()).map(|k| (k, shortest(periods[k], &periods[..k])));
            match { shorter }.find(|&(k, period)| period != periods[k]) {
                Some((k, period)) => periods[k] = period,
                None => return periods,
            }
        }
    }
}

impl Geometry {
    /// The Cartesian place of each site. A graph has them only if it was given some.
    pub fn places(&self) -> Option<Vec<Point>> {
        let of_cluster = |cluster: &Cluster| (0..self.sites).map(|site| cluster.cartesian(site)).collect();
        self.cluster.as_ref().map(of_cluster).or_else(|| self.positions.clone())
    }

    /// The length below which distances are compared absolutely. In a very large unit, 1e-4 of it would be more than a bond.
    fn unit_of_length(places: &[Point]) -> f64 {
        let all = places.iter().array_combinations().map(|[&a, &b]| length(apart(a, b)));
        all.filter(|&r| r > 1e-9 * length(places[places.len() - 1]))
            .fold(1.0, |least, r| (10.0 * r).min(least))
    }

    /// Each near symmetry of a graph's places, with the most that it changes a distance, in units of what rounding can do.
    fn near_symmetries(&self) -> Vec<(Symmetry, f64)> {
        let Some(places) = &self.positions else { return Vec::new() };
        let (between, unit) =
            (|i: usize, j: usize| length(apart(places[i], places[j])), Self::unit_of_length(places));
        let with_flaw = |g: Symmetry| {
            let changes = (0..self.sites)
                .array_combinations()
                .map(|[i, j]| (between(i, j) - between(g.at(i), g.at(j))).abs());
            let flaw = changes.fold(0.0, f64::max) / (ROUNDING * SAME_SHELL * unit);
            (g, flaw)
        };
        motions(places).into_iter().flatten().map(|motion| motion.sites).unique().map(with_flaw).collect()
    }

    /// Whether its places miss a symmetry by more than is put down to rounding, but by no more than three decimals would.
    pub fn is_coarsely_rounded(&self) -> bool {
        self.near_symmetries().iter().any(|near| (1.0..10.0).contains(&near.1))
    }

    /// Each pair i < j, with the distance to the nearest image. Those of one shell are equal to the last bit.
    pub fn distances(&self) -> Option<Vec<([usize; 2], f64)>> {
        let (places, periods) =
            (self.places()?, self.cluster.as_ref().map_or(Vec::new(), Cluster::reduced_periods));
        let near = self.near_symmetries().into_iter().filter(|near| near.1 <= 1.0 && !near.0.is_identity());
        let images = near.map(|near| near.0).chain([Symmetry::identity(self.sites)]).collect_vec();
        let noise = 1e-12 * places.iter().map(|&place| length(place)).fold(0.0, f64::max);
        let distance = |&[i, j]: &[usize; 2]| {
            let all =
                images.iter().map(|g| length(shortest(apart(places[g.at(j)], places[g.at(i)]), &periods)));
            Some(all.sum::<f64>() / images.len() as f64).filter(|&r| r > noise).unwrap_or(0.0)
        };
        let pairs = (0..self.sites).array_combinations().collect_vec();
        let (mut lengths, unit) = (pairs.iter().map(distance).collect_vec(), Self::unit_of_length(&places));
        merge_close(&mut lengths, |r| SAME_SHELL * r.max(unit));
        Some(pairs.into_iter().zip(lengths).collect())
    }
}

//! The rotations and reflections that take the places of a graph onto each other.

use hilbert::Symmetry;
use itertools::{Itertools, iproduct};

use super::vectors::{Point, apart, cofactors, dot, length, transpose};

/// The search takes the cube of the sites in time, so larger graphs get no point group.
const MAX_SITES: usize = 256;
/// A site may miss another by this share of the shortest distance. H itself decides what is a symmetry.
const SLACK: f64 = 0.01;

/// Rows are vectors.
pub(crate) type Frame = [Point; 3];

/// A rotation or reflection about the centre, with what it does to the sites.
#[derive(Clone)]
pub(crate) struct Motion {
    pub matrix: Frame,
    pub sites: Symmetry,
}

fn unit(v: Point) -> Point {
    v.map(|c| c / length(v))
}

/// The part of `v` across a unit vector.
fn across(v: Point, axis: Point) -> Point {
    apart(v, axis.map(|c| c * dot(v, axis)))
}

/// Orthonormal axes: along `a`, across it towards `b`, and across both.
fn frame(a: Point, b: Point) -> Frame {
    let (first, second) = (unit(a), unit(across(b, unit(a))));
    [first, second, cofactors([first, second, first]).1[2]]
}

/// Each motion that takes the places onto each other. A plane has its own mirror among them. A line counts as lying in a
/// plane, with only the half turn across that.
pub(crate) fn motions(places: &[Point]) -> Option<Vec<Motion>> {
    let places = Some(places).filter(|places| (2..=MAX_SITES).contains(&places.len()))?;
    let centre = [0, 1, 2].map(|k| places.iter().map(|place| place[k]).sum::<f64>() / places.len() as f64);
    let places = places.iter().map(|&place| apart(place, centre)).collect_vec();
    let nearest = places.iter().array_combinations().map(|[&a, &b]| length(apart(a, b))).reduce(f64::min)?;
    // Sites that share a place are orbitals of an atom, and how those turn is not known.
    let slack = Some(SLACK * nearest).filter(|&slack| slack > 0.0)?;
    let farthest =
        |size: &dyn Fn(Point) -> f64| places.iter().copied().max_by(|&a, &b| size(a).total_cmp(&size(b)));
    let a = farthest(&length)?;
    let b = farthest(&|v| length(across(v, unit(a))))?;
    let (b, images) = if length(across(b, unit(a))) > slack {
        let like = |v: Point| places.iter().copied().filter(move |&w| (length(w) - length(v)).abs() <= slack);
        let spans_alike =
            |&(c, d): &(Point, Point)| (length(apart(c, d)) - length(apart(a, b))).abs() <= 2.0 * slack;
        (b, iproduct!(like(a), like(b)).filter(spans_alike).collect_vec())
    } else {
        let b = if a[0].abs() > a[1].abs() { [0.0, 1.0, 0.0] } else { [1.0, 0.0, 0.0] };
        (b, vec![(a, b), (a.map(|c| -c), b.map(|c| -c))])
    };
    let own = transpose(frame(a, b));
    let motion = |((c, d), hand): ((Point, Point), f64)| {
        let mut to = frame(c, d);
        to[2] = to[2].map(|c| hand * c);
        let matrix = transpose(to).map(|row| own.map(|column| dot(row, column)));
        let image = |&place: &Point| {
            let moved = matrix.map(|row| dot(row, place));
            places.iter().position(|&other| length(apart(other, moved)) <= 4.0 * slack)
        };
        Some(Motion {
            matrix,
            sites: Symmetry::permutation(places.iter().map(image).collect::<Option<Vec<_>>>()?),
        })
    };
    Some(iproduct!(images, [1.0, -1.0]).filter_map(motion).collect())
}

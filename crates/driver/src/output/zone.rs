//! The usual path through a cluster's Brillouin zone.

use hubbard::Cluster;
use itertools::Itertools;

/// A name, and the momentum in units of the reciprocal vectors.
type Corner = (&'static str, [f64; 3]);

const GAMMA: Corner = ("Γ", [0.0; 3]);
const CHAIN: &[Corner] = &[("−π", [-0.5, 0.0, 0.0]), ("0", [0.0; 3]), ("π", [0.5, 0.0, 0.0])];
const SQUARE: &[Corner] = &[GAMMA, ("X", [0.5, 0.0, 0.0]), ("M", [0.5, 0.5, 0.0]), GAMMA];
const HEXAGONAL: &[Corner] = &[GAMMA, ("M", [0.5, 0.5, 0.0]), ("K", [2.0 / 3.0, 1.0 / 3.0, 0.0]), GAMMA];
const CUBIC: &[Corner] = &[GAMMA, ("X", [0.5, 0.0, 0.0]), ("M", [0.5, 0.5, 0.0]), GAMMA, ("R", [0.5; 3])];

/// Those of the `momenta` that lie on the path, in its order: the number of each, and its name if it is a corner.
pub fn path(cluster: &Cluster, momenta: &[&[i64]]) -> Vec<(usize, Option<&'static str>)> {
    let [a, b] = [0, 1].map(|axis| cluster.unit_cell().vector(axis));
    let dot = |a: [f64; 3], b: [f64; 3]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let is_hexagonal = (dot(a, a) - dot(b, b)).abs() + (2.0 * dot(a, b) - dot(a, a)).abs() < 1e-4 * dot(a, a);
    let corners = match cluster.dimension() {
        1 => CHAIN,
        2 if is_hexagonal => HEXAGONAL,
        2 => SQUARE,
        _ => CUBIC,
    };
    // Every momentum of the cluster is a multiple of 1 / cells, so these steps meet all that a leg has.
    let steps = 6 * cluster.cell_count();
    let fractions = momenta.iter().map(|momentum| cluster.fractions(momentum)).collect_vec();
    let at = |place: [f64; 3]| {
        fractions
            .iter()
            .position(|k| k.iter().zip(place).all(|(k, x)| (k - x - (k - x).round()).abs() < 1e-9))
    };
    let legs = corners.iter().tuple_windows().flat_map(|(&(name, from), &(_, to))| {
        let place = move |step: usize| {
            std::array::from_fn(|k| from[k] + (to[k] - from[k]) * step as f64 / steps as f64)
        };
        (0..steps).map(move |step| (place(step), (step == 0).then_some(name)))
    });
    let end = corners.last().map(|&(name, place)| (place, Some(name)));
    legs.chain(end).filter_map(|(place, name)| Some((at(place)?, name))).collect()
}

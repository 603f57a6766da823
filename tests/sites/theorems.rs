//! Sectors are spared only where a theorem allows it. These models obey its conditions, or just miss them.

use itertools::Itertools;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use std::sync::atomic::{AtomicUsize, Ordering};
use trifci::{Problem, Resources, Spins, Sz};

use crate::random::{for_seeds, pick};
use crate::twin::{Op, Site, Sum, Twin, assert_close};

/// A ring with chords. Its bonds have the signs of some gauge, except that one kind may be frustrated or missing.
fn bonds(rng: &mut ChaCha8Rng, sites: usize) -> Vec<(usize, usize, f64)> {
    let period = pick(rng, &[1, 2, 2, 4]);
    let gauge = |site: usize| if site % period < period / 2 { -1.0 } else { 1.0 };
    let steps = [1, 2, 3]
        .into_iter()
        .filter(|&step| 2 * step <= sites && rng.random_bool([0.85, 0.35, 0.3][step - 1]))
        .collect_vec();
    let flawed = pick(rng, &[0, 0, 0, 1, 2]);
    let pairs = (0..sites).cartesian_product(steps).map(|(i, step)| (i, (i + step) % sites, step));
    let bond = |(i, j, step): (usize, usize, usize)| {
        (i, j, gauge(i) * gauge(j) * if step == flawed { 0.8 } else { -1.0 })
    };
    pairs.unique_by(|&(i, j, _)| (i.min(j), i.max(j))).map(bond).collect()
}

/// Returns whether any sector was spared.
fn check(seed: u64, rng: &mut ChaCha8Rng, axes: [f64; 3], field: [f64; 3]) -> bool {
    let (cell, sites) = pick(
        rng,
        &[
            (&[1][..], 8),
            (&[1], 6),
            (&[1], 7),
            (&[2], 4),
            (&[2], 5),
            (&[1, 2], 6),
            (&[1, 3], 4),
            (&[3, 3], 4),
        ],
    );
    let (twice, bonds) = (cell.repeat(sites / cell.len()), bonds(rng, sites));
    let ops = [Op::X, Op::Y, Op::Z].into_iter().enumerate();
    let exchange = bonds
        .iter()
        .cartesian_product(ops.clone())
        .map(|(&(i, j, size), (axis, op))| Sum::of(size * axes[axis], &[(op, i), (op, j)]));
    let zeeman =
        (0..sites).cartesian_product(ops).map(|(site, (axis, op))| Sum::of(-field[axis], &[(op, site)]));
    let (h, twin): (Sum, _) =
        (exchange.chain(zeeman).sum(), Twin(twice.iter().map(|&twice| Site::Spin(twice)).collect()));
    let model = Spins::graph(sites, bonds.iter().map(|&(i, j, size)| (i, j, axes.map(|axis| size * axis))));
    let model = model.spins(twice.iter().map(|&twice| 0.5 * twice as f64).collect_vec()).field(field);
    let (has_sz, top) = (axes[0] == axes[1] && field[..2] == [0.0; 2], twice.iter().sum::<usize>() as isize);
    let twice_sz = (has_sz && rng.random_bool(0.6)).then(|| top % 2 + 2 * rng.random_range(0..2i64) as isize);
    let mut problem = Problem::new(model, twice_sz.map_or(Sz::ANY, Sz::halves)).measure([]);
    let (mut levels, vectors) = twin.eigenpairs(&h, &twin.with([None, twice_sz]));
    let has_spin = has_sz && axes[0] == axes[2] && field == [0.0; 3];
    if let Some(least) = twice_sz.filter(|_| has_spin && rng.random_bool(0.5)) {
        // Other spins are raised out of the way.
        let spin = 0.5 * (least + 2 * rng.random_range(0..2i64) as isize).min(top) as f64;
        let (squares, states) = twin.eigenpairs(
            &[twin.spin_squared(), h.scaled(1e-3)].into_iter().sum(),
            &twin.with([None, twice_sz]),
        );
        let own =
            squares.iter().zip(&states).filter(|(square, _)| (*square - spin * (spin + 1.0)).abs() < 0.3);
        (levels, problem) = (own.map(|(_, state)| twin.mean(&h, state).re).collect(), problem.spin(spin));
    }
    let story = format!(
        "seed {seed}: 2S = {twice:?}, {bonds:?}, {axes:?}, {field:?}, {twice_sz:?}, {:?}",
        problem.settings.spin
    );
    let solution = problem.plan(&Resources::default().threads(1)).unwrap().solve(&mut ()).unwrap();
    assert_close(&solution.energies(), &levels[..1], 1e-9, &story);
    if problem.settings.spin.is_none()
        && has_spin
        && levels.get(1).is_some_and(|next| next - levels[0] > 1e-6)
    {
        assert_close(
            &[solution.state(0).spin_squared().unwrap()],
            &[twin.mean(&twin.spin_squared(), &vectors[0]).re],
            1e-7,
            &story,
        );
    }
    solution.notes().iter().any(|note| note.contains("no other sector is searched"))
}

/// The theorem must apply to some of the models, and not to all.
fn check_all(couplings: impl Fn(&mut ChaCha8Rng) -> [[f64; 3]; 2] + Sync) {
    let counts = [(); 2].map(|()| AtomicUsize::new(0));
    for_seeds(100, |seed, rng| {
        let [axes, field] = couplings(rng);
        counts[usize::from(check(seed, rng, axes, field))].fetch_add(1, Ordering::Relaxed);
    });
    assert!(counts.iter().all(|count| count.load(Ordering::Relaxed) >= 10), "{counts:?}");
}

#[test]
fn lieb_and_mattis_give_the_spin_of_the_lowest_state() {
    check_all(|_| [[1.0; 3], [0.0; 3]]);
}

#[test]
fn marshall_gives_the_sector_at_each_sz() {
    check_all(|rng| {
        [[1.0, 1.0, pick(rng, &[0.0, 1.0, -2.5, 3.0])], [0.0, 0.0, pick(rng, &[0.0, 0.9, -2.3])]]
    });
}

#[test]
fn perron_gives_the_sector_without_an_sz() {
    check_all(|rng| {
        let axes = pick(
            rng,
            &[
                [0.0, 0.0, 1.0],
                [1.0, 0.0, 0.0],
                [1.0, 0.4, -0.7],
                [0.4, 1.0, 0.3],
                [1.0, -1.0, 0.5],
                [0.5, 0.5, 1.0],
            ],
        );
        [
            axes,
            pick(
                rng,
                &[
                    [0.0; 3],
                    [0.8, 0.0, 0.0],
                    [-0.8, 0.0, 0.0],
                    [0.0, 0.0, 0.6],
                    [0.5, 0.0, 0.6],
                    [0.0, 0.7, 0.0],
                ],
            ),
        ]
    });
}

//! Random models of spins, each written a second time for the twin.

use std::sync::Mutex;

use itertools::{Itertools, iproduct};
use lattice::{Geometry, Shape};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use trifci::{Boundary, Complex64, Coupling, Exchange, Hopping, Lattice, Spins};

use crate::twin::{Op, Site, Sum, Twin};

const AXES: [Op; 3] = [Op::X, Op::Y, Op::Z];

const CELLS: &[(Lattice, &[&[i64]])] = &[
    (Lattice::Square, &[&[2, 0], &[0, 2]]),
    (Lattice::Square, &[&[3, 0], &[0, 2]]),
    (Lattice::Square, &[&[2, 1], &[-1, 2]]),
    (Lattice::Square, &[&[2, 2], &[-2, 2]]),
    (Lattice::Square, &[&[3, 0], &[0, 3]]),
    (Lattice::Square, &[&[3, 1], &[-1, 3]]),
    (Lattice::Square, &[&[4, 0], &[0, 3]]),
    (Lattice::Square, &[&[4, 0], &[0, 4]]),
    (Lattice::Triangular, &[&[1, 1], &[-1, 2]]),
    (Lattice::Triangular, &[&[2, 1], &[-1, 3]]),
    (Lattice::Triangular, &[&[3, 0], &[0, 3]]),
    (Lattice::Triangular, &[&[2, 2], &[-2, 4]]),
    (Lattice::Honeycomb, &[&[1, 1], &[-1, 2]]),
    (Lattice::Honeycomb, &[&[2, 0], &[0, 2]]),
    (Lattice::Kagome, &[&[2, 0], &[0, 1]]),
    (Lattice::Kagome, &[&[1, 1], &[-1, 2]]),
    (Lattice::Kagome, &[&[2, 0], &[0, 2]]),
    (Lattice::Cubic, &[&[2, 0, 0], &[0, 2, 0], &[0, 0, 2]]),
];

pub fn pick<T: Clone>(rng: &mut ChaCha8Rng, choices: &[T]) -> T {
    choices.choose(rng).unwrap().clone()
}

/// Runs a test for each of so many seeds. `FIRST_SEED` and `SEEDS` choose others.
pub fn for_seeds(count: u64, test: impl Fn(u64, &mut ChaCha8Rng) + Sync) {
    let number = |name: &str, default: u64| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let first = number("FIRST_SEED", 0);
    let seeds = Mutex::new(first..first + number("SEEDS", count));
    let next = || seeds.lock().unwrap().next();
    // A thread of a pool that waits for a solve would take up further seeds, ever deeper on its stack.
    std::thread::scope(|scope| {
        for _ in 0..rayon::current_num_threads().min(8) {
            scope.spawn(|| {
                std::iter::from_fn(next).for_each(|seed| test(seed, &mut ChaCha8Rng::seed_from_u64(seed)))
            });
        }
    });
}

/// The most that a model's terms conserve.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Conserves {
    Spin,
    Sz,
    Parity,
    Nothing,
}

pub struct Case {
    pub model: Spins,
    pub twin: Twin,
    pub h: Sum,
    pub conserves: Conserves,
    pub is_twisted: bool,
    pub story: String,
}

impl std::fmt::Display for Case {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.story)
    }
}

fn shape(rng: &mut ChaCha8Rng, may_twist: bool) -> Shape {
    let (lattice, cell) = match rng.random_range(0..10) {
        0 | 1 => return Shape::Graph(rng.random_range(2..=13), None),
        2..=4 => (Lattice::Chain, vec![vec![rng.random_range(2..=17)]]),
        _ => pick(
            rng,
            &CELLS
                .iter()
                .map(|(lattice, cell)| (*lattice, cell.iter().map(|row| row.to_vec()).collect()))
                .collect_vec(),
        ),
    };
    let twists = [0.0, 0.5, 0.217].map(|twist| Boundary::Twisted(if may_twist { twist } else { 0.0 }));
    let ends = [[twists[0]; 6].as_slice(), &twists, &[Boundary::Open]].concat();
    Shape::Cell(lattice.into(), cell.clone(), cell.iter().map(|_| pick(rng, &ends)).collect())
}

pub fn size(rng: &mut ChaCha8Rng) -> f64 {
    pick(rng, &[1.0, 1.0, 1.0, -1.0, 0.5, -0.37, 0.83])
}

fn exchange(rng: &mut ChaCha8Rng, conserves: Conserves) -> Exchange {
    let [a, b, c] = [(); 3].map(|()| size(rng));
    let dm = pick(rng, &[0.0, 0.0, 0.3]);
    Exchange(match conserves {
        Conserves::Spin => Exchange::from(a).0,
        Conserves::Sz => [[a, dm, 0.0], [-dm, a, 0.0], [0.0, 0.0, b]],
        Conserves::Parity => [[a, dm, 0.0], [0.0, b, 0.0], [0.0, 0.0, c]],
        Conserves::Nothing => [[a, 0.0, dm], [0.0, b, 0.0], [dm, pick(rng, &[0.0, 0.0, 0.4]), c]],
    })
}

/// The bonds of one cell. A graph is a ring, a star, complete or random.
fn couplings(rng: &mut ChaCha8Rng, shape: &Shape, conserves: Conserves) -> Vec<Coupling> {
    let shells: Vec<Vec<Hopping>> = match (shape, shape.lattice()) {
        (_, Some(lattice)) => (0..pick(rng, &[1, 1, 2, 3])).map(|shell| lattice.bonds(shell)).collect(),
        _ => {
            let (sites, kind) = (shape.orbitals_of_a_cell(), rng.random_range(0..4));
            let is_bond = |&(i, j): &(usize, usize)| {
                [j == i + 1 || j == i + sites - 1, i == 0, true, rng.random_bool(0.4)][kind]
            };
            let pairs = (0..sites).tuple_combinations().filter(is_bond);
            pairs
                .map(|(i, j)| Hopping::new([i, j], [0; 3], 1.0, 0.0))
                .chunks(if kind == 3 { 2 } else { 100 })
                .into_iter()
                .map(Vec::from_iter)
                .collect()
        }
    };
    let of_shell = |bonds: Vec<Hopping>| {
        let exchange = exchange(rng, conserves);
        bonds.into_iter().map(move |bond| Coupling { sites: bond.orbitals, cells: bond.cells, exchange })
    };
    shells.into_iter().flat_map(of_shell).collect()
}

/// Ring exchange, chirality, biquadratic terms and strings, on the first few sites.
fn long_term(rng: &mut ChaCha8Rng, sites: usize, conserves: Conserves) -> Sum {
    let [i, j, k, l] = [0, 1, 2, 3].map(|site| site % sites);
    let chirality = (0..3).map(|a| {
        [(1.0, a + 1, a + 2), (-1.0, a + 2, a + 1)]
            .map(|(sign, b, c)| Sum::of(sign, &[(AXES[a], i), (AXES[b % 3], j), (AXES[c % 3], k)]))
    });
    let string = [(Op::Plus, 0)]
        .into_iter()
        .chain((1..sites.min(7) - 1).map(|site| (Op::Z, site)))
        .chain([(Op::Minus, sites.min(7) - 1)]);
    let all = [
        (Conserves::Spin, Sum::dot(i, j).times(&Sum::dot(i, j))),
        (Conserves::Spin, Sum::dot(i, j).times(&Sum::dot(k, l))),
        (Conserves::Spin, chirality.flatten().sum()),
        (Conserves::Sz, Sum::of(Complex64::new(1.0, 0.5), &string.collect_vec())),
        (Conserves::Sz, Sum::of(1.0, &[(Op::Z, i), (Op::Z, j), (Op::Z, k)])),
        (Conserves::Parity, Sum::of(1.0, &[(Op::X, i), (Op::X, i)])),
        (Conserves::Nothing, Sum::of(1.0, &[(Op::Z, i), (Op::X, j), (Op::Z, k)])),
    ];
    let allowed = all.into_iter().filter(|term| term.0 <= conserves).collect_vec();
    pick(rng, &allowed).1.scaled(0.2 * size(rng)).plus_adjoint()
}

fn bond_terms(geometry: &Geometry, couplings: &[Coupling]) -> Sum {
    let of_bond = |bond: lattice::Bond<'_>| -> Sum {
        let ([i, j], matrix) = (bond.sites, couplings[bond.kind].exchange.0);
        // The twist turns the second spin about z.
        let (cos, sin) = (bond.twist.re, bond.twist.im);
        let turned = [[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]];
        let entry = |(a, b): (usize, usize)| (0..3).map(|c| matrix[a][c] * turned[c][b]).sum::<f64>();
        iproduct!(0..3, 0..3)
            .filter(|&at| i != j && entry(at) != 0.0)
            .map(|(a, b)| Sum::of(entry((a, b)), &[(AXES[a], i), (AXES[b], j)]))
            .sum()
    };
    geometry.bonds().map(of_bond).sum()
}

/// A model with a dimension in this range.
pub fn case(seed: u64, rng: &mut ChaCha8Rng, dimensions: std::ops::RangeInclusive<usize>) -> Case {
    use Conserves::*;
    let conserves = pick(rng, &[Spin, Spin, Spin, Sz, Sz, Parity, Nothing]);
    let (shape, twice) = loop {
        let shape = shape(rng, conserves == Sz);
        let (sites, kinds) =
            (shape.geometry(Vec::new()).unwrap().sites, pick(rng, &[1, 1, 1, shape.orbitals_of_a_cell()]));
        let twice =
            (0..kinds).map(|_| pick(rng, &[1, 1, 1, 1, 2, 2, 3, 5])).collect_vec().repeat(sites / kinds);
        let dimension: f64 = twice.iter().map(|&twice| twice as f64 + 1.0).product();
        if dimensions.contains(&(dimension as usize)) {
            break (shape, twice);
        }
    };
    let (couplings, sites) = (couplings(rng, &shape, conserves), twice.len());
    let hoppings = couplings.iter().map(|bond| Hopping::new(bond.sites, bond.cells, 1.0, 0.0)).collect();
    let geometry = shape.geometry(hoppings).unwrap();
    let d = if conserves >= Sz { pick(rng, &[0.0, 0.4]) } else { 0.0 };
    let across = if conserves == Nothing {
        pick(rng, &[[0.7, 0.0], [0.7, 0.0], [0.0, 0.5], [0.3, -0.2]])
    } else {
        [0.0; 2]
    };
    let field = [across[0], across[1], pick(rng, &[0.0, 0.0, 0.0, 0.3, -1.7])];
    let local = iproduct!(0..sites, 0..3)
        .filter(|at| field[at.1] != 0.0)
        .map(|(site, axis)| Sum::of(-field[axis], &[(AXES[axis], site)]));
    let squares = (0..sites).filter(|_| d != 0.0).map(|site| Sum::of(d, &[(Op::Z, site); 2]));
    let mut h = vec![bond_terms(&geometry, &couplings), local.chain(squares).sum()];
    let mut story = format!(
        "seed {seed}: {conserves:?}, 2S = {twice:?}, h = {field:?}, D = {d}, {shape:?}, {:?}",
        couplings.first()
    );
    let spins = twice.iter().map(|&twice| 0.5 * twice as f64).collect_vec();
    let mut model = Spins::on(shape.clone(), couplings).spins(spins).field(field).anisotropy([d]);
    if rng.random_bool(0.35) {
        let term = long_term(rng, sites, conserves);
        let is_a_ring =
            shape.lattice() == Some(Lattice::Chain) && !geometry.cluster.as_ref().unwrap().has_open_axis();
        h.extend((0..if is_a_ring { sites } else { 1 }).map(|step| term.moved(|site| (site + step) % sites)));
        story += &format!(", {}", term.symbolic());
        model = if is_a_ring { model.cell_terms(term.symbolic()) } else { model.terms(term.symbolic()) };
    }
    let is_twisted = geometry.cluster.as_ref().is_some_and(|cluster| cluster.is_twisted());
    Case {
        model,
        twin: Twin(twice.into_iter().map(Site::Spin).collect()),
        h: h.into_iter().sum(),
        conserves,
        is_twisted,
        story,
    }
}

/// A few products of any spin operators.
pub fn operator(rng: &mut ChaCha8Rng, sites: usize) -> Sum {
    made_of(rng, &[Op::X, Op::Y, Op::Z, Op::Plus, Op::Minus], sites, 3)
}

/// A wave of one of some operators, or a few products of up to so many `factors`.
pub fn made_of(rng: &mut ChaCha8Rng, ops: &[Op], sites: usize, factors: usize) -> Sum {
    if rng.random_bool(0.4) {
        let (op, turns) = (pick(rng, ops), rng.random_range(0..sites) as f64 / sites as f64);
        return (0..sites)
            .map(|site| Sum::of(Complex64::cis(std::f64::consts::TAU * turns * site as f64), &[(op, site)]))
            .sum();
    }
    let term = |_| {
        let product = (0..rng.random_range(1..=factors))
            .map(|_| (pick(rng, ops), rng.random_range(0..sites)))
            .collect_vec();
        Sum::of(Complex64::new(size(rng), pick(rng, &[0.0, 0.6])), &product)
    };
    (0..2).map(term).sum()
}

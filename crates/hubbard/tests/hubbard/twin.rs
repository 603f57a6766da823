//! H written out term by term on whole determinants, with no tables, symmetry or vector code.

use std::collections::HashMap;
use std::sync::Arc;

use fock::{Amplitudes, Electrons};
use hilbert::Hamiltonian;
use hubbard::{Couplings, SiteModel};
use itertools::iproduct;
use lattice::{Boundary, Cluster, Lattice};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use triofm::Operator;
use triofm::{Complex64, Scalar};

/// Set `PROPTEST_CASES` for a longer run.
pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases: std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap()),
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        max_shrink_iters: 30,
        ..Default::default()
    }
}

#[derive(Clone, Debug)]
pub struct Case {
    pub lattice: Lattice,
    pub cell: Vec<Vec<i64>>,
    pub boundaries: Vec<Boundary>,
    pub couplings: Couplings,
    pub electrons: Electrons,
}

impl Case {
    pub fn periodic(lattice: Lattice, cell: &[&[i64]], up: usize, down: usize) -> Self {
        Self {
            lattice,
            cell: cell.iter().map(|row| row.to_vec()).collect(),
            boundaries: vec![Boundary::Twisted(0.0); cell.len()],
            couplings: Couplings { t: vec![1.0], u: vec![4.0], ..Couplings::default() },
            electrons: Electrons { up, down },
        }
    }

    pub fn cluster(&self) -> Cluster {
        Cluster::new(self.lattice, &self.cell, &self.boundaries).unwrap()
    }

    pub fn has_plane_waves(&self) -> bool {
        let cluster = self.cluster();
        let is_uniform = self.couplings.onsite.iter().all(|energy| *energy == self.couplings.onsite[0]);
        cluster.cell_count() == cluster.sites() && !cluster.has_open_axis() && is_uniform
    }

    pub fn model(&self) -> Arc<SiteModel> {
        Arc::new(SiteModel::on_cluster(self.cluster(), &self.couplings).unwrap())
    }
}

/// Lattices, cells, boundaries, terms and fillings with at most this many determinants.
pub fn cases(determinants: f64) -> impl Strategy<Value = Case> {
    use Lattice::*;
    let shapes: Vec<(Lattice, &[&[i64]])> = vec![
        (Chain, &[&[1]]),
        (Chain, &[&[2]]),
        (Chain, &[&[6]]),
        (Chain, &[&[8]]),
        (Chain, &[&[9]]),
        (Chain, &[&[70]]),
        (Square, &[&[2, 0], &[0, 2]]),
        (Square, &[&[3, 0], &[0, 3]]),
        (Square, &[&[4, 0], &[0, 2]]),
        (Square, &[&[4, 0], &[0, 4]]),
        (Square, &[&[2, 2], &[-2, 2]]),
        (Square, &[&[3, 1], &[-1, 3]]),
        (Square, &[&[1, 2], &[3, -1]]),
        (Triangular, &[&[3, 0], &[0, 3]]),
        (Triangular, &[&[2, 1], &[-1, 3]]),
        (Triangular, &[&[2, 2], &[-2, 4]]),
        (Honeycomb, &[&[2, 0], &[0, 2]]),
        (Honeycomb, &[&[1, 1], &[-1, 2]]),
        (Kagome, &[&[2, 0], &[0, 2]]),
        (Kagome, &[&[1, 1], &[-1, 2]]),
        (Kagome, &[&[2, 0], &[0, 1]]),
        (Cubic, &[&[2, 0, 0], &[0, 2, 0], &[0, 0, 2]]),
        (Cubic, &[&[3, 0, 0], &[0, 2, 0], &[0, 0, 2]]),
    ];
    let boundary = prop_oneof![
        8 => Just(Boundary::Twisted(0.0)), 2 => Just(Boundary::Open),
        1 => Just(Boundary::Twisted(0.5)), 1 => Just(Boundary::Twisted(0.13)),
    ];
    let maybe = || prop_oneof![Just(0.0), -1.0..1.0];
    let terms = (maybe(), -8.0..8.0, maybe(), 0..8);
    (
        prop::sample::select(shapes),
        [boundary.clone(), boundary.clone(), boundary],
        terms,
        any::<prop::sample::Index>(),
    )
        .prop_map(move |((lattice, cell), boundaries, (t_prime, u, v, potential), filling)| {
            let mut case = Case::periodic(lattice, cell, 0, 0);
            case.boundaries = boundaries[..cell.len()].to_vec();
            let sites = case.cluster().sites();
            let onsite = match potential {
                0 => (0..sites).map(|i| (i as f64 * 1.7).sin()).collect(),
                1 => (0..sites).map(|i| (i % 2) as f64).collect(),
                2 => (0..sites).map(|i| f64::from(i == sites / 2)).collect(),
                _ => Vec::new(),
            };
            case.couplings =
                Couplings { t: vec![1.0], t_prime, u: vec![u], v, onsite, ..Couplings::default() };
            let size =
                |&(up, down): &(usize, usize)| hilbert::binomial(sites, up) * hilbert::binomial(sites, down);
            let mut fillings: Vec<_> =
                iproduct!(0..=sites, 0..=sites).filter(|f| size(f) <= determinants).collect();
            fillings.extend(
                fillings.clone().iter().filter(|f| size(f) > 0.1 * determinants).flat_map(|&f| [f; 3]),
            );
            let (up, down) = *filling.get(&fillings);
            case.electrons = Electrons { up, down };
            case
        })
}

/// Cases with as many up as down electrons, or half filled, and mostly with particle-hole symmetry.
pub fn balanced_cases(determinants: f64) -> impl Strategy<Value = Case> {
    (cases(determinants), 0..4, any::<prop::sample::Index>()).prop_map(move |(mut case, kind, filling)| {
        let sites = case.cluster().sites();
        let half = (0..=sites).map(|up| (up, sites - up)).filter(|_| kind > 0 && sites <= 16);
        let mut fillings: Vec<_> = (0..=sites).map(|n| (n, n)).chain(half).collect();
        fillings.retain(|&(up, down)| {
            hilbert::binomial(sites, up) * hilbert::binomial(sites, down) <= determinants
        });
        if kind > 0 && fillings.iter().any(|(up, down)| up + down == sites) {
            (case.couplings.t_prime, case.couplings.onsite) = (0.0, Vec::new());
            fillings
                .retain(|(up, down)| up + down == sites && (kind > 1 || up.abs_diff(*down) < 2 || sites > 8));
        }
        let (up, down) = *filling.get(&fillings);
        Case { electrons: Electrons { up, down }, ..case }
    })
}

/// A vector and its product, with which a block of products in `f32` must agree.
pub fn checked_product(h: &dyn Hamiltonian) -> (Vec<f64>, Vec<f64>) {
    let (x, mut y) = (wobble(h.reals()), vec![f64::NAN; h.reals()]);
    h.apply(&x, &mut y);
    // The first 16 can fill the lanes of a batch, and the last three go as a pair and alone.
    let scales: [f64; 19] = std::array::from_fn(|k| (1.0 + k as f64 / 8.0) * [1.0, -1.0][k % 2]);
    let narrow = scales.map(|scale| x.iter().map(|&x| (scale * x) as f32).collect::<Vec<_>>());
    let mut products = scales.map(|_| vec![f32::NAN; x.len()]);
    let mut outputs = products.each_mut().map(Vec::as_mut_slice);
    h.single_precision().unwrap().apply(3.0, &narrow.each_ref().map(Vec::as_slice), &mut outputs);
    let size = largest(y.iter().copied().chain([10.0]));
    for (product, scale) in products.iter().zip(scales) {
        let errors =
            product.iter().zip(&x).zip(&y).map(|((&got, x), y)| f64::from(got) / scale - (y - 3.0 * x));
        assert!(largest(errors) < 2e-6 * size);
    }
    (x, y)
}

/// Amplitudes by the bits of the up and the down string.
pub type State = HashMap<[u128; 2], Complex64>;

pub fn expand(basis: &dyn Amplitudes, x: &[f64]) -> State {
    let bits = |strings: &fock::Strings, s: usize| strings.occupied(s).map(|i| 1u128 << i).sum();
    let downs: Vec<u32> = (0..basis.down().count() as u32).collect();
    let (mut state, mut row) = (State::new(), vec![Complex64::ZERO; downs.len()]);
    for up in basis.up().ranks() {
        basis.gather(x, up, &downs, &mut row);
        state.extend(
            row.iter().enumerate().map(|(down, &z)| ([bits(basis.up(), up), bits(basis.down(), down)], z)),
        );
    }
    state
}

pub fn plain_product(case: &Case, state: &State) -> State {
    let hoppings: Vec<_> = case.model().hoppings().collect();
    // With t = −1 and no twist, the hopping of a pair counts its nearest-neighbour bonds.
    let mut counter = case.clone();
    counter.couplings = Couplings { t: vec![-1.0], ..Couplings::default() };
    counter.boundaries.iter_mut().filter(|b| **b != Boundary::Open).for_each(|b| *b = Boundary::Twisted(0.0));
    let neighbours: Vec<_> = counter.model().hoppings().collect();
    let Couplings { u, v, onsite, .. } = &case.couplings;
    let mut result = State::new();
    for (&strings, &amplitude) in state {
        let n = |i: usize| ((strings[0] >> i & 1) + (strings[1] >> i & 1)) as f64;
        let diagonal = u[0] * f64::from((strings[0] & strings[1]).count_ones())
            + neighbours.iter().map(|&(i, j, bonds)| 0.5 * v * bonds.re * n(i) * n(j)).sum::<f64>()
            + onsite.iter().enumerate().map(|(i, e)| e * n(i)).sum::<f64>();
        *result.entry(strings).or_default() += amplitude * diagonal;
        for (spin, &(from, to, hopping)) in iproduct!(0..2, &hoppings) {
            if strings[spin] >> from & 1 == 1 && strings[spin] >> to & 1 == 0 {
                let mut target = strings;
                target[spin] ^= 1 << from;
                let passed = (target[spin] & ((1 << from) - 1)).count_ones()
                    + (target[spin] & ((1 << to) - 1)).count_ones();
                target[spin] ^= 1 << to;
                *result.entry(target).or_default() += amplitude * hopping * (-1f64).powi(passed as i32);
            }
        }
    }
    result
}

pub fn distance(a: &State, b: &State) -> f64 {
    largest(a.iter().map(|(key, z)| (z - b[key]).norm()))
}

/// NaN if any is, which `f64::max` would pass over.
pub fn largest(sizes: impl Iterator<Item = f64>) -> f64 {
    sizes.map(f64::abs).max_by(f64::total_cmp).unwrap()
}

pub fn stored(h: &dyn Hamiltonian) -> &dyn fock::Storage {
    fock::storage(&**h.basis()).unwrap()
}

pub fn wobble(len: usize) -> Vec<f64> {
    (0..len).map(|i| ((i * i % 1009) as f64 + 0.3).sin()).collect()
}

struct Matrix<'a>(&'a dyn Hamiltonian);

impl<T: Scalar> Operator<T> for Matrix<'_> {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn apply(&self, x: &[T], y: &mut [T]) {
        self.0.apply(bytemuck::cast_slice(x), bytemuck::cast_slice_mut(y));
    }
}

pub fn spectrum(h: &dyn Hamiltonian) -> Vec<f64> {
    match h.is_complex() {
        true => triofm::dense_eigenpairs::<Complex64>(&Matrix(h)).unwrap().0,
        false => triofm::dense_eigenpairs::<f64>(&Matrix(h)).unwrap().0,
    }
}

/// The spectrum of all selected sectors together.
pub fn merged_spectrum(case: &Case, selection: &lattice::Selection) -> Vec<f64> {
    let mut values = Vec::new();
    for part in case.model().split(selection).unwrap() {
        if part.sector.dimension(case.electrons.into()) > 0.0 {
            values.extend(
                spectrum(&*part.sector.build(case.electrons.into(), &hilbert::Context::default()))
                    .repeat(part.partners.len()),
            );
        }
    }
    values.sort_by(f64::total_cmp);
    values
}

#[track_caller]
pub fn assert_close(got: &[f64], want: &[f64]) {
    assert_eq!(got.len(), want.len());
    assert!(got.iter().zip(want).all(|(a, b)| (a - b).abs() < 1e-9), "{got:?} against {want:?}");
}

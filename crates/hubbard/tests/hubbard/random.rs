//! Random models of every kind of term, each also written out as products of c† and c from the manual's formulas.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::sync::Arc;

use fock::Electrons;
use fock::operator::{Factor, FermionOperator};
use hilbert::operator::Spin;
use hubbard::{Couplings, Kanamori, SiteModel};
use itertools::{Itertools, iproduct};
use lattice::SelfBonds;
use lattice::{Boundary, Cluster, Geometry, Hopping, Lattice, UnitCell};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use triofm::Complex64;

use crate::twin::State;

/// Whether it creates, its site, and its spin.
pub type Mode = (bool, usize, usize);

#[derive(Clone, Debug, Default)]
pub struct Plain(pub Vec<(Complex64, Vec<Mode>)>);

pub fn hop(to: usize, from: usize, spin: usize) -> Vec<Mode> {
    vec![(true, to, spin), (false, from, spin)]
}

fn flip(i: usize, j: usize) -> Vec<Mode> {
    vec![(true, i, 0), (false, i, 1), (true, j, 1), (false, j, 0)]
}

impl Plain {
    fn add(&mut self, z: impl Into<Complex64>, product: Vec<Mode>) {
        self.0.push((z.into(), product));
    }

    fn add_with_conjugate(&mut self, z: impl Into<Complex64> + Copy, product: Vec<Mode>) {
        self.add(z.into().conj(), product.iter().rev().map(|&(creates, i, s)| (!creates, i, s)).collect());
        self.add(z, product);
    }

    /// By whether the two spins are the same.
    fn add_densities(&mut self, i: usize, j: usize, [opposite, same]: [f64; 2]) {
        for (s, t) in iproduct!(0..2, 0..2) {
            self.add(if s == t { same } else { opposite }, [hop(i, i, s), hop(j, j, t)].concat());
        }
    }

    pub fn operator(&self) -> FermionOperator {
        let factor = |&(creates, i, s): &Mode| {
            if creates { Factor::cdag(i, Spin::BOTH[s]) } else { Factor::c(i, Spin::BOTH[s]) }
        };
        self.0
            .iter()
            .map(|(z, product)| FermionOperator::of(*z, &product.iter().map(factor).collect_vec()))
            .sum()
    }

    /// Each operator passes the electrons before it: Jordan and Wigner's string, with the up spin first.
    pub fn apply(&self, state: &State) -> State {
        let mut result: State = state.keys().map(|&strings| (strings, Complex64::ZERO)).collect();
        for ((&strings, amplitude), (z, product)) in
            iproduct!(state, self.0.iter().filter(|term| term.0 != Complex64::ZERO))
        {
            let step = |(mut strings, sign): ([u128; 2], f64), &(creates, i, s): &Mode| {
                let passed = (strings[s] & ((1 << i) - 1)).count_ones() + s as u32 * strings[0].count_ones();
                strings[s] ^= 1 << i;
                ((strings[s] >> i & 1 == 1) == creates)
                    .then_some((strings, if passed % 2 == 1 { -sign } else { sign }))
            };
            if let Some((image, sign)) = product.iter().rev().try_fold((strings, 1.0), step) {
                *result.entry(image).or_default() += z * amplitude * sign;
            }
        }
        result
    }
}

pub struct Sample {
    pub model: Arc<SiteModel>,
    pub plain: Plain,
    pub electrons: Electrons,
}

fn pick<T: Copy>(rng: &mut ChaCha8Rng, choices: &[T]) -> T {
    *choices.choose(rng).unwrap()
}

/// Sites i and j with the coefficient of c†_i c_j.
type Link = (usize, usize, Complex64);

/// Symmetric graphs, with their sites in any order, and often with signs or a flux that hide the symmetry.
fn graph(rng: &mut ChaCha8Rng, most: usize) -> (Geometry, Vec<Link>) {
    let n = rng.random_range(3.max(most - 4)..=most);
    let kind = rng.random_range(0..7);
    let n = if kind == 3 && most >= 8 { 8 } else { n };
    let joins = |&(i, j): &(usize, usize)| match kind {
        0 => j == i + 1 || j - i == n - 1,
        1 => true,
        2 => i == 0,
        3 => (i ^ j).is_power_of_two(),
        4 => (i + j) % 2 == 1,
        5 => i / 3 == j / 3,
        _ => [1, 2, n - 2, n - 1].contains(&(j - i)),
    };
    let mut names = (0..n).collect_vec();
    names.shuffle(rng);
    let (signs, flux) = (pick(rng, &[0, 0, 0b1011010]), pick(rng, &[0.0, 0.0, 0.0, 0.25, 0.13]));
    let is_frustrated = rng.random_bool(0.15);
    let bond = |(i, j): (usize, usize)| {
        let t = if ((signs >> i ^ signs >> j) & 1 == 1) != (is_frustrated && (i, j) == (0, 1)) {
            -1.0
        } else {
            1.0
        };
        let turns = if 2 * (j - i) > n { -flux } else { flux };
        (
            Hopping::new([names[i], names[j]], [0; 3], t, turns),
            (names[i], names[j], -t * Complex64::cis(TAU * turns)),
        )
    };
    let (hoppings, links) = (0..n).tuple_combinations().filter(joins).map(bond).unzip();
    (Geometry::graph(n, hoppings), links)
}

/// With the twist that a pair takes between two orbitals of a cell, by the first and the second.
fn cell(
    rng: &mut ChaCha8Rng,
    most: usize,
    couplings: &mut Couplings,
) -> (Geometry, Vec<Link>, impl Fn(usize, usize) -> f64 + use<>) {
    let shapes = iproduct!(1..=most, 1..=3, 1..=3)
        .filter(|&(x, y, orbitals)| (most - 3..=most).contains(&(x * y * orbitals)));
    let (x, y, orbitals) = pick(rng, &shapes.collect_vec());
    let is_square = orbitals == 1 && rng.random_bool(0.6);
    let places = (0..orbitals)
        .map(|_| if is_square { [0.0; 2] } else { pick(rng, &[[0.0; 2], [0.5, 0.0], [0.3, 0.5]]) })
        .collect_vec();
    let twists = [(); 2]
        .map(|()| pick(rng, &[Some(0.0), Some(0.0), Some(0.0), Some(0.0), Some(0.5), Some(0.21), None]));
    let mut listed = BTreeMap::new();
    if is_square {
        couplings.t = vec![1.0, pick(rng, &[1.0, 0.4])];
        listed.extend([(([0, 0], [1, 0, 0]), (1.0, 0.0)), (([0, 0], [0, 1, 0]), (couplings.t[1], 0.0))]);
    }
    let is_like = rng.random_bool(0.4);
    for _ in 0..if is_square { 0 } else { rng.random_range(1..=3) } {
        let cells = pick(rng, &[[1, 0, 0], [1, 0, 0], [0, 1, 0], [1, -1, 0], [2, 0, 0], [0; 3]]);
        let strength = (pick(rng, &[1.0, 1.0, -1.0, 0.5]), pick(rng, &[0.0, 0.0, 0.0, 0.0, 0.25, 0.1]));
        let pairs = if is_like {
            (0..orbitals).map(|a| [a, a]).collect()
        } else {
            vec![[(); 2].map(|()| rng.random_range(0..orbitals))]
        };
        listed.extend(
            pairs.into_iter().filter(|[a, b]| a < b || cells != [0; 3]).map(|pair| ((pair, cells), strength)),
        );
    }
    let angle = move |step: [f64; 2]| {
        TAU * (twists[0].unwrap_or(0.0) * step[0] / x as f64 + twists[1].unwrap_or(0.0) * step[1] / y as f64)
    };
    let mut links = Vec::new();
    for (row, column, (&([a, b], cells), &(t, turns))) in iproduct!(0..y as i64, 0..x as i64, &listed) {
        let wrap = |to: i64, length: usize, axis: usize| {
            (twists[axis].is_some() || (0..length as i64).contains(&to))
                .then(|| to.rem_euclid(length as i64) as usize)
        };
        if let Some((to_x, to_y)) = wrap(column + cells[0], x, 0).zip(wrap(row + cells[1], y, 1)) {
            let twist = angle([0, 1].map(|k| cells[k] as f64 + places[b][k] - places[a][k]));
            let sites =
                (a + orbitals * (column as usize + x * row as usize), b + orbitals * (to_x + x * to_y));
            links.push((sites.0, sites.1, -t * Complex64::cis(TAU * turns + twist)));
        }
    }
    let custom = UnitCell::new(
        &[vec![1.0, 0.0], vec![0.3, 1.0]],
        &places.iter().map(|place| place.to_vec()).collect_vec(),
    );
    let unit = if is_square { Lattice::Square.into() } else { custom.unwrap() };
    let boundaries = twists.map(|twist| twist.map_or(Boundary::Open, Boundary::Twisted));
    let cluster = Cluster::new(unit, &[vec![x as i64, 0], vec![0, y as i64]], &boundaries).unwrap();
    let hoppings = listed.iter().map(|(&(pair, cells), &(t, turns))| Hopping::new(pair, cells, t, turns));
    (Geometry::periodic(cluster, hoppings.collect()), links, move |a: usize, b: usize| {
        angle([0, 1].map(|k| places[b][k] - places[a][k]))
    })
}

/// One kind of extra term, on one bond or on all.
fn extra_terms(rng: &mut ChaCha8Rng, sites: usize, links: &[Link], terms: &mut Plain) {
    let (kind, size) = (rng.random_range(0..9), rng.random_range(-1.0..1.0));
    let z = size * pick(rng, &[Complex64::ONE, Complex64::ONE, Complex64::I, Complex64::cis(0.7)]);
    let spins = pick(rng, &[&[0, 1][..], &[0, 1], &[1]]);
    let count = pick(rng, &[1, usize::MAX, usize::MAX]);
    let pairs = links
        .iter()
        .take(count)
        .filter(|link| link.0 != link.1)
        .flat_map(|&(i, j, _)| [(i, j), (j, i)])
        .collect_vec();
    for (&(i, j), &s) in iproduct!(&pairs, spins) {
        let [k, l] = [(); 2].map(|()| rng.random_range(0..sites));
        match kind {
            0 => terms.add_densities(i, j, [-size, size]),
            1 => terms.add(size * (1.0 - 2.0 * s as f64), hop(i, i, s)),
            2 => terms.add_with_conjugate(z, [hop(i, i, 1 - s), hop(i, j, s)].concat()),
            3 => terms.add_with_conjugate(z, [hop(i, j, 0), hop(i, j, 1)].concat()),
            4 => terms.add_with_conjugate(z * Complex64::I.powi(i as i32 - j as i32), flip(i, j)),
            5 => terms.add_with_conjugate(
                z * Complex64::cis(if (i < j) == (s == 0) { 0.4 } else { -0.4 }),
                hop(i, j, s),
            ),
            6 => terms.add_with_conjugate(z, [hop(i, j, s), hop(k, l, pick(rng, &[s, s, 1 - s]))].concat()),
            7 => terms.add_densities(i, k, [rng.random_range(-1.0..1.0); 2]),
            _ => terms.add(size, Vec::new()),
        }
    }
}

/// On up to `most` sites, with up to so many determinants.
pub fn sample(seed: u64, most: usize, determinants: f64) -> Sample {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let [v, j] =
        [0.2, 0.5].map(|chance| if rng.random_bool(chance) { rng.random_range(-1.0..1.0) } else { 0.0 });
    let mut couplings = Couplings {
        v,
        j,
        self_bonds: pick(rng, &[SelfBonds::Drop, SelfBonds::Keep]),
        ..Couplings::default()
    };
    let (geometry, links, angle): (_, _, Box<dyn Fn(usize, usize) -> f64>) = match rng.random_bool(0.4) {
        true => Some(graph(rng, most))
            .map(|(geometry, links)| (geometry, links, Box::new(|_, _| 0.0) as _))
            .unwrap(),
        false => Some(cell(rng, most, &mut couplings))
            .map(|(geometry, links, angle)| (geometry, links, Box::new(angle) as _))
            .unwrap(),
    };
    let (sites, orbitals) = (geometry.sites, geometry.orbitals_of_a_cell());
    let mut values =
        |choices: &[usize]| (0..pick(rng, choices)).map(|_| rng.random_range(-5.0..5.0)).collect_vec();
    (couplings.u, couplings.onsite) =
        (values(&[1, 1, 1, 1, 1, 1, orbitals, sites]), values(&[1, 1, 1, 1, 1, 1, 1, orbitals]));

    let mut plain = Plain::default();
    for _ in 0..pick(rng, &[0, 0, 0, 1, 1, 2]) {
        extra_terms(rng, sites, &links, &mut plain);
    }
    couplings.terms = plain.operator().as_terms().unwrap();
    for i in 0..sites {
        plain.add(couplings.u[i % couplings.u.len()], [hop(i, i, 0), hop(i, i, 1)].concat());
        (0..2).for_each(|s| plain.add(couplings.onsite[i % couplings.onsite.len()], hop(i, i, s)));
    }
    for &(a, b, amplitude) in
        links.iter().filter(|link| link.0 != link.1 || couplings.self_bonds == SelfBonds::Keep)
    {
        (0..2).for_each(|s| plain.add_with_conjugate(amplitude, hop(a, b, s)));
        if a != b {
            plain.add_densities(a, b, [v - 0.25 * j, v + 0.25 * j]);
            plain.add_with_conjugate(0.5 * j, flip(a, b));
        }
    }
    if orbitals > 1 && rng.random_bool(if orbitals == sites { 0.1 } else { 0.6 }) {
        let (shell, u_prime, hund) =
            (orbitals.min(pick(rng, &[2, 3])), rng.random_range(0.0..3.0), rng.random_range(0.0..1.0));
        couplings.kanamori.push(Kanamori {
            orbitals: (0..shell).rev().collect(),
            u_prime: Some(u_prime),
            j: hund,
        });
        for (first, (a, b)) in
            iproduct!((0..sites).step_by(orbitals), (0..shell).tuple_combinations::<(_, _)>())
        {
            let pair = vec![
                (true, first + a, 0),
                (true, first + a, 1),
                (false, first + b, 1),
                (false, first + b, 0),
            ];
            plain.add_densities(first + a, first + b, [u_prime, u_prime - hund]);
            plain.add_with_conjugate(-hund, flip(first + a, first + b));
            plain.add_with_conjugate(hund * Complex64::cis(2.0 * angle(a, b)), pair);
        }
    }

    let size = |&(up, down): &(usize, usize)| hilbert::binomial(sites, up) * hilbert::binomial(sites, down);
    let weight = |filling @ &(up, down): &(usize, usize)| {
        f64::from(size(filling) <= determinants)
            * size(filling).sqrt()
            * if up == down || up + down == sites { 4.0 } else { 1.0 }
    };
    let (up, down) = *iproduct!(0..=sites, 0..=sites).collect_vec().choose_weighted(rng, weight).unwrap();
    let model = match &geometry.cluster {
        Some(cluster) if cluster.unit_cell().lattice().is_some() => {
            SiteModel::on_cluster(cluster.clone(), &couplings)
        }
        _ => SiteModel::new(geometry, &couplings),
    };
    Sample { model: Arc::new(model.unwrap()), plain, electrons: Electrons { up, down } }
}

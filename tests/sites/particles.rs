//! Random models of electrons and of bosons, each written a second time for the twin.

use std::sync::Arc;

use hilbert::{Charges, Model};
use hubbard::Hubbard;
use itertools::{Itertools, iproduct};
use lattice::{Bond, Geometry, SelfBonds, Shape};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use trifci::{Bosons, Boundary, Complex64, Hopping, Lattice, Parity, Problem, Spin};

use crate::fock_twin::{Fock, Modes};
use crate::random::{pick, size};
use crate::twin::{Op, Sum};

const UP: Option<Spin> = Some(Spin::Up);
const DOWN: Option<Spin> = Some(Spin::Down);

/// The terms beside those of the keys.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extra {
    None,
    /// i σᶻ on the bonds, which keeps Sz and time reversal.
    KaneMele,
    Rashba,
    /// An exchange that keeps only the parity of the down electrons.
    Compass,
    TiltedField,
    Singlets,
    /// Pairs of one spin, or of particles without any.
    Triplets,
    /// b† + b.
    Drive,
    /// A hop that the density of its sites assists, written out of normal order.
    Assisted,
}

pub struct Case {
    pub model: Arc<dyn Model>,
    pub twin: Fock,
    pub h: Sum,
    pub charges: Charges,
    pub parity: Option<Parity>,
    pub extra: Extra,
    pub story: String,
}

impl std::fmt::Display for Case {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.story)
    }
}

impl Case {
    pub fn problem(&self) -> Problem {
        let mut problem =
            Problem::new(Hubbard::graph(1, Vec::new()), self.charges).measure([]).tolerance(1e-9);
        (problem.model, problem.settings.parity) = (self.model.clone(), self.parity);
        problem
    }

    /// The configurations with some charges, and with the case's parity.
    pub fn configurations(&self, Charges { particles, twice_sz }: Charges) -> Vec<Modes> {
        let numbers = particles.map_or(0..=self.twin.capacity(), |count| count..=count);
        let numbers = numbers.filter(|&count| self.parity.is_none_or(|parity| parity == Parity::of(count)));
        let has_sz = |modes: &Modes| twice_sz.is_none_or(|own| own == self.twin.charges(modes)[1]);
        numbers.flat_map(|count| self.twin.with(count)).filter(has_sz).collect()
    }

    pub fn conserves_particles(&self) -> bool {
        ![Extra::Singlets, Extra::Triplets, Extra::Drive].contains(&self.extra)
    }
}

fn geometry(rng: &mut ChaCha8Rng, t: f64, t_prime: f64) -> (Shape, Geometry) {
    let cells: [(Lattice, &[&[i64]]); 8] = [
        (Lattice::Square, &[&[2, 0], &[0, 2]]),
        (Lattice::Square, &[&[3, 0], &[0, 2]]),
        (Lattice::Square, &[&[2, 1], &[-1, 2]]),
        (Lattice::Square, &[&[3, 0], &[0, 3]]),
        (Lattice::Triangular, &[&[1, 1], &[-1, 2]]),
        (Lattice::Triangular, &[&[2, 1], &[-1, 3]]),
        (Lattice::Triangular, &[&[3, 0], &[0, 3]]),
        (Lattice::Honeycomb, &[&[1, 1], &[-1, 2]]),
    ];
    let (lattice, cell) = match rng.random_range(0..10) {
        0 | 1 => {
            // A ring with a flux of π has symmetries that need signs.
            let (sites, last) = (rng.random_range(3..=6), pick(rng, &[t, -t, 0.0]));
            let bond =
                |i: usize| Hopping::new([i, (i + 1) % sites], [0; 3], if i == 0 { last } else { t }, 0.0);
            return (Shape::Graph(sites, None), Geometry::graph(sites, (0..sites).map(bond).collect()));
        }
        2..=4 => (Lattice::Chain, vec![vec![rng.random_range(2..=8)]]),
        _ => {
            pick(rng, &cells.map(|(lattice, cell)| (lattice, cell.iter().map(|row| row.to_vec()).collect())))
        }
    };
    let ends = [
        [Boundary::Twisted(0.0); 6].as_slice(),
        &[Boundary::Twisted(0.5), Boundary::Twisted(0.217), Boundary::Open],
    ]
    .concat();
    let shape = Shape::Cell(lattice.into(), cell.clone(), cell.iter().map(|_| pick(rng, &ends)).collect());
    (shape.clone(), shape.geometry(lattice.hoppings(&[t], t_prime)).unwrap())
}

fn hop(twin: &Fock, z: Complex64, [i, j]: [usize; 2], [to, from]: [Option<Spin>; 2]) -> Sum {
    Sum::of(z, &[(twin.ladders(to)[0], i), (twin.ladders(from)[1], j)])
}

fn densities(z: f64, [i, j]: [usize; 2]) -> Sum {
    Sum::of(z, &[(Op::Number, i), (Op::Number, j)])
}

fn extra_terms(twin: &Fock, extra: Extra, bond: &Bond<'_>) -> Sum {
    let ([i, j], [x, y, _]) = (bond.sites, if bond.step == [0.0; 3] { [0.6, 0.8, 0.0] } else { bond.step });
    let (spin, unit) = (twin.spins()[0], 0.4 * Complex64::I);
    let pair =
        |z: f64, [a, b]: [Option<Spin>; 2]| Sum::of(z, &[(twin.ladders(a)[0], i), (twin.ladders(b)[0], j)]);
    let [create, annihilate] = twin.ladders(spin);
    let terms = match extra {
        Extra::KaneMele => vec![hop(twin, unit, [i, j], [UP; 2]), hop(twin, -unit, [i, j], [DOWN; 2])],
        Extra::Rashba => vec![
            hop(twin, unit * Complex64::new(y, x), [i, j], [UP, DOWN]),
            hop(twin, unit * Complex64::new(y, -x), [i, j], [DOWN, UP]),
        ],
        Extra::Compass => vec![
            Sum::of(0.4 * x * x, &[(Op::X, i), (Op::X, j)]),
            Sum::of(0.4 * y * y, &[(Op::Y, i), (Op::Y, j)]),
        ],
        Extra::Singlets => vec![pair(0.3, [UP, DOWN]), pair(-0.3, [DOWN, UP])],
        Extra::Triplets => vec![pair(0.3, [spin; 2])],
        Extra::Drive => vec![Sum::of(-0.2, &[(Op::Bdag, i)]), Sum::of(-0.2, &[(Op::Bdag, j)])],
        Extra::Assisted => vec![
            Sum::of(0.15, &[(annihilate, i), (create, i), (create, i), (annihilate, j)]),
            Sum::of(0.15, &[(annihilate, j), (create, j)]),
        ],
        Extra::None | Extra::TiltedField => Vec::new(),
    };
    terms.into_iter().sum::<Sum>().plus_adjoint()
}

fn particles(rng: &mut ChaCha8Rng, sites: usize) -> (Fock, Extra) {
    use Extra::*;
    let of_electrons =
        pick(rng, &[None, None, KaneMele, Rashba, Rashba, Compass, TiltedField, Singlets, Triplets]);
    let kondo = (0..sites).map(|site| if site % 2 == 1 { [1, 1] } else { [0, 2] }).collect();
    match rng.random_range(0..10) {
        0..=3 => (Fock::Electrons(vec![[0, 2]; sites]), of_electrons),
        4 | 5 => (Fock::Electrons(vec![[0, 1]; sites]), of_electrons),
        6 => (Fock::Electrons(kondo), pick(rng, &[None, None, Compass, TiltedField])),
        7 => (Fock::Spinless(sites), pick(rng, &[None, Triplets])),
        8 => (Fock::Bosons { sites, most: Option::None }, pick(rng, &[None, Assisted])),
        _ => (
            Fock::Bosons { sites, most: Some(rng.random_range(1..=3)) },
            pick(rng, &[None, None, Assisted, Triplets, Drive]),
        ),
    }
}

/// A model with its sector, and the key by which it is told.
fn any_case(seed: u64, rng: &mut ChaCha8Rng) -> Case {
    let (t, t_prime) = (size(rng), pick(rng, &[0.0, 0.0, 0.3]));
    let (shape, geometry) = geometry(rng, t, t_prime);
    let (sites, (twin, extra)) = (geometry.sites, particles(rng, geometry.sites));
    let (has_spin, is_t_j) = (twin.spins().len() == 2, twin == Fock::Electrons(vec![[0, 1]; sites]));
    let (u, v, mu) = (
        if is_t_j { 0.0 } else { pick(rng, &[0.0, 3.0, 5.0]) },
        pick(rng, &[0.0, 0.0, 0.7]),
        pick(rng, &[0.0, 0.0, 0.9, -400.0]),
    );
    let j = if has_spin { pick(rng, &[0.0, 0.4, 0.8]) } else { 0.0 };
    let across = if extra == Extra::TiltedField { pick(rng, &[[0.7, 0.0], [0.3, -0.2]]) } else { [0.0; 2] };
    let field = [across[0], across[1], if has_spin { pick(rng, &[0.0, 0.0, 0.0, 0.3]) } else { 0.0 }];
    let bonds = geometry.bonds().filter(|bond| bond.sites[0] != bond.sites[1]).collect_vec();
    let near = bonds.iter().filter(|bond| bond.hopping.interacts);
    let written: Sum = near.clone().map(|bond| extra_terms(&twin, extra, bond)).sum();
    let hops = iproduct!(&bonds, twin.spins())
        .map(|(bond, spin)| hop(&twin, bond.hopping.amplitude * bond.twist, bond.sites, [spin; 2]));
    let v_all = v - if is_t_j { 0.25 * j } else { 0.0 };
    let exchange =
        near.clone().filter(|_| j != 0.0).map(|bond| Sum::dot(bond.sites[0], bond.sites[1]).scaled(j));
    let zeeman =
        iproduct!(0..sites, [Op::X, Op::Y, Op::Z].into_iter().zip(field)).filter(|term| term.1.1 != 0.0);
    let own =
        (0..sites).flat_map(|i| [densities(0.5 * u, [i, i]), Sum::of(-0.5 * u - mu, &[(Op::Number, i)])]);
    let h = own.chain(near.map(|bond| densities(v_all, bond.sites))).chain(exchange);
    let h = h
        .chain(zeeman.map(|(i, (op, h))| Sum::of(-h, &[(op, i)])))
        .chain([hops.sum::<Sum>().plus_adjoint(), written.clone()])
        .sum();
    let model: Arc<dyn Model> = if let Fock::Bosons { most, .. } = twin {
        let model = Bosons::on(shape.clone(), geometry.hoppings.clone(), SelfBonds::Drop)
            .u([u])
            .v(v)
            .chemical_potential(mu);
        Arc::new(
            most.into_iter()
                .fold(model.terms(written.symbolic()), |model, most| model.max_occupation(most.into())),
        )
    } else {
        let mut model = Hubbard::on(shape.clone(), geometry.hoppings.clone())
            .u(u)
            .v(v)
            .j(j)
            .chemical_potential(mu)
            .field(field);
        model = if shape.lattice().is_some() { model.hopping(t, t_prime) } else { model };
        model = match &twin {
            _ if is_t_j => model.t_j(j),
            Fock::Electrons(ranges) => {
                model.local_moments(ranges.iter().positions(|range| range[0] == 1).collect_vec())
            }
            _ => model.spinless(),
        };
        Arc::new(model.terms(&written.symbolic()).unwrap())
    };
    let mut case =
        Case { model, twin, h, charges: Charges::default(), parity: None, extra, story: String::new() };
    choose_a_sector(&mut case, rng);
    let Case { twin, charges, parity, .. } = &case;
    let keys = format!("t = {t}, t′ = {t_prime}, U = {u}, V = {v}, J = {j}, μ = {mu}, h = {field:?}");
    Case {
        story: format!("seed {seed}: {twin:?}, {extra:?}, {charges}, {parity:?}, {keys}, {shape:?}"),
        ..case
    }
}

fn choose_a_sector(case: &mut Case, rng: &mut ChaCha8Rng) {
    let is_bounded = case.twin.capacity() < 100;
    if !case.conserves_particles() || (is_bounded && rng.random_bool(0.2)) {
        case.parity = pick(rng, &[None, None, Some(Parity::Even), Some(Parity::Odd)])
            .filter(|_| case.extra != Extra::Drive);
        return;
    }
    let count = rng.random_range(0..=if is_bounded { case.twin.capacity() } else { 5 });
    let has_sz = case.twin.spins().len() == 2
        && [Extra::None, Extra::KaneMele].contains(&case.extra)
        && rng.random_bool(0.4);
    let twice_sz = has_sz.then(|| count as isize % 2 + pick(rng, &[0, 0, 0, -2]));
    case.charges = Charges { particles: Some(count), twice_sz };
}

/// A model whose sector has 1 to so many states, out of at most so many in all.
pub fn case(seed: u64, rng: &mut ChaCha8Rng, [most, whole]: [usize; 2]) -> Case {
    let fits = |case: &Case| {
        let space = case.model.system(&case.problem().request()).ok().map(|system| system.space);
        let is_small = space.is_some_and(|space| {
            space.states(case.charges) <= 2.0 * most as f64
                && (case.twin.capacity() >= 100 || space.states(Charges::default()) <= whole as f64)
        });
        is_small && (1..=most).contains(&case.configurations(case.charges).len())
    };
    std::iter::repeat_with(|| any_case(seed, rng)).find(fits).unwrap()
}

/// A wave of one operator, or a few products of any. None adds more than two particles.
pub fn operator(rng: &mut ChaCha8Rng, twin: &Fock) -> Sum {
    let of_spins = [Op::X, Op::Y, Op::Z, Op::Plus].into_iter().filter(|_| twin.spins().len() == 2);
    let ops = twin
        .spins()
        .into_iter()
        .flat_map(|spin| twin.ladders(spin))
        .chain([Op::Number])
        .chain(of_spins)
        .collect_vec();
    crate::random::made_of(rng, &ops, twin.sites(), 2)
}

//! H in one sector.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use hilbert::machine::lanes::{Real, WIDTH};
use hilbert::{Basis, Hamiltonian, Parity};
use itertools::Itertools;
use lattice::Field;
use num_complex::Complex64;
use triofm::SinglePrecision;
use triofm::parallel::{self, Parallel};

use super::apply::{Scratch, Segments};
use super::energies::{Energies, STRETCH};
use super::rounds::Cell;
use super::tables::{MOST_SLOTS, Tables, round_slots};
use crate::operator::{Diagonal, SiteOperator};
use crate::patches::{Cover, Matrix, Prices};
use crate::space::Word;
use crate::storage::{Orbits, SEGMENT_BITS, StoredSymmetry};

/// What a product in `f32` costs. A matrix is made once for about a hundred products.
pub const PRICES: Prices = Prices { slot: 2.7, element: 0.02, matrix: 0.25 };

/// What is known of the low states before a solve.
pub struct Start {
    pub width: f64,
    /// In the lowest state, a configuration has a minus sign if it has an odd number of these bits.
    pub odd_bits: Option<Word>,
}

pub struct SiteHamiltonian {
    basis: Arc<dyn Basis>,
    orbits: Arc<Orbits>,
    /// The first segment of each rank, and the orbits of this one.
    shares: Vec<usize>,
    held: Range<usize>,
    tables: Tables,
    energies: Energies,
    constant: f64,
    start: Start,
    scratch: Scratch,
}

/// The memory of a product's tables and scratch, which ranks share, and of those parts that each rank has whole.
pub fn product_bytes(symmetry: &StoredSymmetry, cover: &Cover, threads: usize) -> [f64; 2] {
    let (work, reals) = (cover.work, symmetry.field().planes() as f64);
    let round = (round_slots(symmetry.orbits()) + work.columns * WIDTH as f64).min(work.slots);
    let sheet = (work.columns * WIDTH as f64).max(MOST_SLOTS as f64).min(reals * work.slots);
    let scratch = (threads as f64 * (sheet + MOST_SLOTS as f64)).min(2.0 * reals * round);
    // In a very large sector a chunk meets each segment only a few times, and then its cells take room.
    let in_a_cell = MOST_SLOTS as f64 / (symmetry.orbits() / f64::from(1 << SEGMENT_BITS[1]));
    let cells = -(-in_a_cell).exp_m1() / in_a_cell * size_of::<Cell>() as f64;
    [
        (2.2 + cells + 2.0 * reals) * work.slots + 9.0 * reals * round,
        Matrix::ELEMENT_BYTES * 1.1 * work.matrices + 9.0 * scratch,
    ]
}

impl SiteHamiltonian {
    /// The `parts` of H are its diagonal terms, and the others with their cover. Collective.
    pub fn new(
        (basis, orbits): (Arc<dyn Basis>, Arc<Orbits>),
        (diagonal, moving, cover): (&Diagonal, &SiteOperator, &Cover),
        constant: f64,
        start: Start,
    ) -> Self {
        let (shares, held) = (orbits.shares(basis.world()), orbits.held(basis.world()));
        let tables = Tables::new(&orbits, moving, cover, basis.world());
        let energies = Energies::new(&orbits, held.clone(), diagonal);
        Self { basis, orbits, shares, held, tables, energies, constant, start, scratch: Scratch::default() }
    }

    /// y ← (H − shift) x.
    fn product<R: Real>(&self, shift: f64, x: &[R], y: &mut [R]) {
        match self.orbits.symmetry.field() {
            Field::Real => self.product_in::<R, 1>(shift, x, y),
            _ => self.product_in::<R, 2>(shift, x, y),
        }
    }

    /// The short orbits have factors, and some have only a real part. So the segments that hold any go through a copy.
    fn product_in<R: Real, const C: usize>(&self, shift: f64, x: &[R], y: &mut [R]) {
        let (orbits, constant, length) =
            (&*self.orbits, self.constant - shift, 1 << self.orbits.segment_bits);
        let first_short =
            (orbits.representatives.free / length * length).clamp(self.held.start, self.held.end);
        let plain = C * (first_short - self.held.start);
        let ((x, short_x), (y, short_y)) = (x.split_at(plain), y.split_at_mut(plain));
        let (x, y) = (x.as_chunks::<C>().0, y.as_chunks_mut::<C>().0);
        y.chunks_mut(4 * STRETCH).zip(x.chunks(4 * STRETCH)).enumerate().par_each(|(task, (y, x))| {
            let write = |(y, x): (&mut [R; C], &[R; C]), energy: R| *y = x.map(|x| energy * x);
            self.energies.each(self.held.start + task * 4 * STRETCH, constant, y.iter_mut().zip(x), write);
        });
        let numbers = |orbit: usize| orbits.offset(orbit) - orbits.offset(first_short);
        let copy = parallel::tabulate(self.held.end - first_short, STRETCH, |k| {
            let mut z = [R::ZERO; C];
            z.iter_mut()
                .set_from(short_x[numbers(first_short + k)..numbers(first_short + k + 1)].iter().copied());
            times(orbits.factor(first_short + k), z)
        });
        let mut sums = vec![[R::ZERO; C]; copy.len()];
        let segments = Segments {
            x: x.chunks(length).chain(copy.chunks(length)).collect(),
            y: y.chunks_mut(length).chain(sums.chunks_mut(length)).map(Mutex::new).collect(),
        };
        self.tables.apply((self.basis.world(), &self.shares), &self.scratch, &segments);
        let tasks = (first_short..self.held.end)
            .step_by(STRETCH)
            .map(|first| first..self.held.end.min(first + STRETCH));
        let parts = hilbert::cut(short_y, tasks.clone().map(|task| numbers(task.end) - numbers(task.start)));
        tasks.zip(parts).par_each(|(task, y)| {
            let first = numbers(task.start);
            self.energies.each(task.start, constant, task, |orbit, energy: R| {
                let sum = times(orbits.factor(orbit).conj(), sums[orbit - first_short]);
                for (at, sum) in (numbers(orbit)..numbers(orbit + 1)).zip(sum) {
                    y[at - first] = energy * short_x[at] + sum;
                }
            });
        });
    }
}

#[inline(always)]
fn times<R: Real, const C: usize>(factor: Complex64, z: [R; C]) -> [R; C] {
    let (re, im) = (R::of(factor.re), R::of(factor.im));
    std::array::from_fn(|part| if part == 0 { re * z[0] - im * z[C - 1] } else { re * z[C - 1] + im * z[0] })
}

impl Hamiltonian for SiteHamiltonian {
    fn basis(&self) -> &Arc<dyn Basis> {
        &self.basis
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.product(0.0, x, y);
    }

    fn diagonal(&self, first: usize, out: &mut [f64]) {
        let orbits = &*self.orbits;
        if orbits.symmetry.field() != Field::RealForm {
            return self.energies.each(first, self.constant, out.iter_mut(), |out, energy| *out = energy);
        }
        // The real and the imaginary part of an orbit's number are entries of their own.
        let (orbit, end) = (orbits.at_offset(first), first + out.len());
        let own = orbit..(orbits.at_offset(end) + 1).min(self.held.end);
        self.energies.each(orbit, self.constant, own, |orbit, energy| {
            let entries = orbits.offset(orbit).max(first)..orbits.offset(orbit + 1).min(end);
            entries.for_each(|entry| out[entry - first] = energy);
        });
    }

    fn diagonal_keeps_spin(&self) -> bool {
        false
    }

    fn start_width(&self) -> f64 {
        self.start.width
    }

    fn write_lowest_signs(&self, x: &mut [f64]) {
        let (orbits, Some(odd_bits)) = (&*self.orbits, self.start.odd_bits) else { return };
        if orbits.symmetry.field() == Field::Real {
            x.chunks_mut(STRETCH).zip(self.held.clone().step_by(STRETCH)).par_each(|(x, first)| {
                let words = orbits.representatives.words(first..first + x.len());
                for ((x, word), orbit) in x.iter_mut().zip(words).zip(first..) {
                    *x = Parity::of((word & odd_bits).count_ones() as usize).sign() / orbits.factor(orbit).re;
                }
            });
        }
    }

    fn single_precision(&self) -> Option<&dyn SinglePrecision> {
        Some(self)
    }
}

impl SinglePrecision for SiteHamiltonian {
    fn apply(&self, shift: f64, x: &[&[f32]], y: &mut [&mut [f32]]) {
        x.iter().zip(y).for_each(|(x, y)| self.product(shift, x, y));
    }

    fn constant(&self) -> f64 {
        self.constant
    }

    fn together(&self) -> usize {
        1
    }
}

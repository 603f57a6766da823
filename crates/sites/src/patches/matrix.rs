//! An operator on the columns of a class.

use hashbrown::HashMap;
use hilbert::machine::lanes::{Both, Cpu, Lanes, Real, WIDTH};
use itertools::Itertools;
use num_complex::Complex64;
use triofm::parallel::Parallel;

use super::class::Class;
use crate::operator::Moves;
use crate::space::Word;

/// One task makes the elements of so many columns.
const TASK: usize = 2048;

/// A sparse matrix. Its elements have few different values, so each holds the number of its own.
pub struct Matrix {
    starts: Vec<u32>,
    /// The column of each element, and the number of its value.
    elements: Vec<[u32; 2]>,
    real: Both,
    imaginary: Option<Both>,
}

/// The values that have been seen, in the order in which they came.
#[derive(Default)]
struct Values {
    all: Vec<Complex64>,
    numbers: HashMap<[u64; 2], u32>,
}

impl Values {
    fn number(&mut self, z: Complex64) -> u32 {
        if self.all.first() == Some(&z) {
            return 0;
        }
        *self.numbers.entry([z.re, z.im].map(f64::to_bits)).or_insert_with(|| {
            self.all.push(z);
            self.all.len() as u32 - 1
        })
    }
}

impl Matrix {
    /// The memory of one element.
    pub const ELEMENT_BYTES: f64 = 8.0;

    /// The matrices of some operators.
    pub fn of_each(class: &Class, operators: &[Moves]) -> Vec<Self> {
        let numbers: HashMap<Word, u32> = class.columns.iter().copied().zip(0..).collect();
        operators.iter().map(|moves| Self::new(class, &numbers, moves)).collect()
    }

    fn new(class: &Class, numbers: &HashMap<Word, u32>, moves: &Moves) -> Self {
        let part = |words: &[Word]| {
            let (mut ends, mut elements, mut values) = (Vec::new(), Vec::new(), Values::default());
            for &word in words {
                moves.in_row(0..moves.count(), word, class.patch, |number, z| {
                    elements.extend(
                        numbers.get(&moves.target(number, word)).map(|&column| [column, values.number(z)]),
                    );
                });
                ends.push(elements.len() as u32);
            }
            (ends, elements, values.all)
        };
        let parts = class.columns.chunks(TASK).par_map(part);
        let (mut starts, mut values) = (vec![0], Values::default());
        let mut elements = Vec::with_capacity(parts.iter().map(|part| part.1.len()).sum());
        for (ends, own, own_values) in parts {
            let numbers = own_values.into_iter().map(|z| values.number(z)).collect_vec();
            starts.extend(ends.iter().map(|end| elements.len() as u32 + end));
            elements.extend(own.iter().map(|&[column, value]| [column, numbers[value as usize]]));
        }
        let part = |part: fn(&Complex64) -> f64| Both::new(values.all.iter().map(part).collect());
        let imaginary = values.all.iter().any(|z| z.im != 0.0).then(|| part(|z| z.im));
        Self { starts, elements, real: part(|z| z.re), imaginary }
    }

    pub fn columns(&self) -> usize {
        self.starts.len() - 1
    }

    /// One column of the product with a `panel`, which has a line of lanes for each column. A complex amplitude takes
    /// two lanes.
    #[inline(always)]
    pub fn column<R: Real>(&self, cpu: Cpu, panel: &[Lanes<R>], column: usize) -> Lanes<R> {
        let elements = &self.elements[self.starts[column] as usize..self.starts[column + 1] as usize];
        let mut sum = weighted(cpu, elements, self.real.get(), panel);
        if let Some(imaginary) = &self.imaginary {
            let turned = weighted(cpu, elements, imaginary.get(), panel);
            let signs: Lanes<R> = std::array::from_fn(|lane| R::count(2 * (lane as i32 % 2) - 1));
            cpu.add_product(&mut sum, &signs, &std::array::from_fn(|lane| turned[lane ^ 1]));
        }
        sum
    }
}

#[inline(always)]
fn weighted<R: Real>(cpu: Cpu, elements: &[[u32; 2]], values: &[R], panel: &[Lanes<R>]) -> Lanes<R> {
    let mut sum = [R::ZERO; WIDTH];
    for &[column, value] in elements {
        cpu.add_scaled(&mut sum, values[value as usize], &panel[column as usize]);
    }
    sum
}

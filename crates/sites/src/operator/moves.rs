//! The matrix elements of an operator in one row.

use std::sync::Arc;

use hilbert::operator::Algebra;
use itertools::Itertools;
use num_complex::Complex64;

use super::algebra::{Factor, SiteOperator};
use crate::space::{Sites, Word, is_odd};

/// A factor as it reads a word: the place and the mask of its field, and where its amplitudes begin.
#[derive(Clone, Copy)]
struct Reading {
    place: u32,
    mask: usize,
    first: usize,
}

/// The terms that change a configuration in the same way, and so give one element together.
struct Move {
    /// A configuration that they change, and what becomes of it.
    example: [Word; 2],
    /// The sites before an odd number of those at which they add or remove a fermion.
    passed: Word,
    terms: Vec<(Complex64, Vec<Reading>)>,
}

/// ⟨c|O|c′⟩ for all c′, which are the conjugates of what O† makes of c.
pub struct Moves {
    sites: Arc<Sites>,
    moves: Vec<Move>,
    amplitudes: Vec<f64>,
}

impl Moves {
    pub fn new(sites: &Arc<Sites>, operator: &SiteOperator) -> Self {
        let (adjoint, mut amplitudes) = (operator.adjoint(), Vec::new());
        let factors = adjoint.terms().flat_map(|term| term.0).copied().sorted().dedup().collect_vec();
        let reading = |&factor: &Factor| {
            let ((place, mask), first) = (sites.field(factor.site()), amplitudes.len());
            amplitudes.extend(&adjoint.transition(factor).values);
            Reading { place, mask, first }
        };
        let readings = factors.iter().map(reading).collect_vec();
        let moving = |product: &[Factor]| {
            let changes = product.iter().map(|&factor| (factor.site(), adjoint.transition(factor).change));
            changes.filter(|change| change.1 != Default::default()).collect_vec()
        };
        let of_part = |part: SiteOperator| {
            let first = part.terms().next().map_or(&[][..], |term| term.0);
            let state = |factor: Factor, end: isize| {
                let transition = part.transition(factor);
                let from = transition.values.iter().position(|&value| value != 0.0).unwrap_or(0);
                sites.word(factor.site(), from.wrapping_add_signed(end * transition.shift))
            };
            let read = |factor: &Factor| readings[factors.partition_point(|other| other < factor)];
            Move {
                example: [0, 1].map(|end| first.iter().map(|&factor| state(factor, end)).sum()),
                passed: first
                    .iter()
                    .filter(|&&one| part.is_fermionic(one))
                    .fold(0, |passed, one| passed ^ !(2 * sites.word(one.site(), 1) - 1)),
                terms: part
                    .terms()
                    .map(|(product, z)| (z.conj(), product.iter().map(read).collect()))
                    .collect(),
            }
        };
        let moves = adjoint.split_by(moving).into_values().map(of_part).collect();
        Self { sites: sites.clone(), moves, amplitudes }
    }

    pub fn count(&self) -> usize {
        self.moves.len()
    }

    /// For each move, a configuration and what it makes of that.
    pub fn examples(&self) -> impl Iterator<Item = [Word; 2]> {
        self.moves.iter().map(|one| one.example)
    }

    /// The configuration that a move leads to.
    #[inline(always)]
    pub fn target(&self, number: usize, word: Word) -> Word {
        let [from, to] = self.moves[number].example;
        word.wrapping_add(to).wrapping_sub(from)
    }

    /// Calls `take` with the number and the element of each of some moves that has one in this row. Only the fermions
    /// on the sites `within` [these bits](Sites::bits_of) give signs.
    #[inline(always)]
    pub fn in_row(
        &self,
        numbers: std::ops::Range<usize>,
        word: Word,
        within: Word,
        mut take: impl FnMut(usize, Complex64),
    ) {
        let held = self.sites.odd(word) & within;
        for (number, one) in numbers.clone().zip(&self.moves[numbers]) {
            let mut sum = Complex64::ZERO;
            for (z, factors) in &one.terms {
                let value = |read: &Reading| {
                    self.amplitudes[read.first + ((word >> read.place) as usize & read.mask)]
                };
                sum += z * factors.iter().map(value).product::<f64>();
            }
            if sum != Complex64::ZERO {
                take(number, if is_odd(held & one.passed) { -sum } else { sum });
            }
        }
    }
}

//! The diagonal of H, for each orbit. Most models have few different values, and then each orbit holds only a number.

use std::ops::Range;

use hashbrown::HashMap;
use hilbert::machine::lanes::Real;
use itertools::Itertools;
use triofm::parallel::Parallel;

use crate::operator::Diagonal;
use crate::storage::Orbits;

/// So many orbits share a list of values.
pub const STRETCH: usize = 1 << 13;

enum Stretch {
    Numbered { values: Vec<f64>, numbers: Vec<u8> },
    Plain(Vec<f64>),
}

pub struct Energies {
    first: usize,
    stretches: Vec<Stretch>,
}

impl Stretch {
    fn new(energies: Vec<f64>) -> Self {
        let (mut known, mut values) = (HashMap::new(), Vec::new());
        let number = |&energy: &f64| {
            let new = || {
                values.push(energy);
                values.len() - 1
            };
            u8::try_from(*known.entry(energy.to_bits()).or_insert_with(new)).ok()
        };
        let mut numbers = Vec::with_capacity(energies.len());
        numbers.extend(energies.iter().map_while(number));
        if numbers.len() == energies.len() {
            Self::Numbered { values, numbers }
        } else {
            Self::Plain(energies)
        }
    }
}

impl Energies {
    /// The energies of the orbits that this process holds.
    pub fn new(orbits: &Orbits, held: Range<usize>, diagonal: &Diagonal) -> Self {
        let words = |first: usize| orbits.representatives.words(first..held.end.min(first + STRETCH));
        let stretches =
            held.clone().step_by(STRETCH).par_map(|first| Stretch::new(diagonal.values(&words(first))));
        Self { first: held.start, stretches }
    }

    /// Calls `write` with each item and the energy of its orbit, plus a `constant`. The items begin with this orbit.
    #[inline(always)]
    pub fn each<R: Real, T>(
        &self,
        orbit: usize,
        constant: f64,
        mut items: impl Iterator<Item = T>,
        mut write: impl FnMut(T, R),
    ) {
        let (first, mut skipped) = ((orbit - self.first) / STRETCH, (orbit - self.first) % STRETCH);
        for stretch in self.stretches.iter().skip(first) {
            if items.size_hint().1 == Some(0) {
                return;
            }
            match stretch {
                Stretch::Numbered { values, numbers } => {
                    let mut shifted = [R::ZERO; 256];
                    shifted.iter_mut().set_from(values.iter().map(|value| R::of(value + constant)));
                    numbers[skipped..]
                        .iter()
                        .zip(&mut items)
                        .for_each(|(&number, item)| write(item, shifted[usize::from(number)]));
                }
                Stretch::Plain(values) => {
                    values[skipped..]
                        .iter()
                        .zip(&mut items)
                        .for_each(|(value, item)| write(item, R::of(value + constant)));
                }
            }
            skipped = 0;
        }
    }
}

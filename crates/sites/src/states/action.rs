//! Reads a state at the configurations that the entries of another vector stand for.

use std::ops::Range;

use hilbert::machine::lanes::prefetch;
use hilbert::{Symmetry, World, cut};
use itertools::Itertools;
use num_complex::Complex64;
use triofm::parallel::Parallel;

use crate::operator::{Moves, SiteOperator};
use crate::space::{Phases, Word};
use crate::storage::{Finder, Orbits, Place};

/// One task takes so many orbits, and looks up those of one batch together.
const TASK: usize = 4096;
const BATCH: usize = 16;
/// The images of so many moves are held at a time.
const MOVES: usize = 128;

/// A whole vector, and what its entries mean.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub orbits: &'a Orbits,
    pub x: &'a [f64],
}

impl Reader<'_> {
    /// Adds the amplitude of each pair of a word and a change, times its factor, to the sum of that word.
    fn add_amplitudes(
        self,
        finder: &mut Finder<'_>,
        pairs: &[[u32; 2]],
        factors: &[Complex64],
        sums: &mut [Complex64],
    ) {
        let (places, scale) = (finder.find(pairs), (self.orbits.group.elements.len() as f64).sqrt().recip());
        for place in places.iter().flatten() {
            prefetch(self.x.as_ptr().wrapping_add(self.orbits.offset(place.orbit)), 1);
        }
        for ((&place, &[word, _]), factor) in places.iter().zip(pairs).zip(factors) {
            sums[word as usize] += scale * factor * self.orbits.amplitude(place, self.x);
        }
    }

    /// ⟨c|O|ψ⟩ for some configurations.
    pub fn acted_on(self, moves: &Moves, words: &[Word]) -> Vec<Complex64> {
        let (mut finder, mut sums) = (Finder::new(self.orbits), vec![Complex64::ZERO; words.len()]);
        let (mut pairs, mut elements) = (Vec::new(), Vec::new());
        for first in (0..moves.count()).step_by(MOVES) {
            let numbers = first..moves.count().min(first + MOVES);
            finder.set_changes(moves.examples().skip(first).take(MOVES));
            for (words, sums) in words.chunks(BATCH).zip(sums.chunks_mut(BATCH)) {
                pairs.clear();
                elements.clear();
                for (place, &word) in (0..).zip(words) {
                    moves.in_row(numbers.clone(), word, !0, |number, element| {
                        pairs.push([place, (number - first) as u32]);
                        elements.push(element);
                    });
                }
                finder.set_words(words);
                self.add_amplitudes(&mut finder, &pairs, &elements, sums);
            }
        }
        sums
    }

    /// ⟨c|gψ⟩ for some configurations.
    pub fn turned(self, g: &Symmetry, words: &[Word]) -> Vec<Complex64> {
        let (sites, mut finder) = (&self.orbits.symmetry.sites, Finder::new(self.orbits));
        let back = Some(g)
            .filter(|g| !g.is_identity())
            .map(Symmetry::inverse)
            .map(|back| (Phases::new(sites, &back), back));
        let source = |&word: &Word| {
            back.as_ref().map_or((word, Complex64::ONE), |(phases, back)| {
                let image = sites.moved(word, back);
                (image, phases.phase(sites, [word, image]).conj())
            })
        };
        let (mut sums, pairs) =
            (vec![Complex64::ZERO; words.len()], (0..BATCH as u32).map(|word| [word, 0]).collect_vec());
        finder.set_changes([[0; 2]].into_iter());
        for (words, sums) in words.chunks(BATCH).zip(sums.chunks_mut(BATCH)) {
            let (sources, signs): (Vec<_>, Vec<_>) = words.iter().map(source).unzip();
            finder.set_words(&sources);
            self.add_amplitudes(&mut finder, &pairs[..words.len()], &signs, sums);
        }
        sums.into_iter().map(|z| g.conjugate(z)).collect()
    }

    /// The configurations with the largest amplitudes in gψ. They lie in the orbits that have the largest.
    pub fn leading(self, count: usize, g: &Symmetry) -> Vec<(Word, Complex64)> {
        let (orbits, sites) = (self.orbits, &self.orbits.symmetry.sites);
        // Sizes that differ only by rounding count as equal, so that their order is that of the configurations.
        let rank = |z: Complex64| std::cmp::Reverse((1e12 * z.norm()).round() as u64);
        let ranked = |orbit| (rank(orbits.amplitude(Some(Place { orbit, code: 0 }), self.x)), orbit);
        let of_tasks =
            tasks(0..orbits.count()).par_map(|task| task.map(ranked).k_smallest(count).collect_vec());
        let largest = of_tasks.into_iter().flatten().k_smallest(count);
        let least = largest.flat_map(|(_, orbit)| orbits.representatives.words(orbit..orbit + 1));
        let image = |(word, h): (Word, &Symmetry)| sites.moved(word, &g.after(h));
        let words = least.cartesian_product(&orbits.group.elements).map(image).sorted().dedup().collect_vec();
        let all = words.iter().zip(self.turned(g, &words)).filter(|(_, z)| *z != Complex64::ZERO);
        all.sorted_by_key(|&(_, z)| rank(z)).take(count).map(|(&word, z)| (word, z)).collect()
    }

    /// The moves of the terms of an operator that lead from this state's filling to that of the `target`.
    pub fn moves_to(self, operator: &SiteOperator, target: &Orbits) -> Moves {
        let [own, theirs] = [self.orbits, target].map(|orbits| orbits.symmetry.filling.charges);
        let leads_there = |product: &[_]| {
            own.after(operator.change_of(product)).is_some_and(|after| !after.excludes(theirs))
        };
        Moves::new(&target.symmetry.sites, &operator.filtered(leads_there))
    }
}

/// Ranges of orbits, each of which is one task.
pub fn tasks(orbits: Range<usize>) -> impl Iterator<Item = Range<usize>> + Clone {
    orbits.clone().step_by(TASK).map(move |first| first..orbits.end.min(first + TASK))
}

/// Adds a state of the `target`'s symmetry to this process's part of a vector. A real entry takes the real part.
pub fn add_state(
    target: &Orbits,
    world: &World,
    y: &mut [f64],
    amplitudes: &(dyn Fn(&[Word]) -> Vec<Complex64> + Sync),
) {
    let (tasks, scale) = (tasks(target.held(world)), (target.group.elements.len() as f64).sqrt());
    let parts = cut(y, tasks.clone().map(|task| target.offset(task.end) - target.offset(task.start)));
    tasks.zip(parts).par_each(|(task, y)| {
        let mut y = y.iter_mut();
        for (orbit, amplitude) in task.clone().zip(amplitudes(&target.representatives.words(task))) {
            let z = scale * amplitude * target.factor(orbit).inv();
            [z.re, z.im]
                .into_iter()
                .take(1 + usize::from(target.is_complex(orbit)))
                .zip(&mut y)
                .for_each(|(z, y)| *y += z);
        }
    });
}

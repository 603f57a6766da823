//! Finds where many configurations have their amplitudes.

use std::ops::Range;

use hilbert::Visitor;
use hilbert::machine::lanes::{prefetch, vectorised};
use num_complex::Complex64;

use super::images::Images;
use super::orbits::Orbits;
use super::representatives::Leaf;
use crate::space::Word;

/// A visitor is shown about so many configurations at a time.
const VISITED: usize = 512;

/// A configuration's orbit, and the [code](super::group::Group::codes) of the phase that leads there.
#[derive(Clone, Copy)]
pub struct Place {
    pub orbit: usize,
    pub code: u16,
}

impl Orbits {
    /// √|G| times the amplitude at a place, in a whole vector.
    #[inline(always)]
    pub fn amplitude(&self, place: Option<Place>, x: &[f64]) -> Complex64 {
        let Some(Place { orbit, code }) = place else { return Complex64::ZERO };
        let (phase, conjugates) = self.group.phases[usize::from(code)];
        let z = phase * self.factor(orbit) * self.number(orbit, &x[self.offset(orbit)..]);
        if conjugates { z.conj() } else { z }
    }

    /// Shows all configurations of some orbits.
    pub fn visit(&self, orbits: Range<usize>, x: &[f64], visitor: Visitor<'_>) {
        let (sites, order) = (&*self.symmetry.sites, self.group.elements.len());
        let (mut images, mut words, mut amplitudes) = (Images::default(), Vec::new(), Vec::new());
        let (representatives, together) =
            (self.representatives.words(orbits.clone()), VISITED.div_ceil(order));
        for (first, own) in orbits.step_by(together).zip(representatives.chunks(together)) {
            self.action.all_images(own, &mut images, &mut words);
            amplitudes.clear();
            vectorised!(
                |_| for (orbit, (&word, images)) in (first..).zip(own.iter().zip(words.chunks(order))) {
                    let z = self.amplitude(Some(Place { orbit, code: 0 }), x) / (order as f64).sqrt();
                    for (g, &image) in images.iter().enumerate() {
                        let (phase, conjugates) =
                            self.group.phases[usize::from(self.group.code(sites, g, [word, image]))];
                        amplitudes.push(phase.conj() * if conjugates { z.conj() } else { z });
                    }
                }
            );
            visitor(&words, &amplitudes);
        }
    }
}

/// One thread's lists of some configurations and of some changes, which it combines.
pub struct Finder<'a> {
    orbits: &'a Orbits,
    /// The configurations, each as a change from the word 0, and then the changes.
    listed: [Vec<[Word; 2]>; 2],
    images: [Images; 2],
    least: Vec<(Word, usize)>,
    leaves: Vec<Option<&'a Leaf>>,
    places: Vec<Option<Place>>,
}

impl<'a> Finder<'a> {
    pub fn new(orbits: &'a Orbits) -> Self {
        let (listed, images, least, leaves, places) = Default::default();
        Self { orbits, listed, images, least, leaves, places }
    }

    fn list(&mut self, side: usize, changes: impl Iterator<Item = [Word; 2]>) {
        self.listed[side].clear();
        self.listed[side].extend(changes);
        self.orbits.action.list(&self.listed[side], side == 0, &mut self.images[side]);
    }

    /// It is quickest where neighbours in the list differ in few sites.
    pub fn set_words(&mut self, words: &[Word]) {
        self.list(0, words.iter().map(|&word| [0, word]));
    }

    /// Each change is given by a configuration and what becomes of it.
    pub fn set_changes(&mut self, changes: impl Iterator<Item = [Word; 2]>) {
        self.list(1, changes);
    }

    /// The place of each pair of a word and a change.
    pub fn find(&mut self, pairs: &[[u32; 2]]) -> &mut [Option<Place>] {
        let Self { orbits, listed, images, least, leaves, places } = self;
        orbits.action.least([&images[0], &images[1]], pairs, least);
        places.clear();
        vectorised!(|_| {
            // The tables are larger than the caches, so all reads of one step are under way before the next waits for any.
            least.iter().for_each(|&(word, _)| prefetch(orbits.slot_of(word), 1));
            for &(word, _) in &*least {
                leaves.push_mut(orbits.likely_leaf(word)).inspect(|&leaf| prefetch(leaf, 1));
            }
            for (&(word, g), leaf) in least.iter().zip(leaves.drain(..)) {
                places
                    .push(orbits.find(word, leaf).map(|orbit| Place { orbit, code: orbits.group.codes[g] }));
            }
        });
        if orbits.group.has_signs() {
            vectorised!(|_| for ((place, &(image, g)), &[word, change]) in
                places.iter_mut().zip(&*least).zip(pairs)
            {
                let [from, to] = listed[1][change as usize];
                let word = listed[0][word as usize][1].wrapping_add(to).wrapping_sub(from);
                if let Some(place) = place {
                    place.code = orbits.group.code(&orbits.symmetry.sites, g, [word, image]);
                }
            });
        }
        places
    }
}

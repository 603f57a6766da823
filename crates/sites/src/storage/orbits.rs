//! The entries of a vector, and the amplitudes that they stand for.
//!
//! An orbit has one number z, and its least configuration r has the amplitude ψ(r) = f z / √|G|. The factor f is 1 unless
//! the orbit is short. Where the group has antiunitary elements, the real and the imaginary part of z are entries of their
//! own. An orbit that is its own conjugate then has only a real z, and those orbits come last.

use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use hashbrown::HashMap;
use hilbert::World;
use itertools::Itertools;
use lattice::Field;
use num_complex::Complex64;
use triofm::parallel::{self, CHEAP, Parallel};

use super::group::Group;
use super::representatives::{Leaf, Representatives};
use super::search::Action;
use super::symmetry::StoredSymmetry;
use crate::space::Word;

/// The square of a segment's length is about so many times the number of orbits, within these powers of two.
const SEGMENT_AREA: usize = 256;
pub const SEGMENT_BITS: [u32; 2] = [6, 16];
/// One task places so many leaves.
const TASK: usize = 4096;
const NO_LEAF: u32 = u32::MAX;

pub struct Orbits {
    pub symmetry: StoredSymmetry,
    pub group: Group,
    pub(super) action: Action,
    pub representatives: Representatives,
    /// The factor f of each short orbit, and its number among those.
    factors: Vec<Complex64>,
    short: HashMap<Word, usize>,
    /// So many orbits have a complex z.
    complex: usize,
    /// The class of each ending, and its place in that.
    endings: Vec<[u8; 2]>,
    /// A hash table of the leaves' numbers, each with a mark of its key.
    slots: Vec<AtomicU32>,
    /// A vector is cut into segments of 2^`segment_bits` orbits.
    pub segment_bits: u32,
}

impl Orbits {
    pub fn new(symmetry: &StoredSymmetry) -> Self {
        let (sites, filling, group) = (&*symmetry.sites, symmetry.filling, Group::new(symmetry));
        let action = Action::new(sites, sites.all(), &group.elements);
        let mut representatives =
            action.representatives((sites, sites.all()), filling, &[filling.total()]).remove(0);
        let factor = |k: usize| {
            let word = representatives.short[k];
            factor(symmetry, &group, word, &action.stabiliser(word))
                .map(|(factor, is_real)| (is_real, word, factor))
        };
        let mut short = parallel::concatenate(representatives.short.len(), 256, factor);
        short.sort_by_key(|orbit| orbit.0);
        representatives.short = short.iter().map(|orbit| orbit.1).collect();
        let complex = representatives.free + short.iter().filter(|orbit| !orbit.0).count();
        let mut endings =
            vec![
                [u8::MAX; 2];
                1 << representatives.endings.sites.iter().map(|&site| sites.local(site).bits()).sum::<u32>()
            ];
        for (class, (_, words)) in (0..).zip(&representatives.endings.classes) {
            (0..).zip(words).for_each(|(place, &word)| endings[word as usize] = [class, place]);
        }
        let area = (SEGMENT_AREA * representatives.count()).max(1).ilog2();
        let orbits = Self {
            symmetry: symmetry.clone(),
            factors: short.iter().map(|orbit| orbit.2).collect(),
            short: representatives.short.iter().copied().zip(0..).collect(),
            complex: if symmetry.field() == Field::Real { 0 } else { complex },
            slots: parallel::tabulate(
                (2 * representatives.leaves.len() + 1).next_power_of_two(),
                CHEAP,
                |_| NO_LEAF.into(),
            ),
            segment_bits: area.div_ceil(2).clamp(SEGMENT_BITS[0], SEGMENT_BITS[1]),
            group,
            action,
            representatives,
            endings,
        };
        // Threads may place the leaves in any order, since a search finds each wherever it lies.
        orbits.representatives.leaves.chunks(TASK).enumerate().par_each(|(task, leaves)| {
            for (number, leaf) in (task * TASK..).zip(leaves) {
                let (mark, mut probes) = orbits.probes(leaf.key);
                let own = u32::try_from(number).expect("so many leaves would not fit into memory") | mark;
                probes.find(|&slot| {
                    orbits.slots[slot].compare_exchange(NO_LEAF, own, Relaxed, Relaxed).is_ok()
                });
            }
        });
        orbits
    }

    pub fn count(&self) -> usize {
        self.representatives.count()
    }

    /// Where an orbit's numbers begin in a whole vector.
    #[inline(always)]
    pub fn offset(&self, orbit: usize) -> usize {
        orbit + orbit.min(self.complex)
    }

    /// The orbit that has this number of a whole vector.
    pub fn at_offset(&self, offset: usize) -> usize {
        offset - (offset.min(2 * self.complex)).div_ceil(2)
    }

    /// The first segment of each process, and the number of all.
    pub fn shares(&self, world: &World) -> Vec<usize> {
        let starts = (0..self.count()).step_by(1 << self.segment_bits).chain([self.count()]);
        world.share(&starts.collect_vec())
    }

    /// The orbits of some segments.
    pub fn in_segments(&self, segments: Range<usize>) -> Range<usize> {
        (segments.start << self.segment_bits).min(self.count())
            ..(segments.end << self.segment_bits).min(self.count())
    }

    /// The orbits that this process holds.
    pub fn held(&self, world: &World) -> Range<usize> {
        let shares = self.shares(world);
        self.in_segments(shares[world.rank()]..shares[world.rank() + 1])
    }

    #[inline(always)]
    pub fn factor(&self, orbit: usize) -> Complex64 {
        orbit.checked_sub(self.representatives.free).map_or(Complex64::ONE, |short| self.factors[short])
    }

    /// An orbit's z, from the `numbers` that begin with its own.
    #[inline(always)]
    pub fn number(&self, orbit: usize, numbers: &[f64]) -> Complex64 {
        Complex64::new(numbers[0], if self.is_complex(orbit) { numbers[1] } else { 0.0 })
    }

    #[inline(always)]
    pub fn is_complex(&self, orbit: usize) -> bool {
        orbit < self.complex
    }

    /// A key's mark, which takes the bits that no leaf's number needs, and the slots in which to look for it.
    #[inline(always)]
    fn probes(&self, key: Word) -> (u32, impl Iterator<Item = usize> + use<>) {
        let hash = (key as u64 ^ ((key >> 64) as u64).wrapping_mul(0xbf58_476d_1ce4_e5b9))
            .wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (first, mask) = (((hash >> 32) as usize * self.slots.len()) >> 32, self.slots.len() - 1);
        ((hash >> 8) as u32 & !mask as u32, (first..).map(move |slot| slot & mask))
    }

    /// The key of a configuration's leaf, and its bit there.
    #[inline(always)]
    fn leaf_of(&self, word: Word) -> (Word, u8) {
        let mask = self.endings.len() - 1;
        let [class, place] = self.endings[word as usize & mask];
        (Leaf::key(word & !(mask as Word), class), place)
    }

    /// The memory that [`likely_leaf`](Self::likely_leaf) reads first.
    #[inline(always)]
    pub(super) fn slot_of(&self, word: Word) -> &AtomicU32 {
        &self.slots[self.probes(self.leaf_of(word).0).1.next().unwrap_or(0)]
    }

    /// The leaves that may have this key, by their marks in the hash table.
    #[inline(always)]
    fn candidates(&self, key: Word) -> impl Iterator<Item = &Leaf> {
        let (mark, probes) = self.probes(key);
        let taken = probes.map(|slot| self.slots[slot].load(Relaxed)).take_while(|&slot| slot != NO_LEAF);
        taken.filter_map(move |slot| self.representatives.leaves.get((slot ^ mark) as usize))
    }

    /// The leaf that holds a configuration, but for a rare mistake. No leaf is read for this.
    #[inline(always)]
    pub(super) fn likely_leaf(&self, word: Word) -> Option<&Leaf> {
        self.candidates(self.leaf_of(word).0).next()
    }

    /// The orbit whose least configuration this is. It is `None` if that has other charges, or no amplitude.
    #[inline(always)]
    pub(super) fn find(&self, word: Word, likely: Option<&Leaf>) -> Option<usize> {
        let (key, place) = self.leaf_of(word);
        let leaf = likely.and_then(|leaf| match leaf.key == key {
            true => Some(leaf),
            false => self.candidates(key).find(|leaf| leaf.key == key),
        });
        match leaf.filter(|leaf| leaf.endings >> place & 1 == 1) {
            Some(leaf) => Some(leaf.first + (leaf.endings & ((1 << place) - 1)).count_ones() as usize),
            None => self.short.get(&word).map(|short| self.representatives.free + short),
        }
    }
}

/// The f of a short orbit, and whether its z is real. It is `None` if the orbit's `stabiliser` allows no amplitude.
fn factor(
    symmetry: &StoredSymmetry,
    group: &Group,
    word: Word,
    stabiliser: &[usize],
) -> Option<(Complex64, bool)> {
    let mut turn = None;
    for &g in stabiliser {
        match group.phases[usize::from(group.code(&symmetry.sites, g, [word; 2]))] {
            // ψ = (χ ψ)* fixes the phase of ψ.
            (phase, true) => _ = turn.get_or_insert(lattice::tidy(phase.sqrt().conj())),
            (phase, false) if (phase - 1.0).l1_norm() > 1e-9 => return None,
            _ => {}
        }
    }
    Some(((stabiliser.len() as f64).sqrt() * turn.unwrap_or(Complex64::ONE), turn.is_some()))
}

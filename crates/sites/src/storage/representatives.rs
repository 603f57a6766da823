//! A list of configurations in a few bits each.
//!
//! Those that differ only in their last sites form a leaf, which has a bit for each ending that the charges allow.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use itertools::{Itertools, iproduct};

use crate::space::{Filling, Mask, Sites, Tally, Word, members};

/// The endings have at most so many bits.
const ENDING_BITS: u32 = 12;
/// A leaf keeps the number of its class of endings from this bit on.
const CLASS_PLACE: u32 = 120;

/// The configurations of the last few sites.
pub struct Endings {
    /// The sites before those, ascending.
    pub before: Vec<usize>,
    pub sites: Vec<usize>,
    /// Each tally has at most 64 endings, ascending.
    pub classes: Vec<(Tally, Vec<Word>)>,
}

impl Endings {
    pub fn new(sites: &Sites, within: Mask, filling: Filling) -> Self {
        let (mut before, mut last, mut bits) = (members(within).collect_vec(), Vec::new(), 0);
        let mut classes = BTreeMap::from([(Tally::default(), vec![0])]);
        while let Some(&site) = before.last() {
            let (local, mut longer) = (sites.local(site), BTreeMap::<Tally, Vec<Word>>::new());
            for (state, (tally, words)) in iproduct!(0..local.states.len(), &classes) {
                let class = longer.entry(tally + filling.of(local, state)).or_default();
                class.extend(words.iter().map(|word| word | sites.word(site, state)));
            }
            bits += local.bits();
            if bits > ENDING_BITS || longer.len() > 255 || longer.values().any(|class| class.len() > 64) {
                break;
            }
            last.extend(before.pop());
            classes = longer;
        }
        Self { before, sites: last, classes: classes.into_iter().collect() }
    }
}

#[derive(Clone, Copy)]
pub struct Leaf {
    /// The states of the sites before the endings, and the class of those endings.
    pub key: Word,
    pub endings: u64,
    /// The number of configurations in all earlier leaves.
    pub first: usize,
}

impl Leaf {
    #[inline(always)]
    pub fn key(beginning: Word, class: u8) -> Word {
        beginning | Word::from(class) << CLASS_PLACE
    }

    pub fn words(self, endings: &Endings) -> impl Iterator<Item = Word> {
        let (beginning, class) =
            (self.key % (1 << CLASS_PLACE), &endings.classes[(self.key >> CLASS_PLACE) as usize].1);
        let left = std::iter::successors(Some(self.endings), |left| Some(left & left.wrapping_sub(1)));
        left.take_while(|&left| left != 0).map(move |left| beginning | class[left.trailing_zeros() as usize])
    }
}

/// The least configuration of each orbit. Those that only the identity leaves in place come first, ascending.
pub struct Representatives {
    pub endings: Arc<Endings>,
    pub leaves: Vec<Leaf>,
    /// So many are in the leaves.
    pub free: usize,
    /// The others, whose orbits are shorter than the group.
    pub short: Vec<Word>,
}

impl Representatives {
    pub fn count(&self) -> usize {
        self.free + self.short.len()
    }

    pub fn words(&self, range: Range<usize>) -> Vec<Word> {
        let mut words = Vec::with_capacity(range.len());
        if range.start < self.free {
            let leaves = &self.leaves[self.leaves.partition_point(|leaf| leaf.first <= range.start) - 1..];
            let all = leaves.iter().flat_map(|leaf| leaf.words(&self.endings));
            all.skip(range.start - leaves[0].first).take(range.len()).for_each(|word| words.push(word));
        }
        words.extend(&self.short[range.start.saturating_sub(self.free)..range.end.saturating_sub(self.free)]);
        words
    }
}

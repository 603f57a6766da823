//! Finds the least configuration of each orbit, without looking at most of the others.
//!
//! The sites get their states one by one. For each element, the sites that are still open, with the charges that
//! they must have, bound how far its image can lie from the configuration itself. A branch ends where some image must be
//! less, and an element drops out of a branch where its image must be greater.

use std::collections::btree_map::{BTreeMap, Entry};
use std::sync::Arc;

use hilbert::machine::lanes::vectorised;
use hilbert::offsets;
use itertools::{Itertools, iproduct};
use triofm::parallel::{self, Parallel};

use super::images::{Images, Key, NUMBERS, Table};
use super::representatives::{Endings, Leaf, Representatives};
use crate::space::{Filling, Mask, Sites, Tally, Word};
use hilbert::Symmetry;

/// A search is cut into tasks of about so many representatives, and into no more than `MOST_TASKS`.
const TASK: f64 = 4096.0;
const MOST_TASKS: usize = 2048;

/// A group's action on the configurations of some sites, with keys that are wide enough for them.
pub enum Action {
    Narrow(Table<i64>),
    Wide(Table<i128>),
}

macro_rules! with_table {
    ($action:expr, |$table:ident| $work:expr) => {
        match $action {
            Action::Narrow($table) => $work,
            Action::Wide($table) => $work,
        }
    };
}

impl Action {
    pub fn new(sites: &Sites, within: Mask, elements: &[Symmetry]) -> Self {
        match sites.bits <= i64::WORD_BITS {
            true => Self::Narrow(Table::new(sites, within, elements)),
            false => Self::Wide(Table::new(sites, within, elements)),
        }
    }

    /// See [`Table::list`].
    pub(super) fn list(&self, changes: &[[Word; 2]], are_whole: bool, out: &mut Images) {
        with_table!(self, |table| table.list(changes, are_whole, out));
    }

    /// See [`Table::all_images`].
    pub(super) fn all_images(&self, words: &[Word], room: &mut Images, out: &mut Vec<Word>) {
        with_table!(self, |table| table.all_images(words, room, out));
    }

    /// See [`Table::least`].
    pub(super) fn least(&self, lists: [&Images; 2], pairs: &[[u32; 2]], out: &mut Vec<(Word, usize)>) {
        with_table!(self, |table| table.least(lists, pairs, out));
    }

    /// See [`Table::stabiliser`].
    pub fn stabiliser(&self, word: Word) -> Vec<usize> {
        with_table!(self, |table| table.stabiliser(word))
    }

    /// The representatives on the sites that it was made for, with each of these tallies.
    pub fn representatives(
        &self,
        (sites, within): (&Sites, Mask),
        filling: Filling,
        tallies: &[Tally],
    ) -> Vec<Representatives> {
        with_table!(self, |table| {
            let search = Search::new(table, sites, within, filling);
            tallies.iter().par_map(|&tally| search.with_tally(tally))
        })
    }
}

/// The first sites with their states.
struct Branch<K> {
    depth: usize,
    word: Word,
    /// The tally that the other sites must have.
    missing: Tally,
    /// The elements that may still give a less or an equal image, each with how far that lies above the word so far.
    rivals: Vec<(usize, K)>,
}

/// One site before the endings.
struct Level<K> {
    /// Each state has its word, its tally, and what it adds to each element's distance.
    states: Vec<(Word, Tally, Vec<K>)>,
    /// The tallies that all later sites can have, ascending.
    tallies: Vec<Tally>,
    /// For each of those, the least and the most that these sites add to each element's distance.
    bounds: Vec<Vec<[K; 2]>>,
}

impl<K: Key> Level<K> {
    /// The bounds of this site and the later ones together, for each tally that `is_possible`.
    fn widened(&self, is_possible: impl Fn(Tally) -> bool) -> BTreeMap<Tally, Vec<[K; 2]>> {
        let mut wider = BTreeMap::new();
        for ((_, own, distances), (rest, bounds)) in
            iproduct!(&self.states, self.tallies.iter().zip(&self.bounds))
        {
            let sums = bounds.iter().zip(distances).map(|(bounds, &more)| bounds.map(|bound| bound + more));
            match wider.entry(own + rest) {
                Entry::Vacant(new) if is_possible(own + rest) => _ = new.insert(sums.collect_vec()),
                Entry::Vacant(_) => {}
                Entry::Occupied(known) => {
                    known
                        .into_mut()
                        .iter_mut()
                        .zip(sums)
                        .for_each(|(old, new)| *old = [old[0].min(new[0]), old[1].max(new[1])]);
                }
            }
        }
        wider
    }
}

struct Search<'a, K> {
    table: &'a Table<K>,
    endings: Arc<Endings>,
    levels: Vec<Level<K>>,
    /// For each class, what each of its endings adds to each element's distance.
    distances: Vec<Vec<K>>,
    /// About how many representatives there are with each tally.
    counts: Vec<(Tally, f64)>,
}

impl<'a, K: Key> Search<'a, K> {
    fn new(table: &'a Table<K>, sites: &Sites, within: Mask, filling: Filling) -> Self {
        let endings = Arc::new(Endings::new(sites, within, filling));
        let states = |site: usize| {
            let of_state = |state: usize| {
                let steps = &table.step(sites.field(site).0, state)[..table.order];
                let distances = steps.iter().map(|&step| step - steps[0]).collect_vec();
                (sites.word(site, state), filling.of(sites.local(site), state), distances)
            };
            (0..sites.local(site).states.len()).map(of_state).collect_vec()
        };
        let mut later = BTreeMap::from([(Tally::default(), vec![[K::default(); 2]; table.order])]);
        let (mut levels, mut others) = (Vec::new(), sites.all());
        for &site in endings.sites.iter().chain(endings.before.iter().rev()) {
            let (tallies, bounds) = later.into_iter().unzip();
            let level: &Level<K> = levels.push_mut(Level { states: states(site), tallies, bounds });
            others &= !(1 << site);
            let of_others = sites.counts(filling, others);
            later = level.widened(|tally| of_others.contains_key(&(filling.total() - tally)));
        }
        let of_class = |(_, words): &(Tally, Vec<Word>)| {
            let mut sums = vec![K::default(); table.order * words.len()];
            for ((place, &word), (level, &site)) in
                iproduct!(words.iter().enumerate(), levels.iter().zip(&endings.sites))
            {
                let sums = sums[place..].iter_mut().step_by(words.len());
                sums.zip(&level.states[sites.state(word, site)].2)
                    .for_each(|(sum, &more)| *sum = *sum + more);
            }
            sums
        };
        let distances = endings.classes.iter().map(of_class).collect();
        let levels = levels.into_iter().skip(endings.sites.len()).rev().collect();
        let counts = sites
            .counts(filling, within)
            .iter()
            .map(|(&tally, count)| (tally, count / table.order as f64))
            .collect();
        Self { table, endings, levels, distances, counts }
    }

    /// Makes `next` the branch in which the next site has this state, unless that holds no representative.
    #[inline(always)]
    fn grow(&self, branch: &Branch<K>, state: usize, next: &mut Branch<K>) -> Option<()> {
        let level = &self.levels[branch.depth];
        let (word, tally, distances) = &level.states[state];
        (next.depth, next.word, next.missing) =
            (branch.depth + 1, branch.word | word, branch.missing - tally);
        let bounds = &level.bounds[level.tallies.binary_search(&next.missing).ok()?];
        next.rivals.resize(branch.rivals.len(), Default::default());
        let (mut kept, mut is_beaten) = (0, false);
        for &(g, distance) in &branch.rivals {
            let (distance, [least, most]) = (distance + distances[g], bounds[g]);
            is_beaten |= distance + most < K::default();
            next.rivals[kept] = (g, distance);
            kept += usize::from(distance + least < K::new(1, 0));
        }
        next.rivals.truncate(kept);
        (!is_beaten).then_some(())
    }

    /// Takes the endings with which a branch is the least of its orbit.
    #[inline(always)]
    fn end(&self, branch: &Branch<K>, found: &mut Representatives) {
        let Ok(class) = self.endings.classes.binary_search_by_key(&branch.missing, |class| class.0) else {
            return;
        };
        let (count, mut least) = (self.endings.classes[class].1.len(), [K::MAX; 64]);
        for &(g, distance) in &branch.rivals {
            for (least, &more) in least.iter_mut().zip(&self.distances[class][g * count..][..count]) {
                *least = (*least).min(distance + more);
            }
        }
        let from =
            |bound: K| (0..count).fold(0, |mask, place| mask | u64::from(least[place] >= bound) << place);
        let leaf = Leaf {
            key: Leaf::key(branch.word, class as u8),
            endings: from(K::new(0, NUMBERS)),
            first: found.free,
        };
        found.free += leaf.endings.count_ones() as usize;
        found.short.extend(Leaf { endings: from(K::default()) & !leaf.endings, ..leaf }.words(&self.endings));
        found.leaves.extend(Some(leaf).filter(|leaf| leaf.endings != 0));
    }

    fn none(&self) -> Representatives {
        Representatives { endings: self.endings.clone(), leaves: Vec::new(), free: 0, short: Vec::new() }
    }

    /// Goes through all that grows from a branch, depth first.
    fn descend(&self, root: Branch<K>) -> Representatives {
        let (mut found, first) = (self.none(), root.depth);
        let mut path = vec![(root, 0)];
        path.resize_with(self.levels.len() + 1 - first, || (Branch::default(), 0));
        let mut height = 1;
        vectorised!(|_| while height > 0 {
            let ([.., (branch, state)], later) = path.split_at_mut(height) else { break };
            if later.is_empty() {
                self.end(branch, &mut found);
            }
            if later.is_empty() || *state == self.levels[branch.depth].states.len() {
                height -= 1;
                continue;
            }
            *state += 1;
            if self.grow(branch, *state - 1, &mut later[0].0).is_some() {
                (later[0].1, height) = (0, height + 1);
            }
        });
        found
    }

    fn with_tally(&self, tally: Tally) -> Representatives {
        let count = self.counts.iter().find(|count| count.0 == tally).map_or(0.0, |count| count.1);
        let rivals = self.table.origin[..self.table.order].iter().copied().enumerate().skip(1).collect();
        let mut branches = vec![Branch { depth: 0, word: 0, missing: tally, rivals }];
        for level in &self.levels {
            if branches.len() >= MOST_TASKS.min((count / TASK) as usize) {
                break;
            }
            let grown = |(branch, state)| {
                let mut next = Branch::default();
                self.grow(branch, state, &mut next).map(|()| next)
            };
            branches = iproduct!(&branches, 0..level.states.len()).filter_map(grown).collect();
        }
        let (parts, mut all) = (branches.into_iter().par_map(|branch| self.descend(branch)), self.none());
        let (starts, firsts) = (
            offsets(parts.iter().map(|part| part.leaves.len())),
            offsets(parts.iter().map(|part| part.free)),
        );
        all.leaves = parallel::tabulate(starts[parts.len()], TASK as usize, |number| {
            let part = starts.partition_point(|&start| start <= number) - 1;
            let leaf = parts[part].leaves[number - starts[part]];
            Leaf { first: firsts[part] + leaf.first, ..leaf }
        });
        (all.free, all.short) =
            (firsts[parts.len()], parts.iter().flat_map(|part| &part.short).copied().collect());
        parts.into_iter().par_each(drop);
        all
    }
}

impl<K> Default for Branch<K> {
    fn default() -> Self {
        Self { depth: 0, word: 0, missing: Tally::default(), rivals: Vec::new() }
    }
}

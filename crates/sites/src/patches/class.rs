//! The rows and the columns of a patch that have one tally each.

use std::ops::Range;

use hilbert::Symmetry;
use itertools::Itertools;
use triofm::parallel::{self, Parallel};

use super::supports::image;
use crate::operator::Moves;
use crate::space::{Mask, Word, is_odd};
use crate::storage::{Action, Finder, Orbits, Place, Representatives};

/// So many pairs of a row and a column are looked up together.
const BATCH: usize = 256;

pub struct Class {
    /// The [lowest bits](crate::Sites::bits_of) of the patch's sites.
    pub patch: Word,
    /// The configurations of the patch that any term acts on, ascending.
    pub columns: Vec<Word>,
    pub rows: Representatives,
    /// The number of rows that each stands for, over the order of the whole group: for any free row, and for each other.
    weight: f64,
    short_weights: Vec<f64>,
}

impl Class {
    /// The classes of a patch in which these moves have any element.
    pub fn all(orbits: &Orbits, patch: Mask, moves: &Moves) -> Vec<Self> {
        let (sites, filling) = (&*orbits.symmetry.sites, orbits.symmetry.filling);
        let (others, total) = (sites.all() & !patch, filling.total());
        let [own, of_others] = [patch, others].map(|part| sites.counts(filling, part));
        let tallies =
            own.keys().copied().filter(|tally| of_others.contains_key(&(total - tally))).collect_vec();
        let identity = [Symmetry::identity(sites.count())];
        let bits = sites.bits_of(patch);
        let every = Action::new(sites, patch, &identity).representatives((sites, patch), filling, &tallies);
        let is_acted_on = |&word: &Word| {
            let mut is_acted_on = false;
            (0..moves.count()).any(|number| {
                moves.in_row(number..number + 1, word, bits, |_, _| is_acted_on = true);
                is_acted_on
            })
        };
        let columns = every
            .iter()
            .par_map(|all| all.words(0..all.count()).into_iter().filter(is_acted_on).collect_vec());
        let (tallies, columns): (Vec<_>, Vec<_>) = tallies
            .iter()
            .map(|tally| total - tally)
            .zip(columns)
            .filter(|class| !class.1.is_empty())
            .unzip();
        let keepers =
            orbits.group.elements.iter().filter(|g| image(patch, g) == patch).cloned().collect_vec();
        let (action, weight) =
            (Action::new(sites, others, &keepers), keepers.len() as f64 / orbits.group.elements.len() as f64);
        let class = |(mut rows, columns): (Representatives, Vec<Word>)| {
            let mut short = parallel::tabulate(rows.short.len(), 256, |k| {
                (action.stabiliser(rows.short[k]).len(), rows.short[k])
            });
            short.sort_by_key(|row| row.0);
            rows.short = short.iter().map(|row| row.1).collect();
            Self {
                patch: bits,
                columns,
                rows,
                weight,
                short_weights: short.iter().map(|row| weight / row.0 as f64).collect(),
            }
        };
        let rows = action.representatives((sites, others), filling, &tallies);
        rows.into_iter().zip(columns).filter(|class| class.0.count() > 0).par_map(class)
    }

    /// The weight of a row. One beyond the last has none.
    pub fn weight(&self, row: usize) -> f64 {
        row.checked_sub(self.rows.free)
            .map_or(self.weight, |short| self.short_weights.get(short).copied().unwrap_or(0.0))
    }

    /// Looks up a part of the panel of so many `lanes` that begins with this row. It calls `take` with the slot of each
    /// amplitude, counted from the first of these columns, and with its place.
    pub fn look_up(
        &self,
        (orbits, finder): (&Orbits, &mut Finder<'_>),
        (first_row, lanes): (usize, usize),
        columns: Range<usize>,
        mut take: impl FnMut(usize, Place),
    ) {
        let (sites, rows) =
            (&orbits.symmetry.sites, self.rows.words(first_row..self.rows.count().min(first_row + lanes)));
        finder.set_words(&rows);
        // In a row, the creators of the patch stand before all others. So each passes those on the sites before its own.
        let before = |&row: &Word| {
            [1, 2, 4, 8, 16, 32, 64].iter().fold(sites.odd(row) & !self.patch, |odd, step| odd ^ odd >> step)
        };
        let passed =
            rows.iter().filter(|_| sites.has_fermions).map(|row| before(row) & self.patch).collect_vec();
        let mut pairs = Vec::new();
        for (batch, columns) in self.columns[columns].chunks(BATCH / lanes).enumerate() {
            finder.set_changes(columns.iter().map(|&column| [0, column]));
            if pairs.len() != rows.len() * columns.len() {
                // The images of a few columns stay in the first-level cache, while those of all rows pass by.
                let all = (0..rows.len() as u32).cartesian_product(0..columns.len() as u32);
                pairs = all.sorted_by_key(|pair| pair.1 / 4).map(Into::into).collect();
            }
            for (&[row, column], place) in pairs.iter().zip(finder.find(&pairs)) {
                let (Some(mut place), row, column) = (*place, row as usize, column as usize) else {
                    continue;
                };
                place.code ^= u16::from(
                    passed.get(row).is_some_and(|passed| is_odd(passed & sites.odd(columns[column]))),
                );
                take(batch * BATCH + column * lanes + row, place);
            }
        }
    }
}

//! Storage for orbitals that each carry a label of an abelian group: a momentum, or an irrep.
//!
//! A string's label is the sum of its orbitals'. A sector of fixed total label is one dense block
//! x\[up string\]\[down string\] for each label of the up string.

mod sparse;
mod stripe;

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

pub use self::sparse::Sparse;
pub use self::stripe::{Stripe, Term, combine_rows};
use crate::lanes::WIDTH;
use crate::{Basis, Row, Strings};

/// An abelian group on 0..order with 0 as its identity, and the label of each orbital.
#[derive(Clone, Debug)]
pub struct Labels {
    pub orbitals: Vec<usize>,
    order: usize,
    sums: Vec<u16>,
    negatives: Vec<usize>,
}

impl Labels {
    pub fn new(orbitals: Vec<usize>, order: usize, add: impl Fn(usize, usize) -> usize) -> Self {
        let sums: Vec<u16> = (0..order * order).map(|k| add(k / order, k % order) as u16).collect();
        let negatives = sums.chunks(order).filter_map(|row| row.iter().position(|&sum| sum == 0)).collect();
        Self { orbitals, order, sums, negatives }
    }

    pub fn order(&self) -> usize {
        self.order
    }

    #[inline(always)]
    pub fn add(&self, a: usize, b: usize) -> usize {
        self.sums[a * self.order + b].into()
    }

    #[inline(always)]
    pub fn subtract(&self, a: usize, b: usize) -> usize {
        self.add(a, self.negatives[b])
    }

    /// The label of a set of orbitals.
    pub fn of(&self, orbitals: impl Iterator<Item = usize>) -> usize {
        orbitals.fold(0, |label, orbital| self.add(label, self.orbitals[orbital]))
    }

    /// For each label, `join` over its strings of what `extend(value, orbital)` builds up from `empty`.
    fn over_strings(
        &self,
        electrons: usize,
        (none, empty): (f64, f64),
        extend: impl Fn(f64, usize) -> f64,
        join: impl Fn(f64, f64) -> f64,
    ) -> Vec<f64> {
        let mut table = vec![vec![none; self.order]; electrons + 1];
        table[0][0] = empty;
        for (orbital, &label) in self.orbitals.iter().enumerate() {
            for n in (1..=electrons).rev() {
                for from in 0..self.order {
                    let to = self.add(from, label);
                    table[n][to] = join(table[n][to], extend(table[n - 1][from], orbital));
                }
            }
        }
        table.swap_remove(electrons)
    }

    /// The number of strings with each label.
    pub fn counts(&self, electrons: usize) -> Vec<f64> {
        self.over_strings(electrons, (0.0, 1.0), |count, _| count, |a, b| a + b)
    }

    /// The least sum of orbital energies among the strings of each label; infinite where there is none.
    pub fn lowest_sums(&self, electrons: usize, energies: &[f64]) -> Vec<f64> {
        self.over_strings(electrons, (f64::INFINITY, 0.0), |sum, orbital| sum + energies[orbital], f64::min)
    }
}

/// One spin's strings, grouped by label.
pub struct Sorted {
    pub strings: Strings,
    pub labels: Vec<u16>,
    /// A string's position among those of its label.
    pub positions: Vec<u32>,
    pub members: Vec<Vec<u32>>,
}

impl Sorted {
    pub fn new(group: &Labels, electrons: usize) -> Self {
        let strings = Strings::new(group.orbitals.len(), electrons);
        let labels: Vec<u16> = strings
            .ranks()
            .into_par_iter()
            .with_min_len(4096)
            .map(|s| group.of(strings.occupied(s)) as u16)
            .collect();
        let mut members = vec![Vec::new(); group.order()];
        let position = |(string, &label): (usize, &u16)| {
            members[usize::from(label)].push(string as u32);
            members[usize::from(label)].len() as u32 - 1
        };
        let positions = labels.iter().enumerate().map(position).collect();
        Self { strings, labels, positions, members }
    }

    pub fn bytes(orbitals: usize, electrons: usize) -> f64 {
        Strings::bytes(orbitals, electrons) + 12.0 * crate::binomial(orbitals, electrons)
    }

    #[inline(always)]
    pub fn label(&self, string: usize) -> usize {
        self.labels[string].into()
    }
}

/// The layout of one sector.
pub struct Blocks {
    pub up: Arc<Sorted>,
    pub down: Arc<Sorted>,
    /// The down label that goes with each up label.
    pub partners: Vec<usize>,
    /// 2 for complex vectors, whose rows are then twice as long.
    pub reals_per_entry: usize,
    /// Where each block starts, in reals, and where the last ends.
    offsets: Vec<usize>,
}

impl Blocks {
    pub fn new([up, down]: [Arc<Sorted>; 2], partners: Vec<usize>, is_complex: bool) -> Self {
        let mut blocks =
            Self { up, down, partners, reals_per_entry: 1 + usize::from(is_complex), offsets: vec![0] };
        for label in 0..blocks.partners.len() {
            blocks.offsets.push(blocks.offsets[label] + blocks.up.members[label].len() * blocks.width(label));
        }
        blocks
    }

    pub fn dimension(&self) -> usize {
        self.offsets[self.partners.len()] / self.reals_per_entry
    }

    /// The down strings of a block.
    #[inline(always)]
    pub fn columns(&self, up_label: usize) -> &[u32] {
        &self.down.members[self.partners[up_label]]
    }

    /// The reals in a row of a block.
    #[inline(always)]
    pub fn width(&self, up_label: usize) -> usize {
        self.columns(up_label).len() * self.reals_per_entry
    }

    /// Where a block ends, in reals.
    pub fn end(&self, up_label: usize) -> usize {
        self.offsets[up_label + 1]
    }

    /// Where the row of an up string starts, in reals.
    #[inline(always)]
    pub fn row(&self, up: usize) -> usize {
        let label = self.up.label(up);
        self.offsets[label] + self.up.positions[up] as usize * self.width(label)
    }

    /// Cuts a vector into runs of up to 16 rows of one block.
    pub fn stripes<'a>(&'a self, mut y: &'a mut [f64]) -> Vec<Stripe<'a>> {
        let runs = self
            .up
            .members
            .iter()
            .enumerate()
            .flat_map(|(label, ups)| ups.chunks(WIDTH).map(move |ups| (label, ups)));
        let stripe = |(label, ups): (usize, &'a [u32])| {
            let width = self.width(label);
            Some(Stripe { label, ups, width, y: y.split_off_mut(..ups.len() * width).filter(|_| width > 0)? })
        };
        runs.filter_map(stripe).collect()
    }

    /// Calls `fill(up, position, out)` for each piece of a row in the entries from `first` on,
    /// where `position` is that of the piece's first column.
    #[inline(always)]
    pub fn pieces(
        &self,
        mut first: usize,
        mut out: &mut [f64],
        mut fill: impl FnMut(usize, usize, &mut [f64]),
    ) {
        while !out.is_empty() {
            let label = self.offsets.partition_point(|&start| start <= first * self.reals_per_entry) - 1;
            let (within, columns) =
                (first - self.offsets[label] / self.reals_per_entry, self.columns(label).len());
            let (piece, rest) = out.split_at_mut((columns - within % columns).min(out.len()));
            first += piece.len();
            fill(self.up.members[label][within / columns] as usize, within % columns, piece);
            out = rest;
        }
    }

    /// See [`crate::Hamiltonian::add`].
    pub fn add(&self, y: &mut [f64], row: Row<'_>) {
        let scratch = || vec![Complex64::ZERO; self.down.strings.count()];
        self.stripes(y).into_par_iter().for_each_init(scratch, |amplitudes, stripe| {
            for (&up, y) in stripe.ups.iter().zip(stripe.y.chunks_mut(stripe.width)) {
                row(up as usize, amplitudes);
                for (y, &down) in y.chunks_mut(self.reals_per_entry).zip(self.columns(stripe.label)) {
                    let z = amplitudes[down as usize];
                    y.iter_mut().zip([z.re, z.im]).for_each(|(y, part)| *y += part);
                }
                amplitudes.fill(Complex64::ZERO);
            }
        });
    }
}

/// A Hamiltonian that is stored in [`Blocks`], and is a [`Basis`] through them.
pub trait Blocked: Sync {
    fn blocks(&self) -> &Blocks;
}

impl<T: Blocked> Basis for T {
    fn up(&self) -> &Strings {
        &self.blocks().up.strings
    }

    fn down(&self) -> &Strings {
        &self.blocks().down.strings
    }

    fn support(&self, up: usize) -> &[u32] {
        self.blocks().columns(self.blocks().up.label(up))
    }

    fn gather(&self, x: &[f64], up: usize, downs: &[u32], out: &mut [Complex64]) {
        let blocks = self.blocks();
        let (row, partner) = (&x[blocks.row(up)..], blocks.partners[blocks.up.label(up)]);
        for (out, &down) in out.iter_mut().zip(downs) {
            let at = blocks.down.positions[down as usize] as usize;
            *out = match blocks.reals_per_entry {
                _ if blocks.down.label(down as usize) != partner => Complex64::ZERO,
                1 => row[at].into(),
                _ => Complex64::new(row[2 * at], row[2 * at + 1]),
            };
        }
    }
}

//! Storage for orbitals that each carry a label of an abelian group: a momentum, or an irrep.
//!
//! A sector of fixed total label is one dense block
//! x\[up string\]\[down string\] for each label of the up string.

mod labels;
mod sparse;
mod stripe;

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

pub use self::labels::{Labels, Sorted};
pub use self::sparse::Sparse;
pub use self::stripe::{Stripe, Term, combine_rows};
use crate::lanes::WIDTH;
use crate::remote::{RemoteRows, in_batches};
use crate::{Basis, Fetch, Hamiltonian, Row, Strings, World, offsets};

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
    /// Where each process's rows start, in reals, and where the last one's end.
    cuts: Vec<usize>,
    remote: RemoteRows,
    pub world: World,
}

impl Blocks {
    pub fn new([up, down]: [Arc<Sorted>; 2], partners: Vec<usize>, is_complex: bool, world: &World) -> Self {
        let reals_per_entry = 1 + usize::from(is_complex);
        let reals =
            |label: usize| up.members[label].len() * down.members[partners[label]].len() * reals_per_entry;
        let offsets = offsets((0..partners.len()).map(reals));
        let (cuts, remote) = Default::default();
        let mut blocks =
            Self { up, down, partners, reals_per_entry, offsets, cuts, remote, world: world.clone() };
        let leaders = blocks.up.members.iter().flat_map(|members| members.iter().step_by(WIDTH));
        let firsts = leaders.map(|&up| blocks.row(up as usize));
        let starts: Vec<usize> = firsts.chain(blocks.offsets.last().copied()).collect();
        blocks.cuts = world.share(&starts).into_iter().map(|stripe| starts[stripe]).collect();
        blocks
    }

    /// The entries that this process holds.
    pub fn rows(&self) -> std::ops::Range<usize> {
        self.cuts[self.world.rank()] / self.reals_per_entry
            ..self.cuts[self.world.rank() + 1] / self.reals_per_entry
    }

    /// The up strings of a block whose rows a process holds.
    pub fn rows_of(&self, rank: usize, up_label: usize) -> &[u32] {
        let members = &self.up.members[up_label];
        let [first, end] = [rank, rank + 1]
            .map(|rank| members.partition_point(|&up| self.row(up as usize) < self.cuts[rank]));
        &members[first..end]
    }

    /// Where a row that this process holds starts in its part of a vector.
    pub fn local_row(&self, up: usize) -> usize {
        self.row(up) - self.cuts[self.world.rank()]
    }

    fn owner(&self, up: usize) -> usize {
        match self.width(self.up.label(up)) {
            0 => self.world.rank(),
            _ => self.cuts.partition_point(|&cut| cut <= self.row(up)) - 1,
        }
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

    /// Cuts this process's part of a vector into runs of up to 16 rows of one block.
    pub fn stripes<'a>(&'a self, mut y: &'a mut [f64]) -> Vec<Stripe<'a>> {
        let own = |label: usize| self.rows_of(self.world.rank(), label).chunks(WIDTH);
        let runs = (0..self.partners.len()).flat_map(|label| own(label).map(move |ups| (label, ups)));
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
            let within = first - self.offsets[label] / self.reals_per_entry;
            let columns = self.columns(label).len();
            let (piece, rest) = out.split_at_mut((columns - within % columns).min(out.len()));
            first += piece.len();
            fill(self.up.members[label][within / columns] as usize, within % columns, piece);
            out = rest;
        }
    }

    fn add_stripe(&self, stripe: Stripe<'_>, row: Row<'_>, amplitudes: &mut [Complex64]) {
        for (&up, y) in stripe.ups.iter().zip(stripe.y.chunks_mut(stripe.width)) {
            row(up as usize, amplitudes);
            for (y, &down) in y.chunks_mut(self.reals_per_entry).zip(self.columns(stripe.label)) {
                let z = amplitudes[down as usize];
                y.iter_mut().zip([z.re, z.im]).for_each(|(y, part)| *y += part);
            }
            amplitudes.fill(Complex64::ZERO);
        }
    }
}

/// The short way to a [`Hamiltonian`], for one that is stored in [`Blocks`]. See there for what each method must do.
pub trait Blocked: Send + Sync {
    fn blocks(&self) -> &Blocks;

    fn apply(&self, x: &[f64], y: &mut [f64]);

    fn diagonal(&self, first: usize, out: &mut [f64]);

    fn start_width(&self) -> f64;
}

impl<T: Blocked> Hamiltonian for T {
    fn dimension(&self) -> usize {
        self.blocks().dimension()
    }

    fn is_complex(&self) -> bool {
        !self.is_real()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        Blocked::apply(self, x, y);
    }

    fn diagonal(&self, first: usize, out: &mut [f64]) {
        Blocked::diagonal(self, first, out);
    }

    fn start_width(&self) -> f64 {
        Blocked::start_width(self)
    }

    fn add(&self, y: &mut [f64], fetch: Fetch<'_>, row: Row<'_>) {
        let scratch = || vec![Complex64::ZERO; self.down().count()];
        let add = |amplitudes: &mut Vec<_>, stripe| self.blocks().add_stripe(stripe, row, amplitudes);
        let work = |stripes: Vec<_>| stripes.into_par_iter().for_each_init(scratch, add);
        in_batches(self, self.blocks().stripes(y), |stripe| stripe.ups, fetch, work);
    }

    fn rows(&self) -> std::ops::Range<usize> {
        self.blocks().rows()
    }
}

impl<T: Blocked> Basis for T {
    fn up(&self) -> &Strings {
        &self.blocks().up.strings
    }

    fn down(&self) -> &Strings {
        &self.blocks().down.strings
    }

    fn world(&self) -> &World {
        &self.blocks().world
    }

    fn support(&self, up: usize) -> &[u32] {
        self.blocks().columns(self.blocks().up.label(up))
    }

    fn support_index(&self, up: usize) -> usize {
        self.blocks().partners[self.blocks().up.label(up)]
    }

    fn locate(&self, down: usize) -> (usize, usize) {
        let sorted = &self.blocks().down;
        (sorted.label(down), sorted.positions[down] as usize)
    }

    fn is_real(&self) -> bool {
        self.blocks().reals_per_entry == 1
    }

    fn fetch(&self, x: &[f64], sources: &[usize]) {
        self.blocks().remote.fetch(self, x, sources, |up| self.blocks().owner(up));
    }

    fn gather(&self, x: &[f64], up: usize, downs: &[u32], out: &mut [Complex64]) {
        let blocks = self.blocks();
        let label = blocks.up.label(up);
        let mut pick = Pick { blocks, up, downs, out };
        if blocks.owner(up) != blocks.world.rank() {
            return blocks.remote.read(up, |row| pick.read(|at| row[at]));
        }
        let row = if blocks.width(label) == 0 { &[] } else { &x[blocks.local_row(up)..] };
        match blocks.reals_per_entry {
            1 => pick.read(|at| row[at].into()),
            _ => pick.read(|at| Complex64::new(row[2 * at], row[2 * at + 1])),
        }
    }
}

/// Some amplitudes of one row, to be picked from wherever that row is.
struct Pick<'a> {
    blocks: &'a Blocks,
    up: usize,
    downs: &'a [u32],
    out: &'a mut [Complex64],
}

impl Pick<'_> {
    #[inline(always)]
    fn read(&mut self, entry: impl Fn(usize) -> Complex64) {
        let down = &self.blocks.down;
        let partner = self.blocks.partners[self.blocks.up.label(self.up)];
        for (out, string) in self.out.iter_mut().zip(self.downs.iter().map(|&string| string as usize)) {
            let is_stored = down.label(string) == partner;
            *out = if is_stored { entry(down.positions[string] as usize) } else { Complex64::ZERO };
        }
    }
}

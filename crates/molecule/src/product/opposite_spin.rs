//! y(a, b) += Σ (pq|rs) ⟨a|E_pq|a′⟩ ⟨b|E_rs|b′⟩ x(a′, b′), the part that dominates.
//!
//! For one up string a, one irrep of the pair and one chunk of source columns b′: *gather* the few
//! rows a′ that a reaches, *multiply* them into G\[rs\]\[b′\] = Σ_pq ±(pq|rs) x(a′, b′), and *scatter*
//! the entries of G that belong to a real excitation of b′. The sum over pq runs over the
//! excitations that a has, not over all pairs.
//!
//! A complex row is a real one of twice the length, and Im (pq|rs) multiplies a copy of it times i.
//!
//! Factoring the sum through an intermediate that is a matrix product is the string method of Knowles
//! and Handy (Chem. Phys. Lett. 111, 315, 1984), here with the split by spin of Olsen et al.
//! (J. Chem. Phys. 89, 2185, 1988).

use fock::blocked::{Blocks, Sorted};
use fock::lanes::{Cpu, prefetch};
use rayon::prelude::*;

use super::pairs::{PAIR_BLOCK, PairMatrix, Pairs};
use super::window::{CHUNK, Window};

/// Reals that are prefetched for each tile of the GEMM.
const AHEAD: usize = 32;
/// The width of the GEMM's register tile.
const TILE: usize = 8;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Chunk([f64; CHUNK]);

/// (place in y's row, place in G), first those with a plus sign and then those with a minus.
#[derive(Default)]
struct Scatter {
    entries: Vec<(u32, u32)>,
    positive: usize,
    /// One more than the largest of either place.
    bounds: (usize, usize),
}

impl Scatter {
    #[inline(always)]
    fn apply(&self, g: &[Chunk], y: &mut [f64]) {
        assert!(self.bounds.0 <= y.len() && self.bounds.1 <= g.len() * CHUNK);
        let g = g.as_ptr().cast::<f64>();
        let (plus, minus) = self.entries.split_at(self.positive);
        // SAFETY: no place reaches `bounds`, and a `Chunk` is CHUNK floats with no padding.
        unsafe {
            plus.iter().for_each(|&(to, from)| *y.get_unchecked_mut(to as usize) += *g.add(from as usize));
            minus.iter().for_each(|&(to, from)| *y.get_unchecked_mut(to as usize) -= *g.add(from as usize));
        }
    }
}

const _: () = assert!(size_of::<Chunk>() == CHUNK * size_of::<f64>() && CHUNK.is_multiple_of(TILE));

/// All E_rs on the down strings: \[label of b′\]\[chunk\]\[irrep of rs\].
pub(super) struct DownExcitations(Vec<Vec<Vec<Scatter>>>);

impl DownExcitations {
    pub fn new(down: &Sorted, pairs: &Pairs, reals: usize) -> Self {
        let strings = &down.strings;
        let chunk = |sources: &[u32]| {
            let mut lists = vec![Vec::new(); pairs.counts.len()];
            for (column, source) in sources.iter().map(|&source| source as usize).enumerate() {
                for s in strings.occupied(source) {
                    for r in strings.empty(source).chain([s]).filter(|&r| pairs.occurs(r, s)) {
                        let target = strings.hop(source, s, r);
                        let (irrep, pair) = pairs.place(r, s);
                        let to = down.positions[target.rank()] as usize * reals;
                        let from = pair * CHUNK + column * reals;
                        let entry = |k| (target.is_negative(), (from + k) as u32, (to + k) as u32);
                        lists[irrep].extend((0..reals).map(entry));
                    }
                }
            }
            let scatter = |mut list: Vec<(bool, u32, u32)>| {
                list.sort_unstable();
                let bounds = list.iter().fold((0, 0), |(a, b), &(_, from, to)| {
                    (a.max(to as usize + 1), b.max(from as usize + 1))
                });
                let entries = list.iter().map(|&(_, from, to)| (to, from)).collect();
                Scatter { positive: list.partition_point(|entry| !entry.0), entries, bounds }
            };
            lists.into_iter().map(scatter).collect()
        };
        let of_label = |members: &Vec<u32>| members.par_chunks(CHUNK / reals).map(chunk).collect();
        Self(down.members.par_iter().map(of_label).collect())
    }
}

/// A row that an up string reaches, and whether it is to be multiplied by i.
struct Source {
    /// Where it starts in x.
    row: usize,
    times_i: bool,
}

/// The excitations of one up string with one irrep.
#[derive(Default)]
struct UpExcitations {
    sources: Vec<Source>,
    /// ±(pq|rs) at [source × pairs + rs].
    integrals: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Scratch {
    by_irrep: Vec<UpExcitations>,
    /// The integrals as \[block of rs\]\[source\].
    packed: Vec<[f64; PAIR_BLOCK]>,
    gathered: Vec<Chunk>,
    products: Vec<Chunk>,
}

pub(super) struct OppositeSpin<'a> {
    pub blocks: &'a Blocks,
    pub matrix: &'a PairMatrix,
    pub down: &'a DownExcitations,
}

impl OppositeSpin<'_> {
    fn list_excitations(&self, window: &Window<'_>, up: usize, by_irrep: &mut Vec<UpExcitations>) {
        let strings = &self.blocks.up.strings;
        by_irrep.resize_with(self.matrix.right.counts.len(), UpExcitations::default);
        by_irrep.iter_mut().for_each(|list| (list.sources.clear(), list.integrals.clear()).0);
        for part in 0..self.blocks.reals_per_entry {
            // All E_pp lead to the string itself, so their integrals add up to one row.
            let own = &mut by_irrep[0];
            let start = own.integrals.len();
            own.sources.push(Source { row: window.row(up), times_i: part == 1 });
            own.integrals.resize(start + self.matrix.right.counts[0], 0.0);
            for p in strings.occupied(up) {
                let sums = own.integrals[start..].iter_mut();
                sums.zip(self.matrix.row(part, p, p)).for_each(|(sum, value)| *sum += value);
            }
            for (p, q) in itertools::iproduct!(strings.occupied(up), strings.empty(up)) {
                let row = self.matrix.row(part, p, q);
                if self.matrix.left.occurs(p, q)
                    && !window.columns(self.blocks.up.label(up) ^ self.matrix.left.place(p, q).0).is_empty()
                    && row.iter().any(|&value| value != 0.0)
                {
                    let source = strings.hop(up, p, q);
                    let list = &mut by_irrep[self.matrix.left.place(p, q).0];
                    list.sources.push(Source { row: window.row(source.rank()), times_i: part == 1 });
                    list.integrals.extend(row.iter().map(|value| value * source.sign()));
                }
            }
        }
    }

    /// Adds to the row `y` of the string `up`.
    #[inline(always)]
    pub fn add_row(&self, cpu: Cpu, window: &Window<'_>, up: usize, y: &mut [f64], scratch: &mut Scratch) {
        let Scratch { by_irrep, packed, gathered, products } = scratch;
        self.list_excitations(window, up, by_irrep);
        for (irrep, UpExcitations { sources, integrals }) in by_irrep.iter().enumerate() {
            let label = self.blocks.up.label(up) ^ irrep;
            let pairs = self.matrix.right.counts[irrep];
            let x = window.x;
            let columns = window.columns(label);
            if sources.is_empty() || pairs == 0 || columns.is_empty() {
                continue;
            }
            packed.clear();
            for block in 0..pairs / PAIR_BLOCK {
                packed
                    .extend(integrals.chunks_exact(pairs).map(|row| row.as_chunks::<PAIR_BLOCK>().0[block]));
            }
            gathered.resize(gathered.len().max(sources.len()), Chunk([0.0; CHUNK]));
            products.resize(products.len().max(pairs), Chunk([0.0; CHUNK]));
            let width = columns.len();
            let chunks = columns.start / CHUNK..columns.end.div_ceil(CHUNK);
            for (chunk, scatters) in self.down.0[self.blocks.partners[label]][chunks].iter().enumerate() {
                let count = CHUNK.min(width - chunk * CHUNK);
                for (source, Chunk(row)) in sources.iter().zip(gathered.iter_mut()) {
                    let stored = &x[source.row + chunk * CHUNK..];
                    row[..count].copy_from_slice(&stored[..count]);
                    if source.times_i {
                        let numbers = row[..count].as_chunks_mut().0;
                        numbers.iter_mut().for_each(|z: &mut [f64; 2]| *z = [-z[1], z[0]]);
                    }
                }
                let (next, column) = match (chunk + 1) * CHUNK {
                    column if column < width => (&sources[..], column),
                    _ => (by_irrep.get(irrep + 1).map_or(&[][..], |next| &next.sources), 0),
                };
                let runs = |source: &Source| (source.row + column..).step_by(AHEAD).take(CHUNK / AHEAD);
                let upcoming = next.iter().flat_map(runs).map(|at| x.as_ptr().wrapping_add(at));
                multiply(cpu, packed, &gathered[..sources.len()], count, &mut products[..pairs], upcoming);
                scatters[irrep].apply(products, y);
            }
        }
    }
}

/// G = VᵀD on the first `count` columns, in register tiles of 6 × 8. It prefetches the `upcoming`
/// runs as it goes, since the arithmetic leaves the memory bus idle.
#[inline(always)]
fn multiply(
    cpu: Cpu,
    v: &[[f64; PAIR_BLOCK]],
    d: &[Chunk],
    count: usize,
    g: &mut [Chunk],
    mut upcoming: impl Iterator<Item = *const f64>,
) {
    for (v, g) in v.chunks_exact(d.len()).zip(g.as_chunks_mut::<PAIR_BLOCK>().0) {
        for tile in 0..count.div_ceil(TILE).min(CHUNK / TILE) {
            if let Some(run) = upcoming.next() {
                prefetch(run, AHEAD);
            }
            let mut sums = [[0.0; TILE]; PAIR_BLOCK];
            for (v, Chunk(d)) in v.iter().zip(d) {
                let d = &d.as_chunks::<TILE>().0[tile];
                for k in 0..PAIR_BLOCK {
                    cpu.add_scaled(&mut sums[k], v[k], d);
                }
            }
            for k in 0..PAIR_BLOCK {
                g[k].0.as_chunks_mut().0[tile] = sums[k];
            }
        }
    }
}

//! Several states side by side, and all their overlaps at once: the kernel of the density matrices.

use num_complex::Complex64;
use triofm::Vector;

use crate::Basis;
use crate::lanes::{Cpu, vectorised};

/// The register tile is this many reals of the bra, against up to three vector registers of the ket.
const TILE_ROWS: usize = 3;
const REGISTER: usize = 4;
/// Pairs of lines that all tiles go through before the next are read: they fit the first-level cache.
const RUN_REALS: usize = 1536;

/// The reals in one amplitude.
pub(super) fn planes(basis: &dyn Basis) -> usize {
    if basis.is_real() { 1 } else { 2 }
}

/// Amplitudes at \[line\]\[state\]. A complex one is two reals, real part first.
pub(super) struct Panel {
    states: usize,
    planes: usize,
    stride: usize,
    values: Vector<f64>,
}

impl Panel {
    pub fn new(planes: usize) -> Self {
        Self { states: 0, planes, stride: 0, values: Vector::zeros(0) }
    }

    pub fn bytes(lines: f64, states: f64, planes: f64) -> f64 {
        8.0 * lines * (states * planes + REGISTER as f64)
    }

    /// Makes room for these states, and leaves their amplitudes for the caller to set.
    pub fn reshape(&mut self, lines: usize, states: usize) {
        let reals = states * self.planes;
        self.states = states;
        self.stride = if reals < TILE_ROWS { reals } else { reals.next_multiple_of(REGISTER) };
        // Tiles run past the end of a line. What they find there goes into sums that nobody reads.
        let len = lines * self.stride + REGISTER;
        if self.values.len() < len {
            self.values = Vector::zeros(len);
        }
    }

    /// Sets a state to `factor` × `amplitudes`, one for each line.
    pub fn set(&mut self, state: usize, factor: f64, amplitudes: &[Complex64]) {
        let lines = self.values.chunks_exact_mut(self.stride).zip(amplitudes);
        match self.planes {
            1 => lines.for_each(|(line, z)| line[state] = factor * z.re),
            _ => lines.for_each(|(line, z)| {
                (line[2 * state], line[2 * state + 1]) = (factor * z.re, factor * z.im)
            }),
        }
    }

    /// Sets a state to `factor` × one line of `other`, whose states are this panel's lines.
    #[inline]
    pub fn set_from_line(&mut self, state: usize, factor: f64, other: &Self, line: usize) {
        let source = &other.values[line * other.stride..][..other.states * other.planes];
        let lines = self.values.chunks_exact_mut(self.stride);
        match self.planes {
            1 => lines.zip(source).for_each(|(line, x)| line[state] = factor * x),
            _ => lines.zip(source.as_chunks().0).for_each(|(line, [re, im])| {
                (line[2 * state], line[2 * state + 1]) = (factor * re, factor * im)
            }),
        }
    }
}

/// A line of the bra and a line of the ket.
pub(super) type Pair = [u32; 2];

/// ⟨bra state i|ket state j⟩, kept as the products of real and imaginary parts.
#[derive(Default)]
pub(super) struct Overlaps {
    planes: usize,
    stride: usize,
    sums: Vec<f64>,
}

impl Overlaps {
    /// Sums over the `pairs` of lines, the first list with a plus sign and the second with a minus.
    #[inline]
    pub fn between(&mut self, bra: &Panel, ket: &Panel, [plus, minus]: [&[Pair]; 2]) {
        self.clear(bra, ket);
        if bra.stride == 1 && ket.stride == 1 {
            let (bra, ket): (&[f64], &[f64]) = (&bra.values, &ket.values);
            let sum =
                |pairs: &[Pair]| pairs.iter().map(|&[i, j]| bra[i as usize] * ket[j as usize]).sum::<f64>();
            return self.sums[0] = sum(plus) - sum(minus);
        }
        let run = (RUN_REALS / ket.stride).max(16);
        for first in (0..plus.len().max(minus.len())).step_by(run) {
            let lists = [plus, minus].map(|list| list[first.min(list.len())..].iter().take(run).copied());
            self.add(bra, ket, lists, |_| usize::MAX);
        }
    }

    /// Sums over the first `lines` of one panel. Only the overlaps with j ≤ i are formed.
    #[inline]
    pub fn within(&mut self, panel: &Panel, lines: usize) {
        self.clear(panel, panel);
        let run = (2 * RUN_REALS / panel.stride).max(64);
        for first in (0..lines).step_by(run) {
            let lists = [first..lines.min(first + run), 0..0].map(|lines| lines.map(|line| [line as u32; 2]));
            self.add(panel, panel, lists, |row| row + TILE_ROWS + panel.planes - 1);
        }
    }

    #[inline(always)]
    pub fn get(&self, i: usize, j: usize) -> Complex64 {
        let sum = |row: usize, column: usize| self.sums[row * self.stride + column];
        match self.planes {
            1 => sum(i, j).into(),
            _ => Complex64::new(
                sum(2 * i, 2 * j) + sum(2 * i + 1, 2 * j + 1),
                sum(2 * i, 2 * j + 1) - sum(2 * i + 1, 2 * j),
            ),
        }
    }

    #[inline(always)]
    fn clear(&mut self, bra: &Panel, ket: &Panel) {
        (self.planes, self.stride) = (ket.planes, ket.stride.next_multiple_of(REGISTER));
        self.sums.clear();
        self.sums.resize((bra.states * bra.planes).next_multiple_of(TILE_ROWS) * self.stride, 0.0);
    }

    /// `columns(row)` bounds the columns that the tiles from that row on must reach.
    fn add(
        &mut self,
        bra: &Panel,
        ket: &Panel,
        lists: [impl Iterator<Item = Pair> + Clone; 2],
        columns: impl Fn(usize) -> usize,
    ) {
        vectorised(
            #[inline(always)]
            |cpu| {
                for (band, sums) in self.sums.chunks_exact_mut(TILE_ROWS * self.stride).enumerate() {
                    let (row, end) = (band * TILE_ROWS, columns(band * TILE_ROWS).min(self.stride));
                    for column in (0..end).step_by(3 * REGISTER) {
                        let tile = Tile {
                            bra: (&bra.values[row..], bra.stride),
                            ket: (&ket.values[column..], ket.stride),
                            sums: (&mut sums[column..], self.stride),
                        };
                        match (end - column).div_ceil(REGISTER) {
                            1 => tile.add::<REGISTER>(cpu, lists.clone()),
                            2 => tile.add::<{ 2 * REGISTER }>(cpu, lists.clone()),
                            _ => tile.add::<{ 3 * REGISTER }>(cpu, lists.clone()),
                        }
                    }
                }
            },
        );
    }
}

/// Three arrays from the corner of a tile on, each with the distance between its lines.
struct Tile<'a> {
    bra: (&'a [f64], usize),
    ket: (&'a [f64], usize),
    sums: (&'a mut [f64], usize),
}

impl Tile<'_> {
    #[inline(always)]
    fn add<const COLUMNS: usize>(self, cpu: Cpu, [plus, minus]: [impl Iterator<Item = Pair>; 2]) {
        let mut tile = [[0.0; COLUMNS]; TILE_ROWS];
        self.gather(cpu, minus, &mut tile);
        tile.as_flattened_mut().iter_mut().for_each(|sum| *sum = -*sum);
        self.gather(cpu, plus, &mut tile);
        for (row, more) in tile.iter().enumerate() {
            cpu.add_scaled(run_mut(self.sums.0, row * self.sums.1), 1.0, more);
        }
    }

    #[inline(always)]
    fn gather<const COLUMNS: usize>(
        &self,
        cpu: Cpu,
        pairs: impl Iterator<Item = Pair>,
        tile: &mut [[f64; COLUMNS]; TILE_ROWS],
    ) {
        for [i, j] in pairs {
            let bra: &[f64; TILE_ROWS] = run(self.bra.0, i as usize * self.bra.1);
            let ket = run(self.ket.0, j as usize * self.ket.1);
            for row in 0..TILE_ROWS {
                cpu.add_scaled(&mut tile[row], bra[row], ket);
            }
        }
    }
}

#[inline(always)]
fn run<const N: usize>(values: &[f64], first: usize) -> &[f64; N] {
    values[first..first + N].first_chunk().expect("the range has N values")
}

#[inline(always)]
fn run_mut<const N: usize>(values: &mut [f64], first: usize) -> &mut [f64; N] {
    values[first..first + N].first_chunk_mut().expect("the range has N values")
}

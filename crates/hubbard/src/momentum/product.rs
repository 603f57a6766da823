//! The product with H, factorised.
//!
//! For 16 up strings, ρ↑(q) x is formed for every q and transposed into one panel with a row for
//! each down string. One sparse matrix, holding all ρ↓(−q) and the down spin's own terms, then gives
//! the result. That is two short sums for each q where the matrix has their product.

use std::sync::Arc;

use fock::blocked::{Blocked, Blocks, Sorted, Sparse, Stripe, Term};
use fock::lanes::{Cpu, Lanes, Pool, WIDTH, vectorised};
use fock::{Electrons, Fetch, Hamiltonian, Row};
use itertools::{Itertools, iproduct};
use rayon::prelude::*;
use triofm::Vector;

use super::PlaneWaves;

/// Vectors shorter than this are not worth waking other threads for.
const SERIAL: usize = 4000;

pub(super) struct MomentumHamiltonian {
    waves: Arc<PlaneWaves>,
    blocks: Blocks,
    /// Where the down strings of each label start in the panel, and where the last end.
    starts: Vec<usize>,
    /// By the up label of the block.
    down: Vec<Sparse>,
    /// Band energies of the up strings, and of the down strings by label.
    band: (Vec<f64>, Vec<Vec<f64>>),
    hartree: f64,
    up: Vec<UpTerms>,
    panels: Pool<Vector<f64>>,
}

/// The rows of x that feed the row of one up string.
struct UpTerms {
    /// The row itself and all that one hop reaches, in order of storage and so of label.
    hops: Box<[Term]>,
    /// The up spin's own Hamiltonian.
    own: Box<[Term]>,
}

impl UpTerms {
    fn new(waves: &PlaneWaves, blocks: &Blocks, up: usize) -> Self {
        let strings = &blocks.up.strings;
        let hops =
            iproduct!(strings.occupied(up), strings.empty(up)).map(|(from, to)| strings.hop(up, from, to));
        let hops = hops.map(|source| (source.rank(), source.sign())).chain([(up, 1.0)]);
        let stored = |(source, value): (usize, f64)| {
            (blocks.width(blocks.up.label(source)) > 0).then(|| (blocks.row(source), value))
        };
        Self {
            hops: hops.filter_map(stored).sorted_unstable_by_key(|term| term.0).collect(),
            own: waves.same_spin(strings, up).into_iter().filter_map(stored).collect(),
        }
    }
}

impl MomentumHamiltonian {
    pub fn new(waves: Arc<PlaneWaves>, electrons: Electrons, total: usize, is_complex: bool) -> Self {
        let up = Arc::new(Sorted::new(&waves.labels, electrons.up));
        let down = if electrons.up == electrons.down {
            up.clone()
        } else {
            Arc::new(Sorted::new(&waves.labels, electrons.down))
        };
        let blocks = Blocks::new(
            [up, down],
            (0..waves.count()).map(|label| waves.labels.subtract(total, label)).collect(),
            is_complex,
        );
        let (down, reals) = (&blocks.down, blocks.reals_per_entry);
        let mut starts = vec![0];
        for members in &down.members {
            starts.push(starts[starts.len() - 1] + (members.len() * reals).next_multiple_of(WIDTH));
        }
        let column = |string: usize| starts[down.label(string)] / reals + down.positions[string] as usize;
        let hartree = waves.hartree(electrons);
        let row = |string: usize| {
            let mut row = waves.same_spin(&down.strings, string);
            row[0].1 += hartree;
            for (from, to) in iproduct!(down.strings.occupied(string), down.strings.empty(string)) {
                let source = down.strings.hop(string, from, to);
                row.push((
                    source.rank(),
                    source.sign() * (waves.u + waves.v[waves.labels.subtract(to, from)]),
                ));
            }
            row.into_iter().map(|(source, value)| (column(source), value.into())).collect()
        };
        let matrix = |label: usize| {
            let columns = if blocks.up.members[label].is_empty() { &[] } else { blocks.columns(label) };
            Sparse::new(columns.len(), reals, |k| row(columns[k] as usize))
        };
        let matrices = (0..waves.count()).into_par_iter().map(matrix).collect();
        let band_of =
            |strings: &fock::Strings, string: usize| strings.occupied(string).map(|k| waves.band[k]).sum();
        let band = (
            blocks
                .up
                .strings
                .ranks()
                .into_par_iter()
                .with_min_len(4096)
                .map(|string| band_of(&blocks.up.strings, string))
                .collect(),
            down.members
                .par_iter()
                .map(|members| {
                    members.iter().map(|&string| band_of(&down.strings, string as usize)).collect()
                })
                .collect(),
        );
        let up = blocks
            .up
            .strings
            .ranks()
            .into_par_iter()
            .with_min_len(64)
            .map(|up| UpTerms::new(&waves, &blocks, up))
            .collect();
        Self { waves, blocks, starts, down: matrices, band, hartree, up, panels: Pool::default() }
    }

    #[inline(always)]
    fn stripe(&self, cpu: Cpu, x: &[f64], stripe: &mut Stripe<'_>, panel: &mut [Lanes]) {
        let mut remaining: [&[Term]; WIDTH] = std::array::from_fn(|lane| {
            stripe.ups.get(lane).map_or(&[][..], |&up| &self.up[up as usize].hops)
        });
        for (label, &partner) in self.blocks.partners.iter().enumerate() {
            let mut lanes: [&[Term]; WIDTH] = [&[]; WIDTH];
            for (lane, rest) in lanes.iter_mut().zip(&mut remaining) {
                (*lane, *rest) =
                    rest.split_at(rest.iter().take_while(|term| term.0 < self.blocks.end(label)).count());
            }
            Stripe::pack(
                cpu,
                x,
                &lanes[..stripe.ups.len()],
                &mut panel[self.starts[partner]..self.starts[partner + 1]],
            );
        }
        stripe.assign(cpu, &self.down[stripe.label], panel);
        for (&up, y) in stripe.ups.iter().zip(stripe.y.chunks_mut(stripe.width)) {
            Stripe::add_rows(cpu, x, &self.up[up as usize].own, y);
        }
    }
}

impl Blocked for MomentumHamiltonian {
    fn blocks(&self) -> &Blocks {
        &self.blocks
    }
}

impl Hamiltonian for MomentumHamiltonian {
    fn dimension(&self) -> usize {
        self.blocks.dimension()
    }

    fn is_complex(&self) -> bool {
        self.blocks.reals_per_entry == 2
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let new = || Vector::zeros(WIDTH * self.starts[self.waves.count()]);
        let together = if x.len() < SERIAL { usize::MAX } else { 1 };
        self.blocks.stripes(y).into_par_iter().with_min_len(together).for_each(|mut stripe| {
            let mut panel = self.panels.lease(new);
            vectorised(
                #[inline(always)]
                |cpu| self.stripe(cpu, x, &mut stripe, panel.as_chunks_mut().0),
            );
        });
    }

    /// Without the exchange energy, which would not commute with S².
    fn diagonal(&self, first: usize, out: &mut [f64]) {
        self.blocks.pieces(first, out, |up, position, out| {
            let downs = &self.band.1[self.blocks.partners[self.blocks.up.label(up)]][position..];
            out.iter_mut().zip(downs).for_each(|(out, down)| *out = self.hartree + self.band.0[up] + down);
        });
    }

    fn start_width(&self) -> f64 {
        // Band energies up to about the interaction's are mixed in.
        let interaction = self.waves.v.iter().map(|v| (self.waves.u + v).abs()).fold(0.0, f64::max)
            * self.waves.count() as f64;
        (0.25 * interaction).max(0.5 * self.waves.unit)
    }

    fn add(&self, y: &mut [f64], fetch: Fetch<'_>, row: Row<'_>) {
        self.add_blocked(y, fetch, row);
    }

    fn rows(&self) -> std::ops::Range<usize> {
        self.blocks.rows()
    }
}

//! The product with H, factorised.
//!
//! For 16 up strings, ρ↑(q) x is formed for every q and transposed into one panel with a row for
//! each down string. One sparse matrix, holding all ρ↓(−q) and the down spin's own terms, then gives
//! the interaction. That is two short sums for each q where the matrix has their product.

use std::sync::Arc;

use fock::Electrons;
use fock::blocked::{Blocked, Blocks, Sorted, Stripe, Term};
use fock::lanes::{Cpu, Lanes, Pool, WIDTH, vectorised};
use rayon::prelude::*;
use triofm::Vector;

use super::PlaneWaves;
use super::tables::Tables;

/// Vectors shorter than this are not worth waking other threads for.
const SERIAL: usize = 4000;

pub(super) struct MomentumHamiltonian {
    waves: Arc<PlaneWaves>,
    tables: Arc<Tables>,
    /// Band energies of each spin's strings, by label and position. The up spin's include the Hartree energy.
    band: [Vec<Vec<f64>>; 2],
    panels: Pool<Vector<f64>>,
}

impl MomentumHamiltonian {
    pub fn new(waves: Arc<PlaneWaves>, tables: Arc<Tables>) -> Self {
        let Blocks { up, down, .. } = &tables.blocks;
        let hartree = waves.hartree(Electrons { up: up.strings.electrons(), down: down.strings.electrons() });
        let energies = |sorted: &Sorted, offset: f64| {
            let band = |string: usize| sorted.strings.occupied(string).map(|k| waves.band[k]).sum::<f64>();
            let energy = |&string: &u32| offset + band(string as usize);
            sorted.members.par_iter().map(|members| members.iter().map(energy).collect()).collect()
        };
        let band = [energies(up, hartree), energies(down, 0.0)];
        Self { waves, tables, band, panels: Pool::default() }
    }

    /// The diagonal of a row, as the up string's energy and those of its down strings.
    #[inline(always)]
    fn band(&self, up: usize) -> (f64, &[f64]) {
        let blocks = self.blocks();
        let label = self.blocks().up.label(up);
        (self.band[0][label][blocks.up.positions[up] as usize], &self.band[1][blocks.partners[label]])
    }

    #[inline(always)]
    fn stripe(&self, cpu: Cpu, x: &[f64], stripe: &mut Stripe<'_>, panel: &mut [Lanes]) {
        let Tables { blocks, starts, down, up: terms } = &*self.tables;
        let terms = |lane: usize| stripe.ups.get(lane).map(|&up| &terms[up as usize]);
        let own: [&[Term]; WIDTH] =
            std::array::from_fn(|lane| terms(lane).map_or(&[][..], |terms| &terms.own));
        let mut remaining: [&[Term]; WIDTH] =
            std::array::from_fn(|lane| terms(lane).map_or(&[][..], |terms| &terms.hops));
        for (label, &partner) in blocks.partners.iter().enumerate() {
            let mut lanes: [&[Term]; WIDTH] = [&[]; WIDTH];
            for (lane, rest) in lanes.iter_mut().zip(&mut remaining) {
                (*lane, *rest) =
                    rest.split_at(rest.iter().take_while(|term| term.0 < blocks.end(label)).count());
            }
            // At q = 0 the panel holds x itself, for the down spin's own interaction.
            let transfer = self.waves.scattering.labels.subtract(label, stripe.label);
            let factor = if transfer == 0 { 1.0 } else { self.waves.coupling(transfer) };
            let part = &mut panel[starts[partner]..starts[partner + 1]];
            Stripe::pack(cpu, x, &lanes[..stripe.ups.len()], factor, part);
        }
        stripe.assign(cpu, &down[stripe.label], panel);
        if self.waves.scattering.has_v() {
            stripe.add_terms(cpu, x, &own, 0..stripe.width);
        }
        for (&up, y) in stripe.ups.iter().zip(stripe.y.chunks_mut(stripe.width)) {
            let (energy, downs) = self.band(up as usize);
            let x = &x[blocks.row(up as usize)..];
            let entries = y.iter_mut().zip(x);
            match blocks.reals_per_entry {
                1 => entries.zip(downs).for_each(|((y, x), down)| *y += (energy + down) * x),
                _ => entries.enumerate().for_each(|(k, (y, x))| *y += (energy + downs[k / 2]) * x),
            }
        }
    }
}

impl Blocked for MomentumHamiltonian {
    fn blocks(&self) -> &Blocks {
        &self.tables.blocks
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let new = || Vector::zeros(WIDTH * self.tables.starts[self.waves.count()]);
        let together = if x.len() < SERIAL { usize::MAX } else { 1 };
        self.blocks().stripes(y).into_par_iter().with_min_len(together).for_each(|mut stripe| {
            let mut panel = self.panels.lease(new);
            vectorised!(|cpu| self.stripe(cpu, x, &mut stripe, panel.as_chunks_mut().0));
        });
    }

    /// Without the exchange energy, which would not commute with S².
    fn diagonal(&self, first: usize, out: &mut [f64]) {
        self.blocks().pieces(first, out, |up, position, out| {
            let (energy, downs) = self.band(up);
            out.iter_mut().zip(&downs[position..]).for_each(|(out, down)| *out = energy + down);
        });
    }

    fn start_width(&self) -> f64 {
        // Band energies up to about the interaction's are mixed in.
        let interaction = (0..self.waves.count()).map(|q| self.waves.coupling(q).abs()).fold(0.0, f64::max)
            * self.waves.count() as f64;
        (0.25 * interaction).max(0.5 * self.waves.unit)
    }
}

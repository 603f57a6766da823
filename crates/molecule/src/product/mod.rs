//! y = Hx over up and down strings, blocked by irrep. Each thread owns 16 rows of y at a time.

mod columns;
mod diagonal;
mod opposite_spin;
mod pairs;
mod same_spin;
mod tables;
mod window;

use std::sync::Arc;

use fock::blocked::{Blocked, Blocks, Stripe, Term};
use fock::lanes::{Cpu, Lanes, Pool, WIDTH, vectorised};
use fock::{Electrons, World};
use rayon::prelude::*;
use triofm::Vector;

pub(crate) use self::columns::MolecularRules;
use self::opposite_spin::OppositeSpin;
use self::tables::Filling;
pub(crate) use self::tables::{Tables, bytes, integral_bytes, panel_bytes};
use self::window::{Window, for_each_window};

pub(crate) struct MolecularHamiltonian {
    tables: Arc<Tables>,
    filling: Arc<Filling>,
    blocks: Blocks,
    scratch: Pool<Scratch>,
}

struct Scratch {
    panel: Vector<f64>,
    opposite: opposite_spin::Scratch,
}

impl MolecularHamiltonian {
    pub fn new(tables: Arc<Tables>, electrons: Electrons, total: usize, world: &World) -> Self {
        let filling = tables.filling(electrons);
        let partners = (0..tables.molecule.parities.order()).map(|label| label ^ total).collect();
        let blocks = Blocks::new(filling.strings.clone(), partners, tables.molecule.is_complex, world);
        Self { tables, filling, blocks, scratch: Pool::default() }
    }

    #[inline(always)]
    fn down_terms(&self, cpu: Cpu, x: &[f64], stripe: &mut Stripe<'_>, panel: &mut [Lanes]) {
        let rows: Vec<Term> =
            stripe.ups.iter().map(|&up| (self.blocks.local_row(up as usize), 1.0)).collect();
        let part = &mut panel[..stripe.width.next_multiple_of(WIDTH)];
        Stripe::pack(cpu, x, &rows.chunks(1).collect::<Vec<_>>(), 1.0, part);
        stripe.assign(cpu, &self.filling.down[self.blocks.partners[stripe.label]], panel);
    }

    #[inline(always)]
    fn up_terms(&self, cpu: Cpu, window: &Window<'_>, stripe: &mut Stripe<'_>) {
        let x = window.x;
        let columns = window.columns(stripe.label);
        if columns.is_empty() {
            return;
        }
        let blocks = &self.blocks;
        let reals = self.blocks.reals_per_entry;
        let fresh;
        let (matrix, first) = match &self.filling.up {
            Some(matrices) => (&matrices[stripe.label], blocks.up.positions[stripe.ups[0] as usize] as usize),
            None => {
                fresh = self.tables.same_spin(0).matrix(&blocks.up, stripe.ups);
                (&fresh, 0)
            }
        };
        let block = window.row(blocks.up.members[stripe.label][0] as usize);
        // In a complex matrix's first row of each pair, even columns hold Re and odd ones −Im.
        let terms = |k: usize, part: usize| -> Vec<Term> {
            let elements = matrix.row((first + k) * reals).filter(|(column, _)| column & (reals - 1) == part);
            elements.map(|(column, value)| (block + (column >> (reals - 1)) * columns.len(), value)).collect()
        };
        let real: Vec<Vec<Term>> = (0..stripe.ups.len()).map(|k| terms(k, 0)).collect();
        for (k, y) in stripe.y.chunks_mut(stripe.width).enumerate().filter(|_| reals == 2) {
            let mut sum = vec![0.0; columns.len()];
            let mut row =
                Stripe { ups: &stripe.ups[k..=k], label: stripe.label, width: sum.len(), y: &mut sum };
            row.add_terms(cpu, x, &[terms(k, 1)], 0..columns.len());
            for (y, [re, im]) in y[columns.clone()].as_chunks_mut::<2>().0.iter_mut().zip(sum.as_chunks().0) {
                *y = [y[0] + im, y[1] - re];
            }
        }
        stripe.add_terms(cpu, x, &real, columns);
    }
}

impl Blocked for MolecularHamiltonian {
    fn blocks(&self) -> &Blocks {
        &self.blocks
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let widest = (0..self.blocks.partners.len()).map(|label| self.blocks.width(label)).max().unwrap_or(0);
        let reals = WIDTH * widest.next_multiple_of(WIDTH);
        let new = || Scratch { panel: Vector::zeros(reals), opposite: Default::default() };
        let matrix = &self.tables.matrices[0];
        let opposite = OppositeSpin { blocks: &self.blocks, matrix, down: &self.filling.excitations };
        let mut stripes = self.blocks.stripes(y);
        let mut is_first = true;
        for_each_window(&self.blocks, x, |window| {
            stripes.par_iter_mut().with_max_len(1).for_each(|stripe| {
                let scratch = &mut *self.scratch.lease(new);
                if is_first {
                    vectorised!(|cpu| self.down_terms(cpu, x, stripe, scratch.panel.as_chunks_mut().0));
                }
                vectorised!(|cpu| self.up_terms(cpu, window, stripe));
                if self.filling.electrons.up == 0 || self.filling.electrons.down == 0 {
                    return;
                }
                for (&up, y) in stripe.ups.iter().zip(stripe.y.chunks_mut(stripe.width)) {
                    vectorised!(|cpu| opposite.add_row(cpu, window, up as usize, y, &mut scratch.opposite));
                }
            });
            is_first = false;
        });
    }

    fn diagonal(&self, first: usize, out: &mut [f64]) {
        self.filling.diagonal.fill(&self.blocks, first, out);
    }

    fn start_width(&self) -> f64 {
        self.tables.molecule.start_width()
    }
}

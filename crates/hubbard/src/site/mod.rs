//! H in the site basis, inside any sector of a group of site permutations.
//!
//! A state is a matrix ψ(a, b) of up strings a and down strings b, and Hψ = T↑ψ + ψT↓ᵀ + D∘ψ with
//! small one-spin tables T. Only one amplitude of each orbit of determinants is stored
//! ([`layout`]). A product unpacks 16 representatives of one spin against *all* strings of the
//! other into a panel, where the hops are plain vector operations whatever the symmetry ([`product`]).

mod amplitudes;
mod blocks;
mod diagonal;
mod exchange;
mod hops;
mod layout;
mod orbits;
mod panels;
mod product;
mod tables;
mod tiles;

use std::sync::Arc;

use fock::lanes::Pool;
use fock::ranks::world;
use fock::remote::RemoteRows;
use fock::{Electrons, Exchange, Fetch, Hamiltonian, Row, Sector, Shelf, binomial};
use triofm::Vector;

use self::diagonal::Diagonal;
use self::hops::Hops;
use self::layout::{Field, Layout};
use crate::Model;
use crate::symmetry::Outline;

/// One of the two spins. As an index, up comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Spin {
    Up,
    Down,
}

impl Spin {
    fn other(self) -> Self {
        if self == Self::Up { Self::Down } else { Self::Up }
    }
}

pub(crate) struct SiteSector {
    model: Arc<Model>,
    group: Outline,
    field: Field,
}

impl SiteSector {
    pub fn new(model: Arc<Model>, group: Outline) -> Self {
        let field = if group.has_antiunitary() {
            Field::RealForm
        } else if model.is_complex() || !group.has_real_characters() {
            Field::Complex
        } else {
            Field::Real
        };
        Self { model, group, field }
    }
}

impl Sector for SiteSector {
    fn dimension(&self, electrons: Electrons) -> f64 {
        self.group.dimension(electrons)
    }

    fn is_complex(&self) -> bool {
        self.field == Field::Complex
    }

    fn has_complex_amplitudes(&self) -> bool {
        self.field != Field::Real
    }

    fn bytes(&self, electrons: Electrons, threads: usize) -> f64 {
        let strings = [electrons.up, electrons.down].map(|n| binomial(self.model.sites(), n));
        let diagonal = if electrons.up == electrons.down { strings[0] } else { strings[0] + strings[1] };
        self.tables_bytes(electrons)
            + diagonal * Diagonal::bytes_per_string(&self.model)
            + panels::scratch_bytes(strings, self.group.order, self.field, threads)
    }

    fn shelved_bytes(&self, electrons: Electrons) -> f64 {
        self.tables_bytes(electrons)
    }

    fn exchange(&self, electrons: Electrons, ranks: usize, threads: usize) -> Option<Exchange> {
        let (reals, ranks) = (self.dimension(electrons) * self.field.reals_per_entry() as f64, ranks as f64);
        let panels = (binomial(self.model.sites(), electrons.down)
            / (self.group.order * fock::lanes::WIDTH) as f64)
            .ceil();
        let buffer = exchange::buffer_reals(reals / panels, threads).min(reals / ranks);
        Some(Exchange {
            buffers: 8.0 * exchange::BUFFERS as f64 * buffer,
            traffic: 2.0 * 8.0 * reals / ranks * (1.0 - ranks.recip()),
        })
    }

    fn build(&self, electrons: Electrons, shelf: &Shelf) -> Box<dyn Hamiltonian> {
        let (layout, hops) = self.tables(electrons, shelf);
        let diagonal =
            Diagonal::new(&self.model, &layout.orbits(Spin::Up).strings, &layout.orbits(Spin::Down).strings);
        Box::new(SiteHamiltonian {
            layout,
            hops,
            diagonal,
            start_width: self.model.half_bandwidth().max(4.0 * self.model.energy_unit()),
            panels: Pool::default(),
            rows: Pool::default(),
            buffers: Pool::default(),
            remote: RemoteRows::default(),
        })
    }
}

struct SiteHamiltonian {
    layout: Arc<Layout>,
    hops: [Arc<Hops>; 2],
    diagonal: Diagonal,
    start_width: f64,
    panels: Pool<Vector<f64>>,
    rows: Pool<Vec<f64>>,
    buffers: Pool<Vector<f64>>,
    remote: RemoteRows,
}

impl Hamiltonian for SiteHamiltonian {
    fn dimension(&self) -> usize {
        self.layout.reals() / self.layout.field.reals_per_entry()
    }

    fn is_complex(&self) -> bool {
        self.layout.field == Field::Complex
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        if world().size() == 1 { self.product(x, y) } else { self.shared_product(x, y) }
    }

    fn diagonal(&self, first: usize, out: &mut [f64]) {
        self.diagonal.fill(&self.layout, first, out);
    }

    fn start_width(&self) -> f64 {
        self.start_width
    }

    fn add(&self, y: &mut [f64], fetch: Fetch<'_>, row: Row<'_>) {
        self.add_rows(y, fetch, row);
    }

    fn rows(&self) -> std::ops::Range<usize> {
        let (reals, per_entry) = (self.layout.own_reals(), self.layout.field.reals_per_entry());
        reals.start / per_entry..reals.end / per_entry
    }
}

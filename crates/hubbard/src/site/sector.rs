//! A sector in the site basis: what it costs, and its Hamiltonian.
//!
//! Each table is cached under a key that says what it depends on. U, V and the site energies are in
//! none of them, and the hopping only in [`Hops`].

use std::sync::Arc;

use fock::{Context, Electrons, Exchange, Fetch, Hamiltonian, Row, Sector, Strings, Symmetry, binomial};
use itertools::Itertools;

use super::diagonal::Diagonal;
use super::hops::Hops;
use super::kinds::{Field, Spin};
use super::layout::Layout;
use super::orbits::Orbits;
use super::tables::SiteHamiltonian;
use super::{exchange, panels};
use crate::Model;
use crate::symmetry::Outline;

pub(crate) struct SiteSector {
    model: Arc<Model>,
    group: Outline,
    field: Field,
}

impl SiteSector {
    pub fn new(model: Arc<Model>, group: Outline) -> Self {
        let field = if group.generators.iter().any(|(g, _)| g.antiunitary) {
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
        self.cached_bytes(electrons)
            + diagonal * Diagonal::bytes_per_string(&self.model)
            + panels::scratch_bytes(strings, self.group.order, self.field, threads)
    }

    fn cached_bytes(&self, electrons: Electrons) -> f64 {
        let spins = [electrons.up, electrons.down].into_iter().dedup();
        spins.map(|n| self.orbits_bytes(n) + self.hops_bytes(n)).sum::<f64>() + self.group_bytes()
    }

    fn exchange(&self, electrons: Electrons, ranks: usize, threads: usize) -> Option<Exchange> {
        let reals = self.dimension(electrons) * self.field.reals_per_entry() as f64;
        let ranks = ranks as f64;
        let downs = binomial(self.model.sites(), electrons.down);
        let panels = (downs / (self.group.order * fock::lanes::WIDTH) as f64).ceil();
        let buffer = exchange::buffer_reals(reals / panels, threads).min(reals / ranks);
        let traffic = 2.0 * 8.0 * reals / ranks * (1.0 - ranks.recip());
        Some(Exchange { buffers: 8.0 * exchange::BUFFERS as f64 * buffer, traffic })
    }

    fn build(&self, electrons: Electrons, context: &Context) -> Box<dyn Hamiltonian> {
        let (layout, hops) = self.tables(electrons, context);
        let diagonal =
            Diagonal::new(&self.model, &layout.orbits(Spin::Up).strings, &layout.orbits(Spin::Down).strings);
        let start_width = self.model.half_bandwidth().max(4.0 * self.model.energy_unit());
        let (panels, rows, buffers, remote) = Default::default();
        Box::new(SiteHamiltonian { layout, hops, diagonal, start_width, panels, rows, buffers, remote })
    }
}

/// One spin's strings under a group. Its characters do not enter, so sectors share these.
#[derive(Clone, PartialEq)]
struct OrbitsKey {
    sites: usize,
    electrons: usize,
    generators: Vec<Symmetry>,
}

impl SiteSector {
    fn orbits_bytes(&self, electrons: usize) -> f64 {
        let sites = self.model.sites();
        Strings::bytes(sites, electrons) + 24.0 * binomial(sites, electrons)
    }

    fn hops_bytes(&self, electrons: usize) -> f64 {
        binomial(self.model.sites(), electrons) * Hops::bytes_per_string(&self.model, electrons)
    }

    fn group_bytes(&self) -> f64 {
        let order = self.group.order as f64;
        order * (2.0 * order + 2.0 * self.model.sites() as f64)
    }

    fn tables(&self, electrons: Electrons, context: &Context) -> (Arc<Layout>, [Arc<Hops>; 2]) {
        let (generators, phases): (Vec<_>, Vec<_>) = self.group.generators.iter().cloned().unzip();
        let key =
            |electrons| OrbitsKey { sites: self.model.sites(), electrons, generators: generators.clone() };
        let keys = [electrons.up, electrons.down].map(key);
        // The layout keeps its orbits alive, whether or not they stay in the cache.
        let bytes =
            self.group_bytes() + keys.iter().dedup().map(|key| self.orbits_bytes(key.electrons)).sum::<f64>();
        let layout = context.tables.get(&(keys.clone(), phases, self.field), bytes, || {
            let group = self.group.group();
            let orbits = for_each_spin(&keys, |key, _| {
                let make = || Orbits::new(key.sites, key.electrons, &group);
                context.tables.get(key, self.orbits_bytes(key.electrons), make)
            });
            Layout::new(orbits, group, self.field, &context.world)
        });
        let hoppings = self.model.hoppings().collect_vec();
        let hops = for_each_spin(&keys, |key, spin| {
            let make = || Hops::new(&self.model, layout.orbits(spin));
            let bytes = self.hops_bytes(key.electrons) + size_of_val(&hoppings[..]) as f64;
            context.tables.get(&(key.clone(), hoppings.clone()), bytes, make)
        });
        (layout, hops)
    }
}

/// Equal fillings share one table.
fn for_each_spin<T>([up, down]: &[OrbitsKey; 2], table: impl Fn(&OrbitsKey, Spin) -> Arc<T>) -> [Arc<T>; 2] {
    let second = table(down, Spin::Down);
    [if up == down { second.clone() } else { table(up, Spin::Up) }, second]
}

impl Hamiltonian for SiteHamiltonian {
    fn dimension(&self) -> usize {
        self.layout.reals() / self.layout.field.reals_per_entry()
    }

    fn is_complex(&self) -> bool {
        self.layout.field == Field::Complex
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        if self.layout.world.size() == 1 { self.product(x, y) } else { self.shared_product(x, y) }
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
        let reals = self.layout.own_reals();
        let per_entry = self.layout.field.reals_per_entry();
        reals.start / per_entry..reals.end / per_entry
    }
}

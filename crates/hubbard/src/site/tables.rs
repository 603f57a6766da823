//! The tables of a sector, each under a key that says what it depends on. U, V and the site
//! energies are in none of them, and the hopping only in [`Hops`].

use std::sync::Arc;

use fock::{Electrons, Shelf, Strings, Symmetry, binomial};
use itertools::Itertools;

use super::hops::Hops;
use super::layout::Layout;
use super::orbits::Orbits;
use super::{SiteSector, Spin};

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

    pub(super) fn tables_bytes(&self, electrons: Electrons) -> f64 {
        let spins = [electrons.up, electrons.down].into_iter().dedup();
        spins.map(|n| self.orbits_bytes(n) + self.hops_bytes(n)).sum::<f64>() + self.group_bytes()
    }

    pub(super) fn tables(&self, electrons: Electrons, shelf: &Shelf) -> (Arc<Layout>, [Arc<Hops>; 2]) {
        let (generators, phases): (Vec<_>, Vec<_>) = self.group.generators.iter().cloned().unzip();
        let keys = [electrons.up, electrons.down].map(|electrons| OrbitsKey {
            sites: self.model.sites(),
            electrons,
            generators: generators.clone(),
        });
        // The layout keeps its orbits alive, whether or not they stay on the shelf.
        let bytes =
            self.group_bytes() + keys.iter().dedup().map(|key| self.orbits_bytes(key.electrons)).sum::<f64>();
        let layout = shelf.get(&(keys.clone(), phases, self.field), bytes, || {
            let group = self.group.group();
            let orbits = for_each_spin(&keys, |key, _| {
                shelf.get(key, self.orbits_bytes(key.electrons), || {
                    Orbits::new(key.sites, key.electrons, &group)
                })
            });
            Layout::new(orbits, group, self.field)
        });
        let hoppings = self.model.hoppings().collect_vec();
        let hops = for_each_spin(&keys, |key, spin| {
            let make = || Hops::new(&self.model, layout.orbits(spin));
            let bytes = self.hops_bytes(key.electrons) + size_of_val(&hoppings[..]) as f64;
            shelf.get(&(key.clone(), hoppings.clone()), bytes, make)
        });
        (layout, hops)
    }
}

/// Equal fillings share one table.
fn for_each_spin<T>([up, down]: &[OrbitsKey; 2], table: impl Fn(&OrbitsKey, Spin) -> Arc<T>) -> [Arc<T>; 2] {
    let second = table(down, Spin::Down);
    [if up == down { second.clone() } else { table(up, Spin::Up) }, second]
}

//! The terms of H = Σ h_ij c†_iσ c_jσ + U Σ n_i↑ n_i↓ + V Σ⟨ij⟩ n_i n_j + Σ ε_i n_i.

use std::collections::BTreeMap;

use fock::Symmetry;
use num_complex::Complex64;

use crate::lattice::{Cluster, plus};

/// The strengths of the terms.
#[derive(Clone, Debug, Default)]
pub struct Couplings {
    pub t: f64,
    pub t_prime: f64,
    pub u: f64,
    pub v: f64,
    /// One energy for each site, or none.
    pub onsite: Vec<f64>,
}

/// What joins a site to another.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bond {
    /// The coefficient of c†_other c_site.
    pub hopping: Complex64,
    /// How many nearest-neighbour bonds, each with its V, wrap onto this pair.
    pub neighbours: u32,
}

/// A Hubbard model, for any number of electrons.
#[derive(Clone, Debug, Default)]
pub struct Model {
    pub(crate) cluster: Option<Cluster>,
    /// For each site, its bonds by the other site.
    pub(crate) bonds: Vec<BTreeMap<usize, Bond>>,
    pub(crate) onsite: Vec<f64>,
    pub(crate) u: f64,
    pub(crate) v: f64,
    /// Whether a small periodic length made bonds coincide, so that they add up.
    pub merged_bonds: bool,
    /// Whether a bond led from a site to itself and was dropped.
    pub dropped_bonds: bool,
}

impl Model {
    fn unbonded(sites: usize, couplings: &Couplings) -> Self {
        assert!([0, sites].contains(&couplings.onsite.len()), "one energy for each site");
        let onsite = (0..sites).map(|i| couplings.onsite.get(i).copied().unwrap_or(0.0)).collect();
        Self {
            bonds: vec![BTreeMap::new(); sites],
            onsite,
            u: couplings.u,
            v: couplings.v,
            ..Self::default()
        }
    }

    fn join(&mut self, from: usize, to: usize, hopping: Complex64, nearest: bool) {
        if from == to {
            self.dropped_bonds = true;
            return;
        }
        self.merged_bonds |= self.bonds[from].contains_key(&to);
        let bond = self.bonds[from].entry(to).or_default();
        bond.hopping += hopping;
        bond.neighbours += u32::from(nearest);
    }

    /// The model on a cluster. A hop by δ has the amplitude −t e^(−iθ·δ), so the band is ε(k + θ).
    pub fn on_cluster(cluster: Cluster, couplings: &Couplings) -> Self {
        let mut model = Self::unbonded(cluster.sites(), couplings);
        let sublattices = cluster.lattice.sublattices().len();
        let shells = [couplings.t, couplings.t_prime].into_iter().enumerate();
        for (shell, t) in shells.filter(|&(shell, t)| shell == 0 || t != 0.0) {
            for sublattice in 0..sublattices {
                for step in cluster.lattice.shell(sublattice, shell) {
                    let hopping = -t * Complex64::cis(-cluster.twist_phase(step));
                    for from in (sublattice..cluster.sites()).step_by(sublattices) {
                        if let Some(to) = cluster.site_at(plus(cluster.position(from), step)) {
                            model.join(from, to, hopping, shell == 0);
                        }
                    }
                }
            }
        }
        // Phases of π and cancelling bonds leave rounding, which would make a real H complex.
        let rounding = 4.0 * f64::EPSILON * couplings.t.abs().max(couplings.t_prime.abs());
        for bond in model.bonds.iter_mut().flat_map(BTreeMap::values_mut) {
            bond.hopping = snap(bond.hopping, rounding);
        }
        model.cluster = Some(cluster);
        model
    }

    /// The model on a graph whose bonds (i, j, t) each give −t (c†_i c_j + h.c.) + V n_i n_j.
    pub fn on_graph(sites: usize, bonds: &[(usize, usize, f64)], couplings: &Couplings) -> Self {
        let mut model = Self::unbonded(sites, couplings);
        for &(i, j, t) in bonds {
            model.join(i, j, (-t).into(), true);
            model.join(j, i, (-t).into(), true);
        }
        model
    }

    pub fn sites(&self) -> usize {
        self.bonds.len()
    }

    pub fn cluster(&self) -> Option<&Cluster> {
        self.cluster.as_ref()
    }

    /// Every (from, to, coefficient of c†_to c_from) that is not zero.
    pub fn hoppings(&self) -> impl Iterator<Item = (usize, usize, Complex64)> {
        let from_site =
            |from: usize| self.bonds[from].iter().map(move |(&to, bond)| (from, to, bond.hopping));
        let all = (0..self.sites()).flat_map(from_site);
        all.filter(|&(_, _, hopping)| hopping != Complex64::ZERO)
    }

    pub(crate) fn is_complex(&self) -> bool {
        self.hoppings().any(|(_, _, hopping)| hopping.im != 0.0)
    }

    /// The largest hopping, or else the largest other term: the unit in which energies are of order 1.
    pub fn energy_unit(&self) -> f64 {
        let hopping = self.hoppings().map(|(_, _, hopping)| hopping.norm()).fold(0.0, f64::max);
        let other = self.onsite.iter().fold(self.u.abs().max(self.v.abs()), |a, b| a.max(b.abs()));
        [hopping, other].into_iter().find(|&unit| unit > 0.0).unwrap_or(1.0)
    }

    /// max_i Σ_j |t_ij|: no electron can gain more than this by hopping (Gershgorin).
    pub(crate) fn half_bandwidth(&self) -> f64 {
        let row_sum = |bonds: &BTreeMap<usize, Bond>| bonds.values().map(|bond| bond.hopping.norm()).sum();
        self.bonds.iter().map(row_sum).fold(0.0, f64::max)
    }

    /// 4t²/|U|, the splitting of the low states at strong coupling; `None` at weak coupling.
    pub fn superexchange(&self) -> Option<f64> {
        let t = self.energy_unit();
        (self.u.abs() > 4.0 * t).then(|| 4.0 * t * (t / self.u.abs()))
    }

    /// Whether `g` leaves every term unchanged.
    pub(crate) fn is_symmetric(&self, g: &Symmetry) -> bool {
        let close = |a: Complex64, b: Complex64| (a - b).l1_norm() <= 1e-13 * a.l1_norm().max(b.l1_norm());
        self.bonds.iter().enumerate().all(|(from, bonds)| {
            close(self.onsite[from].into(), self.onsite[g.at(from)].into())
                && bonds.iter().all(|(&to, bond)| {
                    let image = self.bonds[g.at(from)].get(&g.at(to)).copied().unwrap_or_default();
                    close(g.conjugate(bond.hopping), image.hopping)
                        && (self.v == 0.0 || bond.neighbours == image.neighbours)
                })
        })
    }
}

/// Sets each part of `z` that is no larger than `rounding` to zero.
pub(crate) fn snap(z: Complex64, rounding: f64) -> Complex64 {
    let part = |x: f64| if x.abs() <= rounding { 0.0 } else { x };
    Complex64::new(part(z.re), part(z.im))
}

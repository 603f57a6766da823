//! The band and the interaction of a model in plane waves.

use std::sync::Arc;

use fock::blocked::Labels;
use fock::{Conjugation, Electrons, Signed, Strings, Sublattice, Symmetry};
use itertools::Itertools;
use num_complex::Complex64;

use crate::lattice::Cluster;
use crate::{Error, Model};

/// Orbital k is the plane wave of the cluster's k-th momentum, and has k as its label.
pub(crate) struct PlaneWaves {
    pub scattering: Arc<Scattering>,
    /// ε(k).
    pub band: Vec<f64>,
    /// U / N.
    pub u: f64,
    pub unit: f64,
    /// If H has particle-hole symmetry at half filling: on the sites, and on the waves.
    pub holes: Option<(Sublattice, Conjugation)>,
}

/// What two electrons of the same spin do to each other.
#[derive(PartialEq)]
pub(crate) struct Scattering {
    pub labels: Labels,
    /// V(q) / N.
    pub v: Vec<f64>,
}

impl Model {
    pub fn has_plane_waves(&self) -> bool {
        self.cluster().is_some_and(|cluster| PlaneWaves::new(self, cluster).is_ok())
    }
}

impl PlaneWaves {
    pub fn new(model: &Model, cluster: &Cluster) -> Result<Self, Error> {
        let sites = model.sites();
        if cluster.cell_count() != sites {
            return Err(Error::NoPlaneWaves("a lattice with one site a cell"));
        } else if cluster.has_open_axis() {
            return Err(Error::NoPlaneWaves("a cluster with no open axis"));
        } else if !model.onsite.iter().all_equal() {
            return Err(Error::NoPlaneWaves("the same onsite energy on every site"));
        }
        let momenta = cluster.momenta();
        // Taken from the bonds of site 0, so that wrapped and dropped bonds count as in the site basis.
        let transform = |k: usize, amplitude: &dyn Fn(&crate::model::Bond) -> Complex64| -> f64 {
            let wave = |site: usize| Complex64::cis(-cluster.phase(momenta[k], site));
            model.bonds[0].iter().map(|(&to, bond)| (amplitude(bond) * wave(to)).re).sum()
        };
        let v = |q| model.v / sites as f64 * transform(q, &|bond| f64::from(bond.neighbours).into());
        let scattering = Scattering { labels: cluster.momentum_labels(), v: (0..sites).map(v).collect() };
        let band = (0..sites).map(|k| model.onsite[0] + transform(k, &|bond| bond.hopping)).collect();
        let holes = model.sublattice().and_then(|sublattice| {
            let sign = |site: usize| if sublattice.is_odd(site) { -1.0 } else { 1.0 };
            let is_eta =
                |&q: &usize| (0..sites).all(|r| cluster.phase(momenta[q], r).cos() * sign(r) > 1.0 - 1e-9);
            let q = (0..sites).find(is_eta)?;
            let image = (0..sites).map(|k| scattering.labels.subtract(q, k) as u16).collect();
            let permutation = Symmetry { image, antiunitary: false };
            Some((sublattice, Conjugation { permutation, sublattice: Sublattice::even(sites) }))
        });
        let (u, unit) = (model.u / sites as f64, model.energy_unit());
        Ok(Self { scattering: scattering.into(), band, u, unit, holes })
    }

    pub fn count(&self) -> usize {
        self.band.len()
    }

    /// (U + V(q)) / N, between electrons of opposite spins.
    pub fn coupling(&self, transfer: usize) -> f64 {
        self.u + self.scattering.v[transfer]
    }

    /// The q = 0 part of the interaction, the same for all determinants.
    pub fn hartree(&self, electrons: Electrons) -> f64 {
        let total = (electrons.up + electrons.down) as f64;
        self.u * (electrons.up * electrons.down) as f64 + 0.5 * self.scattering.v[0] * total * (total - 1.0)
    }
}

impl Scattering {
    pub fn has_v(&self) -> bool {
        self.v.iter().any(|&v| v != 0.0)
    }

    /// The diagonal exchange energy of one spin's occupied waves.
    fn exchange(&self, occupied: impl Iterator<Item = usize> + Clone) -> f64 {
        -occupied.tuple_combinations().map(|(i, j)| self.v[self.labels.subtract(j, i)]).sum::<f64>()
    }

    /// The scatterings i, j → p, r of two electrons of one spin: calls `visit([i, j, r, p], amplitude)`,
    /// which is the coefficient of c†_p c†_r c_j c_i.
    fn scatterings(
        &self,
        occupied: &[usize],
        holds: impl Fn(usize) -> bool,
        mut visit: impl FnMut([usize; 4], f64),
    ) {
        let labels = &self.labels;
        for (&i, &j) in occupied.iter().tuple_combinations().filter(|_| self.has_v()) {
            for p in (0..labels.order()).filter(|&p| !holds(p)) {
                let r = labels.subtract(labels.add(i, j), p);
                if p < r && !holds(r) {
                    visit([i, j, r, p], self.v[labels.subtract(p, i)] - self.v[labels.subtract(r, i)]);
                }
            }
        }
    }

    /// A string's row of the one-spin interaction, diagonal included.
    pub fn same_spin(&self, strings: &Strings, string: usize) -> Vec<(usize, f64)> {
        if !self.has_v() {
            return Vec::new();
        }
        let occupied = strings.occupied(string).collect_vec();
        let mut row = vec![(string, self.exchange(occupied.iter().copied()))];
        let scattered = |orbitals: [usize; 4], amplitude: f64| {
            let other: Signed = strings.toggle(string, &orbitals, strings);
            row.push((other.rank(), amplitude * other.sign()));
        };
        self.scatterings(&occupied, |k| strings.holds(string, k), scattered);
        row
    }
}

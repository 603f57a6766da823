//! The sites of a model, and the bonds between them.

use hilbert::{Error, Key, Result};
use itertools::iproduct;
use num_complex::Complex64;

use crate::geometry::vectors::{Point, plus};
use crate::{Cluster, Hopping};

#[derive(Clone, Debug)]
pub struct Geometry {
    pub sites: usize,
    /// A graph has none.
    pub cluster: Option<Cluster>,
    /// These are the hoppings of one cell.
    pub hoppings: Vec<Hopping>,
    /// A graph may have a place for each site.
    pub positions: Option<Vec<Point>>,
}

/// One cell's copy of a hopping.
#[derive(Clone)]
pub struct Bond<'a> {
    pub sites: [usize; 2],
    pub hopping: &'a Hopping,
    /// The place of that hopping among those of a cell.
    pub kind: usize,
    /// It leads from the first site to the second or to its periodic image, in Cartesian coordinates.
    pub step: [f64; 3],
    /// The twist puts this factor on the amplitude. A hop by δ takes e^(−iθ·δ), so that the band is ε(k + θ).
    pub twist: Complex64,
}

impl Geometry {
    pub fn graph(sites: usize, hoppings: Vec<Hopping>) -> Self {
        Self { sites, cluster: None, hoppings, positions: None }
    }

    pub fn periodic(cluster: Cluster, hoppings: Vec<Hopping>) -> Self {
        Self { sites: cluster.sites(), cluster: Some(cluster), hoppings, positions: None }
    }

    pub fn orbitals_of_a_cell(&self) -> usize {
        self.cluster.as_ref().map_or(self.sites, |cluster| cluster.unit.orbitals())
    }

    /// A value for each site, from one for all, for each site of a cell, or for each site.
    pub fn on_each_site(&self, values: &[f64], key: &'static str) -> Result<Vec<f64>> {
        let fits = [1, self.orbitals_of_a_cell(), self.sites].contains(&values.len());
        let message =
            format!("`{key}` needs one finite number, or one for each site, or for each site of a cell");
        match fits && values.iter().all(|value| value.abs() <= 1e100) {
            true => Ok(values.iter().copied().cycle().take(self.sites).collect()),
            false => Err(Error::at(Key::Other(key), message)),
        }
    }

    pub fn is_built_in(&self) -> bool {
        self.cluster.as_ref().is_some_and(|cluster| cluster.unit.lattice.is_some())
    }

    /// All bonds that do not lead beyond an open end.
    pub fn bonds(&self) -> impl Iterator<Item = Bond<'_>> {
        let firsts = (0..self.sites).step_by(self.orbitals_of_a_cell());
        iproduct!(firsts, self.hoppings.iter().enumerate()).filter_map(|(first, (kind, hopping))| {
            let Some(cluster) = &self.cluster else {
                return Some(Bond {
                    sites: hopping.orbitals,
                    hopping,
                    kind,
                    step: [0.0; 3],
                    twist: Complex64::ONE,
                });
            };
            let [a, b] = hopping.orbitals;
            let other = cluster.site(plus(cluster.place(first).0, hopping.cells), b)?;
            let step = cluster.unit.step(hopping);
            let twist = Complex64::cis(cluster.twist_phase(step));
            Some(Bond { sites: [first + a, other], hopping, kind, step: cluster.unit.cartesian(step), twist })
        })
    }

    /// The twist on c†_i c_j, for two sites of one cell.
    pub fn twist_between(&self, i: usize, j: usize) -> Complex64 {
        let phase = |cluster: &Cluster| {
            let [from, to] = [i, j].map(|site| cluster.unit.position([0; 3], cluster.place(site).1));
            cluster.twist_phase(std::array::from_fn(|k| to[k] - from[k]))
        };
        Complex64::cis(self.cluster.as_ref().map_or(0.0, phase))
    }
}

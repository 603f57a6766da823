//! A Hubbard model as a user states it.

use std::collections::HashSet;

use fock::operator::Modes;
use hilbert::operator::Operator;
use hilbert::{Error, Key, MAX_SITES, Result};
use itertools::Itertools;
use lattice::{Boundary, Cluster, Hopping, Lattice, Orbitals, Shape, UnitCell};

use crate::Couplings;

const MAX_GRAPH_BONDS: usize = 16_384;

/// H = −t Σ⟨ij⟩σ (c†iσ cjσ + h.c.) − t′ Σ⟨⟨ij⟩⟩σ (…) + U Σ ni↑ ni↓ + V Σ⟨ij⟩ ni nj + Σ εi ni.
/// At first t is 1 and the rest are 0. Mistakes show when a problem is planned.
#[derive(Clone, Debug)]
pub struct Hubbard {
    pub(super) shape: Shape,
    /// A built-in lattice has none but those of its t and t′.
    pub(super) hoppings: Vec<Hopping>,
    #[doc(hidden)]
    pub couplings: Couplings,
    pub(super) orbitals: Orbitals,
}

#[doc(hidden)]
impl Hubbard {
    fn on(shape: Shape, hoppings: Vec<Hopping>) -> Self {
        Self {
            shape,
            hoppings,
            couplings: Couplings { t: vec![1.0], ..Couplings::default() },
            orbitals: Orbitals::Sites,
        }
    }

    /// Takes the hoppings unchecked.
    pub fn of_cell(
        unit: UnitCell,
        cell: Vec<Vec<i64>>,
        boundaries: Vec<Boundary>,
        hoppings: Vec<Hopping>,
    ) -> Self {
        Self::on(Shape::Cell(unit, cell, boundaries), hoppings)
    }

    pub fn of_bonds(sites: usize, bonds: Vec<Hopping>) -> Self {
        Self::on(Shape::Graph(sites), bonds)
    }

    /// A graph is one cell.
    pub fn orbitals_of_a_cell(&self) -> usize {
        self.shape.orbitals_of_a_cell()
    }
}

impl Hubbard {
    /// A periodic cluster with this many cells along each primitive vector.
    pub fn new<const AXES: usize>(lattice: Lattice, size: [i64; AXES]) -> Self {
        Self::on(Shape::periodic(lattice, size), Vec::new())
    }

    /// The cluster that the rows of `cell` span, in primitive vectors, with a boundary for each row.
    pub fn cell(lattice: Lattice, cell: Vec<Vec<i64>>, boundaries: Vec<Boundary>) -> Self {
        Self::of_cell(lattice.into(), cell, boundaries, Vec::new())
    }

    /// A lattice of your own. The rows of `cell` span the cluster, and each cell has these `hoppings`, with each bond once.
    pub fn custom(
        unit: UnitCell,
        cell: Vec<Vec<i64>>,
        boundaries: Vec<Boundary>,
        hoppings: Vec<Hopping>,
    ) -> Result<Self> {
        let shape = Shape::Cell(unit, cell, boundaries);
        check_hoppings(&shape, &hoppings).map(|()| Self::on(shape, hoppings))
    }

    /// A model on any graph, with each bond once as (i, j, t).
    pub fn graph(sites: usize, bonds: Vec<(usize, usize, f64)>) -> Self {
        Self::of_bonds(
            sites,
            bonds.into_iter().map(|(i, j, t)| Hopping::new([i, j], [0; 3], t, 0.0)).collect(),
        )
    }

    /// t and t′, on a lattice.
    pub fn hopping(self, t: f64, t_prime: f64) -> Self {
        Self { couplings: Couplings { t: vec![t], t_prime, ..self.couplings }, ..self }
    }

    /// The on-site interaction.
    pub fn u(self, u: f64) -> Self {
        Self { couplings: Couplings { u: vec![u], ..self.couplings }, ..self }
    }

    /// The interaction of nearest neighbours.
    pub fn v(self, v: f64) -> Self {
        Self { couplings: Couplings { v, ..self.couplings }, ..self }
    }

    /// The exchange J Σ⟨ij⟩ Sᵢ · Sⱼ of nearest neighbours.
    pub fn j(self, j: f64) -> Self {
        Self { couplings: Couplings { j, ..self.couplings }, ..self }
    }

    /// Adds an operator to H. The sum of all such must be Hermitian and at most two-body, and keep the electrons of each spin.
    pub fn terms(self, terms: &Operator) -> Result<Self> {
        self.written([std::slice::from_ref(terms), &[]])
    }

    /// Adds an operator with its copies under all translations. A copy that would cross an open end is left out.
    pub fn cell_terms(self, terms: &Operator) -> Result<Self> {
        self.written([&[], std::slice::from_ref(terms)])
    }

    /// Adds `terms` and `cell_terms`.
    #[doc(hidden)]
    pub fn written(mut self, terms: [&[Operator]; 2]) -> Result<Self> {
        let modes = Modes::Orbitals(self.sites()?);
        self.couplings.terms += self
            .shape
            .geometry(Vec::new())?
            .written_terms(terms, |term, budget| modes.lower(term, budget))?;
        Ok(self)
    }

    /// One energy for each site, or for each site of a unit cell.
    pub fn onsite(self, onsite: Vec<f64>) -> Self {
        Self { couplings: Couplings { onsite, ..self.couplings }, ..self }
    }

    /// Takes determinants of plane waves in place of sites.
    pub fn plane_waves(self) -> Self {
        Self { orbitals: Orbitals::PlaneWaves, ..self }
    }

    /// The number of sites.
    pub fn sites(&self) -> Result<usize> {
        match &self.shape {
            Shape::Cell(unit, cell, boundaries) => Ok(Cluster::new(unit.clone(), cell, boundaries)?.sites()),
            Shape::Graph(sites) => check_graph(*sites, &self.hoppings).map(|()| *sites),
        }
    }
}

/// Each hopping must start and end in the lattice, and each bond is listed once.
fn check_hoppings(shape: &Shape, hoppings: &[Hopping]) -> Result<()> {
    let message = match hoppings.iter().position(|hopping| !shape.holds(hopping)) {
        Some(k) => {
            format!("hopping {k} must join two different sites of the lattice, with a finite amplitude")
        }
        None if hoppings.iter().map(Hopping::bond).all_unique() => return Ok(()),
        None => "a bond is listed twice, though the hop back is implied".to_owned(),
    };
    Err(Error::at(Key::Other("hoppings"), message))
}

fn check_graph(sites: usize, bonds: &[Hopping]) -> Result<()> {
    let refuse = |message: String| Err(Error::at(Key::Bonds, message));
    let mut seen = HashSet::new();
    if bonds.len() > MAX_GRAPH_BONDS {
        refuse(format!("{} bonds are over the limit of {MAX_GRAPH_BONDS}", bonds.len()))
    } else if !(1..=MAX_SITES).contains(&sites)
        || !bonds
            .iter()
            .all(|bond| bond.orbitals.iter().all(|&site| site < sites) && bond.amplitude.norm() <= 1e100)
    {
        refuse(format!("a graph has 1 to {MAX_SITES} sites, and bonds with a finite t between them"))
    } else if let Some(Hopping { orbitals: [i, j], .. }) = bonds.iter().find(|bond| !seen.insert(bond.bond()))
    {
        let twice = refuse(format!("`bonds` lists the bond between {i} and {j} twice"));
        twice.map_err(|error| error.help("list each bond once; the hop back is implied"))
    } else {
        Ok(())
    }
}

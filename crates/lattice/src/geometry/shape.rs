//! The sites of a model as a user states them.

use std::ops::AddAssign;

use hilbert::operator::{Budget, Operator};
use hilbert::{Error, Key, MAX_SITES, Result};
use itertools::Itertools;

use super::vectors::{Point, minus, plus};
use crate::{Boundary, Cluster, Geometry, Hopping, Lattice, UnitCell};

const MAX_GRAPH_BONDS: usize = 16_384;

#[derive(Clone, Debug)]
pub enum Shape {
    /// The rows span a cluster, and each has its boundary.
    Cell(UnitCell, Vec<Vec<i64>>, Vec<Boundary>),
    /// So many sites, perhaps with their places.
    Graph(usize, Option<Vec<Point>>),
}

impl Shape {
    /// A cluster with this many cells along each primitive vector.
    pub fn periodic<const AXES: usize>(lattice: Lattice, size: [i64; AXES]) -> Self {
        let cell = (0..AXES).map(|i| (0..AXES).map(|j| size[i] * i64::from(i == j)).collect()).collect();
        Self::Cell(lattice.into(), cell, vec![Boundary::Twisted(0.0); AXES])
    }

    /// The built-in lattice that it is cut from.
    pub fn lattice(&self) -> Option<Lattice> {
        if let Self::Cell(unit, ..) = self { unit.lattice } else { None }
    }

    /// The same cluster with so many more turns of twist along each of its vectors, if all are periodic.
    pub fn twisted(&self, turns: &[f64]) -> Option<Self> {
        let Self::Cell(unit, cell, boundaries) = self else { return None };
        let more = |(boundary, turns): (&Boundary, &f64)| match boundary {
            Boundary::Twisted(own) => Some(Boundary::Twisted(own + turns)),
            Boundary::Open => None,
        };
        let twisted = boundaries.iter().zip(turns).map(more).collect::<Option<_>>()?;
        (boundaries.len() == turns.len()).then(|| Self::Cell(unit.clone(), cell.clone(), twisted))
    }

    /// A graph is one cell.
    pub fn orbitals_of_a_cell(&self) -> usize {
        match self {
            Self::Cell(unit, ..) => unit.orbitals(),
            Self::Graph(sites, _) => *sites,
        }
    }

    /// Whether a hopping joins two different sites, and has a finite amplitude.
    pub fn holds(&self, Hopping { orbitals, cells, amplitude, .. }: &Hopping) -> bool {
        let axes = if let Self::Cell(unit, ..) = self { unit.dimension() } else { 0 };
        orbitals.iter().all(|&orbital| orbital < self.orbitals_of_a_cell())
            && cells.iter().all(|step| step.unsigned_abs() <= Cluster::MAX_ENTRY as u64)
            && cells[axes..].iter().all(|&step| step == 0)
            && amplitude.norm() <= 1e100
            && (orbitals[0] != orbitals[1] || *cells != [0; 3])
    }

    /// Each hopping must start and end in the lattice, and each bond is listed once.
    pub fn check_hoppings(&self, hoppings: &[Hopping]) -> Result<()> {
        let message = match hoppings.iter().position(|hopping| !self.holds(hopping)) {
            Some(k) => {
                format!("hopping {k} must join two different sites of the lattice, with a finite amplitude")
            }
            None if hoppings.iter().map(Hopping::bond).all_unique() => return Ok(()),
            None => "a bond is listed twice, though the hop back is implied".to_owned(),
        };
        Err(Error::at(Key::Other("hoppings"), message))
    }

    /// Its sites with these hoppings, which must be finite, and on a graph must each join another pair of its sites.
    pub fn checked_geometry(&self, hoppings: Vec<Hopping>) -> Result<Geometry> {
        let refuse = |message: String| Err(Error::at(Key::Bonds, message));
        let is_sound = |bond: &Hopping| {
            bond.orbitals.iter().all(|&site| site < self.orbitals_of_a_cell())
                && bond.amplitude.norm() <= 1e100
        };
        let twice = hoppings.iter().duplicates_by(|bond| bond.bond()).next().map(|bond| bond.orbitals);
        match (self, twice) {
            (Self::Cell(..), _) if !hoppings.iter().all(is_sound) => {
                Err(Error::at(Key::Lattice, "every coupling must be finite, and at most 1e100 in size"))
            }
            (Self::Graph(..), _) if hoppings.len() > MAX_GRAPH_BONDS => {
                refuse(format!("{} bonds are over the limit of {MAX_GRAPH_BONDS}", hoppings.len()))
            }
            (Self::Graph(sites, _), _)
                if !(1..=MAX_SITES).contains(sites) || !hoppings.iter().all(is_sound) =>
            {
                refuse(format!("a graph has 1 to {MAX_SITES} sites, and bonds with a finite t between them"))
            }
            (Self::Graph(..), Some([i, j])) => {
                refuse(format!("`bonds` lists the bond between {i} and {j} twice"))
                    .map_err(|error| error.help("list each bond once; the hop back is implied"))
            }
            _ => self.geometry(hoppings),
        }
    }

    /// Its sites, with these hoppings in each cell. Those are not checked.
    pub fn geometry(&self, hoppings: Vec<Hopping>) -> Result<Geometry> {
        match self {
            Self::Cell(unit, cell, ends) => {
                Ok(Geometry::periodic(Cluster::new(unit.clone(), cell, ends)?, hoppings))
            }
            Self::Graph(sites, positions) if (1..=MAX_SITES).contains(sites) => {
                Ok(Geometry { positions: positions.clone(), ..Geometry::graph(*sites, hoppings) })
            }
            Self::Graph(..) => {
                Err(Error::at(Key::Other("sites"), format!("a graph has 1 to {MAX_SITES} sites")))
            }
        }
    }
}

impl Cluster {
    /// An operator under every translation. A copy that would cross an open end is left out.
    fn copies(&self, operator: &Operator) -> Result<Vec<Operator>> {
        let (origin, _) = self.place(operator.sites()?.first().copied().unwrap_or(0));
        let copy = |&cell| {
            operator.moved(&|site| {
                let (own, orbital) = self.place(site);
                self.site(plus(own, minus(cell, origin)), orbital)
            })
        };
        Ok(self.cells.points.iter().filter_map(copy).collect())
    }
}

impl Geometry {
    /// The sum of a model's `terms`, and of its `cell_terms` in every cell, as the model lowers them.
    pub fn written_terms<A: Default + AddAssign>(
        &self,
        [terms, cell_terms]: [&[Operator]; 2],
        lower: impl Fn(&Operator, &mut Budget) -> Result<A>,
    ) -> Result<A> {
        let (mut sum, mut budget, key) = (A::default(), Budget::default(), Key::Other("cell_terms"));
        for term in terms {
            sum += lower(term, &mut budget).map_err(|error| error.in_operator(Key::Terms))?;
        }
        for term in cell_terms {
            let lacking = || {
                Error::at(key, "`cell_terms` need a lattice, and a graph has no translations")
                    .help("use `terms`")
            };
            let cluster = self.cluster.as_ref().ok_or_else(lacking)?;
            // The term itself shows a site that does not exist.
            let copies = lower(term, &mut budget).and_then(|_| cluster.copies(term));
            let add = |copy: &Operator| lower(copy, &mut budget).map(|lowered| sum += lowered);
            copies
                .and_then(|copies| copies.iter().try_for_each(add))
                .map_err(|error| error.in_operator(key))?;
        }
        Ok(sum)
    }
}

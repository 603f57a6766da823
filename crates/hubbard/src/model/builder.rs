//! A Hubbard model as a user states it.

use std::fmt;
use std::sync::OnceLock;

use fock::operator::Modes;
use hilbert::operator::Operator;
use hilbert::{Error, Key, Result};
use itertools::Itertools;
use lattice::{Boundary, Cluster, Geometry, Hopping, Lattice, Orbitals, Shape, UnitCell};

use crate::terms::{Couplings, SpinOrbit};

/// A custom cluster has at most so many bonds, and fewer if they carry V or J, which bring many more terms.
const MAX_BONDS: usize = 1 << 18;
const MAX_INTERACTING_BONDS: usize = 1 << 15;
pub(super) const FEWER_BONDS: &str = "for a Wannier file, drop the weakest with `wannier_cutoff`";

/// What a site can hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Occupancy {
    Free,
    NoDoubles,
    Spinless,
}

/// H = −t Σ⟨ij⟩σ (c†iσ cjσ + h.c.) − t′ Σ⟨⟨ij⟩⟩σ (…) + U Σ ni↑ ni↓ + V Σ⟨ij⟩ ni nj + Σ εi ni.
/// At first t is 1 and the rest are 0. Mistakes show when a problem is planned.
#[derive(Clone)]
pub struct Hubbard {
    pub(super) shape: Shape,
    /// A built-in lattice has none but those of its t and t′.
    pub(super) hoppings: Vec<Hopping>,
    #[doc(hidden)]
    pub couplings: Couplings,
    pub(super) orbitals: Orbitals,
    pub(super) occupancy: Occupancy,
    pub(super) local_moments: Vec<usize>,
    /// Whether it takes one local space on each site even where two strings would serve.
    pub(super) is_in_one_space: bool,
    /// That model, without and with an offset. It is built once a problem owns this one, which then changes no more.
    pub(super) built: [OnceLock<Result<sites::SiteModel>>; 2],
}

impl fmt::Debug for Hubbard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { shape, hoppings, couplings, orbitals, occupancy, local_moments, .. } = self;
        f.debug_tuple("Hubbard")
            .field(&(shape, hoppings, couplings, orbitals, occupancy, local_moments))
            .finish()
    }
}

#[doc(hidden)]
impl Hubbard {
    /// Takes the hoppings unchecked. A built-in lattice has none.
    pub fn on(shape: Shape, hoppings: Vec<Hopping>) -> Self {
        Self {
            shape,
            hoppings,
            couplings: Couplings { t: vec![1.0], ..Couplings::default() },
            orbitals: Orbitals::Sites,
            occupancy: Occupancy::Free,
            local_moments: Vec::new(),
            is_in_one_space: false,
            built: Default::default(),
        }
    }

    /// What the indices of its operators count.
    pub fn modes(&self) -> Result<Modes> {
        self.sites().map(if self.occupancy == Occupancy::Spinless {
            Modes::SpinOrbitals
        } else {
            Modes::Orbitals
        })
    }

    /// Its sites and bonds, once every coupling is checked.
    pub fn geometry(&self) -> Result<Geometry> {
        let (sites, cell) = (self.sites()?, self.orbitals_of_a_cell());
        let Couplings { t, t_prime, u, v, j, onsite, spin_orbit, chemical_potential, field, .. } =
            &self.couplings;
        let lists = [t, u, onsite, &field[..]]
            .into_iter()
            .flatten()
            .chain(spin_orbit.iter().map(|shell| &shell.strength));
        let (bonds, most) = (
            sites / cell * self.hoppings.len(),
            if [*v, *j] == [0.0; 2] { MAX_BONDS } else { MAX_INTERACTING_BONDS },
        );
        let fits = |SpinOrbit { orbitals, shell, .. }: &SpinOrbit| {
            orbitals.len() == shell.size()
                && orbitals.iter().all_unique()
                && orbitals.iter().all(|&orbital| orbital < cell)
        };
        if ![0, 1, cell, sites].contains(&onsite.len()) {
            Err(Error::at(Key::Onsite, "`onsite` needs one energy for each site"))
        } else if ![t_prime, v, j, chemical_potential]
            .into_iter()
            .chain(lists)
            .all(|energy| energy.abs() <= 1e100)
        {
            Err(Error::at(Key::Lattice, "every coupling must be finite, and at most 1e100 in size"))
        } else if !spin_orbit.iter().all(fits) {
            let message = format!(
                "a shell needs different orbitals from 0 to {}: 3 for p and t2g, 5 for d, and 7 for f",
                cell - 1
            );
            Err(Error::at(Key::Other("spin_orbit"), message))
        } else if bonds > most {
            Err(Error::at(Key::Lattice, format!("{bonds} bonds are over the limit of {most}"))
                .help(FEWER_BONDS))
        } else if matches!(self.shape, Shape::Graph(..)) && (&t[..], *t_prime) != (&[1.0], 0.0) {
            Err(Error::at(Key::Bonds, "on a graph, each bond has its own t"))
        } else {
            let built_in = self.shape.lattice().map(|lattice| lattice.hoppings(t, *t_prime));
            self.shape.geometry(built_in.unwrap_or_else(|| self.hoppings.clone()))
        }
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
        Self::on(Shape::Cell(lattice.into(), cell, boundaries), Vec::new())
    }

    /// A lattice of your own. The rows of `cell` span the cluster, and each cell has these `hoppings`, with each bond once.
    pub fn custom(
        unit: UnitCell,
        cell: Vec<Vec<i64>>,
        boundaries: Vec<Boundary>,
        hoppings: Vec<Hopping>,
    ) -> Result<Self> {
        let shape = Shape::Cell(unit, cell, boundaries);
        shape.check_hoppings(&hoppings).map(|()| Self::on(shape, hoppings))
    }

    /// A model on any graph, with each bond once as (i, j, t).
    pub fn graph(sites: usize, bonds: Vec<(usize, usize, f64)>) -> Self {
        Self::on(
            Shape::Graph(sites, None),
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

    /// Makes it the t-J model: no site holds two electrons, and the exchange is J Σ⟨ij⟩ (Sᵢ · Sⱼ − nᵢ nⱼ / 4).
    pub fn t_j(self, j: f64) -> Self {
        Self { occupancy: Occupancy::NoDoubles, ..self.j(j) }
    }

    /// Takes fermions without a spin in place of electrons. Their operators name no spin, so call this before `terms`.
    pub fn spinless(self) -> Self {
        Self { occupancy: Occupancy::Spinless, ..self }
    }

    /// These sites always hold one electron, which the problem's electrons count too.
    pub fn local_moments(self, sites: impl Into<Vec<usize>>) -> Self {
        Self { local_moments: sites.into(), ..self }
    }

    /// Adds −μ N to H.
    pub fn chemical_potential(self, chemical_potential: f64) -> Self {
        Self { couplings: Couplings { chemical_potential, ..self.couplings }, ..self }
    }

    /// Adds −h · Σ Sᵢ to H.
    pub fn field(self, field: [f64; 3]) -> Self {
        Self { couplings: Couplings { field, ..self.couplings }, ..self }
    }

    /// Adds λ L·S in one more shell.
    pub fn spin_orbit(mut self, shell: SpinOrbit) -> Self {
        self.couplings.spin_orbit.push(shell);
        self
    }

    /// Adds an operator to H. The sum of all such must be Hermitian. For a problem of [`Electrons`](fock::Electrons) it must
    /// also keep those of each spin and, unless some states of a site are forbidden, be at most two-body.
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
        let modes = self.modes()?;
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
            graph => Ok(graph.checked_geometry(self.hoppings.clone())?.sites),
        }
    }
}

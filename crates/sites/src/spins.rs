//! A model of spins as a user states it.

use std::sync::{Arc, OnceLock};

use hilbert::operator::Lowered;
use hilbert::operator::{Budget, Operator};
use hilbert::{Arena, Charges, Error, Hop, Key, Model, Request, Result, Splittable, Subspace, System};
use itertools::{Itertools, iproduct};
use lattice::SelfBonds;
use lattice::{Bond, Boundary, Geometry, Hopping, Lattice, LatticeVector, Shape, UnitCell, Wrapping};
use num_complex::Complex64;

use crate::model::{Description, Measure, SiteModel};
use crate::operator::SiteOperator;
use crate::space::{Kind, MAX_TWICE_SPIN, Sites};

const MAX_BONDS: usize = 1 << 15;

/// The charges of spins with this total Sz. `Sz::ANY` leaves it open, so that the whole space is searched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sz(Option<isize>);

impl Sz {
    /// Every Sz, or none if H does not conserve it.
    pub const ANY: Self = Self(None);

    /// Half of a whole number: `Sz::halves(1)` is Sz = 1/2.
    pub fn halves(twice: isize) -> Self {
        Self(Some(twice))
    }
}

impl From<Sz> for Charges {
    fn from(Sz(twice_sz): Sz) -> Self {
        Self { particles: None, twice_sz }
    }
}

/// The matrix J of Σ Sᵢᵅ Jᵅᵝ Sⱼᵝ. It can be made from one number, or from \[Jx, Jy, Jz\].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Exchange(pub [[f64; 3]; 3]);

impl From<f64> for Exchange {
    fn from(j: f64) -> Self {
        [j; 3].into()
    }
}

impl From<[f64; 3]> for Exchange {
    fn from(j: [f64; 3]) -> Self {
        Self(std::array::from_fn(|a| std::array::from_fn(|b| if a == b { j[a] } else { 0.0 })))
    }
}

impl Exchange {
    fn keeps_sz(self) -> bool {
        let Self(j) = self;
        (j[0][0], j[0][1]) == (j[1][1], -j[1][0]) && [j[0][2], j[1][2], j[2][0], j[2][1]] == [0.0; 4]
    }

    fn largest(&self) -> f64 {
        self.0.as_flattened().iter().fold(0.0, |most, j| j.abs().max(most))
    }

    /// The largest entry beside Jᶻᶻ.
    fn largest_move(mut self) -> f64 {
        self.0[2][2] = 0.0;
        self.largest()
    }

    /// As a figure shows it.
    fn name(&self) -> String {
        let short =
            |x: f64| format!("{x:.2e}").parse::<f64>().map_or(String::new(), |x| (x + 0.0).to_string());
        let diagonal = [0, 1, 2].map(|axis| self.0[axis][axis]);
        let rest = if Self::from(diagonal) == *self { "" } else { ", …" };
        format!(
            "J = {}{rest}",
            diagonal
                .iter()
                .take(if diagonal.iter().all_equal() { 1 } else { 3 })
                .map(|&j| short(j))
                .join(", ")
        )
    }
}

/// An exchange between the sites (a, r) and (b, r + `cells`), for every cell r. A graph is one cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coupling {
    /// a and b.
    pub sites: [usize; 2],
    /// The step in primitive vectors, which is 0 along the axes that the lattice lacks.
    pub cells: LatticeVector,
    /// The first index belongs to a.
    pub exchange: Exchange,
}

/// H = Σ⟨ij⟩ Sᵢ · J Sⱼ − h · Σ Sᵢ + D Σ (Sᵢᶻ)², with any further terms.
/// At first all spins are 1/2 and H is 0. Mistakes show when a problem is planned.
#[derive(Clone)]
pub struct Spins {
    shape: Shape,
    couplings: Vec<Coupling>,
    spins: Vec<f64>,
    field: [f64; 3],
    anisotropy: Vec<f64>,
    terms: Vec<Operator>,
    cell_terms: Vec<Operator>,
    /// The first mistake in what was said so far.
    mistake: Option<Error>,
    built: OnceLock<Result<SiteModel>>,
}

impl Spins {
    #[doc(hidden)]
    pub fn on(shape: Shape, couplings: Vec<Coupling>) -> Self {
        let (field, terms, cell_terms, mistake, built) = Default::default();
        Self {
            shape,
            couplings,
            spins: vec![0.5],
            field,
            anisotropy: vec![0.0],
            terms,
            cell_terms,
            mistake,
            built,
        }
    }

    /// A periodic cluster with this many cells along each primitive vector.
    pub fn new<const AXES: usize>(lattice: Lattice, size: [i64; AXES]) -> Self {
        Self::on(Shape::periodic(lattice, size), Vec::new())
    }

    /// The cluster that the rows of `cell` span, in primitive vectors, with a boundary for each row.
    pub fn cell(lattice: Lattice, cell: Vec<Vec<i64>>, boundaries: Vec<Boundary>) -> Self {
        Self::custom(lattice.into(), cell, boundaries, Vec::new())
    }

    /// A lattice of your own. The rows of `cell` span the cluster, and each cell has these `couplings`, with each bond once.
    pub fn custom(
        unit: UnitCell,
        cell: Vec<Vec<i64>>,
        boundaries: Vec<Boundary>,
        couplings: Vec<Coupling>,
    ) -> Self {
        Self::on(Shape::Cell(unit, cell, boundaries), couplings)
    }

    /// Spins on any graph, with each bond once as (i, j, J).
    pub fn graph(sites: usize, bonds: impl IntoIterator<Item = (usize, usize, impl Into<Exchange>)>) -> Self {
        let coupling = |(i, j, exchange): (_, _, _)| Coupling {
            sites: [i, j],
            cells: [0; 3],
            exchange: Into::into(exchange),
        };
        Self::on(Shape::Graph(sites, None), bonds.into_iter().map(coupling).collect())
    }

    fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        Self { built: OnceLock::new(), ..self }
    }

    /// Adds to the bonds of one shell of a built-in lattice, if that is among the `allowed` ones.
    fn adding(
        self,
        shell: usize,
        allowed: Result<Lattice>,
        exchange: impl Fn(LatticeVector) -> Exchange,
    ) -> Self {
        self.with(|own| {
            let lattice = allowed.map_err(|error| _ = own.mistake.get_or_insert(error));
            for Hopping { orbitals: sites, cells, .. } in
                lattice.iter().flat_map(|lattice| lattice.bonds(shell))
            {
                let known =
                    own.couplings.iter().position(|known| (known.sites, known.cells) == (sites, cells));
                let at = known.unwrap_or(own.couplings.len());
                own.couplings.extend(known.is_none().then_some(Coupling {
                    sites,
                    cells,
                    exchange: Exchange::default(),
                }));
                let sums = own.couplings[at].exchange.0.as_flattened_mut();
                sums.iter_mut().zip(exchange(cells).0.as_flattened()).for_each(|(sum, more)| *sum += more);
            }
            own.couplings.retain(|coupling| coupling.exchange != Exchange::default());
        })
    }

    /// Adds an exchange between the first (1), second (2) or third (3) neighbours of a built-in lattice. It must be
    /// symmetric, since those bonds have no direction.
    pub fn exchange(self, neighbours: usize, exchange: impl Into<Exchange>) -> Self {
        let (Exchange(j), key) = (exchange.into(), Key::Other(["J", "J2", "J3"][neighbours.clamp(1, 3) - 1]));
        let allowed = match self.shape.lattice().filter(|_| (1..=3).contains(&neighbours)) {
            None => Err(Error::at(key, "only a built-in lattice has first, second and third neighbours")),
            _ if iproduct!(0..3, 0..3).any(|(a, b)| j[a][b] != j[b][a]) => {
                Err(Error::at(key, "the bonds of a built-in lattice have no direction, so this matrix must be symmetric")
                    .help("give a Dzyaloshinskii-Moriya term in `cell_terms`, or in the `couplings` of a custom lattice"))
            }
            lattice => Ok(lattice.expect("there is one")),
        };
        self.adding(neighbours.saturating_sub(1), allowed, |_| Exchange(j))
    }

    /// Adds K Sᵞ Sᵞ + Γ (Sᵅ Sᵝ + Sᵝ Sᵅ) on the honeycomb lattice. From A(r), the x bond leads to B(r − a₁), the y bond to
    /// B(r − a₂), and the z bond to B(r).
    pub fn kitaev(self, k: f64, gamma: f64) -> Self {
        let key = Key::Other(if k == 0.0 { "gamma" } else { "kitaev" });
        let honeycomb = self.shape.lattice().filter(|&lattice| lattice == Lattice::Honeycomb);
        let allowed =
            honeycomb.ok_or_else(|| Error::at(key, "`kitaev` and `gamma` need the honeycomb lattice"));
        self.adding(0, allowed, |cells| {
            let (axis, mut j) = (cells.iter().position(|&step| step != 0).unwrap_or(2), [[0.0; 3]; 3]);
            let (a, b) = ((axis + 1) % 3, (axis + 2) % 3);
            (j[axis][axis], j[a][b], j[b][a]) = (k, gamma, gamma);
            Exchange(j)
        })
    }

    /// One S for all sites, or one for each site, or for each site of a unit cell.
    pub fn spins(self, spins: impl Into<Vec<f64>>) -> Self {
        self.with(|own| own.spins = spins.into())
    }

    /// The field h.
    pub fn field(self, field: [f64; 3]) -> Self {
        self.with(|own| own.field = field)
    }

    /// One D for all sites, or one for each site, or for each site of a unit cell.
    pub fn anisotropy(self, d: impl Into<Vec<f64>>) -> Self {
        self.with(|own| own.anisotropy = d.into())
    }

    /// Adds an operator to H. The sum of all such must be Hermitian.
    pub fn terms(self, operator: Operator) -> Self {
        self.with(|own| own.terms.push(operator))
    }

    /// Adds an operator with its copies under all translations. A copy that would cross an open end is left out.
    pub fn cell_terms(self, operator: Operator) -> Self {
        self.with(|own| own.cell_terms.push(operator))
    }
}

fn component(axis: usize, site: usize) -> Operator {
    [Operator::sx, Operator::sy, Operator::sz][axis](site)
}

/// The term with S⁺ᵢ S⁻ⱼ, of a bond that conserves Sz.
fn hop([i, j]: [usize; 2], Exchange(matrix): Exchange) -> Operator {
    0.5 * Complex64::new(matrix[0][0], matrix[0][1]) * (Operator::s_plus(i) * Operator::s_minus(j))
}

/// The terms of one bond. The twist multiplies S⁺ᵢ S⁻ⱼ as it does a hop.
fn of_bond(&Bond { sites: [i, j], twist, .. }: &Bond<'_>, Exchange(matrix): Exchange) -> Operator {
    let entries = iproduct!(0..3, 0..3).filter(|&(a, b)| matrix[a][b] != 0.0);
    let plain: Operator = entries.map(|(a, b)| matrix[a][b] * (component(a, i) * component(b, j))).sum();
    if twist == Complex64::ONE {
        return plain;
    }
    // Only a bond that conserves Sz is twisted.
    let hop = hop([i, j], Exchange(matrix)) * twist;
    hop.clone() + hop.adjoint() + matrix[2][2] * (Operator::sz(i) * Operator::sz(j))
}

impl Spins {
    fn geometry(&self) -> Result<Geometry> {
        let key = Key::Other(if let Shape::Graph(..) = self.shape { "bonds" } else { "couplings" });
        let hopping = |&Coupling { sites, cells, exchange }: &Coupling| {
            Hopping::new(sites, cells, -exchange.largest(), 0.0)
        };
        let geometry = self.shape.geometry(self.couplings.iter().map(hopping).collect())?;
        let is_sound = |(hopping, coupling): (&Hopping, &Coupling)| {
            self.shape.holds(hopping) && coupling.exchange.0.as_flattened().iter().all(|j| j.abs() <= 1e100)
        };
        let bonds = geometry.sites / geometry.orbitals_of_a_cell() * self.couplings.len();
        if let Some(k) = geometry.hoppings.iter().zip(&self.couplings).position(|bond| !is_sound(bond)) {
            Err(Error::at(key, format!("bond {} must join two different sites, with a finite J", k + 1)))
        } else if bonds > MAX_BONDS {
            Err(Error::at(key, format!("{bonds} bonds are over the limit of {MAX_BONDS}")))
        } else if let Some(([a, b], _)) = geometry.hoppings.iter().map(Hopping::bond).duplicates().next() {
            Err(Error::at(key, format!("a bond between {a} and {b} is listed twice"))
                .help("list each bond once, in one direction; one matrix holds all of its couplings"))
        } else {
            Ok(geometry)
        }
    }

    fn sites(&self, geometry: &Geometry) -> Result<Arc<Sites>> {
        let twice = geometry.on_each_site(&self.spins, "S")?.into_iter().map(|spin| 2.0 * spin).collect_vec();
        if !twice.iter().all(|twice| twice.fract() == 0.0 && (1.0..=MAX_TWICE_SPIN as f64).contains(twice)) {
            let most = 0.5 * MAX_TWICE_SPIN as f64;
            return Err(Error::at(
                Key::Other("S"),
                format!("`S` must be a multiple of 0.5, from 0.5 to {most}"),
            ));
        }
        Sites::new(&twice.iter().map(|&twice| Kind::Spin(twice as usize)).collect_vec())
    }

    /// The terms of the bonds, of D, and of the field across z.
    fn of_keys(&self, sites: &Arc<Sites>, geometry: &Geometry) -> Result<SiteOperator> {
        if !self.field.iter().all(|h| h.abs() <= 1e100) {
            return Err(Error::at(Key::Other("field"), "`field` must be finite"));
        }
        let of_site = |(site, d): (usize, f64)| {
            let zeeman: Operator = (0..2).map(|axis| -self.field[axis] * component(axis, site)).sum();
            zeeman + d * (Operator::sz(site) * Operator::sz(site))
        };
        let local = geometry.on_each_site(&self.anisotropy, "D")?.into_iter().enumerate().map(of_site);
        let bonds = geometry.bonds().filter(|bond| bond.sites[0] != bond.sites[1]);
        let mut sum = SiteOperator::default();
        for part in bonds.map(|bond| of_bond(&bond, self.couplings[bond.kind].exchange)).chain(local) {
            sum += SiteOperator::lower(sites, &part, &mut Budget::default())?;
        }
        Ok(sum)
    }

    fn build(&self) -> Result<SiteModel> {
        self.mistake.clone().map_or(Ok(()), Err)?;
        let geometry = self.geometry()?;
        let sites = self.sites(&geometry)?;
        let lower = |operator: &Operator, budget: &mut Budget| SiteOperator::lower(&sites, operator, budget);
        let terms = geometry.written_terms([&self.terms, &self.cell_terms], lower)?;
        let h = self.of_keys(&sites, &geometry)?;

        let changes_sz =
            |operator: &SiteOperator| operator.terms().any(|term| operator.change_of(term.0).twice_sz != 0);
        let is_twisted = geometry.cluster.as_ref().is_some_and(|cluster| cluster.is_twisted());
        if is_twisted
            && (!self.couplings.iter().all(|coupling| coupling.exchange.keeps_sz())
                || changes_sz(&h)
                || changes_sz(&terms))
        {
            return Err(Error::at(
                Key::Other("twist"),
                "a twist or an antiperiodic boundary needs an H that conserves Sz",
            )
            .help("remove it, or write the bonds across the boundary as `terms`"));
        }
        let pairs = geometry.bonds().map(|bond| bond.sites.into_iter().minmax().into_option()).collect_vec();
        let wrapping = Wrapping {
            merged: !pairs.iter().flatten().filter(|(i, j)| i != j).all_unique(),
            dropped_hop: pairs.iter().flatten().any(|(i, j)| i == j),
            dropped_interaction: false,
        };
        let moves = self.couplings.iter().map(|coupling| coupling.exchange.largest_move());
        SiteModel::new(Description {
            bond_names: self.couplings.iter().map(|coupling| coupling.exchange.name()).collect(),
            field: -self.field[2],
            potential: 0.0,
            measure: Measure::OfSpins(moves.fold(self.field[0].hypot(self.field[1]), f64::max)),
            notes: wrapping.notes().collect(),
            sites,
            geometry,
            h,
            terms,
        })
    }

    fn model(&self) -> Result<&SiteModel> {
        self.built.get_or_init(|| self.build()).as_ref().map_err(Error::clone)
    }
}

impl Model for Spins {
    fn system(&self, request: &Request) -> Result<System> {
        self.model()?.system(request)
    }

    fn sectors(&self, request: &Request) -> Result<Vec<Splittable>> {
        self.model()?.sectors(request)
    }

    /// They carry the current of Sz.
    fn hops(&self) -> Result<Vec<Hop>, &'static str> {
        let Description { geometry, terms, .. } =
            self.model().map_err(|_| "the model is not valid")?.description();
        let hops =
            geometry.hops(SelfBonds::Drop, |bond| hop(bond.sites, self.couplings[bond.kind].exchange))?;
        match self.couplings.iter().all(|coupling| coupling.exchange.keeps_sz())
            && self.field[..2] == [0.0; 2]
        {
            true if terms.terms().all(|term| terms.is_diagonal(term.0)) => Ok(hops),
            true => Err("`terms` move Sz along ways that are not known; write bonds as `couplings`"),
            false => Err("it needs an H that conserves Sz"),
        }
    }

    fn twisted(&self, turns: &[f64]) -> Option<Arc<dyn Model>> {
        let shape = self.shape.twisted(turns)?;
        Some(Arc::new(self.clone().with(|own| own.shape = shape)))
    }

    fn arena(&self, _: &Request, start: &dyn Subspace, drives: &[Lowered]) -> Result<Arena> {
        self.model()?.arena(start, drives)
    }
}

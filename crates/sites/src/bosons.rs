//! A model of bosons as a user states it.

use std::sync::{Arc, Mutex, PoisonError};

use hilbert::operator::{Budget, Lowered, Operator};
use hilbert::{
    Arena, Error, Hop, Key, Model, Offset, Request, Result, Splittable, Subspace, System, warning,
};
use lattice::{Bond, Boundary, Geometry, Hopping, Lattice, Repulsion, SelfBonds, Shape, UnitCell, Wrapping};

use crate::model::{Description, Measure, Scales, SiteModel};
use crate::operator::{NormalOrdered, SiteOperator};
use crate::space::{Kind, MAX_BITS, MAX_BOSONS, Sites};
use crate::states::SiteSubspace;

/// Without a `max_occupation`, a site has room for so many bosons beyond all that there are, for operators that add some,
const HEADROOM: usize = 2;
/// and for so many in any case, where bits are to spare.
const LEAST_ROOM: usize = 7;

/// The kind of its sites, and whether H leaves out an energy that they share.
type Variant = (Kind, bool);

/// H = −t Σ⟨ij⟩ (b†ᵢ bⱼ + h.c.) − t′ Σ⟨⟨ij⟩⟩ (…) + U/2 Σ nᵢ (nᵢ − 1) + V Σ⟨ij⟩ nᵢ nⱼ + Σ (εᵢ − μ) nᵢ, with any further terms.
/// At first t is 1, the rest are 0, and a site holds any number. Mistakes show when a problem is planned.
#[derive(Clone)]
pub struct Bosons {
    shape: Shape,
    hoppings: Vec<Hopping>,
    self_bonds: SelfBonds,
    u: Vec<f64>,
    v: f64,
    repulsion: Repulsion,
    onsite: Vec<f64>,
    chemical_potential: f64,
    max_occupation: Option<usize>,
    terms: Vec<Operator>,
    cell_terms: Vec<Operator>,
    built: Arc<Mutex<Vec<(Variant, SiteModel)>>>,
}

impl Bosons {
    /// Takes the hoppings unchecked.
    #[doc(hidden)]
    pub fn on(shape: Shape, hoppings: Vec<Hopping>, self_bonds: SelfBonds) -> Self {
        let (v, chemical_potential, max_occupation, terms, cell_terms, built) = Default::default();
        let (u, onsite) = (vec![0.0], vec![0.0]);
        Self {
            shape,
            hoppings,
            self_bonds,
            u,
            v,
            repulsion: Repulsion::default(),
            onsite,
            chemical_potential,
            max_occupation,
            terms,
            cell_terms,
            built,
        }
    }

    /// A periodic cluster with this many cells along each primitive vector.
    pub fn new<const AXES: usize>(lattice: Lattice, size: [i64; AXES]) -> Self {
        Self::on(Shape::periodic(lattice, size), lattice.bonds(0), SelfBonds::Drop)
    }

    /// The cluster that the rows of `cell` span, in primitive vectors, with a boundary for each row.
    pub fn cell(lattice: Lattice, cell: Vec<Vec<i64>>, boundaries: Vec<Boundary>) -> Self {
        Self::on(Shape::Cell(lattice.into(), cell, boundaries), lattice.bonds(0), SelfBonds::Drop)
    }

    /// A lattice of your own. The rows of `cell` span the cluster, and each cell has these `hoppings`, with each bond once.
    pub fn custom(
        unit: UnitCell,
        cell: Vec<Vec<i64>>,
        boundaries: Vec<Boundary>,
        hoppings: Vec<Hopping>,
    ) -> Result<Self> {
        let shape = Shape::Cell(unit, cell, boundaries);
        shape.check_hoppings(&hoppings).map(|()| Self::on(shape, hoppings, SelfBonds::Drop))
    }

    /// Bosons on any graph, with each bond once as (i, j, t).
    pub fn graph(sites: usize, bonds: Vec<(usize, usize, f64)>) -> Self {
        let hoppings = bonds.into_iter().map(|(i, j, t)| Hopping::new([i, j], [0; 3], t, 0.0));
        Self::on(Shape::Graph(sites, None), hoppings.collect(), SelfBonds::Drop)
    }

    fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        Self { built: Arc::default(), ..self }
    }

    /// t and t′, on a built-in lattice. Any other keeps the hoppings that it was given.
    pub fn hopping(self, t: f64, t_prime: f64) -> Self {
        let hoppings = self.shape.lattice().map(|lattice| lattice.hoppings(&[t], t_prime));
        self.with(|own| hoppings.into_iter().for_each(|hoppings| own.hoppings = hoppings))
    }

    /// One U for all sites, or one for each site, or for each site of a unit cell.
    pub fn u(self, u: impl Into<Vec<f64>>) -> Self {
        self.with(|own| own.u = u.into())
    }

    /// The interaction of nearest neighbours.
    pub fn v(self, v: f64) -> Self {
        self.with(|own| own.v = v)
    }

    /// The interaction beyond those.
    #[doc(hidden)]
    pub fn repulsion(self, repulsion: Repulsion) -> Self {
        self.with(|own| own.repulsion = repulsion)
    }

    /// One energy for all sites, or one for each site, or for each site of a unit cell.
    pub fn onsite(self, onsite: impl Into<Vec<f64>>) -> Self {
        self.with(|own| own.onsite = onsite.into())
    }

    /// Adds −μ N to H.
    pub fn chemical_potential(self, mu: f64) -> Self {
        self.with(|own| own.chemical_potential = mu)
    }

    /// No site holds more than so many. With 1 the bosons have hard cores.
    pub fn max_occupation(self, most: usize) -> Self {
        self.with(|own| own.max_occupation = Some(most))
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

impl Bosons {
    fn geometry(&self) -> Result<Geometry> {
        self.shape.checked_geometry(self.hoppings.clone())
    }

    /// The sites for a request. Without a limit they have room for all of its bosons.
    fn kind(&self, sites: usize, request: &Request) -> Result<Kind> {
        let refusal = |message: String| Err(Error::at(Key::Other("max_occupation"), message));
        let fitting = MAX_BOSONS.min((1 << (MAX_BITS as usize / sites).min(8)) - 1);
        match (self.max_occupation, request.charges.particles) {
            (Some(most), _) if (1..=MAX_BOSONS).contains(&most) => Ok(Kind::Bosons(most)),
            (Some(_), _) => refusal(format!("`max_occupation` must be from 1 to {MAX_BOSONS}")),
            (None, None) => refusal("any number of bosons needs a `max_occupation`".to_owned()),
            (None, Some(count)) if count <= fitting.max(1) => {
                Ok(Kind::FreeBosons((count + HEADROOM).max(LEAST_ROOM).min(fitting).max(1)))
            }
            (None, Some(count)) => refusal(format!(
                "each of {sites} sites has room for at most {fitting} bosons, so {count} need a `max_occupation`"
            )),
        }
    }

    /// The hops and the interactions.
    fn of_bonds(&self, geometry: &Geometry) -> Result<(NormalOrdered, Wrapping)> {
        let (joints, wrapping) = geometry.joints((self.self_bonds, self.v != 0.0), |bond| bond.sites);
        let mut h = NormalOrdered::default();
        for ([i, j], joint) in joints {
            h += NormalOrdered::hop(joint.amplitude(), [i, j]);
            if i != j {
                h += NormalOrdered::hop(joint.amplitude().conj(), [j, i]);
                h += NormalOrdered::of(self.v * joint.interactions, &[[i, 1, 1], [j, 1, 1]]);
            }
        }
        for (site, u) in geometry.on_each_site(&self.u, "U")?.into_iter().enumerate() {
            h += NormalOrdered::of(0.5 * u, &[[site, 2, 2]]);
        }
        let Repulsion { pairs, levels, constant } = &self.repulsion;
        pairs.iter().for_each(|(&[i, j], &v)| h += NormalOrdered::of(v, &[[i, 1, 1], [j, 1, 1]]));
        levels.iter().for_each(|(&site, &level)| h += NormalOrdered::of(level, &[[site, 1, 1]]));
        h += NormalOrdered::of(*constant, &[]);
        Ok((h, wrapping))
    }

    fn written(&self, geometry: &Geometry) -> Result<NormalOrdered> {
        geometry.written_terms([&self.terms, &self.cell_terms], |term, budget| {
            term.lower(geometry.sites, &NormalOrdered::of_symbol, budget)
        })
    }

    fn build(&self, geometry: Geometry, (kind, has_offset): Variant) -> Result<SiteModel> {
        if ![self.v, self.chemical_potential].iter().all(|energy| energy.abs() <= 1e100) {
            return Err(Error::at(Key::Lattice, "every coupling must be finite, and at most 1e100 in size"));
        }
        let (sites, (mut h, wrapping)) =
            (Sites::new(&vec![kind; geometry.sites])?, self.of_bonds(&geometry)?);
        let written = [&self.terms[..], &self.cell_terms];
        let terms =
            geometry.written_terms(written, |term, budget| SiteOperator::lower(&sites, term, budget))?;
        let mut whole = self.written(&geometry)?;
        let levels = geometry
            .on_each_site(&self.onsite, "onsite")?
            .into_iter()
            .map(|level| level - self.chemical_potential);
        let hop = self.hoppings.iter().map(|hopping| hopping.amplitude.norm()).fold(0.0, f64::max);
        let potential = if has_offset { Offset::shared(levels.clone(), hop) } else { 0.0 };
        levels
            .enumerate()
            .for_each(|(site, level)| h += NormalOrdered::of(level - potential, &[[site, 1, 1]]));
        whole += h.clone();
        let is_idle = kind == Kind::Bosons(1) && self.u.iter().any(|&u| u != 0.0);
        let idle = is_idle
            .then(|| warning("`U` changes nothing, since with max_occupation = 1 no site holds two bosons"));
        SiteModel::new(Description {
            h: SiteOperator::of_products(&sites, h.products(), &mut Budget::unlimited())?,
            measure: Measure::Known(Scales::of_particles(whole.products())),
            notes: wrapping.notes().chain(idle).collect(),
            bond_names: Vec::new(),
            field: 0.0,
            potential,
            sites,
            geometry,
            terms,
        })
    }

    fn model(&self, request: &Request) -> Result<SiteModel> {
        self.variant((self.kind(self.geometry()?.sites, request)?, request.may_leave_out_a_potential()))
    }

    fn variant(&self, variant: Variant) -> Result<SiteModel> {
        let geometry = self.geometry()?;
        let built = || self.built.lock().unwrap_or_else(PoisonError::into_inner);
        let known = built().iter().find(|known| known.0 == variant).map(|known| known.1.clone());
        known.map_or_else(
            || self.build(geometry, variant).inspect(|new| built().push((variant, new.clone()))),
            Ok,
        )
    }
}

impl Model for Bosons {
    fn system(&self, request: &Request) -> Result<System> {
        self.model(request)?.system(request)
    }

    fn sectors(&self, request: &Request) -> Result<Vec<Splittable>> {
        self.model(request)?.sectors(request)
    }

    fn hops(&self) -> Result<Vec<Hop>, &'static str> {
        let invalid = |_| "the model is not valid";
        let geometry = self.geometry().map_err(invalid)?;

        let hop = |bond: &Bond<'_>| {
            (Operator::bdag(bond.sites[0]) * Operator::b(bond.sites[1])) * bond.hopping.amplitude
        };
        let hops = geometry.hops(self.self_bonds, hop)?;
        match self.written(&geometry).map_err(invalid)?.moves_charge() {
            true => Err("`terms` move bosons along ways that are not known; write hops as `hoppings`"),
            false => Ok(hops),
        }
    }

    fn twisted(&self, turns: &[f64]) -> Option<Arc<dyn Model>> {
        let shape = self.shape.twisted(turns)?;
        Some(Arc::new(self.clone().with(|own| own.shape = shape)))
    }

    /// The sites keep the room that those of the start have.
    fn arena(&self, _: &Request, start: &dyn Subspace, drives: &[Lowered]) -> Result<Arena> {
        let kind = start.downcast::<SiteSubspace>().map_or(Kind::Bosons(1), |start| start.0.sites.kind(0));
        self.variant((kind, false))?.arena(start, drives)
    }
}

//! H, taken apart, with what it conserves.

use std::sync::{Arc, Mutex, PoisonError};

use hashbrown::HashMap;
use hilbert::operator::Symbol;
use hilbert::{Change, Error, Key, Note, Offset, Result, Symmetry};
use lattice::{Geometry, Groups};
use num_complex::Complex64;

use super::scales::{Scales, sizes};
use super::signs::SignRule;
use crate::operator::{Diagonal, Factor, SiteOperator, support};
use crate::patches::Cover;
use crate::product::PRICES;
use crate::space::{Filling, Sites, members};
use crate::storage::StoredSymmetry;
use itertools::Itertools;

/// All that a model must say of itself.
#[doc(hidden)]
pub struct Description {
    pub sites: Arc<Sites>,
    pub geometry: Geometry,
    /// What a figure calls each of the geometry's bonds.
    pub bond_names: Vec<String>,
    /// The terms that its keys give, and those that a user has written out.
    pub h: SiteOperator,
    pub terms: SiteOperator,
    /// The h of a term h Sz beside those.
    pub field: f64,
    /// The ε of a term ε N that H leaves out, so that it rounds nothing.
    pub potential: f64,
    pub measure: Measure,
    pub notes: Vec<Note>,
}

/// Where a model's [`Scales`] come from.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub enum Measure {
    Known(Scales),
    /// They are read from an H of spins. This is its largest coupling that moves anything, as that was given, or else zero.
    OfSpins(f64),
}

/// The charges and the other quantum numbers that H conserves.
#[derive(Clone, Copy)]
pub(super) struct Conserved {
    pub particles: bool,
    pub sz: bool,
    pub parity: bool,
    pub flip: bool,
    pub spin: bool,
    /// Time reversal, where it leads from one Sz to another and no flip does.
    pub reversal: bool,
}

/// The couplings of a model with a clear gap lie within this factor of each other.
const ALIKE: f64 = 2.001;

/// A group, apart from its characters, and the configurations that it acts on.
type CoverKey = (Vec<Symmetry>, bool, Filling, lattice::Field);

/// A model, and what has been worked out for it. Its clones share that.
#[derive(Clone)]
#[doc(hidden)]
pub struct SiteModel(pub(super) Arc<Parts>);

pub struct Parts {
    /// Its `h` is the whole, less the constant and the field.
    pub(super) given: Description,
    /// The constant has a part that a sector's H holds, and one that it may leave out.
    pub(super) constant: f64,
    pub(super) offset: f64,
    /// The h of a uniform h Sz, where Sz is conserved.
    pub(super) field: f64,
    pub(super) conserves: Conserved,
    pub(super) scales: Scales,
    pub(super) diagonal: Diagonal,
    pub(super) moving: SiteOperator,
    pub(super) sign_rule: Option<SignRule>,
    pub(super) groups: Groups,
    covers: Mutex<HashMap<CoverKey, Arc<Cover>>>,
    pub(super) families: Mutex<Vec<(lattice::Selection, Arc<Vec<lattice::Family>>)>>,
}

/// The `terms` with their rounding made Hermitian, or the refusal of those that are not.
fn hermitian(terms: &SiteOperator) -> Result<SiteOperator> {
    let [hermitian, rest] = terms.hermitian_parts();
    let Some((product, _)) = rest.terms().find(|term| term.1.norm() > 1e-13 * terms.largest()) else {
        return Ok(hermitian);
    };
    let sites = Vec::from_iter(members(support(product)).take(8).map(|site| site.to_string())).join(", ");
    let which =
        if product.is_empty() { "the constant".to_owned() } else { format!("a term on the sites {sites}") };
    let message = format!(
        "the sum of `terms` must be Hermitian, and {which} has no conjugate of the same size; `+ h.c.` adds that"
    );
    Err(Error::at(Key::Terms, message))
}

/// The h of a term h Sz that is the same on all sites, and the rest of H.
fn uniform_field(sites: &Arc<Sites>, h: &SiteOperator) -> Option<(f64, SiteOperator)> {
    let sz = SiteOperator::total(sites, Symbol::Sz);
    let (product, z) = sz.terms().next()?;
    let field = (h.coefficient(product) / z).re;
    let is_uniform = (sz.clone() * Complex64::from(field)).unmatched(h).is_none();
    (field != 0.0 && is_uniform)
        .then(|| (field, h.filtered(|product| sz.coefficient(product) == Complex64::ZERO)))
}

#[doc(hidden)]
impl SiteModel {
    pub fn new(mut given: Description) -> Result<Self> {
        let (sites, mut whole) = (given.sites.clone(), std::mem::take(&mut given.h));
        whole += hermitian(&given.terms)?;
        let keeps = |part: fn(Change) -> isize| whole.terms().all(|term| part(whole.change_of(term.0)) == 0);
        let has_spin = sites.twice_spin() > 0;
        let (particles, sz) = (keeps(|change| change.particles), has_spin && keeps(|change| change.twice_sz));
        let is_even = |product: &[Factor]| {
            product.iter().filter(|&&factor| whole.is_fermionic(factor)).count() % 2 == 0
        };
        if !whole.terms().all(|term| is_even(term.0)) {
            return Err(Error::at(Key::Terms, "each of the `terms` must have an even number of fermions"));
        }
        if !sz {
            whole += SiteOperator::total(&sites, Symbol::Sz) * Complex64::from(given.field);
        }
        let (constant, rest) = (whole.coefficient(&[]).re, whole.filtered(|product| !product.is_empty()));
        let (written, h) = uniform_field(&sites, &rest).filter(|_| sz).unwrap_or((0.0, rest));
        let field = if sz { given.field + written } else { 0.0 };
        let flip = has_spin && (sz || !sites.has_particles()) && h.commutes_with(&sites.flip());
        let conserves = Conserved {
            particles: particles && sites.has_particles(),
            sz,
            parity: !h.terms().any(|term| h.changes_parity(term.0)),
            flip,
            spin: sz && h.conserves_spin(),
            reversal: sz
                && !flip
                && sites.has_electrons()
                && h.commutes_with(&Symmetry::time_reversal(sites.count())),
        };
        let scales = match given.measure {
            Measure::Known(scales) => scales,
            Measure::OfSpins(largest) => Scales::of_spins([&h, &given.terms], largest, field),
        };
        // Particles have a constant that depends on the room of their sites. Only what the `terms` give the vacuum does not.
        let in_the_vacuum = || f64::from(Diagonal::new(&sites, &given.terms).values(&[0])[0] as f32);
        let offset = if sites.has_particles() {
            Offset::shared([in_the_vacuum()].into_iter().filter(|x| x.is_finite()), scales.unit)
        } else {
            constant
        };
        let moving = h.filtered(|product| !h.is_diagonal(product));
        Ok(Self(Arc::new(Parts {
            diagonal: Diagonal::new(&sites, &h),
            sign_rule: SignRule::new(&sites, &moving),
            groups: Groups::new(sites.count()),
            given: Description { h, ..given },
            constant: constant - offset,
            offset,
            field,
            conserves,
            scales,
            moving,
            covers: Mutex::default(),
            families: Mutex::default(),
        })))
    }

    pub fn description(&self) -> &Description {
        &self.0.given
    }
}

impl Parts {
    /// A bound on how far any energy lies from the constant of H. No factor has an amplitude above 1.
    pub(super) fn norm_bound(&self) -> f64 {
        self.given.h.terms().map(|term| term.1.norm()).sum()
    }

    /// Whether the lowest state of each Sz lies too far below the others for any tolerance to confuse them. That holds
    /// for the few spins that fit into memory unless some part hangs by a thread: so the bonds must be alike, and on any
    /// but a built-in lattice the sites too.
    pub(super) fn has_clear_gap(&self) -> bool {
        let (weakest, strongest) = sizes(&self.moving).minmax().into_option().unwrap_or_default();
        let bonds = |site: usize| self.moving.terms().filter(|term| support(term.0) >> site & 1 == 1).count();
        let is_regular = (0..self.given.sites.count()).map(bonds).all_equal();
        let is_a_lattice = self.given.geometry.is_built_in() && self.given.terms.is_zero();
        (is_regular || is_a_lattice) && strongest < ALIKE * weakest
    }

    /// The memory of one orbit's diagonal energy. That is only a small number if H has few different couplings.
    pub(super) fn energy_bytes(&self) -> f64 {
        let h = &self.given.h;
        let diagonal =
            h.terms().filter(|term| h.is_diagonal(term.0)).map(|term| (term.1.re.abs() as f32).to_bits());
        let largest = self.given.sites.locals().map(|local| local.states.len() - 1).max().unwrap_or(1);
        let values = diagonal.counts().into_values().map(|count| count.isqrt() * largest * largest + 1);
        if values.fold(1, usize::saturating_mul) <= 256 { 1.1 } else { 8.0 }
    }

    pub(super) fn diagonal_with_field(&self) -> Diagonal {
        let mut whole = SiteOperator::total(&self.given.sites, Symbol::Sz) * Complex64::from(self.field);
        whole += self.given.h.clone();
        Diagonal::new(&self.given.sites, &whole)
    }

    /// The patches of a sector. All sectors of one group share them.
    pub(super) fn cover(&self, symmetry: &StoredSymmetry) -> Arc<Cover> {
        let generators =
            symmetry.invariance.group.generators.iter().map(|generator| generator.0.clone()).collect();
        let key = (generators, symmetry.flip.is_some(), symmetry.filling, symmetry.field());
        let covers = || self.covers.lock().unwrap_or_else(PoisonError::into_inner);
        let known = covers().get(&key).cloned();
        known.unwrap_or_else(|| {
            let cover = Arc::new(Cover::new(symmetry, &self.moving, PRICES));
            covers().entry(key).or_insert(cover).clone()
        })
    }
}

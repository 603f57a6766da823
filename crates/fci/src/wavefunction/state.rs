//! The wavefunction, and its arithmetic.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use hilbert::operator::{Budget, Lowered, Operator};
use hilbert::text::gibibytes;
use hilbert::{Charges, Error, Footprint, Image, Key, Measuring, Result};
use itertools::{Itertools, iproduct};
use num_complex::Complex64;

use super::domain::Domain;
use super::part::Part;
use super::sum::direct_sum;
use crate::measure::{Component, Measurable};
use crate::solve::{Found, Search};
use crate::{SearchPlan, State};

/// A state as an object of its own. It stays in its symmetry sectors, and outlives the solution that it came from.
///
/// It never changes: every method gives a new one, and a clone or a multiple shares its amplitudes. Wavefunctions can be
/// combined if their models have the same sites and orbitals, whatever the couplings and the electrons are. A method that
/// would need more memory than is free returns an error.
#[derive(Clone)]
pub struct Wavefunction {
    pub(super) domain: Arc<Domain>,
    pub(super) parts: Vec<Part>,
    /// The charges that it has been led to, also where its amplitudes vanish.
    pub(super) fillings: BTreeSet<Charges>,
}

/// Charges that share no state, and hold all that these do. Two that overlap leave open what they do not agree in.
fn disjoint(mut all: BTreeSet<Charges>) -> BTreeSet<Charges> {
    while let Some((a, b)) =
        all.iter().copied().tuple_combinations().find(|&(a, b): &(Charges, Charges)| !a.excludes(b))
    {
        all.retain(|&other| other != a && other != b);
        all.insert(a.shared_with(b));
    }
    all
}

impl State<'_> {
    /// The state as a wavefunction of norm 1. In a degenerate level it is one arbitrary state.
    pub fn wavefunction(&self) -> Result<Wavefunction> {
        if self.plan.settings.is_sparse() {
            return Err(Error::no_sparse(Key::Vectors, "give a wavefunction").help("use storage = \"dense\""));
        }
        Wavefunction::of_component(self.plan, self.component()?)
    }
}

impl Wavefunction {
    pub(super) fn of_component(plan: &SearchPlan, component: &Component) -> Result<Self> {
        let (charges, domain) =
            (component.charges(), Domain::new(&plan.problem, &plan.system, &plan.resources));
        let subspace = component.sector().0.subspace(charges);
        let subspace = subspace.ok_or_else(|| Error::input("this model has no wavefunctions"))?;
        domain.require_room(component.lowering_bytes(plan.resources.threads), "the wavefunction")?;
        let expansion = plan.resources.install(usize::MAX, || Ok(component.expansion().clone()))?;
        let part = Part::new(Complex64::ONE, component.operation().clone(), subspace, expansion);
        Ok(Self { domain, parts: vec![part], fillings: [charges].into() })
    }

    /// One of the states of a search.
    pub(crate) fn of_found(plan: &SearchPlan, search: &Search, state: &Found) -> Result<Self> {
        let vector = search.vectors.iter().find(|vector| vector.is_of(state));
        Self::of_component(
            plan,
            &Component::new(
                plan,
                vector.ok_or_else(|| Error::at(Key::Vectors, "the vectors were not kept"))?,
                state,
            ),
        )
    }

    /// The parts must be orthogonal.
    pub(super) fn of_parts(domain: Arc<Domain>, parts: Vec<Part>) -> Self {
        Self { domain, fillings: disjoint(parts.iter().map(Part::charges).collect()), parts }
    }

    pub(crate) fn domain(&self) -> &Arc<Domain> {
        &self.domain
    }

    /// Whether it can be combined with another.
    pub(crate) fn is_alike(&self, other: &Self) -> bool {
        self.domain.require_alike(&other.domain).is_ok()
    }

    /// Runs some work on its threads.
    pub(super) fn work<R: Send>(&self, work: impl FnOnce() -> Result<R> + Send) -> Result<R> {
        self.domain.resources.install(usize::MAX, work)
    }

    pub(super) fn parts_with(&self, charges: Charges) -> Vec<Part> {
        self.parts.iter().filter(|part| charges.includes(part.charges())).cloned().collect()
    }

    /// √⟨ψ|ψ⟩.
    pub fn norm(&self) -> f64 {
        self.parts.iter().fold(0.0, |norm, part| part.factor.norm().hypot(norm))
    }

    /// The state times a finite number.
    pub fn times(&self, factor: impl Into<Complex64>) -> Result<Self> {
        let factor = factor.into();
        self.with_factors(|own| own * factor)
    }

    fn with_factors(&self, new: impl Fn(Complex64) -> Complex64) -> Result<Self> {
        let mut multiple = self.clone();
        multiple.parts.iter_mut().for_each(|part| part.factor = new(part.factor));
        multiple.parts.retain(|part| part.factor != Complex64::ZERO);
        let is_finite =
            multiple.parts.iter().all(|part| part.factor.is_finite()) && multiple.norm().is_finite();
        is_finite
            .then_some(multiple)
            .ok_or_else(|| Error::input("the amplitudes of a wavefunction must be finite"))
    }

    /// The state with the norm 1.
    pub fn normalized(&self) -> Result<Self> {
        match self.norm() {
            0.0 => Err(Error::input(
                "the wavefunction is zero, so it has no direction and no expectation values",
            )),
            norm => self.with_factors(|own| own / norm),
        }
    }

    /// The sum of two states.
    pub fn plus(&self, other: &Self) -> Result<Self> {
        let [own, other] = self.in_one_space_with(other)?;
        let domain = own.domain.common(&other.domain)?.clone();
        let parts = own.work(|| direct_sum(&own.domain, own.parts.clone(), other.parts))?;
        Ok(Self { domain, parts, fillings: disjoint(&own.fillings | &other.fillings) })
    }

    /// ⟨self|other⟩, which conjugates this state.
    pub fn overlap(&self, other: &Self) -> Result<Complex64> {
        let [own, other] = self.in_one_space_with(other)?;
        own.domain.common(&other.domain)?;
        self.work(|| iproduct!(&own.parts, &other.parts).map(|(own, other)| own.overlap(other)).sum())
    }

    /// O ψ, which is not normalized. It lands in whichever sectors the operator leads to.
    pub fn apply(&self, operator: &Operator) -> Result<Self> {
        self.work(|| self.acted_on(&self.lower(operator)?))
    }

    pub(crate) fn lower(&self, operator: &Operator) -> Result<Lowered> {
        self.domain.space.lower(operator, &mut Budget::default())
    }

    pub(super) fn acted_on(&self, operator: &Lowered) -> Result<Self> {
        let space = &self.domain.space;
        self.domain.turn_tables_over();
        let all = self.parts.iter().map(Part::charges).chain(self.fillings.iter().copied());
        let finest = all.fold(Charges::default(), |finest, own| Charges {
            particles: own.particles.or(finest.particles),
            twice_sz: own.twice_sz.or(finest.twice_sz),
        });
        let sample = space.sample(std::slice::from_ref(operator), finest)?;
        self.domain.require_room(sample.bytes, "the operator")?;
        let pieces = if sample.is_whole() { sample.pieces } else { space.pieces(operator, finest) };
        let mut result = Self { domain: self.domain.clone(), parts: Vec::new(), fillings: BTreeSet::new() };
        for piece in pieces {
            let after =
                |own: Charges| own.after(piece.change()).filter(|&charges| space.states(charges) > 0.0);
            result.fillings.extend(self.fillings.iter().copied().filter_map(after));
            for (part, charges) in self.parts.iter().filter_map(|part| Some((part, after(part.charges())?))) {
                result.parts = direct_sum(&self.domain, result.parts, self.images(part, &piece, charges)?)?;
            }
        }
        Ok(Self { fillings: disjoint(result.fillings), ..result })
    }

    /// O z g x = z g (g⁻¹ O g) x.
    fn images(&self, part: &Part, piece: &Lowered, charges: Charges) -> Result<Vec<Part>> {
        let (domain, g, (source, x)) = (&*self.domain, &part.operation, part.amplitudes());
        let image = |Image { operator, phase, subspace }| {
            let footprint = Footprint {
                charges,
                vector_bytes: subspace.vector_bytes(),
                threads: domain.resources.threads,
                ranks: 1,
            };
            let scratch =
                footprint.vector_bytes + domain.space.scratch_bytes(Measuring::Action(&*operator), footprint);
            Part::filled(
                domain,
                (part.factor * g.conjugate(phase), g),
                (subspace, &self.parts),
                scratch,
                |target, y| {
                    source.act(&*operator, x, target, y);
                    Ok(())
                },
            )
        };
        let images = part.subspace().images(&piece.transformed(&g.inverse()), charges);
        images.into_iter().filter_map(|one| image(one).transpose()).collect()
    }

    /// The bytes of its amplitudes.
    pub fn bytes(&self) -> usize {
        self.parts.iter().map(|part| size_of_val(part.amplitudes().1)).sum()
    }

    /// Each of its charges has its share of ⟨ψ|ψ⟩, the amplitudes that are stored, and the number of all states.
    #[doc(hidden)]
    pub fn fillings(&self) -> Vec<(Charges, f64, usize, f64)> {
        let describe = |&charges: &Charges| {
            let parts = self.parts_with(charges);
            let share =
                parts.iter().map(|part| (part.factor.norm() / self.norm()).powi(2)).fold(0.0, |a, b| a + b);
            let stored = parts.iter().map(|part| part.amplitudes().0.dimension()).sum();
            (charges, share, stored, self.domain.space.states(charges))
        };
        self.fillings.iter().map(describe).collect()
    }
}

/// One line, with the particles, the norm and the size.
impl fmt::Display for Wavefunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fillings =
            if self.fillings.is_empty() { "nothing".to_owned() } else { self.fillings.iter().join(", ") };
        let size = gibibytes(self.bytes() as f64);
        write!(
            f,
            "Wavefunction of {fillings} on {} sites, with the norm {:.6e}, in {size}",
            self.domain.sites,
            self.norm()
        )
    }
}

impl fmt::Debug for Wavefunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

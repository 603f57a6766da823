//! A wavefunction as one complex vector, which has a stretch for each subspace that H(t) keeps apart from the others.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use hilbert::operator::Lowered;
use hilbert::{Arena, Basis, Error, Hamiltonian, Result, Sector, Subspace, Symmetry, World};
use num_complex::Complex64;
use triofm::evolution::Generator;
use triofm::noise::fill_with_noise;
use triofm::parallel::Parallel;
use triofm::{Vector, parallel};

use super::laws::Laws;
use crate::wavefunction::part::Part;
use crate::wavefunction::{Domain, Wavefunction};

enum Product {
    Tuned(Arc<dyn Hamiltonian>),
    OfTheBasis(Lowered),
}

struct Built {
    arena: Arena,
    basis: Arc<dyn Basis>,
    reals: Range<usize>,
    /// That of H, and then those of the drives.
    products: Vec<Product>,
}

pub(crate) struct Stage {
    domain: Arc<Domain>,
    all: Vec<Built>,
}

impl Wavefunction {
    /// For each part, a subspace that holds it with its partner operation applied.
    pub(crate) fn subspaces(&self) -> Result<Vec<Arc<dyn Subspace>>> {
        let holding = |part: &Part| {
            let own = &part.vector.subspace;
            let wider = if part.operation.is_identity() {
                Some(own.clone())
            } else {
                own.union(&**own, &part.operation)
            };
            wider.map_or_else(|| Ok(self.domain.plain()?.subspace(own.charges(), true)), Ok)
        };
        self.parts.iter().map(holding).collect()
    }
}

impl Stage {
    /// Builds the products, and gives a unit wavefunction as their vector. `require_room` may refuse the arenas before that.
    pub fn new(
        psi: &Wavefunction,
        laws: &Laws,
        require_room: &mut dyn FnMut(&[Arena]) -> Result<()>,
    ) -> Result<(Self, Vector<f64>)> {
        let psi = if laws.moves_the_start() { psi.with_room_of(&laws.space)? } else { psi.clone() };
        let (arenas, parts): (Vec<_>, Vec<_>) =
            laws.arenas(psi.subspaces()?.into_iter(), psi.domain.sites)?.into_iter().unzip();
        require_room(&arenas)?;
        let (context, mut all) = (&psi.domain.resources.context, Vec::<Built>::new());
        for arena in arenas {
            let charges = arena.subspace.charges();
            psi.domain.space.check_dense(charges)?;
            let h = arena.h.build(charges, context);
            let basis = if h.is_complex() { h.basis().clone() } else { arena.subspace.basis(context) };
            let of_drive = |(sector, drive): (&Option<Arc<dyn Sector>>, &Lowered)| match sector {
                Some(sector) => Product::Tuned(sector.build(charges, context)),
                None => Product::OfTheBasis(drive.clone()),
            };
            let products = [Product::Tuned(h)]
                .into_iter()
                .chain(arena.drives.iter().zip(&laws.drives).map(of_drive))
                .collect();
            let first = all.last().map_or(0, |last| last.reals.end);
            all.push(Built { reals: first..first + basis.reals(), arena, basis, products });
        }
        let mut x = Vector::zeros(all.last().map_or(0, |last| last.reals.end));
        for (Built { arena, basis, reals, .. }, parts) in all.iter().zip(parts) {
            let add = |part: &Part| {
                part.add_to(part.factor, &part.operation, (&*arena.subspace, &**basis), &mut x[reals.clone()])
            };
            parts.into_iter().map(|number| &psi.parts[number]).try_for_each(add)?;
        }
        Ok((Self { domain: psi.domain.clone(), all }, x))
    }

    pub fn world(&self) -> &World {
        &self.domain.resources.context.world
    }

    /// The entries of a whole vector.
    pub fn entries(&self) -> f64 {
        self.all.iter().map(|own| own.basis.dimension() as f64).sum()
    }

    /// A bound on how far the energies of H lie apart, where one is known.
    pub fn norm_bound(&self) -> f64 {
        self.all.iter().filter_map(|own| own.arena.h.norm_bound()).fold(0.0, f64::max)
    }

    /// The noise is real, which spares a real H half of its products.
    pub(super) fn fill_with_noise(&self, x: &mut [f64]) {
        for (number, Built { basis, reals, .. }) in (0..).zip(&self.all) {
            fill_with_noise(&mut x[reals.clone()], [0, number], 2 * basis.rows().start);
        }
        parallel::entries(x, parallel::CHEAP, |place, x| *x *= (1 - place % 2) as f64);
    }

    /// Each stretch's part of ⟨x|y⟩, with the energy that its H leaves out.
    fn overlaps(&self, x: &[f64], y: &[f64]) -> impl Iterator<Item = (Complex64, f64)> {
        self.all.iter().map(|own| {
            (own.basis.inner_product(&x[own.reals.clone()], &y[own.reals.clone()]), own.arena.offset)
        })
    }

    /// ⟨ψ(0)|ψ(t)⟩, up to a phase.
    pub fn overlap(&self, start: &[f64], x: &[f64], time: f64) -> Complex64 {
        self.overlaps(start, x)
            .map(|(z, offset)| z * Complex64::cis((self.all[0].arena.offset - offset) * time))
            .sum()
    }

    /// The mean of the energy that H leaves out, and the squared length.
    pub fn offset_and_weight(&self, x: &[f64]) -> [f64; 2] {
        let parts = Vec::from_iter(self.overlaps(x, x));
        let weight: f64 = parts.iter().map(|part| part.0.re).sum();
        [parts.iter().map(|(z, offset)| z.re / weight * offset).sum(), weight]
    }

    /// The weight of the configurations in which a site has reached its `max_occupation`.
    pub fn weight_at_cutoff(&self, x: &[f64]) -> f64 {
        self.all.iter().filter_map(|own| own.basis.weight_at_cutoff(&x[own.reals.clone()])).sum()
    }

    /// The state that a vector is at this time.
    pub fn wavefunction(&self, x: &[f64], time: f64) -> Result<Wavefunction> {
        let identity = Symmetry::identity(self.domain.sites);
        let part = |Built { arena, basis, reals, .. }: &Built| {
            let phase = Complex64::cis(-arena.offset * time);
            Part::of_vector(
                (phase, &identity),
                (arena.subspace.clone(), basis.clone()),
                Vector::from_slice(&x[reals.clone()]),
            )
            .transpose()
        };
        let parts = self.all.iter().filter_map(part).collect::<Result<_>>()?;
        Ok(Wavefunction::of_parts(self.domain.clone(), parts))
    }
}

/// The products of a stage. `pause` is called before each with H, and may stop the evolution.
pub(crate) struct Products<'a> {
    pub stage: &'a Stage,
    pub pause: &'a mut dyn FnMut() -> Result<()>,
    /// With −1 the time runs backwards.
    pub sign: f64,
    pub count: usize,
}

/// A real H takes the real and the imaginary parts in turn. A Chebyshev series from a real start has only the first.
fn apply_to_parts(h: &dyn Hamiltonian, world: &World, x: &[f64], y: &mut [f64]) {
    let [mut own, mut image] = [(); 2].map(|()| Vector::<f64>::zeros(h.reals()));
    parallel::zipped(&mut own, cast_slice(x), |own, x: [f64; 2]| *own = x[0]);
    h.apply(&own, &mut image);
    parallel::zipped(cast_slice_mut(y), &image, |y: &mut [f64; 2], image| *y = [image, 0.0]);
    let has_imaginary = |x: &[f64]| x.as_chunks().0.iter().any(|&[_, im]| im != 0.0);
    if world
        .any(has_imaginary(&x[..x.len().min(64)]) || x.chunks(8192).par_map(has_imaginary).contains(&true))
    {
        parallel::zipped(&mut own, cast_slice(x), |own, x: [f64; 2]| *own = x[1]);
        h.apply(&own, &mut image);
        parallel::zipped(cast_slice_mut(y), &image, |y: &mut [f64; 2], image| y[1] = image);
    }
}

impl Generator for Products<'_> {
    type Stop = Error;

    fn apply(&mut self, term: usize, x: &[f64], y: &mut [f64]) -> Result<()> {
        if term == 0 {
            (self.pause)()?;
            self.count += 1;
        }
        for Built { basis, reals, products, .. } in &self.stage.all {
            let (x, y) = (&x[reals.clone()], &mut y[reals.clone()]);
            match &products[term] {
                Product::Tuned(h) if h.is_complex() => h.apply(x, y),
                Product::Tuned(h) => apply_to_parts(&**h, self.stage.world(), x, y),
                Product::OfTheBasis(operator) => {
                    parallel::fill(y, 0.0);
                    basis.act(&**operator, x, &**basis, y);
                }
            }
        }
        if self.sign < 0.0 {
            parallel::entries(y, parallel::CHEAP, |_, y| *y = -*y);
        }
        Ok(())
    }

    fn reduce(&self, sums: &mut [f64]) {
        self.stage.world().sum(sums);
    }
}

//! A wavefunction as the amplitudes of all configurations, and back.

use bytemuck::cast_slice_mut;
use std::sync::Arc;

use hilbert::{Charges, Error, Observable, Placed, Result, Space, Symmetry};
use itertools::Itertools;
use num_complex::Complex64;

use super::domain::Domain;
use super::part::Part;
use super::state::Wavefunction;
use super::sum::is_real;
use crate::{Eigenproblem, Resources};

#[doc(hidden)]
impl Wavefunction {
    fn plain(
        domain: Arc<Domain>,
        charges: Charges,
        is_complex: bool,
        fill: impl FnOnce(&mut [f64]) + Send,
    ) -> Result<Self> {
        let (subspace, identity) =
            (domain.plain()?.subspace(charges, is_complex), Symmetry::identity(domain.sites));
        let part = domain.resources.install(usize::MAX, || {
            Part::filled(&domain, (Complex64::ONE, &identity), (subspace, &[]), 0.0, |_, y| {
                fill(y);
                Ok(())
            })
        })?;
        Ok(Self { domain, parts: Vec::from_iter(part), fillings: [charges].into() })
    }

    /// Takes an array of this `shape`, which may be flat. Each complex amplitude is two of the `reals`.
    pub fn of_array(
        problem: &Eigenproblem,
        shape: &[usize],
        reals: &[f64],
        resources: &Resources,
    ) -> Result<Self> {
        let (problem, system) = problem.for_arrays()?;
        let domain = Domain::new(&problem, &system, resources);
        let (count, states) = (shape.iter().product::<usize>(), system.space.states(system.charges));
        let own = domain.plain()?.shape(system.charges);
        if count as f64 != states || (shape.len() != 1 && shape != own) {
            let [own, given] = [&own, shape].map(|shape| shape.iter().join(" × "));
            return Err(Error::input(format!(
                "a vector of {} has {own} amplitudes, and not {given}",
                system.charges
            ))
            .help("give one for every configuration, whatever symmetry the job names; for the `vector` of a state, name its number and its Sz in the job"));
        }
        Self::of_amplitudes(domain, system.charges, reals)
    }

    /// Takes the whole array of some charges, with one or two `reals` for each amplitude.
    fn of_amplitudes(domain: Arc<Domain>, charges: Charges, reals: &[f64]) -> Result<Self> {
        let step = reals.len() / domain.space.states(charges) as usize;
        let is_complex = step == 2 && reals.iter().skip(1).step_by(2).any(|&im| im != 0.0);
        let (order, own) = (domain.arrangement(&[charges], 0.0)?, 1 + usize::from(is_complex));
        Self::plain(domain, charges, is_complex, |y| {
            for (place, amplitude) in reals.chunks(step).enumerate() {
                let (entry, is_negative) = order.as_ref().map_or((place, false), |order| order[place]);
                y[own * entry..][..own]
                    .iter_mut()
                    .zip(amplitude)
                    .for_each(|(y, &x)| *y = if is_negative { -x } else { x });
            }
        })
    }

    /// The same state in a space of the same particles, if that has more room than its own. It then has no symmetry.
    pub(super) fn with_room_of(&self, space: &Arc<dyn Space>) -> Result<Self> {
        if !self.domain.has_less_room_than(&**space) {
            return Ok(self.clone());
        }
        let Domain { sites, cluster, orbital_mark, resources, .. } = &*self.domain;
        let (cluster, resources) = (cluster.clone(), resources.clone());
        let domain = Arc::new(Domain {
            sites: *sites,
            space: space.clone(),
            cluster,
            positions: self.domain.positions.clone(),
            orbital_mark: *orbital_mark,
            resources,
        });
        let copy = |&charges: &Charges| {
            let part = Self { parts: self.parts_with(charges), fillings: [charges].into(), ..self.clone() };
            Self::of_amplitudes(domain.clone(), charges, &part.reals()?).map(|copy| copy.parts)
        };
        let parts = self.fillings.iter().map(copy).flatten_ok().try_collect()?;
        Ok(Self { parts, fillings: self.fillings.clone(), domain })
    }

    /// Two states as they can be combined, if their spaces differ only in their room.
    pub(super) fn in_one_space_with(&self, other: &Self) -> Result<[Self; 2]> {
        match self.sites() == other.sites() {
            true => Ok([self.with_room_of(&other.domain.space)?, other.with_room_of(&self.domain.space)?]),
            false => Ok([self.clone(), other.clone()]),
        }
    }

    /// The lengths of the axes of its array. With several fillings that is flat, and has one after the other.
    pub fn shape(&self) -> Result<Vec<usize>> {
        let plain = self.domain.plain()?;
        Ok(self
            .fillings
            .iter()
            .exactly_one()
            .map_or_else(|_| vec![self.states() as usize], |&only| plain.shape(only)))
    }

    fn states(&self) -> f64 {
        self.fillings.iter().map(|&charges| self.domain.space.states(charges)).sum()
    }

    /// Whether any amplitude may be complex.
    pub fn is_complex(&self) -> bool {
        self.parts.iter().any(|part| part.subspace().has_complex_amplitudes() || !is_real(part.factor))
    }

    /// Calls `fill` with each filling's stretch of an array that has so many items for each configuration. Where the array's
    /// own order has another sign, it takes the `negative` of an item.
    fn array<T: Copy + Default + Send>(
        &self,
        (items, negative): (usize, fn(T) -> T),
        fill: impl Fn(Charges, &mut [T]) -> Result<()> + Sync,
    ) -> Result<Vec<T>> {
        self.domain.check(Observable::Determinants)?;
        self.domain.require_room(
            self.states() * (items * size_of::<T>()) as f64,
            "an array of all configurations",
        )?;
        let mut array = vec![T::default(); self.states() as usize * items];
        let lengths = self.fillings.iter().map(|&charges| self.domain.space.states(charges) as usize * items);
        let stretches = self.fillings.iter().zip(hilbert::cut(&mut array, lengths));
        self.work(|| { stretches }.try_for_each(|(&charges, stretch)| fill(charges, stretch)))?;
        let order = self
            .domain
            .arrangement(&Vec::from_iter(self.fillings.iter().copied()), size_of_val(&array[..]) as f64)?;
        let take = |&(entry, is_negative): &Placed| {
            array[entry * items..][..items]
                .iter()
                .map(move |&item| if is_negative { negative(item) } else { item })
        };
        Ok(order.map(|order| order.iter().flat_map(take).collect()).unwrap_or(array))
    }

    fn add_filling(&self, charges: Charges, is_complex: bool, y: &mut [f64]) -> Result<()> {
        let subspace = self.domain.plain()?.subspace(charges, is_complex);
        let basis = subspace.basis(&self.domain.resources.context);
        let add = |part: &Part| part.add_to(part.factor, &part.operation, (&*subspace, &*basis), y);
        self.parts_with(charges).iter().try_for_each(add)
    }

    /// The amplitudes, with two numbers for each if it [is complex](Self::is_complex).
    pub fn reals(&self) -> Result<Vec<f64>> {
        self.array((1 + usize::from(self.is_complex()), |x: f64| -x), |charges, y| {
            self.add_filling(charges, self.is_complex(), y)
        })
    }

    /// The letters of all configurations, each with one for every site. The caller's copy takes so many `bytes` for each.
    pub fn letters(&self, bytes: f64) -> Result<Vec<u8>> {
        self.domain.require_room(self.states() * bytes, "a list of all configurations")?;
        self.array((self.domain.sites, |letter| letter), |charges, letters| {
            self.domain.plain().map(|plain| plain.spell(charges, letters))
        })
    }

    pub fn sites(&self) -> usize {
        self.domain.sites
    }
}

impl Wavefunction {
    /// The amplitudes of all determinants, by up string and then by down string, in PySCF's order and signs. If the state
    /// has several fillings, they follow each other: by the number of electrons, and then by Sz. Determinants that the model
    /// forbids are left out. Spins and bosons have the order of a Kronecker product, with site 0 slowest and each Sz or number
    /// rising, less the configurations with other charges.
    pub fn vector(&self) -> Result<Vec<Complex64>> {
        self.array((1, |z: Complex64| -z), |charges, y: &mut [Complex64]| {
            self.add_filling(charges, true, cast_slice_mut(y))
        })
    }

    /// The configuration of each amplitude of the [`vector`](Self::vector), with one of `0 u d 2` for every site.
    pub fn basis(&self) -> Result<Vec<String>> {
        let letters = self.letters((2 * self.sites() + 2 * size_of::<String>()) as f64)?;
        Ok(letters.chunks(self.sites()).map(|word| word.iter().copied().map(char::from).collect()).collect())
    }
}

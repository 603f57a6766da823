//! A wavefunction as the amplitudes of all configurations, and back.

use bytemuck::cast_slice_mut;
use hilbert::{Charges, Error, Observable, Request, Result, Symmetry, System};
use itertools::Itertools;
use num_complex::Complex64;

use super::domain::Domain;
use super::part::Part;
use super::state::Wavefunction;
use super::sum::is_real;
use crate::{Eigenproblem, Resources};

impl Eigenproblem {
    /// The system in the basis that the problem names.
    fn system_as_named(&self) -> Result<System> {
        self.model.system(&Request { is_sparse: false, reads_amplitudes: true, ..self.request() })
    }
}

#[doc(hidden)]
impl Wavefunction {
    fn plain(
        domain: std::sync::Arc<Domain>,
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

    pub fn of_letters(problem: &Eigenproblem, letters: &str, resources: &Resources) -> Result<Self> {
        let domain = Domain::new(problem, &problem.system_as_named()?, resources);
        let (charges, place) = domain.plain()?.locate(letters)?;
        Self::plain(domain, charges, false, |y| y[place as usize] = 1.0)
    }

    /// Takes an array of this `shape`, which may be flat. Each complex amplitude is two of the `reals`.
    pub fn of_array(
        problem: &Eigenproblem,
        shape: &[usize],
        reals: &[f64],
        resources: &Resources,
    ) -> Result<Self> {
        let system = problem.system_as_named()?;
        let domain = Domain::new(problem, &system, resources);
        let (count, states) = (shape.iter().product::<usize>(), system.space.states(system.charges));
        let own = domain.plain()?.shape(system.charges);
        if count as f64 != states || (shape.len() != 1 && shape != own) {
            let [own, given] = [&own, shape].map(|shape| shape.iter().join(" × "));
            return Err(Error::input(format!(
                "a vector of {} has {own} amplitudes, and not {given}",
                system.charges
            ))
            .help("give one for every configuration, as `vector` does, whatever symmetry the job names"));
        }
        let step = reals.len() / count;
        let is_complex = step == 2 && reals.iter().skip(1).step_by(2).any(|&im| im != 0.0);
        let own = reals.iter().step_by(if is_complex { 1 } else { step });
        Self::plain(domain, system.charges, is_complex, |y| y.iter_mut().zip(own).for_each(|(y, x)| *y = *x))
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

    /// Calls `fill` with each filling's stretch of an array that has so many items for each configuration.
    fn array<T: Clone + Default + Send>(
        &self,
        items: usize,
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
        self.interleaved(array, items)
    }

    /// Puts an array whose fillings follow each other into the order of the space.
    fn interleaved<T: Clone>(&self, array: Vec<T>, items: usize) -> Result<Vec<T>> {
        let (plain, fillings) = (self.domain.plain()?, self.fillings.iter().copied().collect_vec());
        if fillings.len() < 2 || plain.interleaving(&[]).is_none() {
            return Ok(array);
        }
        // The order is found from a list of all configurations.
        self.domain.require_room(
            size_of_val(&array[..]) as f64 + 20.0 * self.states(),
            "an array of all configurations",
        )?;
        let order = self.work(|| Ok(self.domain.plain()?.interleaving(&fillings)))?.unwrap_or_default();
        let mut next =
            hilbert::offsets(fillings.iter().map(|&charges| self.domain.space.states(charges) as usize));
        let take = |filling: u16| {
            next[usize::from(filling)] += 1;
            array[(next[usize::from(filling)] - 1) * items..][..items].iter().cloned()
        };
        Ok(order.into_iter().flat_map(take).collect())
    }

    fn add_filling(&self, charges: Charges, is_complex: bool, y: &mut [f64]) -> Result<()> {
        let subspace = self.domain.plain()?.subspace(charges, is_complex);
        let basis = subspace.basis(&self.domain.resources.context);
        let add = |part: &Part| part.add_to(part.factor, &part.operation, (&*subspace, &*basis), y);
        self.parts_with(charges).iter().try_for_each(add)
    }

    /// The amplitudes, with two numbers for each if it [is complex](Self::is_complex).
    pub fn reals(&self) -> Result<Vec<f64>> {
        self.array(1 + usize::from(self.is_complex()), |charges, y| {
            self.add_filling(charges, self.is_complex(), y)
        })
    }

    /// The letters of all configurations, each with one for every site. The caller's copy takes so many `bytes` for each.
    pub fn letters(&self, bytes: f64) -> Result<Vec<u8>> {
        self.domain.require_room(self.states() * bytes, "a list of all configurations")?;
        self.array(self.domain.sites, |charges, letters| {
            self.domain.plain().map(|plain| plain.spell(charges, letters))
        })
    }

    pub fn sites(&self) -> usize {
        self.domain.sites
    }
}

impl Wavefunction {
    /// The amplitudes of all determinants, by up string and then by down string, in PySCF's order and signs. If the state
    /// has several fillings, they follow each other: by the number of electrons, and then by Sz. Spins have the order
    /// of a Kronecker product, with site 0 slowest and each Sz rising, less the configurations with other charges.
    pub fn vector(&self) -> Result<Vec<Complex64>> {
        self.array(1, |charges, y: &mut [Complex64]| self.add_filling(charges, true, cast_slice_mut(y)))
    }

    /// The configuration of each amplitude of the [`vector`](Self::vector), with one of `0 u d 2` for every site.
    pub fn basis(&self) -> Result<Vec<String>> {
        let letters = self.letters((2 * self.sites() + 2 * size_of::<String>()) as f64)?;
        Ok(letters.chunks(self.sites()).map(|word| word.iter().copied().map(char::from).collect()).collect())
    }
}

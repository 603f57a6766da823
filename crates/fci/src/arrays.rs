//! A state as the amplitudes of all configurations, which is how other programs hold it.

use fock::{Amplitudes, Entries, Storage, Transformed};
use hilbert::{Basis, Error, Key, Observable, Result};

use crate::measure::Measurable;
use crate::plan::Sites;
use crate::{Resources, State};

/// The determinants behind a basis, or the refusal of a model that has none.
fn determinants(basis: &dyn Basis) -> Result<&dyn Storage> {
    fock::storage(basis)
        .ok_or_else(|| Error::at(Key::Vectors, "only a model of electrons has arrays of determinants"))
}

/// Zeros for all determinants of some strings.
fn zeros(strings: &dyn Amplitudes, entries: Entries, resources: &Resources) -> Result<Vec<f64>> {
    let reals = strings.up().count() * strings.down().count() * entries as usize;
    resources.require_room(8.0 * reals as f64, "an array of all determinants").map(|()| vec![0.0; reals])
}

#[doc(hidden)]
impl State<'_> {
    /// The amplitudes of all configurations, with the lengths of their axes.
    pub fn array(&self) -> Result<(Vec<f64>, Entries, Vec<usize>)> {
        if self.plan.settings.is_sparse() {
            return Err(Error::no_sparse(Key::Vectors, "give dense vectors"));
        }
        Sites::from(&self.plan.system).check(Observable::Determinants, false)?;
        if !self.has_determinants() {
            let psi = self.wavefunction()?;
            return Ok((psi.reals()?, Entries::new(psi.is_complex()), psi.shape()?));
        }
        self.with_amplitudes(|amplitudes, x| {
            let entries = Entries::new(!amplitudes.is_real());
            let mut array = zeros(amplitudes, entries, &self.plan.resources)?;
            entries.expand(amplitudes, x, &mut array);
            Ok((array, entries, vec![amplitudes.up().count(), amplitudes.down().count()]))
        })?
    }

    /// Whether it is a state of electrons in two strings, which can be read a row at a time.
    pub fn has_determinants(&self) -> bool {
        (&*self.plan.system.space as &dyn std::any::Any).is::<fock::Fermions>()
    }

    /// Reads a dense vector as amplitudes of determinants.
    pub fn with_amplitudes<R: Send>(
        &self,
        read: impl FnOnce(&dyn Amplitudes, &[f64]) -> R + Send,
    ) -> Result<R> {
        self.plan.resources.install(usize::MAX, || {
            let psi = self.component()?;
            let (basis, x) = psi.amplitudes();
            Ok(Transformed::read(determinants(basis)?, psi.operation(), |amplitudes| read(amplitudes, x)))
        })
    }
}

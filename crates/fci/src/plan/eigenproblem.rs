//! A model with the states that are wanted of it.

use std::sync::Arc;

use hilbert::{Charges, Model, Observable, Request, Result, Splitting, System};

use super::settings::{Settings, Vectors};

/// Up to so many states, a sector is split only as far as its product stays fast.
const FEW_STATES: usize = 2;

/// A [`Problem`](crate::Problem) without its tasks. A task poses one to get further states.
#[derive(Clone)]
#[doc(hidden)]
pub struct Eigenproblem {
    pub model: Arc<dyn Model>,
    /// These count a molecule's frozen electrons too.
    pub charges: Charges,
    pub settings: Settings,
    /// Whether another problem needs it, and no user has posed it.
    pub(crate) is_derived: bool,
    /// See [`Request::keeps_offset`].
    pub(crate) keeps_offset: bool,
}

#[doc(hidden)]
impl Eigenproblem {
    pub(crate) fn new(model: Arc<dyn Model>, charges: Charges) -> Self {
        Self { model, charges, settings: Settings::default(), is_derived: false, keeps_offset: false }
    }

    /// The lowest energies of the same sector by the same method, and nothing else.
    pub(crate) fn bare(&self) -> Self {
        let Settings {
            parity,
            momentum,
            irrep,
            spin,
            spin_flip,
            particle_hole,
            options,
            step,
            storage,
            scaled,
            ..
        } = self.settings.clone();
        let named =
            Settings { parity, momentum, irrep, spin, spin_flip, particle_hole, ..Settings::default() };
        let settings = Settings { options, step, storage, scaled, vectors: Vectors::Optional, ..named };
        Self { settings, is_derived: true, ..self.clone() }
    }

    /// A problem of other charges, whose energies can be compared with this one's.
    pub(crate) fn beside(&self, charges: Charges, settings: Settings) -> Self {
        let settings =
            Settings { parity: self.settings.parity.filter(|_| charges.particles.is_none()), ..settings };
        Self {
            charges,
            settings,
            is_derived: true,
            keeps_offset: self.request().keeps_offset,
            ..self.clone()
        }
    }

    /// The same model with no symmetry named, and with as many of the charges as it conserves, and its system there.
    pub(crate) fn unnamed(&self) -> Result<(Self, System)> {
        let with = |charges| {
            let problem = self.beside(charges, Settings::default());
            let problem = Self { settings: Settings::default(), ..problem };
            self.model.system(&problem.request()).map(|system| (problem, system))
        };
        let fewer = [Charges { twice_sz: None, ..self.charges }, Charges::default()];
        with(self.charges)
            .or_else(|error| fewer.into_iter().find_map(|charges| with(charges).ok()).ok_or(error))
    }

    /// The same problem in a space whose vectors can hold all states that it names, and its system there.
    pub(crate) fn for_arrays(&self) -> Result<(Self, System)> {
        let system =
            self.model.system(&Request { is_sparse: false, reads_amplitudes: true, ..self.request() })?;
        let is_whole = system.space.mixes_fillings() || system.fillings == [system.charges];
        match self.model.in_one_space().filter(|_| !is_whole) {
            Some(model) => Self { model, ..self.clone() }.for_arrays(),
            None => Ok((self.clone(), system)),
        }
    }

    pub fn request(&self) -> Request {
        let settings = &self.settings;
        let shows_orbitals =
            |&one: &Observable| one == Observable::Determinants || one.array_rank().is_some();
        let splitting = if !settings.rotates() || settings.solves_nothing() {
            Splitting::AsNamed
        } else if settings.per_sector || settings.options.states > FEW_STATES {
            Splitting::Finest
        } else {
            Splitting::ForProducts
        };
        Request {
            charges: self.charges,
            parity: settings.parity,
            reversal: None,
            momentum: settings.momentum.clone(),
            irrep: settings.irrep.clone(),
            splitting: settings.all_blocks.unwrap_or(splitting),
            per_sector: settings.per_sector,
            is_sparse: settings.is_sparse(),
            reads_amplitudes: settings.vectors == Vectors::Exported
                || settings.observables.iter().any(shows_orbitals),
            // A shift is an energy of the whole H.
            keeps_offset: self.keeps_offset || settings.options.shift.is_some() || settings.replaces_search(),
        }
    }
}

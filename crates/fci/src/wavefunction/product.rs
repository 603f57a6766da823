//! One configuration as a wavefunction, in the symmetry that it shares with its model.

use hilbert::{Charges, Error, Request, Result, SiteState, Splitting, Symmetry, System};
use itertools::Itertools;
use num_complex::Complex64;
use std::sync::Arc;

use super::domain::Domain;
use super::part::Part;
use super::state::Wavefunction;
use crate::{Eigenproblem, Resources};

/// A state in which each site is in one of its own states.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Configuration {
    /// One of `0 u d 2` for each site, or a spin's `u` or `d`, or a digit for its bosons.
    Letters(String),
    /// Each site's Sz, or its number of bosons.
    Numbers(Vec<f64>),
}

impl Configuration {
    /// The number of its particles, if they are bosons.
    fn bosons(&self) -> usize {
        match self {
            Self::Letters(letters) => {
                letters.chars().filter_map(|letter| letter.to_digit(36)).sum::<u32>() as usize
            }
            Self::Numbers(numbers) => numbers.iter().map(|&number| number.min(1e3) as usize).sum(),
        }
    }

    fn letters(&self, system: &System) -> Result<String> {
        let numbers = match self {
            Self::Letters(letters) => return Ok(letters.clone()),
            Self::Numbers(numbers) => numbers,
        };
        let fields = system.space.fields().map_err(Error::input)?;
        let letter = |(site, (states, &number)): (usize, (&Vec<SiteState>, &f64))| {
            let has = |part: fn(&SiteState) -> isize| states.iter().any(|state| part(state) != 0);
            let value = |state: &SiteState| match (
                has(|state| state.charges.particles),
                has(|state| state.charges.twice_sz),
            ) {
                (true, true) => Err(Error::input("numbers cannot tell the spins of electrons apart")
                    .help("write one of `0 u d 2` for each site, as in \"ud20\"")),
                (true, false) => Ok(state.charges.particles as f64),
                (false, _) => Ok(0.5 * state.charges.twice_sz as f64),
            };
            let values: Vec<f64> = states.iter().map(value).try_collect()?;
            let lacking = || {
                Error::input(format!(
                    "site {site} can have {} to {} in steps of 1, and not {number}",
                    values[0],
                    values[values.len() - 1]
                ))
            };
            values
                .iter()
                .position(|&value| value == number)
                .map(|state| char::from(states[state].letter))
                .ok_or_else(lacking)
        };
        match numbers.len() == fields.len() {
            true => fields.iter().map(|field| &field.states).zip(numbers).enumerate().map(letter).collect(),
            false => Err(Error::input(format!(
                "a product state has one number for each of the {} sites",
                fields.len()
            ))),
        }
    }
}

/// A configuration that has been read, and nothing large.
pub(crate) struct ProductState {
    /// It has those charges of the configuration that H conserves.
    pub problem: Eigenproblem,
    pub domain: Arc<Domain>,
    pub subspace: Arc<dyn hilbert::Subspace>,
    letters: String,
}

impl Configuration {
    /// The problem with those of its charges that H conserves, the system of that, and its letters.
    pub(crate) fn pose(&self, problem: &Eigenproblem) -> Result<(Eigenproblem, System, String)> {
        let (mut posed, mut system) = problem.unnamed()?;
        let is_plain_boson = |state: &SiteState| !state.is_odd && state.charges.twice_sz == 0;
        if posed.charges.particles.is_some()
            && system.space.fields().is_ok_and(|fields| fields[0].states.iter().all(is_plain_boson))
        {
            // The room of their sites follows their number.
            posed.charges.particles = Some(self.bosons());
            (posed, system) = posed.unnamed()?;
        }
        let (letters, plain) = (self.letters(&system)?, system.space.plain().ok_or_else(no_product_states)?);
        let (charges, frozen) =
            (plain.charges_of(&letters)?, (posed.charges.count() - system.charges.count()) as usize);
        posed.charges = Charges { particles: charges.particles.map(|active| active + frozen), ..charges };
        posed.unnamed().map(|(posed, system)| (posed, system, letters))
    }
}

fn no_product_states() -> Error {
    Error::input("this model has no product states")
}

impl ProductState {
    pub fn new(problem: &Eigenproblem, configuration: &Configuration, resources: &Resources) -> Result<Self> {
        let (problem, system, letters) = configuration.pose(problem)?;
        let domain = Domain::new(&problem, &system, resources);
        let (charges, active) = (domain.plain()?.charges_of(&letters)?, system.charges);
        // A sector without partners has the largest group, and of those the smallest is taken.
        let sectors =
            problem.model.sectors(&Request { splitting: Splitting::Finest, ..problem.request() })?;
        let all = sectors.iter().flat_map(|sector| sector.finer.iter().chain([&sector.whole]));
        let symmetric = all.min_by_key(|one| {
            (one.partners.len(), one.sector.dimension(active) == 0.0, one.sector.dimension(active) as u64)
        });
        let subspace =
            symmetric.and_then(|one| one.sector.subspace(active)?.of_configuration(&letters, charges));
        let subspace = subspace.ok_or_else(no_product_states)?;
        Ok(Self { problem, domain, subspace, letters })
    }

    pub fn wavefunction(&self) -> Result<Wavefunction> {
        let (domain, identity) = (&self.domain, Symmetry::identity(self.domain.sites));
        let part = domain.resources.install(usize::MAX, || {
            Part::filled(
                domain,
                (Complex64::ONE, &identity),
                (self.subspace.clone(), &[]),
                0.0,
                |basis, y| {
                    basis.add_configuration(&self.letters, y);
                    Ok(())
                },
            )
        })?;
        Ok(Wavefunction::of_parts(domain.clone(), Vec::from_iter(part)))
    }
}

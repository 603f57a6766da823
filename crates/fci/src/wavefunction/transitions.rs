//! What is measured between a state and the lowest ones.

use std::borrow::Cow;
use std::sync::OnceLock;

use hilbert::{Observable, Result};
use itertools::{Itertools, iproduct};
use num_complex::Complex64;

use super::state::Wavefunction;
use crate::{Measurement, State};

/// ⟨bra|c†q cp|ket⟩ at \[p, q\]. It is the mean of z* γ(bra + z ket) over z = 1, i, −1 and −i, with γ not normalized.
fn transition_density(bra: &Wavefunction, ket: &Wavefunction) -> Result<Vec<Complex64>> {
    let mut sum = vec![Complex64::ZERO; bra.sites().pow(2)];
    for z in [Complex64::ONE, Complex64::I, -Complex64::ONE, -Complex64::I] {
        let both = bra.plus(&ket.times(z)?)?;
        let weight = 0.25 * z.conj() * both.norm().powi(2);
        if let Some(Measurement::Array(own)) =
            (both.norm() > 0.0).then(|| both.measure(Observable::Rdm1)).transpose()?
        {
            sum.iter_mut().zip(&*own).for_each(|(sum, value)| *sum += weight * value);
        }
    }
    Ok(sum)
}

/// Each component of the dipole on each state of the lowest level, with that state's share of the level.
type Pushed = Vec<(f64, Wavefunction)>;

impl State<'_> {
    /// The states that its observables are the mean over.
    fn members(&self) -> Result<Vec<Wavefunction>> {
        self.mixture(true)?
            .members
            .iter()
            .map(|member| Wavefunction::of_component(self.plan, member))
            .collect()
    }

    fn is_in_the_level_of(&self, first: &State<'_>) -> bool {
        first.found.level(self.plan).contains(&self.found.standing(self.plan).0)
    }

    fn push_lowest_level(&self) -> Result<Pushed> {
        let (first, mut pushed) = (self.levels.numbered(0), Vec::new());
        let all = (0..self.levels.count()).map(|number| self.levels.numbered(number));
        let level = all.take_while(|state| state.is_in_the_level_of(&first)).collect_vec();
        for state in &level {
            let members = state.members()?;
            for (psi, dipole) in iproduct!(&members, &self.plan.settings.dipoles) {
                pushed.push((1.0 / (level.len() * members.len()) as f64, psi.apply(dipole)?));
            }
        }
        Ok(pushed)
    }

    /// ⅔ ΔE Σ |⟨0|μ|n⟩|², as the mean over the lowest level and over the states that this one is averaged with.
    fn oscillator_strength(&self) -> Result<f64> {
        let first = self.levels.numbered(0);
        if self.is_in_the_level_of(&first) {
            return Ok(0.0);
        }
        // No lock is held while the threads work, since one of them may ask for the same.
        let kept = self.levels.memo().get::<OnceLock<Pushed>>();
        if kept.get().is_none() {
            _ = kept.set(self.push_lowest_level()?);
        }
        let (members, pushed) = (self.members()?, kept.get().into_iter().flatten());
        let squares =
            iproduct!(&members, pushed).map(|(psi, (share, phi))| Ok(share * psi.overlap(phi)?.norm_sqr()));
        Ok(2.0 / 3.0 * self.above(&first) * squares.sum::<Result<f64>>()? / members.len() as f64)
    }

    /// Measures any observable. In a [degenerate](Self::is_degenerate) state it is [a mean](crate::Problem::average),
    /// except for the determinants and the transition density.
    pub fn measure(&self, observable: Observable) -> Result<Measurement<'_>> {
        self.plan.check_observable(observable)?;
        match observable {
            Observable::OscillatorStrength => self.oscillator_strength().map(Measurement::Number),
            Observable::TransitionRdm1 => {
                let values =
                    transition_density(&self.wavefunction()?, &self.levels.numbered(0).wavefunction()?)?;
                Ok(Measurement::Array(Cow::Owned(values)))
            }
            _ => self
                .plan
                .resources
                .install(usize::MAX, || self.mixture(observable.has_a_mean())?.value(observable)),
        }
    }

    /// The spin-summed ⟨c†q cp⟩ at [p × orbitals + q].
    pub fn rdm1(&self) -> Result<Vec<Complex64>> {
        let Measurement::Array(values) = self.measure(Observable::Rdm1)? else {
            unreachable!("rdm1 is an array")
        };
        Ok(values.into_owned())
    }
}

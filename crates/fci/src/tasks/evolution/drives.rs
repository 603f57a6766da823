//! All that depends on the time, as Hermitian operators with their amplitudes.

use hilbert::formula::{Formula, Function};
use hilbert::operator::{Budget, Operator};
use hilbert::{Error, Hop, Key, Model, Result, Space};
use itertools::Itertools;
use num_complex::Complex64;

use super::settings::{Amplitude, EvolutionSettings, MAX_DRIVES};

pub(super) const DRIVE: Key = Key::Other("evolution.drive");
pub(super) const POTENTIAL: Key = Key::Other("evolution.vector_potential");

fn check_hermitian(operator: &Operator, space: &dyn Space) -> Result<()> {
    let lower = |operator: &Operator| {
        space.lower(operator, &mut Budget::default()).map_err(|error| error.in_operator(DRIVE))
    };
    let (own, adjoint) = (lower(operator)?, lower(&operator.clone().adjoint())?);
    let rest = own.sum_of(&[(Complex64::ONE, own.clone()), (-Complex64::ONE, adjoint)]);
    (rest.squared_size() <= 1e-24 * own.squared_size()).then_some(()).ok_or_else(|| {
        Error::at(DRIVE, "the operator of a drive must be Hermitian")
            .help("add `+ h.c.`; for a complex amplitude, give its real and its imaginary part a drive each")
    })
}

/// Hops with the same phase φ = A·δ share two drives: (cos φ − 1) (F + F†) and sin φ (iF − iF†). Both vanish with A.
fn of_potential(potential: &[Amplitude], model: &dyn Model) -> Result<Vec<(Operator, Formula)>> {
    let hops = model
        .hops()
        .map_err(|why| Error::at(POTENTIAL, format!("there can be no `vector_potential` here: {why}")))?;
    if hops[0].step.len() != potential.len() {
        return Err(Error::at(
            POTENTIAL,
            format!("`vector_potential` needs {} formulas, one for each Cartesian axis", hops[0].step.len()),
        ));
    }
    let formulas = potential.iter().map(|own| &own.0).filter(|own| own.varies() || own.at(&[]) != 0.0);
    let different = formulas.fold(Vec::new(), |mut known, own| {
        known.extend(Some(own).filter(|own| !known.contains(own)));
        known
    });
    let mut groups = Vec::<(Vec<f64>, Vec<Operator>)>::new();
    for Hop { step, operator } in hops {
        let along = |formula: &&Formula| {
            step.iter()
                .zip(potential)
                .filter(|(_, own)| own.0 == **formula)
                .map(|(step, _)| step)
                .sum::<f64>()
        };
        let factors = different.iter().map(along).collect_vec();
        let Some(sign) = factors.iter().find(|factor| factor.abs() > 1e-14).map(|factor| factor.signum())
        else {
            continue;
        };
        let (factors, operator) = (
            factors.iter().map(|factor| sign * factor).collect_vec(),
            if sign > 0.0 { operator } else { operator.adjoint() },
        );
        match groups
            .iter_mut()
            .find(|group| group.0.iter().zip(&factors).all(|(a, b)| (a - b).abs() <= 1e-14))
        {
            Some(group) => group.1.push(operator),
            None => groups.push((factors, vec![operator])),
        }
    }
    let drives = |(factors, operators): (Vec<f64>, Vec<Operator>)| {
        let (phase, forward) = (
            Formula::sum(0.0, factors.into_iter().zip(different.iter().copied())),
            operators.into_iter().sum::<Operator>(),
        );
        let hermitian = |half: Operator| half.clone() + half.adjoint();
        let cosine = Formula::sum(-1.0, [(1.0, &phase.clone().then(Function::Cos))]);
        [(hermitian(forward.clone()), cosine), (hermitian(forward * Complex64::I), phase.then(Function::Sin))]
    };
    Ok(groups.into_iter().flat_map(drives).collect())
}

impl EvolutionSettings {
    /// The drives on a model, whose operators have their meaning in this space.
    pub(super) fn all_drives(
        &self,
        model: &dyn Model,
        space: &dyn Space,
    ) -> Result<(Vec<Operator>, Vec<Formula>)> {
        self.drives.iter().try_for_each(|drive| check_hermitian(&drive.0, space))?;
        let mut all = self
            .drives
            .iter()
            .map(|(operator, amplitude)| (operator.clone(), amplitude.0.clone()))
            .collect_vec();
        if !self.vector_potential.is_empty() {
            all.extend(of_potential(&self.vector_potential, model)?);
        }
        if all.len() > 2 * MAX_DRIVES {
            let message = format!("the hops take over {MAX_DRIVES} different phases, which is the limit");
            return Err(Error::at(POTENTIAL, message)
                .help("for a Wannier file, drop the weakest hops with `wannier_cutoff`"));
        }
        Ok(all.into_iter().unzip())
    }
}

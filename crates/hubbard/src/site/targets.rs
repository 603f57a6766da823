//! The sector that an operator leads to from a state of another.
//!
//! If g ψ = χ ψ and g O g⁻¹ = λ O, then g O ψ = λ χ O ψ. So O ψ lies in one sector of the subgroup that keeps O.

use std::sync::Arc;

use fock::Symmetry;
use fock::operator::Operator;
use hashbrown::HashSet;
use num_complex::Complex64;

use crate::Model;
use crate::symmetry::{Group, Outline, tidy};

/// The group of O ψ, and an antiunitary symmetry with the phase that it gives O ψ. `None` if O ψ vanishes.
pub(super) fn stabiliser(
    operator: &Operator,
    model: &Arc<Model>,
    source: &Outline,
    is_real: bool,
) -> Option<(Outline, Option<(Symmetry, Complex64)>)> {
    let group = source.group();
    let elements = || group.elements.iter().cloned().zip(group.characters.iter().copied());
    let phase = |(g, character): (Symmetry, Complex64)| {
        operator.ratio_under(&g).map(|ratio| (g, tidy(ratio * character)))
    };
    let (mut generators, mut reached) =
        (Vec::<(Symmetry, Complex64)>::new(), HashSet::from([Symmetry::identity(model.sites())]));
    for element in elements().filter(|(g, _)| !g.antiunitary) {
        if let Some(generator) = (!reached.contains(&element.0)).then(|| phase(element)).flatten() {
            generators.push(generator);
            let bare: Vec<Symmetry> = generators.iter().map(|generator| generator.0.clone()).collect();
            reached = HashSet::<Symmetry>::from_iter(
                Group::within(Group::MAX_ORDER, model.sites(), &bare)?.elements,
            );
        }
    }
    // A real state is also its own complex conjugate.
    let conjugations = elements()
        .filter(|(g, _)| g.antiunitary || is_real)
        .map(|(g, character)| (g.conjugating(true), character));
    let outline = Outline::new(model.sites(), generators)?;
    let conjugation = conjugations.filter_map(phase).find(|(g, _)| outline.with_antiunitary(g).is_some());
    Some((outline, conjugation))
}

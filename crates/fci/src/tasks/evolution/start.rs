//! The lowest state as a start.

use hilbert::{Error, Key, Result, TotalSpin, text};
use itertools::Itertools;

use crate::solve::Found;
use crate::tasks::Turn;
use crate::{SearchPlan, Wavefunction};

pub(super) const START: Key = Key::Other("evolution.start");

/// The lines of `[sector]` that name a state, as far as they are known.
fn labels(plan: &SearchPlan, state: &Found) -> [Option<String>; 6] {
    let (charges, system) = (plan.with_frozen(plan.charges_of(state)), &plan.system);
    let [up, down] = charges.by_spin();
    let has_fermions = plan.problem.model.one_body(&plan.problem.request()).is_some();
    let filling = match (charges.particles, charges.twice_sz) {
        (Some(_), Some(_)) => Some(format!("up = {up}, down = {down}")),
        (Some(count), None) => {
            Some(format!("{} = {count}", if has_fermions { "electrons" } else { "particles" }))
        }
        (None, Some(_)) => (!has_fermions).then(|| format!("Sz = {}", charges.sz())),
        (None, None) => None,
    };
    let label = &plan.labelled(state.block).partners[state.partner].label;
    let parity =
        label.parities.filter(|_| has_fermions && system.lattice.is_some() && charges.parity().is_none());
    [
        filling,
        parity.map(|bit| format!("electrons = \"{}\"", ["even", "odd"][bit % 2])),
        label
            .momentum
            .as_deref()
            .filter(|own| own.iter().all(Option::is_some))
            .map(|own| format!("momentum = {}", text::momentum(own))),
        state.irrep(plan).map(|irrep| {
            if irrep.to_string().parse::<i64>().is_ok() {
                format!("irrep = {irrep}")
            } else {
                format!("irrep = \"{irrep}\"")
            }
        }),
        state
            .spin_squared
            .filter(|_| system.conserves_spin())
            .map(|squared| format!("spin = {}", 0.5 * TotalSpin::nearest_to(squared).0 as f64)),
        state.spin_flip(plan).map(|parity| format!("spin_flip = {}", parity.sign())),
    ]
}

fn degenerate(plan: &SearchPlan, level: &[&Found]) -> Error {
    let all = level.iter().map(|state| labels(plan, state)).collect_vec();
    let (mut rivals, mut lines) = (all[1..].iter().collect_vec(), Vec::new());
    for (key, own) in all[0].iter().enumerate().filter(|(_, own)| own.is_some()) {
        let before = rivals.len();
        rivals.retain(|other| other[key] == *own);
        // An irrep belongs to a momentum.
        lines.extend(
            all[0][2]
                .as_ref()
                .filter(|momentum| key == 3 && rivals.len() < before && !lines.contains(momentum)),
        );
        lines.extend(own.as_ref().filter(|_| rivals.len() < before));
    }
    let help = match rivals.is_empty() {
        true => format!("to single one out, write {} under [sector]", lines.into_iter().join(" and ")),
        false => "no key of [sector] tells them apart; give a `start`, or split the level with a small term that `quench` takes away".to_owned(),
    };
    Error::at(START, format!("the lowest level has {} states, so the start is not defined", level.len()))
        .help(help)
}

pub(super) fn lowest(turn: &Turn<'_, '_>) -> Result<Wavefunction> {
    let (plan, search) = turn.ground_search();
    match &search.level(plan, &search.found[0].level(plan))[..] {
        [only] => Wavefunction::of_found(plan, search, only),
        level => Err(degenerate(plan, level)),
    }
}

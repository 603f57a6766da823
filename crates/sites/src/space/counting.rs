//! How many configurations there are with each tally, and the traces of symmetries on them.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError};

use hilbert::{Parity, SpinTurn, Symmetry};
use itertools::iproduct;
use num_complex::Complex64;

use super::filling::{Filling, Tally};
use super::local::Local;
use super::sites::{Counts, Cycle, Cycles, Mask, Sites, members};

impl Sites {
    /// The cycles in which a symmetry takes some sites round.
    pub(crate) fn cycles(&self, mut left: Mask, g: &Symmetry) -> Cycles {
        let mut all = BTreeMap::<Cycle, u8>::new();
        while let Some(first) = members(left).next() {
            let mut cycle = Cycle { local: self.local_number(first), length: 0, is_negative: false };
            for site in
                std::iter::successors(Some(first), |&site| Some(g.at(site)).filter(|&next| next != first))
            {
                left &= !(1 << site);
                cycle.length += 1;
                cycle.is_negative ^= g.sign(site) < 0.0;
            }
            *all.entry(cycle).or_default() += 1;
        }
        all.into_iter().collect()
    }

    /// The trace on the configurations of each tally, for a symmetry with these cycles and this turn of the spins.
    pub(crate) fn traces(&self, filling: Filling, cycles: &Cycles, turn: SpinTurn) -> Counts {
        let known = || self.counted.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (filling.kind(), cycles.clone(), turn);
        if let Some(counts) = known().get(&key) {
            return counts.clone();
        }
        let mut counts = BTreeMap::from([(Tally::default(), 1.0)]);
        for &(cycle, times) in cycles {
            let own = fixed_on_a_cycle(filling, &self.locals[usize::from(cycle.local)].1, cycle, turn);
            for _ in 0..times {
                for ((before, count), (more, phase)) in iproduct!(std::mem::take(&mut counts), &own) {
                    *counts.entry(before + more).or_default() += phase * count;
                }
            }
        }
        known().entry(key).or_insert(Arc::new(counts)).clone()
    }

    /// The number of configurations of some sites with each tally.
    pub(crate) fn counts(&self, filling: Filling, sites: Mask) -> Counts {
        let of_local = |local: u8| {
            let count = members(sites).filter(|&site| self.local_number(site) == local).count() as u8;
            (Cycle { local, length: 1, is_negative: false }, count)
        };
        self.traces(filling, &(0..self.locals.len() as u8).map(of_local).collect(), SpinTurn::NONE)
    }

    /// The number of configurations with a filling.
    pub(crate) fn states(&self, filling: Filling) -> f64 {
        self.counts(filling, self.all()).get(&filling.total()).copied().unwrap_or(0.0)
    }

    /// The share of all configurations that a symmetry leaves in place.
    pub(crate) fn fixed_share(&self, g: &Symmetry) -> f64 {
        let of_cycles = |(cycle, times): (Cycle, u8)| {
            let local = &self.locals[usize::from(cycle.local)].1;
            let fixed = fixed_on_a_cycle(Filling::default(), local, cycle, g.turn).len() as f64;
            (fixed / (local.states.len() as f64).powi(cycle.length.into())).powi(times.into())
        };
        self.cycles(self.all(), g).into_iter().map(of_cycles).product()
    }
}

impl Filling {
    /// The parity of its configurations, if they have one. The charges may fix it.
    pub fn parity_on(self, sites: &Sites) -> Option<Parity> {
        let of_spins = |twice_sz: isize| Parity::of(sites.twice_spin().wrapping_add_signed(twice_sz) / 2);
        self.parity.or(if sites.has_particles() {
            self.charges.parity()
        } else {
            self.charges.twice_sz.map(of_spins)
        })
    }
}

/// The tally and the phase of each configuration that one cycle leaves in place. Its first site fixes the others. Where a
/// turn about z gives complex phases, Sz is open, so that those of ±Sz add up to a real number.
fn fixed_on_a_cycle(filling: Filling, local: &Local, cycle: Cycle, turn: SpinTurn) -> Vec<(Tally, f64)> {
    let (length, next) =
        (
            usize::from(cycle.length),
            |state: usize| if turn.flips { local.flipped_states[state] } else { state },
        );
    let of_state = |first: usize| {
        let (states, particles) =
            (std::iter::successors(Some(first), |&state| Some(next(state))), local.states[first].particles);
        let step = |state: usize| {
            let sign = if turn.flips { local.flip_sign(state) } else { 1.0 };
            sign * turn.phase(local.states[next(state)].twice_sz)
        };
        let is_negative = (local.is_fermionic(particles) && length.is_multiple_of(2))
            != (cycle.is_negative && particles % 2 != 0);
        let phase = states.clone().take(length).map(step).product::<Complex64>().re;
        let tally = states.clone().take(length).map(|state| filling.of(local, state)).sum();
        ({ states }.nth(length) == Some(first)).then_some((tally, if is_negative { -phase } else { phase }))
    };
    (0..local.states.len()).filter_map(of_state).collect()
}

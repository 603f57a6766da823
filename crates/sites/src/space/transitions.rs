//! A basis for the operators on one site.
//!
//! No two states of a site have the same charges, so an operator that adds definite charges takes each state to at most
//! one other. It is then a list of amplitudes. Those of one change are spanned by a power of the ladder operator times
//! orthogonal polynomials in n and Sz. For a spin these are its irreducible tensor operators.

use hilbert::Change;
use itertools::{Itertools, iproduct};

/// A smaller share of a list of amplitudes is rounding.
const ROUNDING: f64 = 1e-13;

/// One state of a site.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct State {
    pub particles: isize,
    pub twice_sz: isize,
    /// It stands for the state in a configuration that is written out.
    pub letter: u8,
}

impl State {
    fn change_to(self, other: Self) -> Change {
        Change { particles: other.particles - self.particles, twice_sz: other.twice_sz - self.twice_sz }
    }
}

/// An operator that takes the state s to `values[s]` times the state s + `shift`.
#[derive(Clone, Debug)]
pub struct Transition {
    pub change: Change,
    pub shift: isize,
    pub values: Vec<f64>,
}

impl Transition {
    /// The operator that adds these charges, with the `amplitude` of each state that can take them.
    ///
    /// # Panics
    /// If the states are ordered so that it would move them by different numbers of places.
    pub(super) fn new(states: &[State], change: Change, amplitude: impl Fn(State) -> f64) -> Self {
        let target = |from: &State| states.iter().position(|&to| from.change_to(to) == change);
        let shifts = (0..).zip(states).filter_map(|(place, from)| Some(target(from)? as isize - place));
        let shift = shifts.dedup().at_most_one().expect("a change moves all states equally far");
        let values = states.iter().map(|from| target(from).map_or(0.0, |_| amplitude(*from))).collect();
        Self { change, shift: shift.unwrap_or(0), values }
    }

    /// `first`, then this.
    pub(super) fn after(&self, first: &Self) -> Self {
        let own = |state: usize| self.values.get(state.wrapping_add_signed(first.shift)).unwrap_or(&0.0);
        Self {
            change: self.change + first.change,
            shift: self.shift + first.shift,
            values: first.values.iter().enumerate().map(|(state, value)| value * own(state)).collect(),
        }
    }

    pub(super) fn adjoint(&self) -> Self {
        let back = |state: usize| *self.values.get(state.wrapping_add_signed(-self.shift)).unwrap_or(&0.0);
        Self { change: -self.change, shift: -self.shift, values: (0..self.values.len()).map(back).collect() }
    }

    fn largest(&self) -> f64 {
        self.values.iter().fold(0.0, |most, value| value.abs().max(most))
    }

    /// Its coefficient in another operator of the same change.
    fn share_of(&self, other: &Self) -> f64 {
        let dot = |other: &Self| self.values.iter().zip(&other.values).map(|(a, b)| a * b).sum::<f64>();
        dot(other) / dot(self)
    }

    /// The members of a `basis` that it is made of, each with its coefficient.
    pub(super) fn expanded(&self, basis: &[Self]) -> Vec<(usize, f64)> {
        let alike = basis.iter().enumerate().filter(|(_, member)| member.change == self.change);
        let shares = alike.map(|(kind, member)| (kind, member.share_of(self)));
        shares.filter(|(_, share)| share.abs() > ROUNDING * self.largest()).collect()
    }

    /// What is left of it beside some orthogonal operators, scaled so that its largest amplitude is 1.
    fn beside(mut self, others: &[Self]) -> Option<Self> {
        let size = self.largest();
        // The second pass removes the rounding of the first.
        for other in others.iter().chain(others) {
            let share = other.share_of(&self);
            self.values.iter_mut().zip(&other.values).for_each(|(value, other)| *value -= share * other);
        }
        let left = Some(self.largest()).filter(|&left| left > 1e-6 * size)?;
        let scaled = |value: f64| if value.abs() > 0.01 * ROUNDING * left { value / left } else { 0.0 };
        Some(Self { values: self.values.into_iter().map(scaled).collect(), ..self })
    }
}

/// The basis of the operators that add this change.
fn of_one_change(states: &[State], ladders: &[Transition], change: Change) -> Vec<Transition> {
    let power = |ladder: &Transition| {
        let powers = std::iter::successors(Some(ladder.clone()), |last| Some(ladder.after(last)));
        powers.take(states.len()).find(|power| power.change == change)
    };
    let seed = ladders.iter().find_map(power).unwrap_or_else(|| Transition::new(states, change, |_| 1.0));
    let charges = [|state: State| state.particles as f64, |state: State| state.twice_sz as f64];
    let charges = charges.map(|charge| Transition::new(states, Change::default(), charge));
    let (mut all, mut next) = (Vec::from_iter(seed.beside(&[])), 0);
    while next < all.len() {
        for charge in &charges {
            all.extend(all[next].after(charge).beside(&all));
        }
        next += 1;
    }
    all
}

/// A basis of all operators on these states. The identity comes first, and each member's adjoint is a member too.
pub(super) fn basis(states: &[State], ladders: &[Transition]) -> Vec<Transition> {
    let changes = iproduct!(states, states).map(|(from, to)| from.change_to(*to));
    let rising = changes.filter(|&change| change >= Change::default()).sorted().dedup();
    let mut all = rising.flat_map(|change| of_one_change(states, ladders, change)).collect_vec();
    let falling = all.iter().filter(|member| member.shift != 0).map(Transition::adjoint).collect_vec();
    all.extend(falling);
    all
}

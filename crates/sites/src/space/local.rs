//! The states of one site, and the operators between them.

use hilbert::Change;
use hilbert::operator::{Spin, Symbol};
use itertools::Itertools;

use super::transitions::{State, Transition, basis};

/// What S⁺ adds.
pub(super) const RAISING: Change = Change { particles: 0, twice_sz: 2 };

/// Whether two particles on different sites commute or anticommute.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Statistics {
    Bose,
    Fermi,
}

/// An operator's change, and its amplitude on each state that can take that change.
type Ladder<'a> = (Change, &'a dyn Fn(State) -> f64);

/// A half turn about y takes c†↓ to −c†↑. Spins are turned over with no sign.
fn flip_sign(state: State) -> f64 {
    if state.particles == 1 && state.twice_sz < 0 { -1.0 } else { 1.0 }
}

/// The Hilbert space of one site.
#[derive(Debug)]
pub struct Local {
    pub(crate) states: Vec<State>,
    statistics: Statistics,
    ladders: Vec<Transition>,
    /// An operator's *kind* is its place in this basis.
    pub(crate) operators: Vec<Transition>,
    /// The kind of each kind's adjoint.
    pub(crate) adjoints: Vec<usize>,
    /// What each state and each kind become when the spin is turned over. A kind may change its sign.
    pub(crate) flipped_states: Vec<usize>,
    pub(crate) flipped_operators: Vec<(usize, f64)>,
}

impl Local {
    /// A site with these states, in the order of a Kronecker product. The `ladders` are its creators and its S⁺.
    ///
    /// # Panics
    /// Unless the states differ in their charges, and each has a partner with the opposite Sz.
    pub(super) fn new(states: Vec<State>, statistics: Statistics, ladders: &[Ladder<'_>]) -> Self {
        let ladders = ladders.iter().map(|(change, of)| Transition::new(&states, *change, of)).collect_vec();
        let operators = basis(&states, &ladders);
        assert_eq!(operators.len(), states.len().pow(2), "the operators of a site are no basis");
        let one_kind = |operator: Transition| {
            let largest = |a: &(usize, f64), b: &(usize, f64)| a.1.abs().total_cmp(&b.1.abs());
            let (kind, share) = operator.expanded(&operators).into_iter().max_by(largest).unwrap_or_default();
            assert!((share.abs() - 1.0).abs() < 1e-9, "the operators of a site are not symmetric");
            (kind, share.signum())
        };
        let opposite = |own: &State| {
            let is_opposite =
                |other: &State| (other.particles, -other.twice_sz) == (own.particles, own.twice_sz);
            states.iter().position(is_opposite).expect("each state has one with the opposite Sz")
        };
        let flipped_states = states.iter().map(opposite).collect_vec();
        let flipped = |Transition { change, shift, values }: &Transition| {
            let sign = |state: usize| states.get(state).map_or(0.0, |&state| flip_sign(state));
            let value = |from: usize| sign(from) * sign(from.wrapping_add_signed(*shift)) * values[from];
            let change = Change { twice_sz: -change.twice_sz, ..*change };
            one_kind(Transition::new(&states, change, |state| value(opposite(&state))))
        };
        let adjoints = operators.iter().map(|operator| one_kind(operator.adjoint()).0).collect();
        let flipped_operators = operators.iter().map(flipped).collect();
        Self { states, statistics, ladders, operators, adjoints, flipped_states, flipped_operators }
    }

    /// The sign that a state takes when the spin is turned over.
    pub(crate) fn flip_sign(&self, state: usize) -> f64 {
        flip_sign(self.states[state])
    }

    /// The bits that a state's number takes.
    pub(crate) fn bits(&self) -> u32 {
        self.states.len().next_power_of_two().ilog2().max(1)
    }

    pub(crate) fn has_particles(&self) -> bool {
        self.states.iter().any(|state| state.particles != 0)
    }

    pub(crate) fn twice_spin(&self) -> usize {
        self.states.iter().map(|state| state.twice_sz.unsigned_abs()).max().unwrap_or(0)
    }

    /// Whether so many of its particles anticommute with others.
    pub(crate) fn is_fermionic(&self, particles: isize) -> bool {
        self.statistics == Statistics::Fermi && particles % 2 != 0
    }

    /// The parity of a state's particles, or for a spin that of Sz + S.
    pub(crate) fn is_odd(&self, state: usize) -> bool {
        if self.has_particles() { self.states[state].particles % 2 != 0 } else { state % 2 == 1 }
    }

    /// Whether an operator changes that parity.
    pub(crate) fn changes_parity(&self, kind: usize) -> bool {
        let Transition { change, shift, .. } = self.operators[kind];
        (if self.has_particles() { change.particles } else { shift }) % 2 != 0
    }

    /// The kinds that make up `first` followed by `second`.
    pub(crate) fn product(&self, second: usize, first: usize) -> Vec<(usize, f64)> {
        self.operators[second].after(&self.operators[first]).expanded(&self.operators)
    }

    /// The kinds that make up what is left of an operator of a `wider` local, which has all the states of this one.
    pub(crate) fn part_of(&self, wider: &Self, kind: usize) -> Vec<(usize, f64)> {
        let Transition { change, values, .. } = &wider.operators[kind];
        let value = |own: State| {
            wider.states.iter().position(|&state| state == own).map_or(0.0, |state| values[state])
        };
        Transition::new(&self.states, *change, value).expanded(&self.operators)
    }

    /// The kinds that make up a symbol of one site, if it has a meaning here.
    pub(crate) fn meaning(&self, symbol: Symbol) -> Option<Vec<(usize, f64)>> {
        let ladder = |change: Change| self.ladders.iter().find(|ladder| ladder.change == change).cloned();
        let (is_fermi, spin_unit) = (self.statistics == Statistics::Fermi, self.twice_spin() as isize);
        // Spinless fermions count as up.
        let twice_sz = |spin: Option<Spin>| match spin {
            None => 0,
            Some(Spin::Up) => spin_unit,
            Some(Spin::Down) => -1,
        };
        let creator = |spin| ladder(Change { particles: 1, twice_sz: twice_sz(spin) }).filter(|_| is_fermi);
        let boson = || ladder(Change { particles: 1, twice_sz: 0 }).filter(|_| !is_fermi);
        let of_spin = |state: State, spin| {
            (state.particles + twice_sz(spin) * state.twice_sz) as f64 / (1 + spin_unit) as f64
        };
        let diagonal = |value: &dyn Fn(State) -> f64| Transition::new(&self.states, Change::default(), value);
        let operator = match symbol {
            Symbol::Create(_, spin) => creator(spin)?,
            Symbol::Annihilate(_, spin) => creator(spin)?.adjoint(),
            Symbol::CreateBoson(_) => boson()?,
            Symbol::AnnihilateBoson(_) => boson()?.adjoint(),
            Symbol::Number(_, None) if self.has_particles() => diagonal(&|state| state.particles as f64),
            Symbol::Number(_, spin) => creator(spin).map(|_| diagonal(&|state| of_spin(state, spin)))?,
            Symbol::Sz(_) => ladder(RAISING).map(|_| diagonal(&|state| 0.5 * state.twice_sz as f64))?,
            Symbol::Raise(_) => ladder(RAISING)?,
            Symbol::Lower(_) => ladder(RAISING)?.adjoint(),
            Symbol::SdotS(..) => return None,
        };
        Some(operator.expanded(&self.operators))
    }
}

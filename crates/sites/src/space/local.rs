//! The states of one site, and the operators between them.

use hilbert::Change;
use hilbert::operator::{Spin, Symbol};
use itertools::Itertools;

use super::transitions::{State, Transition, basis};

/// Such a spin has 32 states, each with a letter of its own.
pub const MAX_TWICE_SPIN: usize = 31;
/// What S⁺ adds.
const RAISING: Change = Change { particles: 0, twice_sz: 2 };

/// Whether two particles on different sites commute or anticommute.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub enum Statistics {
    Bose,
    Fermi,
}

/// An operator's change, and its amplitude on each state that can take that change.
type Ladder<'a> = (Change, &'a dyn Fn(State) -> f64);

/// The Hilbert space of one site.
#[derive(Debug)]
pub struct Local {
    /// Two locals with one name are the same. Saved wavefunctions store it.
    pub(crate) name: String,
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
    pub fn new(name: String, states: Vec<State>, statistics: Statistics, ladders: &[Ladder<'_>]) -> Self {
        let ladders = ladders.iter().map(|(change, of)| Transition::new(&states, *change, of)).collect_vec();
        let operators = basis(&states, &ladders);
        assert_eq!(operators.len(), states.len().pow(2), "the operators of `{name}` are no basis");
        let one_kind = |operator: Transition| {
            let largest = |a: &(usize, f64), b: &(usize, f64)| a.1.abs().total_cmp(&b.1.abs());
            let (kind, share) = operator.expanded(&operators).into_iter().max_by(largest).unwrap_or_default();
            assert!((share.abs() - 1.0).abs() < 1e-9, "the operators of `{name}` are not symmetric");
            (kind, share.signum())
        };
        let opposite = |own: &State| {
            let is_opposite =
                |other: &State| (other.particles, -other.twice_sz) == (own.particles, own.twice_sz);
            states.iter().position(is_opposite).expect("each state has one with the opposite Sz")
        };
        let flipped_states = states.iter().map(opposite).collect_vec();
        let flipped = |Transition { change, values, .. }: &Transition| {
            let change = Change { twice_sz: -change.twice_sz, ..*change };
            one_kind(Transition::new(&states, change, |state| values[opposite(&state)]))
        };
        let adjoints = operators.iter().map(|operator| one_kind(operator.adjoint()).0).collect();
        let flipped_operators = operators.iter().map(flipped).collect();
        Self { name, states, statistics, ladders, operators, adjoints, flipped_states, flipped_operators }
    }

    /// A spin S. Its lowest state is `d`, its highest `u`, and those between count from `1`.
    pub fn spin(twice: usize) -> Self {
        let state = |step: usize| State {
            particles: 0,
            twice_sz: 2 * step as isize - twice as isize,
            letter: if step == twice { b'u' } else { b"d123456789ABCEFGHIJKLMNOPQRSTVW"[step] },
        };
        // S⁺ |m⟩ = √(S (S + 1) − m (m + 1)) |m + 1⟩.
        let raising = |State { twice_sz, .. }| {
            0.5 * ((twice * (twice + 2)) as f64 - (twice_sz * (twice_sz + 2)) as f64).sqrt()
        };
        let states = (0..=twice).map(state).collect();
        Self::new(format!("spin {twice}/2"), states, Statistics::Bose, &[(RAISING, &raising)])
    }

    /// The local that a saved wavefunction names so.
    pub fn named(name: &str) -> Option<Self> {
        let twice = name.strip_prefix("spin ")?.strip_suffix("/2")?.parse().ok()?;
        (1..=MAX_TWICE_SPIN).contains(&twice).then(|| Self::spin(twice))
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

    /// The kinds that make up a symbol of one site, if it has a meaning here.
    pub(crate) fn meaning(&self, symbol: Symbol) -> Option<Vec<(usize, f64)>> {
        let ladder = |change: Change| self.ladders.iter().find(|ladder| ladder.change == change).cloned();
        let sign = |spin: Option<Spin>| spin.map_or(0, |spin| [1, -1][spin as usize]);
        let creator = |spin| ladder(Change { particles: 1, twice_sz: sign(spin) });
        let diagonal = |value: &dyn Fn(State) -> f64| Transition::new(&self.states, Change::default(), value);
        let operator = match symbol {
            Symbol::Create(_, spin) => creator(spin)?,
            Symbol::Annihilate(_, spin) => creator(spin)?.adjoint(),
            Symbol::Number(_, None) if self.has_particles() => diagonal(&|state| state.particles as f64),
            Symbol::Number(_, spin) => creator(spin)
                .map(|_| diagonal(&|state| 0.5 * (state.particles + sign(spin) * state.twice_sz) as f64))?,
            Symbol::Sz(_) => ladder(RAISING).map(|_| diagonal(&|state| 0.5 * state.twice_sz as f64))?,
            Symbol::Raise(_) => ladder(RAISING)?,
            Symbol::Lower(_) => ladder(RAISING)?.adjoint(),
            Symbol::SdotS(..) => return None,
        };
        Some(operator.expanded(&self.operators))
    }
}

//! The kinds of site that there are.

use hilbert::Change;
use itertools::Itertools;

use super::local::{Local, RAISING, Statistics};
use super::transitions::State;

/// Such a spin has 32 states, each with a letter of its own.
pub const MAX_TWICE_SPIN: usize = 31;
/// So many bosons on a site have a digit or a letter.
pub const MAX_BOSONS: usize = 35;

/// Saved wavefunctions store the [names](Self::name) of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[doc(hidden)]
pub enum Kind {
    /// It holds twice the spin.
    Spin(usize),
    /// Up to so many, where a user has set that limit.
    Bosons(usize),
    /// Bosons without a limit, in room for so many. That is exact as long as there are no more in all.
    FreeBosons(usize),
    Electrons,
    /// No electron or one, as in the t-J model.
    NoDoubles,
    /// Always one electron.
    Moment,
    Spinless,
}

#[doc(hidden)]
impl Kind {
    pub(crate) fn name(self) -> String {
        match self {
            Self::Spin(twice) => format!("spin {twice}/2"),
            Self::Bosons(most) => format!("up to {most} bosons"),
            Self::FreeBosons(room) => format!("room for {room} bosons"),
            Self::Electrons => "electrons".to_owned(),
            Self::NoDoubles => "up to one electron".to_owned(),
            Self::Moment => "one electron".to_owned(),
            Self::Spinless => "spinless fermions".to_owned(),
        }
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        let bosons = (1..=MAX_BOSONS).flat_map(|most| [Self::Bosons(most), Self::FreeBosons(most)]);
        let fermions = [Self::Electrons, Self::NoDoubles, Self::Moment, Self::Spinless];
        (1..=MAX_TWICE_SPIN).map(Self::Spin).chain(bosons).chain(fermions).find(|kind| kind.name() == name)
    }

    /// Whether its states are some of those of a site of electrons.
    pub(crate) fn has_electrons(self) -> bool {
        matches!(self, Self::Electrons | Self::NoDoubles | Self::Moment)
    }

    pub(crate) fn local(self) -> Local {
        match self {
            Self::Spin(twice) => spin(twice),
            Self::Bosons(most) | Self::FreeBosons(most) => {
                scalar(&b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[..=most], Statistics::Bose)
            }
            Self::Spinless => scalar(b"0u", Statistics::Fermi),
            Self::Electrons => electrons(0..4),
            Self::NoDoubles => electrons(0..3),
            Self::Moment => electrons(1..3),
        }
    }
}

/// Its lowest state is `d`, its highest `u`, and those between count from `1`.
fn spin(twice: usize) -> Local {
    let state = |step: usize| State {
        particles: 0,
        twice_sz: 2 * step as isize - twice as isize,
        letter: if step == twice { b'u' } else { b"d123456789ABCEFGHIJKLMNOPQRSTVW"[step] },
    };
    // S⁺ |m⟩ = √(S (S + 1) − m (m + 1)) |m + 1⟩.
    let raising = |State { twice_sz, .. }| {
        0.5 * ((twice * (twice + 2)) as f64 - (twice_sz * (twice_sz + 2)) as f64).sqrt()
    };
    Local::new((0..=twice).map(state).collect(), Statistics::Bose, &[(RAISING, &raising)])
}

/// Particles without a spin, with a letter for each number of them.
fn scalar(letters: &[u8], statistics: Statistics) -> Local {
    let states = (0..).zip(letters).map(|(particles, &letter)| State { particles, twice_sz: 0, letter });
    let creator = |state: State| (state.particles as f64 + 1.0).sqrt();
    Local::new(states.collect(), statistics, &[(Change { particles: 1, twice_sz: 0 }, &creator)])
}

/// Some of the states |0⟩, c†↓ |0⟩, c†↑ |0⟩ and c†↑ c†↓ |0⟩.
fn electrons(allowed: std::ops::Range<usize>) -> Local {
    let all = [(0, 0, b'0'), (1, -1, b'd'), (1, 1, b'u'), (2, 0, b'2')];
    let states =
        all[allowed].iter().map(|&(particles, twice_sz, letter)| State { particles, twice_sz, letter });
    let (one, past_an_up) = (|_| 1.0, |state: State| if state.particles == 1 { -1.0 } else { 1.0 });
    let [up, down] = [1, -1].map(|twice_sz| Change { particles: 1, twice_sz });
    Local::new(states.collect_vec(), Statistics::Fermi, &[(up, &one), (down, &past_an_up), (RAISING, &one)])
}

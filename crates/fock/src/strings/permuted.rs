//! What a permutation of orbitals does to strings, with the signs of fermions.

use hilbert::{Cycle, Signed, Symmetry};
use triofm::parallel::{self};

use super::ranks::Strings;

/// Whether a permutation changes the sign of a string that fills one of its cycles. Moving its electrons round takes one
/// exchange fewer than it is long.
pub fn negates(cycle: Cycle) -> bool {
    cycle.is_negative != cycle.length.is_multiple_of(2)
}

/// The trace of a permutation over all strings of so many electrons, given the length and the sign of each cycle. A
/// string counts only if every cycle is empty or full, so this is a coefficient of Π (1 ± x^length).
pub fn trace(cycles: impl IntoIterator<Item = (u16, bool)>, electrons: usize) -> f64 {
    let mut polynomial = vec![0.0; electrons + 1];
    polynomial[0] = 1.0;
    for (length, is_negative) in cycles.into_iter().take_while(|cycle| usize::from(cycle.0) <= electrons) {
        let (length, sign) = (usize::from(length), if is_negative { -1.0 } else { 1.0 });
        (length..=electrons).rev().for_each(|n| polynomial[n] += sign * polynomial[n - length]);
    }
    polynomial[electrons]
}

/// The numbers below `count`, in steps of about the golden section. Neighbours in a group's list move a string alike, so
/// this order finds a lower image of it much sooner.
pub fn scattered(count: usize) -> impl Iterator<Item = usize> {
    let is_coprime = |step: &usize| {
        (2..=*step).all(|factor| !(step.is_multiple_of(factor) && count.is_multiple_of(factor)))
    };
    let step = (count * 618 / 1000..count).find(is_coprime).unwrap_or(1);
    (0..count).map(move |k| k * step % count)
}

impl Strings {
    pub fn permute(&self, string: usize, g: &Symmetry) -> Signed {
        self.rename(string, |orbital| g.signed_at(orbital))
    }

    /// One string of each orbit of `group`, with the size of the orbit.
    pub fn representatives(&self, group: &[Symmetry]) -> Vec<(usize, f64)> {
        let order: Vec<&Symmetry> = scattered(group.len()).map(|g| &group[g]).collect();
        let lowest = |string: usize| {
            let mut stabiliser = 0;
            for g in &order {
                match self.permute(string, g).rank().cmp(&string) {
                    std::cmp::Ordering::Less => return None,
                    std::cmp::Ordering::Equal => stabiliser += 1,
                    std::cmp::Ordering::Greater => {}
                }
            }
            Some((string, (group.len().max(1) / stabiliser.max(1)) as f64))
        };
        parallel::concatenate(self.count(), 256, lowest)
    }
}

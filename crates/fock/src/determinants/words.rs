//! Determinants as [words](hilbert::SiteField), with two bits for each orbital.

use hilbert::{Change, SiteField, SiteState, Visitor};
use triofm::parallel::Parallel;

use super::correlators::LETTERS;
use crate::{Amplitudes, Strings};

/// Spin orbitals hold only up electrons.
pub(crate) fn fields(orbitals: usize, has_spin: bool) -> Option<Vec<SiteField>> {
    let state = |bits: usize| {
        let [up, down] = [bits as isize % 2, bits as isize / 2];
        SiteState {
            letter: LETTERS[bits],
            charges: Change { particles: up + down, twice_sz: up - down },
            is_odd: up != down,
        }
    };
    let states = Vec::from_iter((0..if has_spin { 4 } else { 2 }).map(state));
    (orbitals <= 64).then(|| {
        (0..orbitals as u32).map(|orbital| SiteField { place: 2 * orbital, states: states.clone() }).collect()
    })
}

/// A determinant has all up creators before the down ones, so each up passes the downs of the earlier orbitals.
pub(super) fn visit(amplitudes: &dyn Amplitudes, x: &[f64], visitor: Visitor<'_>) {
    let spread = |strings: &Strings, string: usize| {
        strings.occupied(string).map(|orbital| 1u128 << (2 * orbital)).sum::<u128>()
    };
    let downs = amplitudes.down().ranks().par_map(|down| spread(amplitudes.down(), down) << 1);
    amplitudes.up().ranks().par_each(|up| {
        let (mut row, own) = (Vec::new(), spread(amplitudes.up(), up));
        let passed =
            amplitudes.up().occupied(up).fold(0, |passed, orbital| passed ^ ((1u128 << (2 * orbital)) - 1));
        let words =
            Vec::from_iter(amplitudes.row(x, up, &mut row).iter().map(|&down| own | downs[down as usize]));
        for (z, word) in row.iter_mut().zip(&words) {
            *z *= 1.0 - 2.0 * f64::from(((word ^ own) & passed).count_ones() % 2);
        }
        visitor(&words, &row);
    });
}

/// The orbitals that hold an up electron in a configuration, and those with a down one.
pub fn occupied(letters: &str) -> Option<[Vec<usize>; 2]> {
    let read = |letter: u8| LETTERS.iter().position(|&known| known == letter.to_ascii_lowercase());
    let fillings = letters.bytes().map(read).collect::<Option<Vec<_>>>()?;
    Some([1, 2].map(|spin| (0..fillings.len()).filter(|&orbital| fillings[orbital] & spin != 0).collect()))
}

/// Strings ascend as binary numbers, so the k-th electron in orbital i passes C(i, k) others.
pub(crate) fn rank(occupied: &[usize]) -> f64 {
    occupied.iter().zip(1..).map(|(&i, k)| hilbert::binomial(i, k)).sum()
}

//! Wannier90's files.

use std::collections::HashMap;

use hubbard::Wannier;
use itertools::{Itertools, iproduct};
use proptest::prelude::*;
use triofm::Complex64;

use crate::twin::seeded;

/// ⟨m, 0|H|n, R⟩ of two orbitals on a chain, with R from −8 to 8.
fn element(r: i64, m: usize, n: usize) -> Complex64 {
    let any = |r: i64, m: usize, n: usize| {
        Complex64::cis((3 * r + 5 * m as i64 + 11 * n as i64) as f64) / (1 + r * r) as f64
    };
    any(r, m, n) + any(-r, n, m).conj()
}

/// In Wannier90's own layout, with the ends of the cell counted three times.
fn file() -> String {
    let degeneracy = |r: i64| if r.abs() == 8 { 3.0 } else { 1.0 };
    let degeneracies = (-8..=8).map(|r| format!("{:5}", degeneracy(r))).collect_vec();
    let line = |(r, n, m): (i64, usize, usize)| {
        let z = element(r, m, n) * degeneracy(r);
        format!("{r:5}{:5}{:5}{:5}{:5}{:12.6}{:12.6}\n", 0, 0, m + 1, n + 1, z.re, z.im)
    };
    let elements: String = iproduct!(-8..=8, 0..2, 0..2).map(line).collect();
    format!(
        " written on  1Jan2026 at 12:00:00\n{:12}\n{:12}\n{}\n{elements}",
        2,
        17,
        degeneracies.chunks(15).map(<[_]>::concat).join("\n")
    )
}

/// With the conjugates that each hopping implies.
fn elements(text: &str, cutoff: f64) -> HashMap<(i64, usize, usize), Complex64> {
    let mut all = HashMap::<_, Complex64>::new();
    for hopping in Wannier::parse(text).unwrap().hoppings(cutoff) {
        let ([m, n], r) = (hopping.orbitals, hopping.cells[0]);
        *all.entry((r, m, n)).or_default() += hopping.amplitude;
        *all.entry((-r, n, m)).or_default() += hopping.amplitude.conj();
    }
    all
}

#[test]
fn elements_are_divided_by_their_degeneracy_and_keep_their_sign() {
    let read = elements(&file(), 0.0);
    assert!(read.len() == 68 && read.iter().all(|(&(r, m, n), z)| (z - element(r, m, n)).norm() < 1e-6));
    assert_eq!(elements(&file().replace('\n', "\r\n\r\n").replace("  ", "\t"), 0.0), read);
}

#[test]
fn the_cutoff_drops_small_parts_and_no_onsite_energy() {
    let read = elements(&file(), 0.1);
    assert!(
        read.len() < 40
            && read.values().flat_map(|z| [z.re, z.im]).all(|part| part == 0.0 || part.abs() > 0.1)
    );
    assert_eq!(elements(&file(), 100.0).into_keys().sorted().collect_vec(), [(0, 0, 0), (0, 1, 1)]);
}

#[test]
fn rounding_is_made_hermitian_and_more_is_refused() {
    let chain = |back: &str| format!("text\n1\n2\n1 1\n-1 0 0 1 1 {back} 0\n1 0 0 1 1 -0.5D0 0\n");
    assert_eq!(elements(&chain("-0.500002"), 0.0)[&(1, 0, 0)], (0.5 * (-0.5 - 0.500002)).into());
    assert!(Wannier::parse(&chain("-0.501")).unwrap_err().contains("line 5: H is not Hermitian"));
}

#[test]
fn a_damaged_file_names_its_line() {
    let lines = file().lines().map(str::to_owned).collect_vec();
    let with = |k: usize, line: &str| [&lines[..k], &[line.to_owned()], &lines[k + 1..]].concat().join("\n");
    for (text, words) in [
        (lines[..30].join("\n"), "line 30: the file ends"),
        (lines[1..].join("\n"), "line"),
        (with(4, "1"), "degeneracy"),
        (with(4, "1 0"), "line 5: expected a degeneracy"),
        (with(8, &lines[7]), "line 9: this element is listed twice"),
        (with(8, "-8 0 0 3 2 0.1 0.0"), "line 9: expected an orbital"),
        (with(8, "-8 0 0 2 2 ************ 0.0"), "line 9: expected a finite number"),
        (with(8, "-8 0 0 2 2 0.1"), "line 9: expected R1 R2 R3"),
        (with(8, "-9 0 0 2 2 0.1 0.0"), "more R"),
        (file() + &lines[7], "more elements"),
        ("text\n1000\n16000000\n1\n".to_owned(), "ends"),
    ] {
        let message = Wannier::parse(&text).unwrap_err();
        assert!(message.contains(words), "{message}");
    }
}

proptest! {
    #![proptest_config(seeded(5000))]

    #[test]
    fn any_change_gives_finite_hoppings_or_a_line(edits in prop::collection::vec(any::<(prop::sample::Index, prop::sample::Index)>(), 1..4)) {
        let mut text = file();
        for (place, piece) in edits {
            let at = place.index(place.index(text.len()) + 1);
            text.replace_range(at..=at, piece.get::<&str>(&["", " ", "\n", "-", "0", "9", ".", "e", "99999999999999999999", "e308", "nan", "\0"]));
        }
        match Wannier::parse(&text) {
            Ok(file) => prop_assert!(file.hoppings(0.0).iter().all(|hopping| hopping.amplitude.is_finite() && hopping.orbitals.iter().all(|&a| a < file.orbitals))),
            Err(message) => prop_assert!(message.starts_with("line ")),
        }
    }
}

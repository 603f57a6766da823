//! Wannier90's `seedname_hr.dat`.
//!
//! After a line of text it has the number of orbitals, the number of lattice vectors R, and the degeneracy d(R)
//! of each in the order in which they come. Then each line is R, m, n and ⟨m, 0|H|n, R⟩, with orbitals from 1.
//! The hopping is that element over d(R), and has no minus sign.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use num_complex::Complex64;

use crate::couplings::snap;
use crate::lattice::Vector;
use crate::{Cluster, Hopping};

/// An element and its conjugate may differ by this: files have six decimals.
const ROUNDING: f64 = 2e-5;

#[derive(Clone, Debug)]
pub struct Wannier {
    pub orbitals: usize,
    /// Each bond once, and each on-site energy as half of it.
    hoppings: Vec<Hopping>,
}

/// The words of a file, each with the number of its line.
struct Words<I> {
    words: I,
    line: usize,
}

impl<'a, I: Iterator<Item = (usize, &'a str)>> Words<I> {
    fn next<T>(&mut self, what: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T, String> {
        let (line, word) =
            self.words.next().ok_or_else(|| format!("line {}: the file ends before {what}", self.line))?;
        self.line = line;
        parse(word).ok_or_else(|| {
            format!("line {line}: expected {what}, and found `{}`", word.chars().take(30).collect::<String>())
        })
    }

    fn whole(&mut self, what: &str, range: std::ops::RangeInclusive<i64>) -> Result<i64, String> {
        self.next(what, |word| word.parse().ok().filter(|number| range.contains(number)))
    }

    /// R, the two orbitals from 0, and the element.
    fn element(&mut self, orbitals: i64) -> Result<(Vector, [usize; 2], Complex64), String> {
        let before = self.line;
        let along = |words: &mut Self| words.whole("an entry of R", -Cluster::MAX_ENTRY..=Cluster::MAX_ENTRY);
        let (first, line) = (along(self)?, self.line);
        let cells = [first, along(self)?, along(self)?];
        let mut orbital =
            || self.whole("an orbital, from 1 to their number", 1..=orbitals).map(|m| m as usize - 1);
        let pair = [orbital()?, orbital()?];
        let real = |word: &str| word.replace(['d', 'D'], "e").parse().ok().filter(|x: &f64| x.abs() <= 1e100);
        let value = Complex64::new(self.next("a finite number", real)?, self.next("a finite number", real)?);
        match before < line && line == self.line {
            true => Ok((cells, pair, value)),
            false => Err(format!(
                "line {line}: expected R1 R2 R3 m n Re Im on one line, after one degeneracy for each R"
            )),
        }
    }
}

impl Wannier {
    /// Fails with the line that is at fault, and why.
    pub fn parse(text: &str) -> Result<Self, String> {
        let words = (1..)
            .zip(text.lines())
            .skip(1)
            .flat_map(|(k, line)| line.split_whitespace().map(move |word| (k, word)));
        let mut words = Words { words, line: 1 };
        let orbitals = words.whole("the number of orbitals, at most 1024", 1..=fock::MAX_ORBITALS as i64)?;
        let vectors = words.whole("the number of lattice vectors", 1..=1 << 24)?;
        let degeneracy = |_| words.whole("a degeneracy of at least 1", 1..=1 << 24);
        let degeneracies: Vec<i64> = (0..vectors).map(degeneracy).collect::<Result<_, _>>()?;
        let (mut numbers, mut elements) = (HashMap::new(), BTreeMap::new());
        for _ in 0..vectors * orbitals * orbitals {
            let (cells, pair, value) = words.element(orbitals)?;
            let (known, line) = (numbers.len(), words.line);
            let degeneracy = degeneracies.get(*numbers.entry(cells).or_insert(known));
            let degeneracy = degeneracy
                .ok_or_else(|| format!("line {line}: there are more R than the {vectors} of the header"))?;
            if elements.insert((pair, cells), (value / *degeneracy as f64, line)).is_some() {
                return Err(format!("line {line}: this element is listed twice"));
            }
        }
        if let Some((line, _)) = words.words.next() {
            return Err(format!("line {line}: there are more elements than the header says"));
        }
        let mut hoppings = Vec::new();
        for (&([m, n], cells), &(value, line)) in &elements {
            let back = ([n, m], cells.map(|c| -c));
            let conjugate = elements.get(&back).map(|element| element.0.conj());
            let mismatch = (value - conjugate.unwrap_or_default()).norm();
            if mismatch > ROUNDING * value.norm().max(1.0) {
                return Err(format!(
                    "line {line}: H is not Hermitian, since the element at -R and n, m is not the conjugate of this one, by {mismatch:.1e}"
                ));
            } else if ([m, n], cells) <= back || conjugate.is_none() {
                let share = if ([m, n], cells) == back { 0.25 } else { 0.5 };
                let amplitude = share * (value + conjugate.unwrap_or_default());
                hoppings.push(Hopping { orbitals: [m, n], cells, amplitude, interacts: false });
            }
        }
        Ok(Self { orbitals: orbitals as usize, hoppings })
    }

    /// Without the real and imaginary parts up to `cutoff`. On-site energies always stay.
    pub fn hoppings(&self, cutoff: f64) -> Vec<Hopping> {
        let cut =
            |hopping: &Hopping| match hopping.orbitals[0] == hopping.orbitals[1] && hopping.cells == [0; 3] {
                true => *hopping,
                false => Hopping { amplitude: snap(hopping.amplitude, cutoff), ..*hopping },
            };
        self.hoppings.iter().map(cut).filter(|hopping| hopping.amplitude != Complex64::ZERO).collect()
    }
}

//! Wannier90's `seedname_hr.dat`, `seedname_tb.dat` and `seedname_wsvec.dat`.
//!
//! After a line of text the first has the number of orbitals, the number of lattice vectors R, and the degeneracy d(R)
//! of each in the order in which they come. Then each line is R, m, n and ⟨m, 0|H|n, R⟩, with orbitals from 1.
//! The hopping is that element over d(R), and has no minus sign.
//!
//! The second has the three primitive vectors before those numbers. Each R stands once, on a line before its elements.
//! Then the same follows for the three components of ⟨m, 0|r|n, R⟩.
//!
//! The third file has, after a line of text, for each element: R, m and n, a count, and so many vectors T. The hopping
//! is shared evenly among the R + T, which are the shortest images of the bond in the supercell of the k mesh.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use hilbert::MAX_SITES;
use itertools::{Either, Itertools};
use lattice::{Cluster, Hopping, LatticeVector, snap};
use num_complex::Complex64;

/// An element and its conjugate may differ by this: files have six decimals.
const ROUNDING: f64 = 2e-5;
/// A `_tb.dat` has eight digits. So a part below this share of the largest hopping is noise, which would hide symmetries.
const NOISE: f64 = 1e-8;

#[derive(Clone, Debug)]
pub struct Wannier {
    pub orbitals: usize,
    /// Each bond once, and each on-site energy as half of it.
    hoppings: Vec<Hopping>,
    elements: usize,
    /// Only a `_tb.dat` has it.
    pub cell: Option<WannierCell>,
}

/// The primitive vectors and the centre of each function, in Cartesian coordinates.
#[derive(Clone, Debug)]
pub struct WannierCell {
    pub vectors: [[f64; 3]; 3],
    pub centres: Vec<[f64; 3]>,
}

/// The words of a line. Fortran writes an element as 5I5, 2F12.6, so a large number touches the one before it.
fn fields(line: &str) -> impl Iterator<Item = &str> {
    const COLUMNS: [usize; 8] = [0, 5, 10, 15, 20, 25, 37, 49];
    let has_columns =
        line.trim_end().len() == 49 && line.is_ascii() && [30, 42].iter().all(|&k| &line[k..=k] == ".");
    match has_columns && line.split_whitespace().count() < 7 {
        true => Either::Left(COLUMNS.into_iter().tuple_windows().map(|(from, to)| line[from..to].trim())),
        false => Either::Right(line.split_whitespace().flat_map(|word| {
            // A minus sign that follows a digit begins another number.
            let signs =
                (1..word.len()).filter(|&k| matches!(word.as_bytes()[k - 1..=k], [b'0'..=b'9', b'-']));
            [0].into_iter().chain(signs).chain([word.len()]).tuple_windows().map(|(from, to)| &word[from..to])
        })),
    }
}

fn words(text: &str) -> Words<impl Iterator<Item = (usize, &str)>> {
    let words = (1..).zip(text.lines()).skip(1).flat_map(|(k, line)| fields(line).map(move |word| (k, word)));
    Words { words: words.peekable(), line: 1 }
}

/// The words of a file, each with the number of its line.
struct Words<I: Iterator> {
    words: std::iter::Peekable<I>,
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

    fn vector(&mut self, what: &str) -> Result<LatticeVector, String> {
        let mut along = || self.whole(what, -Cluster::MAX_ENTRY..=Cluster::MAX_ENTRY);
        Ok([along()?, along()?, along()?])
    }

    /// Reads two orbitals, and counts them from 0.
    fn orbitals(&mut self, orbitals: i64) -> Result<[usize; 2], String> {
        let mut orbital =
            || self.whole("an orbital, from 1 to their number", 1..=orbitals).map(|m| m as usize - 1);
        Ok([orbital()?, orbital()?])
    }

    fn real(&mut self) -> Result<f64, String> {
        self.next("a finite number", |word| {
            word.replace(['d', 'D'], "e").parse().ok().filter(|x: &f64| x.abs() <= 1e100)
        })
    }

    /// Reads something that must fill one line.
    fn on_a_line<T>(
        &mut self,
        what: &str,
        read: impl FnOnce(&mut Self) -> Result<T, String>,
    ) -> Result<T, String> {
        let (before, line) = (self.line, self.words.peek().map_or(0, |word| word.0));
        let value = read(self)?;
        (before < line && line == self.line)
            .then_some(value)
            .ok_or_else(|| format!("line {line}: expected {what}"))
    }

    /// R, the two orbitals from 0, and so many complex numbers. R is on their line, unless it is `known`.
    fn element<const N: usize>(
        &mut self,
        orbitals: i64,
        known: Option<LatticeVector>,
    ) -> Result<Element<N>, String> {
        let what = match known {
            None => "R1 R2 R3 m n Re Im on one line, after one degeneracy for each R",
            Some(_) => "m, n and their element on one line, for each pair of orbitals after each R",
        };
        self.on_a_line(what, |words| {
            let (cells, pair) =
                (known.map_or_else(|| words.vector("an entry of R"), Ok)?, words.orbitals(orbitals)?);
            let mut values = [Complex64::ZERO; N];
            for value in &mut values {
                *value = Complex64::new(words.real()?, words.real()?);
            }
            Ok((cells, pair, values))
        })
    }

    /// Calls `take` with each element of so many R, and its line. With `has_headings`, each R has a line of its own.
    fn elements<const N: usize>(
        &mut self,
        ([vectors, orbitals], has_headings): ([i64; 2], bool),
        mut take: impl FnMut(Element<N>, usize) -> Result<(), String>,
    ) -> Result<(), String> {
        for _ in 0..vectors {
            let heading = has_headings
                .then(|| self.on_a_line("R1 R2 R3 on a line", |words| words.vector("an entry of R")));
            let known = heading.transpose()?;
            (0..orbitals * orbitals).try_for_each(|_| take(self.element(orbitals, known)?, self.line))?;
        }
        Ok(())
    }

    /// The centres are the positions ⟨m, 0|r|m, 0⟩. Other programs leave the positions out.
    fn centres(&mut self, counts: [i64; 2]) -> Result<Vec<[f64; 3]>, String> {
        let mut centres = vec![[0.0; 3]; counts[1] as usize];
        if self.words.peek().is_some() {
            self.elements((counts, true), |(cells, [m, n], position): Element<3>, _| {
                if cells == [0; 3] && m == n {
                    centres[m] = position.map(|z| z.re);
                }
                Ok(())
            })?;
        }
        Ok(centres)
    }
}

fn is_onsite(hopping: &Hopping) -> bool {
    hopping.orbitals[0] == hopping.orbitals[1] && hopping.cells == [0; 3]
}

type Element<const N: usize> = (LatticeVector, [usize; 2], [Complex64; N]);

impl Wannier {
    /// Fails with the line that is at fault, and why.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut words = words(text);
        // The second line has the first primitive vector, or else only the number of orbitals.
        let second = text.lines().skip(1).find(|line| !line.trim().is_empty());
        let has_cell = second.is_some_and(|line| fields(line).count() == 3 && line.contains('.'));
        let mut primitive = [[0.0; 3]; 3];
        for entry in primitive.as_flattened_mut().iter_mut().filter(|_| has_cell) {
            *entry = words.real()?;
        }
        let orbitals = words.whole("the number of orbitals, at most 1024", 1..=MAX_SITES as i64)?;
        let vectors = words.whole("the number of lattice vectors", 1..=1 << 24)?;
        let degeneracy = |_| words.whole("a degeneracy of at least 1", 1..=1 << 24);
        let degeneracies: Vec<i64> = (0..vectors).map(degeneracy).collect::<Result<_, _>>()?;
        let (mut numbers, mut elements) = (HashMap::new(), BTreeMap::new());
        words.elements(([vectors, orbitals], has_cell), |(cells, pair, [value]), line| {
            let known = numbers.len();
            let degeneracy = degeneracies.get(*numbers.entry(cells).or_insert(known));
            let degeneracy = degeneracy
                .ok_or_else(|| format!("line {line}: there are more R than the {vectors} of the header"))?;
            let earlier = elements.insert((pair, cells), (value / *degeneracy as f64, line));
            earlier.map_or(Ok(()), |_| Err(format!("line {line}: this element is listed twice")))
        })?;
        let centres = has_cell.then(|| words.centres([vectors, orbitals])).transpose()?;
        if let Some((line, _)) = words.words.next() {
            return Err(format!("line {line}: there are more elements than the header says"));
        }
        let cell = centres.map(|centres| WannierCell { vectors: primitive, centres });
        let mut file = Self {
            orbitals: orbitals as usize,
            hoppings: Self::hermitian(&elements)?,
            elements: elements.len(),
            cell,
        };
        if has_cell {
            let moving = file.hoppings.iter().filter(|hopping| !is_onsite(hopping));
            file.hoppings =
                file.hoppings(NOISE * moving.map(|hopping| hopping.amplitude.norm()).fold(0.0, f64::max));
        }
        Ok(file)
    }

    /// Takes the mean of each element and its conjugate. Each comes with its line.
    fn hermitian(
        elements: &BTreeMap<([usize; 2], LatticeVector), (Complex64, usize)>,
    ) -> Result<Vec<Hopping>, String> {
        let mut hoppings = Vec::new();
        for (&([m, n], cells), &(value, line)) in elements {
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
        Ok(hoppings)
    }

    /// Moves each hopping as the text of a `_wsvec.dat` says. `None` if that moves none.
    pub fn shifted(&self, text: &str) -> Result<Option<Self>, String> {
        // Wannier90 can apply the shifts to `_hr.dat` itself, and then says so here.
        if text
            .lines()
            .next()
            .is_some_and(|title| title.to_lowercase().contains("write_ndegen_applied=.true."))
        {
            return Ok(None);
        }
        let (mut words, mut shifts) = (words(text), HashMap::new());
        while words.words.peek().is_some() {
            let (cells, pair) = (words.vector("an entry of R")?, words.orbitals(self.orbitals as i64)?);
            let (line, count) = (words.line, words.whole("the number of vectors T", 1..=1000)?);
            let vectors: Vec<LatticeVector> =
                (0..count).map(|_| words.vector("an entry of T")).try_collect()?;
            if shifts.insert((pair, cells), (vectors, line)).is_some() {
                return Err(format!("line {line}: this element is listed twice"));
            }
        }
        let mismatch =
            format!("line {}: its elements are not the {} of the Wannier file", words.line, self.elements);
        let mut moved = BTreeMap::<_, Complex64>::new();
        for &Hopping { orbitals: [m, n], cells, amplitude, .. } in &self.hoppings {
            let found = shifts.get(&([m, n], cells)).filter(|_| shifts.len() == self.elements);
            let (vectors, line) = found.ok_or_else(|| mismatch.clone())?;
            let opposite = vectors.iter().map(|t| t.map(|c| -c)).sorted();
            if shifts
                .get(&([n, m], cells.map(|c| -c)))
                .is_some_and(|back| !back.0.iter().copied().sorted().eq(opposite))
            {
                return Err(format!(
                    "line {line}: H is not Hermitian, since the element at -R and n, m is not moved by -T"
                ));
            }
            for t in vectors {
                let cells: LatticeVector = std::array::from_fn(|k| cells[k] + t[k]);
                let (forth, back) = (([m, n], cells), ([n, m], cells.map(|c| -c)));
                let share = amplitude / vectors.len() as f64;
                *moved.entry(forth.min(back)).or_default() +=
                    if forth <= back { share } else { share.conj() };
            }
        }
        let hopping =
            |((orbitals, cells), amplitude)| Hopping { orbitals, cells, amplitude, interacts: false };
        let moves_any = shifts.values().any(|entry| entry.0 != [[0; 3]]);
        Ok(moves_any.then(|| Self {
            hoppings: moved.into_iter().map(hopping).collect(),
            cell: self.cell.clone(),
            ..*self
        }))
    }

    /// The hoppings, without the real and imaginary parts up to `cutoff`. On-site energies always stay.
    pub fn hoppings(&self, cutoff: f64) -> Vec<Hopping> {
        let cut = |hopping: &Hopping| match is_onsite(hopping) {
            true => *hopping,
            false => Hopping { amplitude: snap(hopping.amplitude, cutoff), ..*hopping },
        };
        self.hoppings.iter().map(cut).filter(|hopping| hopping.amplitude != Complex64::ZERO).collect()
    }
}

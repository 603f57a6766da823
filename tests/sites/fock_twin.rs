//! Particles as lists of occupations, on which each creator acts by itself. It shares no code with the crate.
//!
//! Electrons have all up modes before all down modes, which is the order of the signs in a vector.

use std::collections::BTreeMap;

use itertools::{Itertools, iproduct};
use trifci::{Complex64, Spin, Wavefunction};

use crate::twin::{Op, Sum};

/// The particles in each mode.
pub type Modes = Vec<u8>;

#[derive(Clone, Debug, Default)]
pub struct Ket(pub BTreeMap<Modes, Complex64>);

impl Ket {
    pub fn add(&mut self, z: Complex64, other: &Self) {
        other.0.iter().for_each(|(modes, own)| *self.0.entry(modes.clone()).or_default() += z * own);
    }

    pub fn dot(&self, other: &Self) -> Complex64 {
        self.0.iter().filter_map(|(modes, z)| Some(z.conj() * other.0.get(modes)?)).sum()
    }

    pub fn norm(&self) -> f64 {
        self.dot(self).re.sqrt()
    }

    /// The norm of this less z times another.
    pub fn distance(&self, z: impl Into<Complex64>, other: &Self) -> f64 {
        let mut difference = self.clone();
        difference.add(-z.into(), other);
        difference.norm()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Fock {
    /// Each site holds a number of electrons in its range.
    Electrons(Vec<[u8; 2]>),
    Spinless(usize),
    Bosons {
        sites: usize,
        most: Option<u8>,
    },
}

impl Fock {
    pub fn sites(&self) -> usize {
        match self {
            Self::Electrons(ranges) => ranges.len(),
            Self::Spinless(sites) | Self::Bosons { sites, .. } => *sites,
        }
    }

    pub fn spins(&self) -> Vec<Option<Spin>> {
        if let Self::Electrons(_) = self { vec![Some(Spin::Up), Some(Spin::Down)] } else { vec![None] }
    }

    /// The operators that add and remove a particle.
    pub fn ladders(&self, spin: Option<Spin>) -> [Op; 2] {
        if let Self::Bosons { .. } = self {
            [Op::Bdag, Op::B]
        } else {
            [Op::Create(spin), Op::Annihilate(spin)]
        }
    }

    fn allows(&self, modes: &Modes) -> bool {
        let Self::Electrons(ranges) = self else { return true };
        ranges
            .iter()
            .enumerate()
            .all(|(i, &[least, most])| (least..=most).contains(&(modes[i] + modes[i + ranges.len()])))
    }

    fn most(&self) -> u8 {
        if let Self::Bosons { most, .. } = self { most.unwrap_or(100) } else { 1 }
    }

    /// The particles, and twice the Sz of electrons.
    pub fn charges(&self, modes: &Modes) -> [isize; 2] {
        let [first, second] = <[_; 2]>::from(modes.split_at(self.sites()))
            .map(|half| half.iter().map(|&n| isize::from(n)).sum::<isize>());
        [first + second, first - second]
    }

    /// Every configuration with so many particles.
    pub fn with(&self, count: usize) -> Vec<Modes> {
        let modes = self.sites() * self.spins().len();
        let longer = |all: Vec<(Modes, usize)>, mode: usize| {
            let fits = |((_, left), n): &((Modes, usize), u8)| {
                left.checked_sub(usize::from(*n))
                    .is_some_and(|left| left <= (modes - mode - 1) * usize::from(self.most()))
            };
            let all = iproduct!(all, 0..=self.most().min(count as u8)).filter(fits);
            all.map(|((modes, left), n)| ([modes, vec![n]].concat(), left - usize::from(n))).collect()
        };
        (0..modes)
            .fold(vec![(Vec::new(), count)], longer)
            .into_iter()
            .map(|all| all.0)
            .filter(|modes| self.allows(modes))
            .collect()
    }

    /// The most particles that there can be.
    pub fn capacity(&self) -> usize {
        self.sites() * self.spins().len() * usize::from(self.most())
    }

    fn step(
        &self,
        (mut modes, z): (Modes, Complex64),
        mode: usize,
        adds: bool,
    ) -> Option<(Modes, Complex64)> {
        let after =
            modes[mode].checked_add_signed(if adds { 1 } else { -1 }).filter(|&n| n <= self.most())?;
        let before = std::mem::replace(&mut modes[mode], after);
        let passed = if let Self::Bosons { .. } = self { 0 } else { modes[..mode].iter().sum() };
        Some((modes, z * f64::from(before.max(after)).sqrt() * if passed % 2 == 1 { -1.0 } else { 1.0 }))
    }

    fn factor(&self, (op, site): (Op, usize), term: (Modes, Complex64)) -> Vec<(Modes, Complex64)> {
        let (up, down) = (site, site + self.sites());
        let mode = |spin| if spin == Some(Spin::Down) { down } else { up };
        let turned = |to, from, z: Complex64| {
            self.step(self.step((term.0.clone(), term.1 * z), from, false)?, to, true)
        };
        let (half, i) = (Complex64::from(0.5), Complex64::I);
        let [ups, downs] = [up, down].map(|mode| f64::from(term.0.get(mode).copied().unwrap_or(0)));
        let terms = match op {
            Op::Create(spin) => [self.step(term, mode(spin), true), None],
            Op::Annihilate(spin) => [self.step(term, mode(spin), false), None],
            Op::Bdag | Op::B => [self.step(term, site, op == Op::Bdag), None],
            Op::Number => [Some((term.0, term.1 * (ups + downs))), None],
            Op::Z => [Some((term.0, term.1 * 0.5 * (ups - downs))), None],
            Op::Plus => [turned(up, down, 1.0.into()), None],
            Op::Minus => [turned(down, up, 1.0.into()), None],
            Op::X => [turned(up, down, half), turned(down, up, half)],
            Op::Y => [turned(up, down, -i * half), turned(down, up, i * half)],
        };
        terms.into_iter().flatten().collect()
    }

    /// Forbidden configurations are dropped at the end of each product.
    pub fn apply(&self, sum: &Sum, x: &Ket) -> Ket {
        let mut y = Ket::default();
        for ((z, product), (modes, amplitude)) in iproduct!(&sum.0, &x.0) {
            let step = |terms: Vec<_>, &factor: &_| {
                terms.into_iter().flat_map(|term| self.factor(factor, term)).collect()
            };
            for (modes, z) in product.iter().rev().fold(vec![(modes.clone(), z * amplitude)], step) {
                if z != Complex64::ZERO && self.allows(&modes) {
                    *y.0.entry(modes).or_default() += z;
                }
            }
        }
        y
    }

    pub fn mean(&self, sum: &Sum, x: &Ket) -> Complex64 {
        x.dot(&self.apply(sum, x)) / x.dot(x)
    }

    /// Every level of an operator among some configurations, with its state.
    pub fn eigenpairs(&self, sum: &Sum, all: &[Modes]) -> (Vec<f64>, Vec<Ket>) {
        let columns = all
            .iter()
            .map(|modes| self.apply(sum, &Ket([(modes.clone(), Complex64::ONE)].into())))
            .collect_vec();
        let matrix =
            hilbert::Tensor::matrix(all.len(), |i, j| columns[j].0.get(&all[i]).copied().unwrap_or_default());
        let (values, vectors) = triofm::dense_eigenpairs(&matrix).unwrap();
        (values, vectors.into_iter().map(|vector| Ket(all.iter().cloned().zip(vector).collect())).collect())
    }

    pub fn read(&self, letters: &str) -> Modes {
        let of_spin = |spin: Option<Spin>| {
            letters.chars().map(move |letter| match (self, spin) {
                (Self::Bosons { .. }, _) => letter.to_digit(36).unwrap() as u8,
                (_, Some(Spin::Down)) => "d2".contains(letter).into(),
                _ => "u2".contains(letter).into(),
            })
        };
        self.spins().into_iter().flat_map(of_spin).collect()
    }

    /// The amplitudes of a wavefunction, which must stand in the order of the manual.
    pub fn ket(&self, psi: &Wavefunction) -> Ket {
        let all = psi.basis().unwrap().iter().map(|letters| self.read(letters)).collect_vec();
        let in_strings = |modes: &Modes| {
            (
                self.charges(modes),
                modes.chunks(self.sites()).flat_map(|string| string.iter().rev().copied()).collect_vec(),
            )
        };
        let is_in_order = if let Self::Bosons { .. } = self {
            all.is_sorted()
        } else {
            all.iter().map(in_strings).is_sorted()
        };
        assert!(
            is_in_order && all.iter().all_unique() && all.iter().all(|modes| self.allows(modes)),
            "{psi}"
        );
        Ket(all.into_iter().zip_eq(psi.vector().unwrap()).collect())
    }
}

//! The integrals of a Hamiltonian, each stored once, in memory proportional to their number.

use fock::Spins;
use hashbrown::HashMap;
use itertools::{Itertools, iproduct};
use num_complex::Complex64;
use triofm::Scalar;

/// The most spatial orbitals.
pub const MAX_ORBITALS: usize = 256;

/// Which (pq|rs) are equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permutations {
    /// Complex orbitals: (pq|rs) = (rs|pq) = (qp|sr)*.
    Fourfold,
    /// Real orbitals: also (pq|rs) = (qp|rs).
    Eightfold,
}

pub(crate) type Indices = [u16; 4];

impl Permutations {
    /// The equivalent orders of some indices, each with whether the value is conjugated.
    #[inline]
    pub(crate) fn forms(self, [p, q, r, s]: Indices) -> impl Iterator<Item = (Indices, bool)> {
        let forms = [
            ([p, q, r, s], false),
            ([r, s, p, q], false),
            ([q, p, s, r], true),
            ([s, r, q, p], true),
            ([q, p, r, s], false),
            ([r, s, q, p], false),
            ([p, q, s, r], false),
            ([s, r, p, q], false),
        ];
        forms.into_iter().take(if self == Self::Fourfold { 4 } else { 8 })
    }

    /// The form that is stored, and whether it holds the conjugate.
    #[inline]
    pub(crate) fn canonical(self, indices: Indices) -> (Indices, bool) {
        self.forms(indices).min().unwrap_or((indices, false))
    }
}

/// Integrals over *functions*: the spatial orbitals if restricted, else the up orbitals followed by
/// the down ones.
#[derive(Clone, Debug)]
pub struct Integrals {
    pub orbitals: usize,
    pub spins: Spins,
    pub permutations: Permutations,
    pub(crate) core: f64,
    /// h_pq at [p × functions + q].
    pub(crate) one: Vec<Complex64>,
    /// The two-electron integrals are kept by canonical indices.
    pub(crate) two: HashMap<Indices, Complex64>,
}

impl Integrals {
    /// Restricted integrals from h_pq and (pq|rs) in C order. Fails with what is wrong with them.
    pub fn from_arrays<T: Scalar>(one: &[T], two: &[T], core: f64) -> Result<Self, &'static str> {
        let n = one.len().isqrt();
        let sizes = || one.iter().chain(two).map(|&value| value.into().l1_norm());
        if !(1..=MAX_ORBITALS).contains(&n) || one.len() != n.pow(2) || two.len() != n.pow(4) {
            return Err("n orbitals, from 1 to 256, need n² one-electron and n⁴ two-electron integrals");
        } else if !sizes().chain([core.abs()]).all(|size| size <= 1e100) {
            return Err("an integral is not finite");
        }
        let rounding = |all: &[T]| 1e-9 * all.iter().map(|&value| value.into().l1_norm()).fold(0.0, f64::max);
        let [of_one, of_two] = [one, two].map(rounding);
        let h = |p: usize, q: usize| -> Complex64 { one[p * n + q].into() };
        let given = |indices: Indices| -> Complex64 {
            two[indices.iter().fold(0, |at, &i| at * n + usize::from(i))].into()
        };
        // Electrons are alike, so H holds only the mean of (pq|rs) and (rs|pq).
        let eri = |[p, q, r, s]: Indices| 0.5 * (given([p, q, r, s]) + given([r, s, p, q]));
        let all = || iproduct!(0..n as u16, 0..n as u16, 0..n as u16, 0..n as u16).map(Indices::from);
        let agree = |a: Complex64, b: Complex64, conjugated: bool, rounding: f64| {
            (a - if conjugated { b.conj() } else { b }).l1_norm() <= rounding
        };
        let holds = |permutations: &Permutations| {
            all().all(|key| {
                permutations
                    .forms(key)
                    .all(|(form, conjugated)| agree(eri(key), eri(form), conjugated, of_two))
            })
        };
        let is_hermitian =
            iproduct!(0..n, 0..n).all(|(p, q)| agree(h(p, q), h(q, p), true, of_one.max(of_two)));
        let candidates = [Permutations::Eightfold, Permutations::Fourfold];
        let permutations =
            candidates.into_iter().skip(usize::from(T::IS_COMPLEX)).find(holds).filter(|_| is_hermitian);
        let permutations = permutations.ok_or(
            "H is not Hermitian: it needs h_pq = h_qp*, and (pq|rs) + (rs|pq) = (qp|sr)* + (sr|qp)*",
        )?;
        let stored = all().filter(|&key| permutations.canonical(key).0 == key && eri(key) != Complex64::ZERO);
        let two = stored.map(|key| (key, eri(key))).collect();
        let one = iproduct!(0..n, 0..n).map(|(p, q)| 0.5 * (h(p, q) + h(q, p).conj())).collect();
        Ok(Self { orbitals: n, spins: Spins::Restricted, permutations, core, one, two })
    }

    /// The sets of orbitals: two if unrestricted.
    pub(crate) fn sets(&self) -> usize {
        if self.spins == Spins::Unrestricted { 2 } else { 1 }
    }

    pub(crate) fn functions(&self) -> usize {
        self.orbitals * self.sets()
    }

    /// The function of orbital 0 of a spin; 0 is up.
    #[inline]
    pub(crate) fn first(&self, spin: usize) -> usize {
        if self.spins == Spins::Unrestricted { spin * self.orbitals } else { 0 }
    }

    #[inline]
    pub(crate) fn h(&self, p: usize, q: usize) -> Complex64 {
        self.one[p * self.functions() + q]
    }

    /// (pq|rs).
    #[inline]
    pub(crate) fn eri(&self, indices: [usize; 4]) -> Complex64 {
        let (key, conjugated) = self.permutations.canonical(indices.map(|i| i as u16));
        self.two.get(&key).map_or(Complex64::ZERO, |&value| if conjugated { value.conj() } else { value })
    }

    /// Every (pq|rs) that is not zero, in each of its distinct orders.
    pub(crate) fn all_forms(&self) -> impl Iterator<Item = ([usize; 4], Complex64)> {
        self.two.iter().flat_map(|(&key, &value)| {
            let forms = self.permutations.forms(key).sorted_unstable().dedup_by(|a, b| a.0 == b.0);
            forms.map(move |(key, conj)| (key.map(usize::from), if conj { value.conj() } else { value }))
        })
    }

    /// The functions and the size of each stored integral. Those of one electron are h_pq as \[p, q, 0, 0\].
    pub(crate) fn sizes(&self) -> impl Iterator<Item = ([usize; 4], f64)> {
        let n = self.functions();
        let one = self.one.iter().enumerate().map(move |(k, value)| ([k / n, k % n, 0, 0], value.l1_norm()));
        one.chain(self.two.iter().map(|(key, value)| (key.map(usize::from), value.l1_norm())))
    }

    /// A bound on ‖H − core‖: each term has a norm of at most its coefficient, and the sums over spins give a factor of 2.
    pub(crate) fn norm_bound(&self) -> f64 {
        let forms = self.permutations.forms([0; 4]).count() as f64;
        let two = self.two.values().map(|z| z.norm()).sorted_by(f64::total_cmp).sum::<f64>();
        2.0 * (self.one.iter().map(|z| z.norm()).sum::<f64>() + forms * two)
    }

    pub(crate) fn largest(&self) -> f64 {
        self.one.iter().chain(self.two.values()).map(|z| z.norm()).fold(0.0, f64::max)
    }

    pub fn is_complex(&self) -> bool {
        self.one.iter().chain(self.two.values()).any(|value| value.im != 0.0)
    }

    /// The Fock element between two orbitals of one spin, in the field of the `occupied` up and down orbitals.
    pub(crate) fn fock(&self, spin: usize, p: usize, q: usize, occupied: [&[usize]; 2]) -> Complex64 {
        let (p, q) = (self.first(spin) + p, self.first(spin) + q);
        let functions = |spin: usize| occupied[spin].iter().map(move |r| self.first(spin) + r);
        let coulomb: Complex64 = functions(0).chain(functions(1)).map(|r| self.eri([p, q, r, r])).sum();
        self.h(p, q) + coulomb - functions(spin).map(|r| self.eri([p, r, r, q])).sum::<Complex64>()
    }

    /// (ii|jj) − `exchange` (ij|ji) at [i × orbitals + j], for i and j of these spins. One function
    /// has no exchange with itself.
    pub(crate) fn pair_energies(&self, spins: [usize; 2], exchange: f64) -> Vec<f64> {
        let pair = |k: usize| {
            let (i, j) = (self.first(spins[0]) + k / self.orbitals, self.first(spins[1]) + k % self.orbitals);
            self.eri([i, i, j, j]).re - if i == j { 0.0 } else { exchange * self.eri([i, j, j, i]).re }
        };
        (0..self.orbitals.pow(2)).map(pair).collect()
    }

    pub fn bytes(&self) -> f64 {
        (16 * self.one.len() + 28 * self.two.capacity()) as f64
    }
}

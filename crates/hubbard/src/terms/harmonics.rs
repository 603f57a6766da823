//! The real orbitals of a shell, and the integrals between them that follow from their angles alone.

use std::f64::consts::FRAC_1_SQRT_2;

use itertools::{Itertools, iproduct};
use num_complex::Complex64;

/// Real orbitals, in the order in which a [`SpinOrbit`](crate::SpinOrbit) lists them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shell {
    /// x, y, z.
    P,
    /// yz, zx, xy. Their L is minus that of a p shell.
    T2g,
    /// z², zx, yz, x² − y², xy, as in Wannier90.
    D,
    /// z³, xz², yz², z (x² − y²), xyz, x (x² − 3y²), y (3x² − y²), as in Wannier90.
    F,
}

fn factorial(n: i32) -> f64 {
    (1..=n).map(f64::from).product()
}

fn sign(exponent: i32) -> f64 {
    f64::from(1 - 2 * (exponent & 1))
}

/// Wigner's 3j symbol for whole j, by Racah's sum. The m add up to zero.
fn three_j([a, b, c]: [i32; 3], m: [i32; 3]) -> f64 {
    let all = |values: &[i32]| values.iter().map(|&n| factorial(n)).product::<f64>();
    let triangle = all(&[a + b - c, a - b + c, b + c - a]) / factorial(a + b + c + 1);
    let of_m = all(&[a + m[0], a - m[0], b + m[1], b - m[1], c + m[2], c - m[2]]);
    let term = |k: i32| {
        let below = [k, a + b - c - k, a - m[0] - k, b + m[1] - k, c - b + m[0] + k, c - a - m[1] + k];
        below.iter().all(|&n| n >= 0).then(|| sign(k) / all(&below))
    };
    sign(a - b - m[2]) * (triangle * of_m).sqrt() * (0..=a + b).filter_map(term).sum::<f64>()
}

/// A real orbital in the Y_lm of Condon and Shortley. A positive m stands for cos mφ, and a negative one for sin |m|φ.
fn in_harmonics(m: i32) -> Vec<(i32, Complex64)> {
    let (size, half) = (m.abs(), Complex64::from(FRAC_1_SQRT_2));
    match m.signum() {
        0 => vec![(0, Complex64::ONE)],
        1 => vec![(-size, half), (size, sign(size) * half)],
        _ => vec![(-size, Complex64::I * half), (size, -sign(size) * Complex64::I * half)],
    }
}

impl Shell {
    /// Its l, and the m of each real orbital.
    fn orbitals(self) -> (i32, &'static [i32]) {
        match self {
            Self::P => (1, &[1, -1, 0]),
            Self::T2g => (2, &[-1, 1, -2]),
            Self::D => (2, &[0, 1, -1, 2, -2]),
            Self::F => (3, &[0, 1, -1, 2, -2, 3, -3]),
        }
    }

    /// The number of its orbitals.
    pub fn size(self) -> usize {
        self.orbitals().1.len()
    }

    /// ⟨a|O|b⟩ between real orbitals, from ⟨m|O|m′⟩.
    fn element(self, [a, b]: [usize; 2], of_harmonics: impl Fn(i32, i32) -> Complex64) -> Complex64 {
        let [left, right] = [a, b].map(|orbital| in_harmonics(self.orbitals().1[orbital]));
        iproduct!(&left, &right).map(|(&(m, x), &(n, y))| x.conj() * of_harmonics(m, n) * y).sum()
    }

    /// ⟨a|L|b⟩ along each axis.
    pub(super) fn momentum(self, pair: [usize; 2]) -> [Complex64; 3] {
        let l = self.orbitals().0;
        let raising = |m: i32, n: i32| f64::from(i32::from(m == n + 1) * (l * (l + 1) - m * n)).sqrt();
        [
            self.element(pair, |m, n| (0.5 * (raising(m, n) + raising(n, m))).into()),
            self.element(pair, |m, n| Complex64::new(0.0, 0.5 * (raising(n, m) - raising(m, n)))),
            self.element(pair, |m, n| f64::from(i32::from(m == n) * m).into()),
        ]
    }

    /// The factor of Slater's Fᵏ in each (pq|rs), in C order. It is Σ_μ ⟨p|Cᵏ_μ|q⟩ ⟨s|Cᵏ_μ|r⟩*.
    pub(super) fn coulomb_factors(self, k: i32) -> Vec<f64> {
        let (l, size) = (self.orbitals().0, self.size());
        let reduced = f64::from(2 * l + 1) * three_j([l, k, l], [0; 3]);
        let gaunt = |mu: i32, m: i32, n: i32| match m - n == mu {
            true => (sign(m) * reduced * three_j([l, k, l], [-m, mu, n])).into(),
            false => Complex64::ZERO,
        };
        let multipoles =
            |(p, q)| (-k..=k).map(|mu| self.element([p, q], |m, n| gaunt(mu, m, n))).collect_vec();
        // The density of two real orbitals does not depend on their order.
        let densities = iproduct!(0..size, 0..size).map(multipoles).collect_vec();
        let factor = |(a, b): (&Vec<Complex64>, &Vec<Complex64>)| {
            a.iter().zip(b).map(|(a, b)| (a * b.conj()).re).sum()
        };
        iproduct!(&densities, &densities).map(factor).collect()
    }
}

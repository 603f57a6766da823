use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use triofm::{Complex64, Operator, Scalar};

pub struct Dense<T>(pub Vec<Vec<T>>);

impl<T: Scalar> Operator<T> for Dense<T> {
    fn dimension(&self) -> usize {
        self.0.len()
    }

    fn apply(&self, x: &[T], y: &mut [T]) {
        for (y, row) in y.iter_mut().zip(&self.0) {
            *y = row.iter().zip(x).map(|(&a, &x)| a * x).sum();
        }
    }

    fn diagonal(&self, first: usize, out: &mut [f64]) {
        for (j, out) in (first..).zip(out) {
            *out = complex(self.0[j][j]).re;
        }
    }
}

pub fn complex<T: Scalar>(x: T) -> Complex64 {
    x.into()
}

pub fn dot<T: Scalar>(a: &[T], b: &[T]) -> T {
    a.iter().zip(b).map(|(&a, &b)| a.conjugate() * b).sum()
}

pub fn norm<T: Scalar>(x: &[T]) -> f64 {
    complex(dot(x, x)).re.sqrt()
}

pub fn random_vectors<T: Scalar>(count: usize, n: usize, seed: u64) -> Vec<Vec<T>> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut draw =
        || T::from_complex(Complex64::new(rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0)));
    (0..count).map(|_| (0..n).map(|_| draw()).collect()).collect()
}

pub fn random_hermitian<T: Scalar>(n: usize, seed: u64) -> Dense<T> {
    let a = random_vectors::<T>(n, n, seed);
    Dense((0..n).map(|i| (0..n).map(|j| a[i][j] + a[j][i].conjugate()).collect()).collect())
}

/// U diag(values) Uᴴ and the columns of U, for a random unitary U.
pub fn with_spectrum<T: Scalar>(values: &[f64], seed: u64) -> (Dense<T>, Vec<Vec<T>>) {
    let n = values.len();
    let mut u = random_vectors::<T>(n, n, seed);
    for i in 0..n {
        let (done, rest) = u.split_at_mut(i);
        for previous in done.iter().chain(done.iter()) {
            let overlap = dot(previous, &rest[0]);
            rest[0].iter_mut().zip(previous).for_each(|(x, &p)| *x -= p * overlap);
        }
        let length = norm(&rest[0]);
        rest[0].iter_mut().for_each(|x| *x = *x * length.recip());
    }
    let entry = |i: usize, j: usize| (0..n).map(|k| u[k][i] * u[k][j].conjugate() * values[k]).sum();
    (Dense((0..n).map(|i| (0..n).map(|j| entry(i, j)).collect()).collect()), u)
}

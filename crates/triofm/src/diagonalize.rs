//! Dense diagonalization of a whole operator.

use crate::small::{Small, eigh};
use crate::{Complex64, Error, Operator, Options, Outcome, Scalar, Solution, Vector};

/// All eigenvalues, ascending, with their unit eigenvectors, by dense diagonalization.
/// It takes n products, O(n²) memory and O(n³) time.
pub fn dense_eigenpairs<T: Scalar>(
    operator: &(impl Operator<T> + ?Sized),
) -> Result<(Vec<f64>, Vec<Vec<T>>), Error> {
    let n = operator.dimension();
    if operator.rows() != (0..n) {
        return Err(Error::Invalid("dense diagonalization needs whole vectors"));
    }
    let mut matrix = Small::zeros(n, n);
    let (mut unit, mut column) = (vec![T::zero(); n], vec![T::zero(); n]);
    for j in 0..n {
        unit[j] = T::one();
        operator.apply(&unit, &mut column);
        unit[j] = T::zero();
        (0..n).for_each(|i| matrix[(i, j)] = column[i].into());
    }
    let (values, vectors) = eigh(matrix.as_ref())?;
    let columns = vectors.col_iter().map(|u| u.iter().map(|&z| T::from_complex(z)).collect());
    Ok((values, columns.collect()))
}

/// The lowest of those that lie below their ceilings, as a solve would give them.
#[doc(hidden)]
pub fn diagonalize<T: Scalar>(operator: &dyn Operator<T>, options: &Options) -> Result<Solution<T>, Error> {
    let (mut values, all) = dense_eigenpairs(operator)?;
    let is_wanted = |&k: &usize| options.ceilings.get(k).is_none_or(|&ceiling| values[k] <= ceiling);
    let states = (0..options.states.min(values.len())).take_while(is_wanted).count();
    let next_value = values.get(states).copied().filter(|_| states < options.states);
    values.truncate(states);
    let vectors: Vec<_> = all.into_iter().take(states).map(|x| Vector::from_slice(&x)).collect();
    let mut product = vec![T::zero(); operator.dimension()];
    let residual = |(x, &value): (&Vector<T>, &f64)| {
        operator.apply(x, &mut product);
        product
            .iter()
            .zip(x.iter())
            .map(|(&y, &x)| Into::<Complex64>::into(y - x * value).norm_sqr())
            .sum::<f64>()
            .sqrt()
    };
    Ok(Solution {
        residuals: vectors.iter().zip(&values).map(residual).collect(),
        products: operator.dimension() + vectors.len(),
        values,
        vectors,
        next_value,
        outcome: Outcome::Converged,
        iterations: 0,
        has_filtered: false,
        significant_entries: None,
    })
}

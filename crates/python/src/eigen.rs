//! The eigensolver on a caller's matrix.

use std::sync::{Arc, OnceLock};

use itertools::Itertools;
use num_complex::Complex64;
use numpy::{Element, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use triofm::{Operator, Options, Outcome, Scalar, SinglePrecision, Start};

use crate::arrays::copy;
use crate::errors::{JobError, exception};
use crate::rows::{Rounded, Rows};
use crate::worker;
use crate::worker::Signals;

/// What `_eigsh.Task` holds.
#[derive(FromPyObject)]
pub struct Task<'py> {
    dimension: usize,
    is_complex: bool,
    /// The three arrays of SciPy's CSR format, or a function from stacked vectors to their products.
    product: Bound<'py, PyAny>,
    diagonal: Bound<'py, PyAny>,
    /// Stacked vectors, or `None`.
    starts: Option<Bound<'py, PyAny>>,
    states: usize,
    tolerance: f64,
    max_iterations: usize,
    threads: Option<usize>,
}

enum Product<T> {
    Rows(Rows<T>),
    Function(Py<PyAny>),
}

struct Given<T> {
    product: Product<T>,
    rounded: Option<Rounded>,
    dimension: usize,
    diagonal: Vec<f64>,
    signals: Arc<Signals>,
    /// What the function raised.
    raised: OnceLock<PyErr>,
}

impl<T: Scalar + Element> Given<T> {
    fn call(function: &Py<PyAny>, x: &[&[T]], y: &mut [&mut [T]]) -> PyResult<()> {
        let call = |py: Python<'_>| {
            let products = function.bind(py).call1((PyArray1::from_vec(py, x.concat()),))?;
            let products = products.extract::<numpy::PyReadonlyArray1<'_, T>>()?;
            let columns = products.as_slice()?.chunks(x[0].len());
            y.iter_mut().zip_eq(columns).for_each(|(y, column)| y.copy_from_slice(column));
            Ok(())
        };
        Python::try_attach(call).unwrap_or_else(|| Err(PyValueError::new_err("Python is shutting down")))
    }
}

impl<T: Scalar + Element> Operator<T> for Given<T> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn apply(&self, x: &[T], y: &mut [T]) {
        self.apply_block(&[x], &mut [y]);
    }

    fn apply_block(&self, x: &[&[T]], y: &mut [&mut [T]]) {
        match &self.product {
            _ if x.is_empty() => {}
            // Once the caller has an exception, its function is left alone, and NaN ends the solve.
            Product::Function(function) => {
                let is_wanted = self.signals.flow().is_continue() && self.raised.get().is_none();
                if !is_wanted || Self::call(function, x, y).map_err(|error| self.raised.set(error)).is_err() {
                    y.iter_mut().for_each(|y| y.fill(f64::NAN.into()));
                }
            }
            Product::Rows(rows) => rows.apply(x, y),
        }
    }

    fn single_precision(&self) -> Option<&dyn SinglePrecision> {
        self.rounded.as_ref().map(|rounded| rounded as _)
    }

    fn diagonal(&self, first: usize, out: &mut [f64]) {
        out.copy_from_slice(&self.diagonal[first..][..out.len()]);
    }
}

/// The values, the stacked vectors, their residuals, and the iterations that are left if it has converged.
type Pairs<'py> = (Vec<f64>, Bound<'py, PyAny>, Vec<f64>, Option<usize>);

fn solve<'py, T: Scalar + Element>(
    task: Task<'py>,
    show: Option<&Bound<'py, PyAny>>,
) -> PyResult<Pairs<'py>> {
    let Task { dimension, states, tolerance, max_iterations, .. } = task;
    let py = task.product.py();
    let product = match task.product.extract::<[Bound<'py, PyAny>; 3]>() {
        Ok([starts, columns, values]) => {
            Product::Rows(Rows { starts: copy(&starts)?, columns: copy(&columns)?, values: copy(&values)? })
        }
        Err(_) => Product::Function(task.product.unbind()),
    };
    let diagonal = copy(&task.diagonal)?;
    let start = match task.starts.as_ref().map(copy::<T>).transpose()? {
        Some(stacked) => Start::Columns(stacked.chunks(dimension).map(<[T]>::to_vec).collect()),
        None => Start::Random,
    };
    let mut options = Options::new(states);
    (options.tolerance, options.max_iterations, options.scale) = (tolerance, max_iterations, Some(1.0));
    let resources = worker::resources(task.threads).renewed();
    // The solver's six vectors for each column, and four on their way to and from the function.
    let bytes = 10.0 * (states + options.guards) as f64 * (dimension * size_of::<T>()) as f64;
    resources.require_room(bytes, "the eigensolver").map_err(exception)?;
    let (solution, stacked) = worker::run(py, show, move |signals| {
        let rounded = if let Product::Rows(rows) = &product { rows.rounded() } else { None };
        options.product_seconds = rounded.as_ref().map(Rounded::seconds);
        let mut given = Given {
            product,
            rounded,
            dimension,
            diagonal,
            signals: signals.clone(),
            raised: OnceLock::new(),
        };
        let work = || {
            Ok(triofm::solve_observed(&given, &options, start, &mut |progress| {
                signals.show(format!(
                    "iteration {}, {:.1e} times the tolerance",
                    progress.iteration, progress.excess
                ));
                signals.flow()
            }))
        };
        let solution = resources.install(usize::MAX, work).map_err(exception)?;
        let mut solution = given
            .raised
            .take()
            .map_or(solution.map_err(|error| JobError::new_err(error.to_string())), Err)?;
        let mut stacked = Vec::with_capacity(states * dimension);
        solution.vectors.drain(..).for_each(|x| stacked.extend_from_slice(&x));
        Ok((solution, stacked))
    })?;
    let left = matches!(solution.outcome, Outcome::Converged | Outcome::RoundingLimit)
        .then(|| max_iterations.saturating_sub(solution.iterations));
    Ok((solution.values, PyArray1::from_vec(py, stacked).into_any(), solution.residuals, left))
}

#[pyfunction]
pub fn eigenpairs<'py>(task: Task<'py>, show: Option<&Bound<'py, PyAny>>) -> PyResult<Pairs<'py>> {
    if task.is_complex { solve::<Complex64>(task, show) } else { solve::<f64>(task, show) }
}

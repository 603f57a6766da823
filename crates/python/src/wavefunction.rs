//! Wavefunctions.

use std::path::PathBuf;

use driver::{Failure, Saved, embedded};
use fci::Measurement;
use fock::Entries;
use itertools::Itertools;
use num_complex::Complex64;
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::arrays::Numbers;
use crate::errors::exception;
use crate::operator::Operator;
use crate::worker;

/// Imaginary parts of a density matrix up to this size are rounding.
pub const ROUNDING: f64 = 1e-13;

#[pyclass(frozen, from_py_object, module = "trifci._native")]
#[derive(Clone)]
pub struct Wavefunction(pub fci::Wavefunction);

/// An observable: as JSON, or as an array with its shape.
#[derive(IntoPyObject)]
enum Measured {
    Json(String),
    Array(Numbers, Vec<usize>),
}

impl Wavefunction {
    fn with<R: Send + 'static, E: Into<Failure>>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&fci::Wavefunction) -> Result<R, E> + Send + 'static,
    ) -> PyResult<R> {
        let psi = self.0.clone();
        worker::run(py, None, move |_| work(&psi).map_err(exception))
    }
}

#[pymethods]
impl Wavefunction {
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf, threads: Option<usize>) -> PyResult<Self> {
        let resources = worker::resources(threads);
        worker::run(py, None, move |_| fci::Wavefunction::load(path, &resources).map(Self).map_err(exception))
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: Vec<u8>) -> PyResult<Self> {
        let resources = worker::resources(None);
        worker::run(py, None, move |_| embedded::from_bytes(bytes, &resources).map(Self).map_err(exception))
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.with(py, |psi| psi.save(path))
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &self.with(py, embedded::to_bytes)?))
    }

    fn norm(&self) -> f64 {
        self.0.norm()
    }

    fn normalized(&self) -> PyResult<Self> {
        self.0.normalized().map(Self).map_err(exception)
    }

    fn times(&self, factor: Complex64) -> PyResult<Self> {
        self.0.times(factor).map(Self).map_err(exception)
    }

    fn plus(&self, py: Python<'_>, other: Self) -> PyResult<Self> {
        self.with(py, move |psi| psi.plus(&other.0).map(Self))
    }

    fn overlap(&self, py: Python<'_>, other: Self) -> PyResult<Complex64> {
        self.with(py, move |psi| psi.overlap(&other.0))
    }

    fn apply(&self, py: Python<'_>, operator: Operator) -> PyResult<Self> {
        self.with(py, move |psi| psi.apply(&operator.0).map(Self))
    }

    fn expect(&self, py: Python<'_>, operator: Operator) -> PyResult<Complex64> {
        self.with(py, move |psi| psi.expect(&operator.0))
    }

    fn measure(&self, py: Python<'_>, name: String) -> PyResult<Measured> {
        self.with(py, move |psi| {
            let observable = embedded::observable(&name)?;
            let Some(rank) = observable.array_rank() else {
                return embedded::measured(psi, observable).map(Measured::Json);
            };
            let Measurement::Array(values) = psi.measure(observable)? else {
                unreachable!("a density matrix is an array")
            };
            Ok(Measured::Array(Numbers::real_if_within(&values, ROUNDING), vec![psi.sites(); rank]))
        })
    }

    fn entanglement(&self, py: Python<'_>, sites: Vec<usize>) -> PyResult<(f64, f64, Vec<f64>)> {
        self.with(py, move |psi| psi.entanglement(&sites).map(|own| (own.entropy, own.renyi2, own.spectrum)))
    }

    fn reduced_density_matrix(&self, py: Python<'_>, sites: Vec<usize>) -> PyResult<Numbers> {
        self.with(py, move |psi| {
            psi.reduced_density_matrix(&sites).map(|rows| Numbers::real_if_within(&rows.concat(), ROUNDING))
        })
    }

    fn shape(&self) -> PyResult<Vec<usize>> {
        self.0.shape().map_err(exception)
    }

    fn vector(&self, py: Python<'_>) -> PyResult<Numbers> {
        self.with(py, |psi| {
            psi.reals().map(|reals| Numbers { reals, entries: Entries::new(psi.is_complex()) })
        })
    }

    /// NumPy's strings take four bytes for a letter.
    fn letters<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<u8>>> {
        Ok(PyArray1::from_vec(py, self.with(py, |psi| psi.letters(5.0 * psi.sites() as f64))?))
    }

    /// The particles of each filling, its share of the squared norm, its stored amplitudes and all its states.
    fn fillings(&self) -> Vec<(String, f64, usize, f64)> {
        let rows = self.0.fillings().into_iter();
        rows.map(|(charges, share, stored, states)| (charges.to_string(), share, stored, states))
            .collect_vec()
    }

    #[getter]
    fn sites(&self) -> usize {
        self.0.sites()
    }

    #[getter]
    fn nbytes(&self) -> usize {
        self.0.bytes()
    }
}

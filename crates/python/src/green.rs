//! A Green's function, whose arrays go to NumPy without any text between.

use std::sync::Arc;

use driver::embedded;
use fci::tasks::green::{self, OnAxis, Poles, Square};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use triofm::Complex64;

use crate::arrays::copy;
use crate::errors::{JobError, exception};
use crate::worker;

#[pyclass(frozen, module = "trifci._native")]
pub struct Green(pub Arc<green::Green>);

fn shaped<'py>(py: Python<'py>, values: Vec<Complex64>, shape: &[usize]) -> PyResult<Bound<'py, PyAny>> {
    PyArray1::from_vec(py, values).call_method1("reshape", (shape,))
}

fn rows<'py>(py: Python<'py>, rows: &[Vec<Complex64>]) -> PyResult<Bound<'py, PyAny>> {
    shaped(py, rows.concat(), &[rows.len(), rows.first().map_or(0, Vec::len)])
}

fn stack<'py>(py: Python<'py>, matrices: &[Square]) -> PyResult<Bound<'py, PyAny>> {
    let order = matrices.first().map_or(0, Vec::len);
    shaped(py, matrices.iter().flatten().flatten().copied().collect(), &[matrices.len(), order, order])
}

fn on_axis<'py>(py: Python<'py>, at: &OnAxis) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("values", stack(py, &at.values)?)?;
    let others = [
        ("self_energy", &at.self_energy),
        ("anomalous", &at.anomalous),
        ("nambu_self_energy", &at.nambu_self_energy),
    ];
    for (name, matrices) in others {
        fields.set_item(name, matrices.as_ref().map(|matrices| stack(py, matrices)).transpose()?)?;
    }
    Ok(fields)
}

impl Green {
    fn with<R: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&green::Green) -> R + Send + 'static,
    ) -> PyResult<R> {
        let (green, resources) = (self.0.clone(), worker::resources(None));
        worker::run(py, None, move |_| resources.install(usize::MAX, || Ok(work(&green))).map_err(exception))
    }
}

#[pymethods]
impl Green {
    #[new]
    fn new(json: &str) -> PyResult<Self> {
        serde_json::from_str(json).map(Self).map_err(|error| JobError::new_err(error.to_string()))
    }

    fn __getnewargs__(&self) -> PyResult<(String,)> {
        serde_json::to_string(&self.0)
            .map(|json| (json,))
            .map_err(|error| JobError::new_err(error.to_string()))
    }

    /// What a result has under `green`, but for the poles of G0.
    fn fields<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (green, fields) = (&*self.0, PyDict::new(py));
        let Poles { poles, amplitudes, .. } = &green.lehmann;
        let numbers = [
            ("temperature", Some(green.temperature)),
            ("beta", green.beta),
            ("left_out", Some(green.left_out)),
            ("error", Some(green.error)),
            ("resolution", green.resolution),
        ];
        numbers.into_iter().try_for_each(|(name, value)| fields.set_item(name, value))?;
        fields.set_item("sites", PyArray1::from_iter(py, green.sites.iter().map(|&site| site as i64)))?;
        fields.set_item("ensemble", &green.ensemble)?;
        fields.set_item("states", green.states)?;
        fields.set_item("density_matrix", rows(py, &green.density_matrix)?)?;
        fields.set_item("moments", stack(py, &green.moments)?)?;
        fields.set_item(
            "self_energy_moments",
            green.self_energy_moments.as_ref().map(|all| stack(py, all)).transpose()?,
        )?;
        fields.set_item("poles", PyArray1::from_slice(py, poles))?;
        fields.set_item("amplitudes", rows(py, amplitudes)?)?;
        if let Some(axis) = &green.matsubara {
            let own = on_axis(py, &axis.at)?;
            own.set_item("frequencies", PyArray1::from_slice(py, &axis.frequencies))?;
            fields.set_item("matsubara", own)?;
        }
        if let Some(axis) = &green.real {
            let own = on_axis(py, &axis.at)?;
            own.set_item("omega", PyArray1::from_slice(py, &axis.omega))?;
            own.set_item("broadening", axis.broadening)?;
            fields.set_item("real", own)?;
        }
        Ok(fields)
    }

    fn at<'py>(&self, points: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let (py, points) = (points.py(), copy(points)?);
        stack(py, &self.with(py, move |green| green.at(&points))?)
    }

    fn on_axis<'py>(&self, points: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyDict>> {
        let (py, points) = (points.py(), copy(points)?);
        on_axis(py, &self.with(py, move |green| green.on_axis(&points))?)
    }

    fn tau<'py>(&self, times: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let (py, times) = (times.py(), copy(times)?);
        stack(py, &self.with(py, move |green| green.tau(&times))?)
    }

    /// The JSON of a result that lacks it, with it.
    fn within(&self, result: &str) -> PyResult<String> {
        embedded::with_green(result, self.0.clone()).map_err(exception)
    }
}

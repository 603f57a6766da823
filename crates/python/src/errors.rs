//! Failures as exceptions.

use driver::{Failure, Status};
use pyo3::PyErr;
use pyo3::exceptions::PyRuntimeError;

pyo3::import_exception!(trifci._errors, JobError);

pub fn exception(failure: impl Into<Failure>) -> PyErr {
    let failure = failure.into();
    let message = failure.plain().trim_start_matches([' ', '×']).trim_end().to_owned();
    if failure.status == Status::BadInput {
        JobError::new_err(message)
    } else {
        PyRuntimeError::new_err(message)
    }
}

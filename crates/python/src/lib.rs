//! `trifci._native`, the binding under the Python package. That checks and converts the arguments; see `_native.pyi`.
#![doc(hidden)]

// Each module uses only those before it: errors, worker, arrays, density, eigen, green, operator, wavefunction, study.
mod arrays;
mod density;
mod eigen;
mod errors;
mod green;
mod operator;
mod rows;
mod study;
mod wavefunction;
mod worker;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::density::{density_matrices, spin_squared};
    #[pymodule_export]
    use crate::eigen::eigenpairs;
    #[pymodule_export]
    use crate::green::Green;
    #[pymodule_export]
    use crate::operator::Operator;
    #[pymodule_export]
    use crate::study::{
        Matrix, Series, Solved, evolved, figures, job_text, means, product_state, state_of_array, tables,
    };
    #[pymodule_export]
    use crate::wavefunction::Wavefunction;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the `trifci` command, and returns its exit code.
    #[pyfunction]
    fn main(py: Python<'_>, words: Vec<OsString>) -> u8 {
        py.detach(|| driver::main(words))
    }
}

//! Jobs: their points, their results and their H.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use bytemuck::cast_slice;
use driver::embedded::{Finished, Study};
use driver::{Failure, embedded};
use fci::{Measurement, Problem, Resources, Solution};
use fock::Entries;
use hilbert::Observable;
use itertools::Itertools;
use molecule::{Fcidump, Integrals, Molecule};
use num_complex::Complex64;
use pyo3::prelude::*;

use crate::arrays::{Numbers, copy};
use crate::errors::{JobError, exception};
use crate::green::Green;
use crate::wavefunction::{ROUNDING, Wavefunction};
use crate::worker;
use crate::worker::{Signals, Watcher};

/// What `_job.Integrals` holds.
#[derive(FromPyObject)]
struct Arrays {
    #[pyo3(from_py_with = Numbers::read)]
    h1: Numbers,
    #[pyo3(from_py_with = Numbers::read)]
    eri: Numbers,
    core: f64,
    orbsym: Option<Vec<i64>>,
    is_linear: bool,
}

impl Arrays {
    fn molecule(self) -> Result<Molecule, Failure> {
        let Self { h1, eri, core, orbsym, is_linear } = self;
        let integrals = match h1.entries {
            Entries::Real => Integrals::from_arrays(&h1.reals, &eri.reals, core),
            Entries::Complex => {
                Integrals::from_arrays::<Complex64>(cast_slice(&h1.reals), cast_slice(&eri.reals), core)
            }
        };
        let file = orbsym.into_iter().fold(integrals.map_err(Failure::input)?.into(), Fcidump::labelled);
        Ok(if is_linear { Molecule::of_file(file).linear() } else { Molecule::of_file(file) })
    }
}

/// What `_job.Source` holds.
#[derive(FromPyObject)]
pub struct Source {
    /// The job's file, or the folder that its text's paths are relative to.
    path: PathBuf,
    text: Option<String>,
    integrals: Option<Arrays>,
    threads: Option<usize>,
}

impl Source {
    /// Does some work with its problem, on another thread.
    pub fn with_problem<R: Send + 'static>(
        self,
        py: Python<'_>,
        needs_electrons: bool,
        work: impl FnOnce(&Problem, &Resources, &Signals) -> hilbert::Result<R> + Send + 'static,
    ) -> PyResult<R> {
        let (resources, threads) = (worker::resources(None), self.threads);
        worker::run(py, None, move |signals| {
            let work = |problem: &_, resources: &_| work(problem, resources, &signals);
            let study = self.study().map_err(exception)?;
            let study = if needs_electrons { study } else { study.for_its_model() };
            embedded::with_problem(&study, (resources.renewed(), threads), work).map_err(exception)
        })
    }

    fn study(self) -> Result<Study, Failure> {
        match self.text {
            Some(text) => Study::of_text(text, &self.path, self.integrals.map(Arrays::molecule).transpose()?),
            None => Study::load(&self.path, &[]),
        }
    }
}

#[pyclass(frozen, module = "trifci._native")]
pub struct Series {
    series: Arc<Mutex<embedded::Series>>,
    #[pyo3(get)]
    points: usize,
    #[pyo3(get)]
    is_sweep: bool,
}

impl Series {
    fn with<R: Send + 'static>(
        &self,
        py: Python<'_>,
        show: Option<&Bound<'_, PyAny>>,
        work: impl FnOnce(&mut embedded::Series, &mut Watcher) -> Result<R, Failure> + Send + 'static,
    ) -> PyResult<R> {
        let series = self.series.clone();
        worker::run(py, show, move |signals| {
            work(&mut series.lock().unwrap_or_else(PoisonError::into_inner), &mut Watcher::new(signals))
                .map_err(exception)
        })
    }
}

#[pymethods]
impl Series {
    #[new]
    #[pyo3(signature = (source, has_a_start = false))]
    fn new(py: Python<'_>, source: Source, has_a_start: bool) -> PyResult<Self> {
        let (resources, threads) = (worker::resources(None), source.threads);
        let open = move || {
            let study = source.study()?;
            let study = if has_a_start { study.with_a_start() } else { study };
            embedded::Series::new(study, resources.renewed(), threads)
        };
        let series = worker::run(py, None, move |_| open().map_err(exception))?;
        Ok(Self {
            points: series.study.points(),
            is_sweep: series.study.is_sweep(),
            series: Arc::new(series.into()),
        })
    }

    fn validate(&self, py: Python<'_>, guess: Option<Wavefunction>) -> PyResult<()> {
        self.with(py, None, |series, _| {
            series.guess = guess.map(|guess| guess.0);
            series.validate()
        })
    }

    /// An earlier study that is still running, since its call was interrupted, leaves nothing.
    fn continue_from(&self, earlier: Option<&Self>) {
        let mut earlier = earlier.and_then(|earlier| earlier.series.try_lock().ok());
        self.series.lock().unwrap_or_else(PoisonError::into_inner).continue_from(earlier.as_deref_mut());
    }

    fn follow(&self, py: Python<'_>, arrays: Vec<Bound<'_, PyAny>>) -> PyResult<bool> {
        let arrays = arrays.iter().map(copy).try_collect()?;
        self.with(py, None, |series, _| series.follow(arrays))
    }

    fn solve(&self, py: Python<'_>, point: usize, show: Option<&Bound<'_, PyAny>>) -> PyResult<Solved> {
        let (finished, solution) =
            self.with(py, show, move |series, watcher| series.solve(point, watcher))?;
        let (json, green) = finished.json();
        Ok(Solved {
            json,
            green,
            warnings: finished.warnings.clone(),
            shortfall: finished.shortfall.clone(),
            memory_share: solution.plan.bytes_once_solved() / solution.plan.resources.limit(),
            finished: Arc::new(finished),
            solution: Some(Arc::new(solution)),
        })
    }
}

#[pyclass(module = "trifci._native")]
pub struct Solved {
    #[pyo3(get)]
    json: String,
    #[pyo3(get)]
    warnings: Vec<String>,
    #[pyo3(get)]
    shortfall: Option<String>,
    green: Option<Arc<fci::tasks::green::Green>>,
    /// A bound on what its vectors and tables hold.
    #[pyo3(get)]
    memory_share: f64,
    finished: Arc<Finished>,
    solution: Option<Arc<Solution>>,
}

fn array(solution: &Solution, state: usize, name: &str) -> hilbert::Result<(Numbers, Vec<usize>)> {
    let state = solution.state(state);
    let Some(observable) = [Observable::Rdm1, Observable::Rdm2, Observable::TransitionRdm1]
        .into_iter()
        .find(|known| <&str>::from(known) == name)
    else {
        return state.array().map(|(reals, entries, shape)| (Numbers { reals, entries }, shape));
    };
    let Measurement::Array(values) = state.measure(observable)? else {
        unreachable!("a density matrix is an array")
    };
    let shape = vec![solution.plan.system.sites; observable.array_rank().unwrap_or(1)];
    Ok((Numbers::real_if_within(&values, ROUNDING), shape))
}

#[pymethods]
impl Solved {
    /// `rdm1`, `rdm2` or `vector`, with its shape; `None` once the vectors are released.
    fn array(&self, py: Python<'_>, state: usize, name: String) -> PyResult<Option<(Numbers, Vec<usize>)>> {
        let measure = |solution: Arc<Solution>| {
            worker::run(py, None, move |_| array(&solution, state, &name).map_err(exception))
        };
        self.solution.clone().map(measure).transpose()
    }

    /// `None` once the vectors are released.
    fn wavefunction(&self, py: Python<'_>, state: usize) -> PyResult<Option<Wavefunction>> {
        let keep = |solution: Arc<Solution>| {
            worker::run(py, None, move |_| {
                solution.state(state).wavefunction().map(Wavefunction).map_err(exception)
            })
        };
        self.solution.clone().map(keep).transpose()
    }

    /// The state at the last time of the evolution; `None` once the vectors are released.
    fn evolved(&self) -> Option<Wavefunction> {
        Some(Wavefunction(
            self.solution.as_ref()?.outcome::<fci::tasks::evolution::Evolution>()?.last.clone(),
        ))
    }

    fn green(&self) -> Option<Green> {
        self.green.clone().map(Green)
    }

    fn release(&mut self) {
        self.solution = None;
    }
}

#[pyfunction]
pub fn figures(py: Python<'_>, points: Vec<PyRef<'_, Solved>>) -> PyResult<Vec<(String, String)>> {
    let points = points.iter().map(|solved| solved.finished.clone()).collect_vec();
    worker::run(py, None, move |_| {
        embedded::figures(&points.iter().map(|point| &**point).collect_vec()).map_err(exception)
    })
}

/// The text of a job file that says the same as a dictionary.
#[pyfunction]
pub fn job_text(job: &Bound<'_, PyAny>) -> PyResult<String> {
    let table = pythonize::depythonize::<toml::Table>(job);
    Ok(table.map_err(|error| JobError::new_err(format!("the job cannot be read: {error}")))?.to_string())
}

#[pyfunction]
pub fn tables(py: Python<'_>, results: Vec<String>) -> PyResult<[String; 2]> {
    worker::run(py, None, move |_| embedded::tables(&results).map_err(exception))
}

#[pyfunction]
pub fn means(py: Python<'_>, results: Vec<String>) -> PyResult<String> {
    worker::run(py, None, move |_| embedded::means(&results).map_err(exception))
}

#[pyfunction]
pub fn product_state(py: Python<'_>, source: Source, letters: String) -> PyResult<Wavefunction> {
    let make = move |problem: &Problem, resources: &_, _: &_| {
        fci::Wavefunction::product(problem, &letters, resources)
    };
    source.with_problem(py, false, make).map(Wavefunction)
}

#[pyfunction]
pub fn evolved(py: Python<'_>, source: Source, psi: Wavefunction, time: f64) -> PyResult<Wavefunction> {
    let evolve = move |problem: &Problem, _: &_, signals: &Signals| {
        let stopped = || hilbert::Error::new(hilbert::ErrorKind::Stopped, "interrupted");
        let pause = || signals.flow().continue_value().ok_or_else(stopped);
        psi.0.evolve_under(problem, time, &pause)
    };
    source.with_problem(py, false, evolve).map(Wavefunction)
}

#[pyfunction]
pub fn state_of_array(source: Source, array: &Bound<'_, PyAny>, shape: Vec<usize>) -> PyResult<Wavefunction> {
    let reals = Numbers::read(array)?.reals;
    let make = move |problem: &Problem, resources: &_, _: &_| {
        fci::Wavefunction::of_array(problem, &shape, &reals, resources)
    };
    source.with_problem(array.py(), true, make).map(Wavefunction)
}

#[pyclass(frozen, module = "trifci._native")]
pub struct Matrix {
    matrix: Arc<fci::Matrix>,
    threads: usize,
}

impl Matrix {
    fn with_vector<R: Send + 'static>(
        &self,
        x: &Bound<'_, PyAny>,
        work: impl FnOnce(&fci::Matrix, &[f64], &fci::Resources) -> hilbert::Result<R> + Send + 'static,
    ) -> PyResult<R> {
        let (matrix, resources) = (self.matrix.clone(), worker::resources(Some(self.threads)));
        let Numbers { reals, entries } = Numbers::read(x)?;
        if entries != matrix.entries() || reals.len() != matrix.dimension() * entries as usize {
            return Err(JobError::new_err("the vector does not have the length and the type of H"));
        }
        worker::run(x.py(), None, move |_| {
            resources.install(usize::MAX, || work(&matrix, &reals, &resources)).map_err(exception)
        })
    }
}

#[pymethods]
impl Matrix {
    #[new]
    fn new(py: Python<'_>, source: Source) -> PyResult<Self> {
        source.with_problem(py, true, |problem, resources, _| {
            Ok(Self { matrix: Arc::new(problem.matrix(resources)?), threads: resources.counts().0 })
        })
    }

    #[getter]
    fn dimension(&self) -> usize {
        self.matrix.dimension()
    }

    #[getter]
    fn is_complex(&self) -> bool {
        self.matrix.entries() == Entries::Complex
    }

    #[getter]
    fn shape(&self) -> Vec<usize> {
        self.matrix.shape().to_vec()
    }

    fn apply(&self, x: &Bound<'_, PyAny>) -> PyResult<Numbers> {
        self.with_vector(x, |matrix, x, _| Ok(Numbers { reals: matrix.apply(x), entries: matrix.entries() }))
    }

    fn expand(&self, x: &Bound<'_, PyAny>) -> PyResult<Numbers> {
        self.with_vector(x, |matrix, x, resources| {
            matrix.expand(x, resources).map(|(reals, entries)| Numbers { reals, entries })
        })
    }
}

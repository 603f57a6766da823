"""What can be done with a job."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from . import _native
from ._arguments import thread_count
from ._errors import ConvergenceWarning, JobError, JobWarning
from ._job import Job, Source
from ._progress import progress_line
from ._result import Result, Sweep
from ._wavefunction import Wavefunction

if TYPE_CHECKING:
    from ._operator import Hamiltonian

# The points of a sweep keep their vectors in up to this share of the memory.
KEPT_SHARE = 0.1


def run(
    job: Job, *, start: Wavefunction | None = None, threads: int | None = None, progress: bool = True
) -> Result | Any:
    """Solves a job: a dictionary of a job file's tables, or the path of such a file or of an FCIDUMP.

    Returns a `Result`, or for a job with a sweep a `Sweep`, which is a list of them. `threads` overrides the job's.
    `start` is a first guess of the lowest state, which may save time and cannot change the states.
    With `progress`, a run of over two seconds reports on standard error.
    """
    return _solve(job, start, threads, progress, lambda _: None)


class Solver:
    """Solves one job after another, as the loop of DMFT does. Each call keeps its tables and its states for the next.

    That may save time, and cannot change a result beyond its tolerance. The states take up to 5% of the memory."""

    def __init__(self, *, threads: int | None = None, progress: bool = True) -> None:
        self._threads, self._progress = thread_count(threads), progress
        self._last: _native.Series | None = None

    def _take_over(self, series: _native.Series) -> None:
        series.continue_from(self._last)
        self._last = series

    def run(self, job: Job, *, start: Wavefunction | None = None) -> Result | Any:
        """The same as `trifci.run`."""
        return _solve(job, start, self._threads, self._progress, self._take_over)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_last": None}


def _solve(
    job: Job, start: Wavefunction | None, threads: int | None, progress: bool, prepare: Callable[[_native.Series], None]
) -> Result | Sweep:
    if not isinstance(start, Wavefunction | None):
        raise JobError(f"`start` takes a `Wavefunction`, not {type(start).__name__}; see `Wavefunction.from_vector`")
    source = Source.read(job, threads)
    series = _native.Series(source, start is not None)
    prepare(series)
    series.validate(None if start is None else start._own)
    results, kept, warned = Sweep(), 0.0, set()
    with progress_line(progress) as show:
        for point in range(series.points):
            where = f"point {point + 1} of {series.points}: " if series.is_sweep else ""
            solved = series.solve(point, lambda line, where=where: show(where + line))  # type: ignore[misc]
            results.append(result := Result(source, point, solved))
            if series.is_sweep:
                show(where + (f"E = {result.states[0].energy:.8f}" if result.states else "done"))
            kept += solved.memory_share
            if kept > KEPT_SHARE and point + 1 < series.points:
                solved.release()
            if solved.shortfall:
                warnings.warn(where + solved.shortfall, ConvergenceWarning, stacklevel=3)
            for note in solved.warnings:
                if note not in warned:
                    warnings.warn(note, JobWarning, stacklevel=3)
            warned.update(solved.warnings)
    return results if series.is_sweep else results[0]


def hamiltonian(job: Job, *, threads: int | None = None) -> "Hamiltonian":
    """H on the sector that a job names, as SciPy's `LinearOperator`."""
    try:
        from ._operator import Hamiltonian
    except ModuleNotFoundError as error:
        raise ImportError("trifci.hamiltonian needs SciPy: pip install scipy") from error
    return Hamiltonian(Source.read(job, threads))

"""The results of jobs and sweeps."""

import base64
import html
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._arguments import Array
from ._errors import JobError
from ._green import Green
from ._job import Source
from ._spectrum import Spectrum
from ._state import Fields, State, converted
from ._timeline import Evolution, Thermal
from ._wavefunction import Wavefunction

NO_VECTORS = (
    "this result has no vectors: a pickled one keeps none, and a sweep only those that fit into a tenth of the "
    "memory; run its point as a job of its own, and keep or save the wavefunction of that"
)
# The last point that was solved again. Only it keeps its vectors.
_solved_again: list[_native.Solved] = []


def _page(results: Sequence["Result"], figures: dict[str, str]) -> str:
    """Figures go in as images, so that a notebook's styles and its filter for scripts leave them alone."""
    images = (
        f'<img alt="{html.escape(name)}" width="440" src="data:image/svg+xml;base64,'
        f'{base64.b64encode(svg.encode()).decode()}">'
        for name, svg in figures.items()
    )
    return f"<div>{_native.tables([result._json for result in results])[1]}{''.join(images)}</div>"


class Result:
    """One point of a job. Every field of the JSON result is an attribute."""

    states: list[State]
    converged: bool
    notes: list[str]
    job: dict[str, dict[str, Any]]
    sweep: dict[str, Any]
    dimension: int | float
    iterations: int
    matvecs: int
    methods: Sequence[str] = ()
    threads: int
    ranks: int
    seconds: Fields
    format: int
    version: str
    spectrum: Spectrum | None
    thermal: Thermal | None
    green: Green | None = None
    evolution: Evolution | None = None
    chern: Fields | None = None
    disorder: Array | None = None
    active_orbitals: Array | None = None
    gaps: Fields | None = None
    magnetization_curve: list[Fields] | None = None
    reference_energy: float | None = None
    correlation_energy: float | None = None

    def __init__(self, source: Source, point: int, solved: _native.Solved) -> None:
        fields = json.loads(solved.json)
        plain = {"job": fields.pop("job"), "sweep": fields.pop("sweep", {}), "notes": fields.pop("notes")}
        plain["spectrum"] = (
            Spectrum(fields.pop("spectrum"), plain["job"]["spectrum"]["tolerance"]) if "spectrum" in fields else None
        )
        plain["thermal"] = Thermal.of_json(fields.pop("thermal")) if "thermal" in fields else None
        plain["evolution"] = Evolution.of_json(fields.pop("evolution")) if "evolution" in fields else None
        plain["green"] = (own := solved.green()) and Green(own)
        states = [State(state) for state in fields.pop("states")]
        vars(self).update({name: converted(value) for name, value in fields.items()}, states=states, **plain)
        self._source, self._point, self._json = source, point, solved.json
        self._solved: _native.Solved | None = solved
        self._figures: dict[str, str] | None = None
        # Where the command line names a file, the state gets the array.
        measured = [name for name in self.job["observables"]["measure"] if states and name != "fidelity"]
        names = [name for name in measured if states[0].get(name, 0) is None]
        for number, state in enumerate(states):
            for name in names + ["vector"] * self.job["output"]["vectors"]:
                setattr(state, name, self._array(number, name))

    @property
    def energies(self) -> Array:
        return np.array([state.energy for state in self.states])

    @property
    def json(self) -> str:
        """The line that `trifci run --json` prints, without the names of files."""
        return self.green._own.within(self._json) if self.green else self._json

    def vector(self, state: int = 0) -> Array:
        """The amplitudes as (up strings × down strings), in PySCF's order and signs.

        Spins have a flat array, in the order of `Wavefunction.vector`."""
        return self._array(state, "vector")

    def rdm1(self, state: int = 0) -> Array:
        """⟨c†q cp⟩ at [p, q], summed over spins. In a degenerate level it is the mean that `average` names."""
        return self._array(state, "rdm1")

    def rdm2(self, state: int = 0) -> Array:
        """⟨c†p c†r cs cq⟩ at [p, q, r, s], summed over spins."""
        return self._array(state, "rdm2")

    def wavefunction(self, state: int = 0) -> Wavefunction:
        """The state as an object of its own, which outlives the result. It is never solved again."""
        state = self._number(state)
        if own := self._solved and self._solved.wavefunction(state):
            return Wavefunction(own)
        raise JobError(NO_VECTORS)

    def evolved(self) -> Wavefunction:
        """The state at the last time of `evolution`, which can start another one."""
        if own := self._solved and self._solved.evolved():
            return Wavefunction(own)
        raise JobError(NO_VECTORS if self.evolution else "the job has no `evolution`")

    def _number(self, state: int) -> int:
        if not -len(self.states) <= state < len(self.states):
            raise IndexError(f"there is no state {state}: the result has {len(self.states)}, counted from 0")
        return state % len(self.states)

    def _array(self, state: int, name: str) -> Array:
        state = self._number(state)
        if (known := self.states[state].get(name)) is not None:
            return np.array(known)
        found = self._solved and self._solved.array(state, name)
        if not found:
            self._solved = self._solve_again()
            return self._array(state, name)
        return found[0].reshape(found[1])

    def _solve_again(self) -> _native.Solved:
        """Vectors neither pass through `pickle`, nor stay for every point of a large sweep."""
        solved = _native.Series(self._source).solve(self._point, None)
        again = json.loads(solved.json)
        slack = max(state.residual + 1e-12 * abs(state.energy) for state in self.states)
        energies = [state["energy"] for state in again["states"]]
        if again["job"] != self.job or not np.allclose(energies, self.energies, rtol=0, atol=2 * slack):
            raise JobError("the vectors were not kept, and the job's files now give other states; run it again")
        if _solved_again:
            _solved_again.pop().release()
        _solved_again.append(solved)
        return solved

    def rows(self) -> list[dict[str, Any]]:
        """For `pandas.DataFrame`: each state with the swept values, its labels and its single numbers."""

        def cells(state: State) -> dict[str, Any]:
            momentum = None if state.momentum is None else tuple(state.momentum.tolist())
            expected = {
                f"expect.{name}": complex(*parts) for name, parts in vars(state.get("expect", Fields({}))).items()
            }
            entangled = {f"entanglement.{name}": value for name, value in (state.get("entanglement") or {}).items()}
            fields = {**state, "momentum": momentum, **expected, **entangled}
            return {name: value for name, value in fields.items() if not isinstance(value, np.ndarray | list | Fields)}

        own = {"gaps": self.gaps, "chern": self.chern}
        shared = {f"{table}.{name}": value for table in own for name, value in (own[table] or {}).items()}
        return [
            {**self.sweep, "state": number, **cells(state), **shared, "converged": self.converged}
            for number, state in enumerate(self.states)
        ]

    def figures(self) -> dict[str, str]:
        """The figures of the command's report, by name, as SVG."""
        if self._figures is None and self._solved:
            self._figures = dict(_native.figures([self._solved]))
        return dict(self._figures or {})

    def __repr__(self) -> str:
        return _native.tables([self._json])[0]

    def _repr_html_(self) -> str:
        return _page([self], self.figures())

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_figures": self.figures(), "_solved": None}

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


class Sweep(list[Result]):
    """The list of a sweep's results."""

    _figures: dict[str, str] | None = None

    @property
    def energies(self) -> Array:
        """(points × states), with NaN where a point has fewer states than another."""
        table = np.full((len(self), max((len(result.states) for result in self), default=0)), np.nan)
        for row, result in zip(table, self, strict=True):
            row[: len(result.states)] = result.energies
        return table

    @property
    def converged(self) -> bool:
        return all(result.converged for result in self)

    def rows(self) -> list[dict[str, Any]]:
        """For `pandas.DataFrame`: the rows of every point."""
        return [row for result in self for row in result.rows()]

    def mean(self) -> list[Fields]:
        """The means over the line that `mean` names under `sweep`: one for each combination of the other lines.

        Each has its `sweep` and its number of `points`. Its numbers stand where a result has them, as in
        `states[0].energy`, and their standard errors in the same places under `errors`."""
        means = json.loads(_native.means([result.json for result in self]))
        if not means:
            raise JobError('the sweep names no mean; add one such as "mean": "hubbard.disorder_seed" to it')
        for mean in means:
            for numbers in (mean, mean["errors"]):
                numbers["energies"] = [state["energy"] for state in numbers["states"]]
        return [Fields(mean) for mean in means]

    def figures(self) -> dict[str, str]:
        """The curves over the sweep, and the figures of its last point, by name, as SVG."""
        return dict(self._figures or _native.figures([result._solved for result in self if result._solved]))

    def __repr__(self) -> str:
        return _native.tables([result._json for result in self])[0].rstrip() if self else "[]"

    def _repr_html_(self) -> str:
        return _page(self, self.figures()) if self else ""

    def __getstate__(self) -> dict[str, Any]:
        return {"_figures": self.figures()}

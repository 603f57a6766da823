"""The lowest states of Hubbard models, spins and molecules, by full configuration interaction.

>>> import trifci
>>> result = trifci.run({"hubbard": {"lattice": "chain", "size": [8], "U": 4}, "sector": {"up": 4, "down": 4}})
>>> result.energies
array([-4.6035263])

The names in `__all__`, `trifci.operators` and `trifci.pyscf.FCI` keep working in later versions.
"""

import importlib
from typing import TYPE_CHECKING

from ._errors import ConvergenceWarning, JobError, JobWarning
from ._native import VERSION as __version__

__all__ = [
    "ConvergenceWarning",
    "Green",
    "JobError",
    "JobWarning",
    "NoConvergence",
    "Operator",
    "Result",
    "Solver",
    "State",
    "Sweep",
    "Wavefunction",
    "__version__",
    "eigsh",
    "hamiltonian",
    "run",
]

if TYPE_CHECKING:
    from ._eigsh import eigsh
    from ._green import Green
    from ._no_convergence import NoConvergence
    from ._result import Result, Sweep
    from ._run import Solver, hamiltonian, run
    from ._state import State
    from ._symbolic import Operator
    from ._wavefunction import Wavefunction
else:
    # Loaded when they are first used, so that the `trifci` command does not wait for NumPy.
    _HOMES = dict(eigsh="_eigsh", Result="_result", Sweep="_result", hamiltonian="_run", run="_run", State="_state")
    _HOMES.update(Green="_green", Solver="_run")
    _HOMES.update(NoConvergence="_no_convergence", Operator="_symbolic", Wavefunction="_wavefunction")

    def __getattr__(name: str) -> object:
        if name in ("operators", "pyscf"):
            return importlib.import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module 'trifci' has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__

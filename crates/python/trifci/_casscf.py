"""What the calls of PySCF's one-step CASSCF tell its solver about the optimization."""

from dataclasses import dataclass

import numpy as np

from ._arguments import Array


@dataclass(frozen=True)
class Optimization:
    """Each step is some calls of `approx_kernel`, with tol = max(conv_tol, |gradient|² / 10), and then one of `kernel`.
    The last step has a gradient below √conv_tol at its start, and changes the energy by less than conv_tol."""

    # Of the step before.
    energies: tuple[float, ...] = ()
    # Of this step's approximate solves.
    tolerances: tuple[float, ...] = ()

    def goes_on(self, energies: Array, has_other_solvers: bool) -> bool:
        """Whether a step that ends with these energies cannot be the last. The optimizer sees their weighted mean."""
        if not self.tolerances or len(energies) != len(self.energies):
            return False
        least, changes = min(self.tolerances), energies - self.energies
        # The first tolerance was above conv_tol, if a lower one came after it.
        is_steep = least < self.tolerances[0] and np.abs(changes).max() > least
        return bool(is_steep or (not has_other_solvers and (changes < -least).all()))

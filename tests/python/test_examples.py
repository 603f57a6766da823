"""The scripts in `examples`, against what is known of their physics."""

import functools
import re
import runpy
import sys

import numpy as np
import pytest
import trifci
from conftest import ROOT, close


@pytest.fixture
def example(elsewhere, monkeypatch):
    def run(name):
        monkeypatch.setattr(sys, "argv", [name, "figure.png"])
        made = runpy.run_path(str(ROOT / "examples" / name))
        assert (elsewhere / "figure.png").stat().st_size > 10_000
        return made

    return run


def test_the_loop_of_dmft_has_two_solutions_near_the_transition(example):
    rising, falling = (line.get_ydata() for line in example("dmft.py")["left"].lines)
    close(rising[:4], falling[:-5:-1], 1e-3)
    assert list(rising > 0.02) == [True] * 6 + [False] * 5
    assert list(falling > 0.02) == [False] * 7 + [True] * 4


def test_cluster_perturbation_theory_has_arcs_and_is_exact_without_u(example):
    made = example("cpt.py")
    assert made["fermi"].diagonal().max() > 2 * made["fermi"][-1].max()
    made["model"]["U"] = 0
    spectrum = functools.partial(made["spectrum"], trifci.run(made["job"]).green, 0)
    (x, y), omega = (0.4, 1.3), np.linspace(-4, 4, 17)
    band = -2 * (np.cos(x) + np.cos(y)) + 1.2 * np.cos(x) * np.cos(y) - 0.4 * (np.cos(2 * x) + np.cos(2 * y))
    close(spectrum(np.array([[x, y]]), omega)[0], 0.15 / np.pi / ((omega - band) ** 2 + 0.15**2), 1e-3)


def test_the_page_on_greens_functions_runs():
    page, made = (ROOT / "docs/green.md").read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), made)
    close(np.trapezoid(made["spectral"], dx=0.01), 1, 0.05)


def test_the_central_charges_are_those_of_a_boson_and_a_majorana_fermion(example):
    close(list(example("central_charge.py")["charges"].values()), [1, 0.5], 0.04)


def test_the_phase_line_starts_at_the_critical_mass_and_rises(example):
    made = example("haldane_hubbard.py")
    close([made["lower"][0], made["upper"][0]], 27**0.5 * 0.2, 0.03)
    assert made["lower"][0] < made["lower"][3] < made["upper"][3]


def test_the_pulse_of_the_manual_has_only_odd_harmonics():
    page, made = (ROOT / "docs/dynamics.md").read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), made)
    assert made["harmonics"][[0, 2]].min() > 1e6 * made["harmonics"][[1, 3]].max()

"""The package among threads, signals and other processes."""

import json
import multiprocessing
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import threading

import numpy as np
import pytest
import trifci
from conftest import RING_OF_SIX, ROOT, chain, close

# It would take hours.
ENDLESS = chain(14, 7, 6, solver={"step": 1e-9}, sector={"momentum": [0]})


def python(code):
    return subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_the_command_is_installed(elsewhere):
    program = shutil.which("trifci", path=sysconfig.get_path("scripts"))
    (elsewhere / "job.toml").write_bytes(subprocess.check_output([program, "example", "hubbard-3x3"]))
    close(json.loads(subprocess.check_output([program, "job.toml", "--json"]))["states"][0]["energy"], -9.3647585216)
    assert subprocess.check_output([program, "--version"], text=True) == f"trifci {trifci.__version__}\n"
    assert subprocess.run([program, "job.toml", "--set=solver.max_iterations=1"], capture_output=True).returncode == 3


def test_only_numpy_is_needed_and_not_by_the_command():
    code = f"""
import sys, trifci.__main__
assert "numpy" not in sys.modules
sys.modules.update(scipy=None, pyscf=None, pandas=None)
import numpy
print(trifci.run({chain()}).rdm1().trace().round(9), trifci.eigsh(numpy.diag(range(1, 300)), 1)[0].round(9))
trifci.hamiltonian({chain()})"""
    output, errors = python(code).communicate()
    assert output == "6.0 [1.]\n" and "ImportError: trifci.hamiltonian needs SciPy" in errors


@pytest.mark.skipif(sys.platform == "win32", reason="it sends SIGINT")
@pytest.mark.parametrize(
    "call",
    [f"trifci.run({ENDLESS})", "trifci.eigsh(line, 1)", "trifci.eigsh(scipy.sparse.linalg.aslinearoperator(line), 1)"],
)
def test_a_long_call_shows_progress_and_stops_on_ctrl_c(call):
    process = python(f"""
import signal, scipy.sparse.linalg, trifci, trifci._progress
signal.signal(signal.SIGINT, signal.default_int_handler)
trifci._progress.PATIENCE = 0
line = scipy.sparse.diags([1.0, 1.0], [-1, 1], (10**6, 10**6))
try:
    {call}
except KeyboardInterrupt:
    print(trifci.run({chain()}).converged)""")
    assert re.search(r"iteration \d+", process.stderr.readline())
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=120)[0] == "True\n" and process.returncode == 0


def test_other_threads_run_during_a_solve(monkeypatch):
    """The solve ends only when the other thread has had its turn, and has solved a job of its own."""
    monkeypatch.setattr("trifci._progress.PATIENCE", 0)
    monkeypatch.setattr("trifci._progress.LOG_INTERVAL", 0)
    begun, results = threading.Event(), []
    other = threading.Thread(target=lambda: begun.wait() and results.append(trifci.run(chain(), progress=False)))

    class Stream:
        def isatty(self):
            return False

        flush = isatty

        def write(self, _):
            begun.set()
            if results:
                raise InterruptedError

    other.start()
    monkeypatch.setattr("sys.stderr", Stream())
    with pytest.raises(InterruptedError):
        trifci.run(ENDLESS)
    close(results[0].energies, [RING_OF_SIX])


def in_child(h):
    return trifci.run(chain(8, 4, 4)), trifci.eigsh(h, 1)[0]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_children_solve_after_their_parent_has(method):
    h = trifci.hamiltonian(chain())
    result, energies = in_child(h)
    with multiprocessing.get_context(method).Pool(2) as pool:
        for theirs in pool.map_async(in_child, [h] * 3).get(120):
            assert theirs[0].states == result.states and np.array_equal(theirs[0].vector(), result.vector())
            close(theirs[1], energies)
        with pytest.raises(trifci.JobError, match="neither"):
            pool.apply_async(trifci.run, [{}]).get(120)


def test_the_manuals_examples_run(elsewhere):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    assert len(examples) >= 5
    exec("\n".join(examples), {})


def test_the_examples_of_wavefunctions_give_what_other_routes_do(elsewhere):
    from pyscf import fci

    page, made = (ROOT / "docs/wavefunctions.md").read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), made)

    probe = {"operator": made["c_k"], "tolerance": 1e-8}
    poles = trifci.run({**made["ring"], "spectrum": probe}).spectrum.curves[0].poles
    lowest = poles[poles[:, 1] > 1e-6][0, 0]
    close(made["weight"], poles[abs(poles[:, 0] - lowest) < 1e-8, 1].sum(), 1e-5)
    assert f"{made['weight']:.4f}" in page

    doubles = np.char.count(made["psi"].basis(), "2")
    for g, overlap in made["overlaps"].items():
        projected = made["sea"].vector() * g**doubles
        close(overlap, abs(np.vdot(made["psi"].vector(), projected)) / np.linalg.norm(projected), 1e-12)
        assert f"{overlap:.3f}" in page

    solver, orbitals = fci.FCI(made["field"], singlet=True), made["orbitals"]
    energies, vectors = solver.kernel(nroots=6, tol=1e-13)
    dipole = orbitals.T @ made["mol"].intor("int1e_r") @ orbitals
    for energy, moment in zip(made["singlets"].energies[1:], made["moments"], strict=True):
        density = solver.trans_rdm1(vectors[np.argmin(abs(energies - energy))], vectors[0], 7, (5, 5))
        close(abs(moment), abs(np.einsum("xpq,pq->x", dipole, density)), 1e-4)
    assert abs(made["moments"]).max() > 0.1

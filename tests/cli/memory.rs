//! The memory that `check` foresees, against the peak of the run, for every model and every task.

#![cfg(target_os = "linux")]

use crate::workspace::*;

const RING: &str = "[hubbard]; lattice = 'chain'; size = [14]; U = 4";
const HALF_FILLED: &str = "[sector]; up = 7; down = 7; momentum = [0]";
/// The peak does not depend on how far a solve goes.
const BRIEFLY: &str = "[solver]; max_iterations = 6";

fn chain_with_coulomb_tail(sites: usize) -> String {
    let hops = (1..sites).map(|i| format!("-1 {} {i} 0 0\n{} {i} {i} 0 0\n", i + 1, 0.01 * i as f64));
    let pairs = (1..=sites)
        .flat_map(|i| (1..=i).map(move |j| format!("{} {i} {i} {j} {j}\n", 4.0 / (1 + i - j) as f64)));
    format!("&FCI NORB={sites} /\n{}0 0 0 0 0\n", String::from_iter(pairs.chain(hops)))
}

/// Each job takes several times the memory of the program itself.
fn jobs() -> Vec<(&'static str, String)> {
    let molecule = "[molecule]; fcidump = 'chain.fcidump'; [sector]; up = 6; down = 5";
    let square = "[hubbard]; lattice = 'square'; size = [4, 4]; U = 4";
    let spectrum = "[spectrum]; kind = 'electron'; sites = [0]; broadening = 2; tolerance = 0.1; omega = { from = 0, to = 1, points = 2 }";
    vec![
        ("sites", format!("{RING}; boundary = 'open'; [sector]; up = 7; down = 5; {BRIEFLY}")),
        (
            "exchange",
            format!("{RING}; J = 0.3; [sector]; up = 7; down = 6; momentum = [1]; {BRIEFLY}; states = 3"),
        ),
        (
            "plane waves",
            format!("{square}; basis = 'momentum'; [sector]; up = 6; down = 5; momentum = [0, 0]; {BRIEFLY}"),
        ),
        ("spins", format!("[spins]; lattice = 'chain'; size = [30]; J = 1; {BRIEFLY}")),
        (
            "spins with no symmetry",
            format!(
                "[spins]; lattice = 'chain'; size = [13]; S = 1; J = 1; boundary = 'open'; field = [0.1, 0.1, 0.2]; terms = ['Sz(0)']; {BRIEFLY}"
            ),
        ),
        (
            "complex spins",
            format!(
                "[spins]; lattice = 'triangular'; size = [7, 4]; J = 1; [sector]; Sz = 0; momentum = [1, 1]; {BRIEFLY}"
            ),
        ),
        (
            "a spectrum of spins",
            format!(
                "[spins]; lattice = 'chain'; size = [28]; J = 1; [solver]; tolerance = 1e-2; [observables]; measure = ['spin_correlation']; {}",
                spectrum.replace("'electron'; sites = [0]", "'spin'; momenta = [[3]]")
            ),
        ),
        (
            "t-J",
            format!(
                "[tJ]; lattice = 'square'; size = [5, 4]; J = 0.4; [sector]; up = 8; down = 8; momentum = [1, 1]; {BRIEFLY}"
            ),
        ),
        (
            "bosons",
            format!("[bosons]; lattice = 'chain'; size = [15]; U = 4; [sector]; particles = 15; {BRIEFLY}"),
        ),
        (
            "spin-orbit coupling",
            format!(
                "[hubbard]; lattice = 'chain'; size = [14]; U = 4; cell_terms = ['0.4i cdag(0,up) c(1,down) + 0.4i cdag(0,down) c(1,up) + h.c.']; [sector]; electrons = 13; momentum = [0]; {BRIEFLY}"
            ),
        ),
        ("all states", "[spins]; lattice = 'chain'; size = [13]; J = 1; disorder = 3; [sector]; Sz = 0.5; [solver]; states = 'all'".to_owned()),
        ("molecule", format!("{molecule}; {BRIEFLY}")),
        (
            "observables",
            format!(
                "{RING}; {HALF_FILLED}; [solver]; tolerance = 1e-2; [observables]; measure = ['spin_correlation', 'rdm2']"
            ),
        ),
        (
            "gaps",
            format!(
                "{RING}; [sector]; up = 7; down = 7; [solver]; tolerance = 1e-2; [observables]; measure = ['charge_gap']"
            ),
        ),
        ("spectrum", format!("{RING}; [sector]; up = 7; down = 7; [solver]; tolerance = 1e-2; {spectrum}")),
        (
            "thermal",
            format!(
                "{RING}; {HALF_FILLED}; [solver]; tolerance = 1e-2; [thermal]; ensemble = 'sector'; temperatures = [4]; samples = 2"
            ),
        ),
        (
            "a Green's function",
            format!("{RING}; [sector]; up = 7; down = 7; [green]; sites = [0, 1]; beta = 0.1; matsubara = 1; tolerance = 1e-11"),
        ),
        (
            "a quench",
            "[spins]; lattice = 'chain'; size = [24]; J = 1; [evolution]; times = [0.1, 0.2]; start = 'uudduddudududduuudududud'".to_owned(),
        ),
        (
            "a pulse",
            "[hubbard]; lattice = 'chain'; size = [12]; U = 4; [evolution]; times = [0.3]; start = 'uudd20ududdu'; vector_potential = ['sin(t)']".to_owned(),
        ),
        (
            "entanglement",
            "[spins]; lattice = 'chain'; size = [28]; J = 1; [observables]; entanglement = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]".to_owned(),
        ),
        (
            "thermal means",
            format!(
                "{RING}; {HALF_FILLED}; [solver]; tolerance = 1e-2; [thermal]; ensemble = 'sector'; temperatures = [8]; samples = 2; measure = ['double_occupancy']"
            ),
        ),
        (
            "escape",
            format!(
                "{square}; basis = 'momentum'; [sector]; up = 3; down = 2; momentum = [0, 0]; [solver]; states = 4; max_iterations = 50; step = 0.001; [escape]; trials = 2"
            ),
        ),
    ]
}

#[test]
fn the_foreseen_memory_covers_the_peak_and_is_not_far_above_it() {
    let miss = |(name, job): (&str, String)| {
        let workspace = Workspace::with(job.replace("; ", "\n"));
        workspace.write("chain.fcidump", chain_with_coulomb_tail(13));
        let foreseen = workspace.lines("check", &["--threads=2"], 0)[0]["memory_bytes"].as_f64().unwrap();
        let peak = workspace.peak_memory(&["--threads=2", "--out=out"]).1;
        (!(0.9..1.5).contains(&(foreseen / peak)))
            .then(|| format!("{name}: {foreseen:.2e} foreseen, {peak:.2e} taken"))
    };
    assert_eq!(Vec::from_iter(jobs().into_iter().filter_map(miss)), [""; 0]);
}

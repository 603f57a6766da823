//! Evolutions, entanglement and Chern numbers in the program. `tests/python` has their twins.

use serde_json::Value;

use crate::workspace::*;

/// A constant H follows the pulse, so both kinds of series take part.
pub const PULSE: &str =
    "[evolution]; times = [0.5, 1, 1.5, 30]; vector_potential = ['sin(3 t) step(1.2 - t)']";
pub const HALDANE: &str = "lattice = 'custom'; size = [2, 2]; vectors = [[1, 0], [0.5, 0.8660254]]; orbitals = [[0, 0], [0.3333333, 0.3333333]]; hoppings = [[0, 1, [0, 0], 1, 0], [0, 1, [-1, 0], 1, 0], [0, 1, [0, -1], 1, 0], [0, 0, [1, 0], 0.2, 0.25], [0, 0, [-1, 1], 0.2, 0.25], [0, 0, [0, -1], 0.2, 0.25], [1, 1, [1, 0], 0.2, -0.25], [1, 1, [-1, 1], 0.2, -0.25], [1, 1, [0, -1], 0.2, -0.25]]; spinless = true";

pub fn curve(result: &Value, key: &str) -> Vec<f64> {
    result["evolution"].as_array().unwrap().iter().flat_map(|entry| numbers(&entry[key])).collect()
}

#[test]
fn threads_change_no_bit() {
    let measured = "[observables]; measure = ['current', 'spin_correlation']; entanglement = [0, 1, 2, 3, 5]";
    let quench = "[spins]; lattice = 'chain'; size = [20]; J = 1; [evolution]; times = [1, 2]; start = 'uuddudududududududud'";
    for job in [
        hubbard("lattice = 'chain'; size = [10]; U = 4", "up = 5; down = 5", &format!("{PULSE}; {measured}")),
        format!("{quench}; {measured}").replace("; ", "\n"),
    ] {
        let workspace = Workspace::with(job);
        let [one, three] = ["--threads=1", "--threads=3"].map(|threads| workspace.run(&[threads]));
        assert!(curve(&one, "current").len() >= 2 && one["evolution"] == three["evolution"]);
    }
}

/// Two electrons on a dimer return with the probability cos⁴(t) without U.
#[test]
fn a_sweep_from_a_product_state_leaves_its_table_and_figures() {
    let job = "[hubbard]; lattice = 'chain'; size = [2]; boundary = 'open'; [evolution]; times = [0, 0.5, 1]; start = '20'; [observables]; measure = ['density']; entanglement = [0]; expect = { n = 'n(1)' }; [sweep]; 'hubbard.U' = [0, 3]";
    let workspace = Workspace::with(job.replace("; ", "\n"));
    let results = workspace.lines("run", &["--out=out"], 0);
    let wanted = [0.0, 0.5, 1.0].map(|time: f64| time.cos().powi(4));
    assert_close(&curve(&results[0], "return_probability"), &wanted, 1e-8);
    let table = std::fs::read_to_string(workspace.path("out/evolution.csv")).unwrap();
    let rows: Vec<Vec<_>> = table.lines().map(|row| row.split(',').collect()).collect();
    let place = rows[0].iter().position(|name| *name == "return_probability").unwrap();
    assert_close(&Vec::from_iter(rows[1..4].iter().map(|row| row[place].parse().unwrap())), &wanted, 1e-8);
    assert_eq!((rows.len(), &rows[0][rows[0].len() - 2..]), (7, &["expect.n.re", "expect.n.im"][..]));
    assert_close(&[rows[3][rows[0].len() - 2].parse().unwrap()], &[2.0 * 1f64.sin().powi(2)], 1e-8);
    for name in ["evolution-entropy.svg", "evolution-density.svg", "report.html"] {
        assert!(std::fs::read_to_string(workspace.path(&format!("out/{name}"))).unwrap().contains("<svg"));
    }
    assert!(["out/extrapolation.svg", "out/sweep.csv"].iter().all(|name| !workspace.path(name).exists()));
    assert!(workspace.lines("run", &["--out=out", "--resume"], 0) == results);
}

#[test]
fn sparse_storage_is_refused_by_name() {
    for (table, name) in [(PULSE, "evolve"), ("[observables]; entanglement = [0]", "entanglement")] {
        let job = hubbard(
            "lattice = 'chain'; size = [6]; U = 4; basis = 'momentum'",
            "up = 3; down = 3",
            &format!("storage = 'sparse'; {table}"),
        );
        Workspace::with(job).refuses(&[], &[name, "sparse"]);
    }
}

/// The transition lies at 3√3 × 0.2.
#[test]
fn a_sweep_lists_its_chern_numbers() {
    let tables = "[observables]; measure = ['chern']; [sweep]; 'hubbard.onsite' = [[1, -1], [1.1, -1.1]]";
    let workspace = Workspace::with(hubbard(HALDANE, "electrons = 4", tables));
    workspace.lines("run", &["--out=out"], 0);
    let table = std::fs::read_to_string(workspace.path("out/sweep.csv")).unwrap();
    assert_eq!(
        Vec::from_iter(table.lines().map(|row| row.rsplit(',').nth(1).unwrap())),
        ["Chern_number", "-1", "0"]
    );
}

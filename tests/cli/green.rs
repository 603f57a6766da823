//! Green's functions in the program and in the library. `tests/python` has their Lehmann sums.

use serde_json::Value;

use crate::workspace::*;

/// Its runs are too long to go side by side.
pub const LARGE: &str =
    "lattice = 'chain'; size = [11]; boundary = 'open'; U = 4; onsite = [0.2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]";

pub fn job(model: &str, sector: &str, green: &str) -> String {
    hubbard(model, sector, &format!("[green]; {green}"))
}

pub fn values(result: &Value) -> Vec<f64> {
    numbers(&result["green"]["matsubara"]["values"])
}

#[test]
fn threads_change_no_bit() {
    for (model, sector, table) in [
        (LARGE, "up = 5; down = 5", "sites = [0, 4]; beta = 2"),
        (
            "lattice = 'chain'; size = [8]; U = 4; chemical_potential = 1",
            "electrons = 'all'",
            "temperature = 0.06",
        ),
    ] {
        let workspace = Workspace::with(job(model, sector, &format!("{table}; matsubara = 3")));
        let [one, three] = ["--threads=1", "--threads=3"].map(|threads| workspace.run(&[threads]));
        assert!(
            values(&one).len() >= 96 && one["green"] == three["green"] && one["matvecs"] == three["matvecs"]
        );
    }
}

/// The 24 creators and 24 annihilators of a ring lead to 12 momenta each. Mirror images, the other spin and the holes follow.
#[test]
fn symmetry_spares_runs() {
    let outline = |model: &str| {
        let workspace = Workspace::with(job(
            &format!("lattice = 'chain'; size = [12]; U = 4; {model}"),
            "up = 6; down = 6; momentum = [6]; spin_flip = 1",
            "",
        ));
        ["runs", "starts"].map(|key| workspace.lines("check", &[], 0)[0]["green"][key].as_u64().unwrap())
    };
    let [runs, starts] = outline("");
    assert!(runs <= 14 && starts <= 2, "{runs} runs of {starts}");
    assert_eq!(outline("twist = [0.1]"), [24, 1]);
}

#[test]
fn a_run_that_ends_too_soon_says_so_and_goes_on() {
    let workspace = Workspace::with(job(
        LARGE,
        "up = 5; down = 5",
        "sites = [0]; beta = 2; matsubara = 2; broadening = 0.2",
    ));
    let short = workspace.lines("run", &["--out=out", "--set=solver.max_iterations=150"], 3);
    assert!(short[0]["notes"].to_string().contains("Green's function needs more"), "{}", short[0]["notes"]);
    assert!(workspace.run(&["--out=out", "--resume"])["green"] == workspace.run(&[])["green"]);
}

#[test]
fn a_sweep_leaves_its_table_and_figures() {
    let table = "sites = [2, 1]; temperature = 0.5; matsubara = 4; omega = { from = -1, to = 1, points = 3 }; [sweep]; 'hubbard.U' = [1, 3]";
    let workspace =
        Workspace::with(job("lattice = 'chain'; size = [4]; twist = [0.1]", "up = 2; down = 1", table));
    let results = workspace.lines("run", &["--out=out"], 0);
    let csv = std::fs::read_to_string(workspace.path("out/green.csv")).unwrap();
    let header: Vec<_> = csv.lines().next().unwrap().split(',').collect();
    let rows: Vec<Vec<_>> = csv.lines().skip(1).map(|row| row.split(',').collect()).collect();
    // Elements between the two spins vanish, and have no rows.
    assert_eq!(rows.len(), 2 * 8 * (4 + 3));
    let cell = |row: &[&str], name: &str| row[header.iter().position(|own| *own == name).unwrap()].to_owned();
    let is_wanted = |row: &&Vec<&str>| ["axis", "a", "b"].map(|name| cell(row, name)) == ["real", "1", "3"];
    let last = rows.iter().rfind(is_wanted).unwrap();
    let stored =
        ["values", "self_energy"].map(|key| numbers(&results[1]["green"]["real"][key][2][1][3])).concat();
    assert_eq!(
        ["re_g", "im_g", "re_sigma", "im_sigma"].map(|name| cell(last, name).parse::<f64>().unwrap()),
        stored[..]
    );
    for name in ["spectral", "matsubara", "self_energy"] {
        assert!(
            std::fs::read_to_string(workspace.path(&format!("out/green-{name}.svg")))
                .unwrap()
                .contains("U = 3")
        );
    }
}

/// The ground state of the half-filled dimer has Σ = U/2 + (U²/4) / (z ∓ 3t) for its even and its odd orbital, with z from U/2.
#[test]
fn the_library_gives_the_self_energy_of_the_dimer() {
    use trifci::{Complex64, Electrons, Green, GreenSettings, Hubbard, Problem, Resources};

    let model = Hubbard::graph(2, vec![(0, 1, 1.0)]).u(6.0);
    let problem = Problem::new(model, Electrons::new(1, 1)).with_task(GreenSettings::default());
    let solution = problem.plan(&Resources::default()).unwrap().solve(&mut ()).unwrap();
    let z = Complex64::new(0.4, 0.3);
    let sigma = solution.outcome::<Green>().unwrap().on_axis(&[z + 3.0]).self_energy.unwrap().remove(0);
    for sign in [1.0, -1.0] {
        assert!((sigma[0][0] + sign * sigma[0][2] - 3.0 - 9.0 / (z - 3.0 * sign)).norm() < 1e-9);
    }
}

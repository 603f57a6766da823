use itertools::Itertools;

use crate::molecule::water;
use crate::workspace::*;

const SPARSE: &str = "--set=solver.storage=sparse";

fn square(electrons: &str, solver: &str) -> Workspace {
    Workspace::with(hubbard(
        "lattice = 'square'; size = [4, 4]; U = 4; basis = 'momentum'",
        electrons,
        solver,
    ))
}

#[test]
fn sparse_agrees_with_dense_over_all_open_sectors() {
    let plane_waves = Workspace::with(hubbard(
        "lattice = 'triangular'; size = [3, 3]; U = 3; V = 0.4; twist = [0.11, 0.27]; basis = 'momentum'",
        "up = 3; down = 2",
        "[observables]; measure = ['natural_occupations', 'determinants']",
    ));
    for workspace in [water(), plane_waves] {
        for states in ["--set=solver.states=1", "--set=solver.states=6"] {
            let (dense, sparse) = (
                workspace.run(&[states]),
                workspace.run(&[states, SPARSE, "--set=solver.energy_tolerance=1e-10"]),
            );
            assert_close(&energies(&sparse), &energies(&dense), 1e-8);
            assert_close(&column(&sparse, "spin_squared"), &column(&dense, "spin_squared"), 1e-4);
            assert_close(
                &column(&sparse, "natural_occupations"),
                &column(&dense, "natural_occupations"),
                1e-4,
            );
            let weight =
                |result: &serde_json::Value| numbers(&result["states"][0]["determinants"][0]["weight"]);
            assert_close(&weight(&sparse), &weight(&dense), 1e-4);
        }
    }
}

#[test]
fn the_estimate_is_within_a_factor_of_three() {
    let workspace = square("up = 3; down = 3; momentum = [2, 2]", "states = 4; storage = 'sparse'");
    let exact = [-14.8999012112, -14.5534242215, -14.5534242215, -14.2042168375];
    for tolerance in [3e-2, 3e-3, 1e-4] {
        let result = workspace.run(&[&format!("--set=solver.energy_tolerance={tolerance}")]);
        for ((energy, estimate), exact) in
            energies(&result).iter().zip(column(&result, "error_estimate")).zip_eq(exact)
        {
            assert!(
                estimate <= tolerance && (1.0 / 3.0..3.0).contains(&(estimate / (energy - exact))),
                "{energy} with {estimate}"
            );
        }
    }
}

#[test]
fn threads_and_resuming_change_no_bit() {
    let workspace = square(
        "up = 4; down = 3; momentum = [1, 0]",
        "storage = 'sparse'; energy_tolerance = 2e-3; memory = '1 GiB'",
    );
    let states = workspace.run(&["--threads=1"])["states"].clone();
    assert_eq!(workspace.run(&["--threads=3"])["states"], states);
    workspace.lines("run", &["--out=out", "--set=solver.max_iterations=4"], 3);
    assert_eq!(workspace.run(&["--out=out", "--resume"])["states"], states);
}

#[test]
fn strings_may_be_wider_than_a_word_and_the_space_than_64_bits() {
    let ring = |rest: &str| {
        hubbard(
            &format!("lattice = 'chain'; size = [70]; basis = 'momentum'; {rest}"),
            "momentum = [0]; up = 2; down = 1",
            "",
        )
    };
    let workspace = Workspace::with(ring("U = 2"));
    assert_close(
        &energies(&workspace.run(&[SPARSE, "--set=solver.energy_tolerance=1e-10"])),
        &energies(&workspace.run(&[])),
        1e-8,
    );
    let free = workspace.run(&[SPARSE, "--set=hubbard.U=0", "--set=sector.up=21", "--set=sector.down=21"]);
    let band: f64 = (-10..=10).map(|k| -4.0 * (std::f64::consts::TAU * f64::from(k) / 70.0).cos()).sum();
    assert!(free["dimension"].as_f64().unwrap() > 1e30 && (energies(&free)[0] - band).abs() < 1e-10);
}

#[cfg(target_os = "linux")]
#[test]
fn the_memory_cap_holds_and_ends_the_run_with_its_best() {
    let workspace = square("up = 5; down = 5; momentum = [0, 0]", "storage = 'sparse'; memory = '40 MiB'");
    let (result, peak) = workspace.peak_memory(&["--threads=2"]);
    let (error, estimate) = (energies(&result)[0] + 19.5809375254, column(&result, "error_estimate")[0]);
    assert!(peak < 40.0 * 1048576.0, "{peak}");
    assert!(
        result["converged"] == false && error > 0.0 && (1.0 / 3.0..3.0).contains(&(estimate / error)),
        "{error} {estimate}"
    );
}

#[test]
fn what_sparse_storage_cannot_do_is_refused_and_what_it_can_is_suggested() {
    for (setting, word) in [
        ("sector.spin=0", "spin"),
        ("solver.step=0.1", "iteration"),
        ("observables.measure=[rdm2]", "rdm2"),
        ("output.vectors=true", "vectors"),
    ] {
        water().refuses(&[SPARSE, "--set", setting], &["sparse storage cannot", word]);
    }
    Workspace::with(example("hubbard-3x3.toml")).refuses(&[SPARSE], &["momentum basis"]);
    Workspace::with(example("sparse-6x6.toml"))
        .refuses(&["--set=solver.storage=dense"], &["memory", "storage = \"sparse\""]);
    water().refuses(&[SPARSE, "--set=solver.memory=1MiB"], &["memory"]);
}

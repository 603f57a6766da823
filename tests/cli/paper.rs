use crate::workspace::*;

#[test]
fn every_trial_escapes_at_the_predicted_rate() {
    let workspace = Workspace::with(example("paper-3x3.toml"));
    let result = workspace.run(&["--set=escape.trials=6", "--out=out"]);
    assert_close(&energies(&result), &[-9.3647585216, -8.963345992, -8.963345992, -7.3952912597], 1e-8);
    let gap = |rate: &serde_json::Value| (1.0 - rate.as_f64().unwrap()) / 0.04;
    assert!((gap(&result["escape"]["predicted_rate"]) - (9.3647585216 - 8.963345992)).abs() < 1e-8);
    let mut rows = 1;
    for trial in result["escape"]["trials"].as_array().unwrap() {
        assert!(trial["converged"] == true && trial["e_vec"].as_f64().unwrap() < 1e-6);
        assert!((0.0..1e-9).contains(&trial["e_obj"].as_f64().unwrap()));
        assert!((gap(&trial["rate"]) / 0.4014 - 1.0).abs() < 0.1);
        rows += trial["iterations"].as_u64().unwrap() + 1;
    }
    let read = |name: &str| std::fs::read_to_string(workspace.path(name)).unwrap();
    assert_eq!(read("out/history.csv").lines().count() as u64, rows);
    assert!(
        read("out/escape.svg").contains("e_obj") && read("out/escape-trials.svg").contains("All 6 trials")
    );
}

#[test]
fn trials_are_seeded_and_the_theorems_step_converges() {
    let job = hubbard(
        "lattice = 'chain'; size = [4]; U = 2; boundary = 'open'",
        "up = 2; down = 1",
        "states = 2; step = 'theorem'; [escape]; trials = 3",
    );
    let workspace = Workspace::with(job);
    let result = workspace.run(&["--threads=1"]);
    assert_eq!(result["escape"], workspace.run(&["--threads=3"])["escape"]);
    let spectrum = energies(&run(&hubbard(
        "lattice = 'chain'; size = [4]; U = 2; boundary = 'open'",
        "up = 2; down = 1",
        "states = 24",
    )));
    let radius = spectrum[23].max(-spectrum[0]);
    assert!((result["escape"]["step"].as_f64().unwrap() * 120.0 * radius - 1.0).abs() < 1e-3);
}

#[test]
fn experiments_that_cannot_run_are_refused() {
    let workspace = Workspace::with(example("paper-3x3.toml"));
    workspace.refuses(&["--set=hubbard.size=[4,3]"], &["dense", "5000"]);
    let small = ["--set=sector.up=2", "--set=sector.down=2"];
    workspace.refuses(&[small[0], small[1], "--set=solver.step=0.7"], &["diverged", "0.7"]);
    workspace.refuses(&[small[0], small[1], "--set=solver.states=100"], &["negative eigenvalue"]);
    workspace.refuses(&["--set=hubbard.boundary=open"], &["momentum basis", "open"]);
    Workspace::with(example("paper-3x3.toml").replace("step = 0.04", "")).refuses(&[], &["no step"]);
}

#[test]
fn plane_waves_agree_with_sites_under_every_label() {
    for (cluster, sector) in [
        ("lattice = 'square'; size = [3, 3]", "up = 2; down = 2"),
        ("lattice = 'square'; size = [3, 3]", "up = 3; down = 3; momentum = [0, 0]; irrep = 'B2'; spin = 1"),
        ("lattice = 'square'; cell = [[3, 1], [-1, 3]]", "up = 2; down = 2; momentum = [0, 0]; irrep = '1E'"),
        ("lattice = 'triangular'; size = [3, 3]; twist = [0.1, 0.3]", "up = 2; down = 2; spin_flip = -1"),
    ] {
        let workspace = Workspace::with(hubbard(
            &format!("{cluster}; U = 3; V = 0.4; t_prime = 0.2"),
            sector,
            "states = 3",
        ));
        let (sites, waves) = (workspace.run(&[]), workspace.run(&["--set=hubbard.basis=momentum"]));
        assert_close(&energies(&waves), &energies(&sites), 1e-8);
        assert_close(&column(&waves, "spin_squared"), &column(&sites, "spin_squared"), 1e-5);
        assert_eq!(waves["dimension"], sites["dimension"]);
        for label in ["momentum", "irrep"] {
            assert_eq!(waves["states"][0][label], sites["states"][0][label]);
        }
    }
}

#[test]
fn the_plain_iteration_solves_ordinary_jobs() {
    for method in ["step = 0.03", "step = 0.03; method = 'ofm'", "step = 'theorem'"] {
        let model = "lattice = 'chain'; size = [2]; boundary = 'open'; U = 3; onsite = [5, 5]";
        assert_close(
            &energies(&run(&hubbard(model, "up = 1; down = 1", &format!("states = 2; {method}")))),
            &[9.0, 10.0],
            1e-9,
        );
    }
}

#[test]
fn triangularization_keeps_the_columns_sparser() {
    let workspace = Workspace::with(example("paper-sparsity.toml"));
    // The first five states share their determinants, so it takes more to show a difference.
    for seed in ["--set=solver.seed=0", "--set=solver.seed=1", "--set=solver.seed=2"] {
        let small = ["--set=hubbard.size=[3,3]", "--set=solver.states=7", seed];
        let triangular = workspace.run(&small);
        let plain = workspace.run(&[&small[..], &["--set=solver.method=ofm"]].concat());
        assert_close(&energies(&triangular), &energies(&plain), 1e-9);
        let entries = |result: &serde_json::Value| result["significant_entries"].as_f64().unwrap();
        assert!(entries(&triangular) < 0.9 * entries(&plain));
    }
}

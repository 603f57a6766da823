//! Jobs on several ranks against the same jobs on threads.

use crate::workspace::*;

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_refuses_on_every_rank_of_every_launcher() {
    let workspace = Workspace::with(example("graph.toml"));
    for (variables, is_refused) in [
        ("OMPI_COMM_WORLD_SIZE=2 OMPI_COMM_WORLD_RANK=0", true),
        ("PMI_SIZE=2 PMI_RANK=1", true),
        ("PMI_RANK=1", true),
        ("PMIX_RANK=0 SLURM_STEP_NUM_TASKS=4", true),
        ("PMIX_RANK=3", true),
        ("PMIX_RANK=0 SLURM_STEP_NUM_TASKS=1 SLURM_NTASKS=4", false),
        ("SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=4", true),
        ("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=4", true),
        ("SLURM_PROCID=0 SLURM_STEP_ID=0 SLURM_NTASKS=4", true),
        // A batch script, the shell of salloc, and one of srun --pty.
        ("SLURM_PROCID=0 SLURM_NTASKS=4", false),
        ("SLURM_PROCID=0 SLURM_STEP_ID=4294967290 SLURM_NTASKS=4", false),
        ("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=40405", false),
    ] {
        let mut command = workspace.command(&["run", "job.toml"]);
        let output =
            command.envs(variables.split(' ').filter_map(|pair| pair.split_once('='))).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(if is_refused { 2 } else { 0 }), "{variables}");
        assert_eq!(message.contains("--features mpi") && message.contains("--independent"), is_refused);
    }
}

#[test]
fn independent_tasks_each_run_their_job() {
    let workspace = Workspace::with(example("graph.toml"));
    let task = |arguments: &[&str], variable: &str| {
        let mut command = workspace.command(&[&["run", "job.toml", "--json"], arguments].concat());
        let output =
            command.envs([("PMI_RANK", "1"), ("PMI_SIZE", "2"), ("TRIFCI_INDEPENDENT", variable)]).output();
        energies(&serde_json::from_slice(&output.unwrap().stdout).unwrap())
    };
    let alone = energies(&workspace.run(&[]));
    assert!(task(&["--independent"], "0") == alone && task(&[], "1") == alone);
}

#[cfg(target_os = "linux")]
#[test]
fn resource_limits_hold_for_each_process_and_memory_overrides_the_guess() {
    let workspace = Workspace::with(example("graph.toml"));
    let available = |prelude: &str, settings: &str| {
        let script =
            format!("{prelude}; exec \"$0\" check job.toml --json --independent --threads=1 {settings}");
        let mut command = std::process::Command::new("sh");
        command.args(["-c", &script, env!("CARGO_BIN_EXE_trifci")]).current_dir(workspace.path(""));
        let plan: serde_json::Value = serde_json::from_slice(&command.output().unwrap().stdout).unwrap();
        plan["available_bytes"].as_f64().unwrap()
    };
    assert!((2e8..3e8).contains(&available("ulimit -d 300000", "")));
    let alone = available("ulimit -v 500000", "");
    assert!(alone < 3e8 && alone == available("ulimit -v 500000; export OMPI_COMM_WORLD_LOCAL_SIZE=2", ""));
    assert_eq!(available("ulimit -v 500000", "--set=solver.memory=400MB"), 4e8);
    assert_eq!(available("ulimit -v 500000", "--set=solver.memory=4GB"), alone);
}

#[test]
fn check_gives_memory_and_traffic_for_each_rank() {
    let workspace = Workspace::with(example("hubbard-20.toml"));
    let plan =
        |ranks: &str| workspace.lines("check", &["--threads=1", "--set=sector.up=9", ranks], 0).remove(0);
    let (one, four) = (plan("--ranks=1"), plan("--ranks=4"));
    assert!(four["memory_bytes"].as_f64().unwrap() < 0.4 * one["memory_bytes"].as_f64().unwrap());
    // Three quarters of a rank's quarter go out, and as much comes back.
    assert_close(
        &numbers(&four["sectors"][0]["traffic_bytes"]),
        &[2.0 * 0.75 * 0.25 * 8.0 * four["dimension"].as_f64().unwrap()],
        1.0,
    );
}

#[cfg(feature = "mpi")]
mod launched {
    use std::process::{Command, Output};

    use serde_json::Value;

    use super::*;

    const ON_THIS_MACHINE: &str = "--allow-run-as-root --oversubscribe --timeout 100 --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1";

    fn mpirun(workspace: &Workspace, programs: &[(usize, &[&str])]) -> Output {
        let mut command = Command::new("mpirun");
        command.args(ON_THIS_MACHINE.split(' '));
        for (k, (ranks, arguments)) in programs.iter().enumerate() {
            command
                .args((k > 0).then_some(":"))
                .args(["-n", &ranks.to_string(), env!("CARGO_BIN_EXE_trifci"), "run", "--json"])
                .args(*arguments);
        }
        command.current_dir(workspace.path("")).output().unwrap()
    }

    #[track_caller]
    fn on_ranks(workspace: &Workspace, ranks: usize, arguments: &[&str], code: i32) -> Vec<Value> {
        let output = mpirun(workspace, &[(ranks, &[&["job.toml"], arguments].concat())]);
        assert_eq!(output.status.code(), Some(code), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().lines().map(|line| line.parse().unwrap()).collect()
    }

    #[test]
    fn ranks_agree_with_threads() {
        let rest = "tolerance = 1e-9; states = 2; [observables]; measure = ['spin_correlation', 'natural_occupations', 'determinants']; expect = { x = 'SdotS(0,1) + cdag(0,up) c(1,up)' }";
        let molecule = crate::molecule::water();
        molecule.write(
            "job.toml",
            format!("[molecule];fcidump = 'water.fcidump';[sector];spin = 1;[solver];{rest}")
                .replace(';', "\n"),
        );
        let lattices = [
            ("lattice = 'chain'; size = [2]; boundary = 'open'", "up = 1; down = 1"),
            ("lattice = 'square'; size = [5, 2]; boundary = 'open'", "up = 5; down = 5"),
            ("lattice = 'chain'; size = [11]; twist = [0.1]", "up = 4; down = 3; momentum = [2]"),
            (
                "lattice = 'square'; size = [3, 3]",
                "up = 3; down = 3; momentum = [0, 0]; irrep = 'A1'; spin = 0",
            ),
            (
                "lattice = 'chain'; size = [8]; twist = [0.2]; onsite = [0, 1, 0.3, 0, 0, 0, 0, 0]",
                "up = 4; down = 2; spin = 2",
            ),
            ("lattice = 'chain'; size = [10]; boundary = 'open'; J = 0.7", "up = 5; down = 5"),
            ("lattice = 'chain'; size = [10]; boundary = 'open'; J = 0.7", "up = 6; down = 4"),
            ("lattice = 'chain'; size = [11]; twist = [0.1]; J = 0.7", "up = 4; down = 4; momentum = [2]"),
            (
                "lattice = 'chain'; size = [9]; terms = ['0.3i n(0,up) cdag(2,down) c(5,down) + 0.2 S+(1) S-(4) + h.c.']",
                "up = 4; down = 3",
            ),
        ];
        for workspace in lattices
            .map(|(model, sector)| Workspace::with(hubbard(&format!("{model}; U = 4"), sector, rest)))
            .into_iter()
            .chain([molecule])
        {
            let threaded = workspace.run(&[]);
            for ranks in 1..=3 {
                let results = on_ranks(&workspace, ranks, &["--threads=2"], 0);
                assert_eq!((results.len(), &results[0]["ranks"]), (1, &ranks.into()));
                for (key, within) in [
                    ("energy", 1e-10),
                    ("spin_squared", 1e-10),
                    ("spin_correlation", 1e-7),
                    ("natural_occupations", 1e-7),
                ] {
                    assert_close(&column(&results[0], key), &column(&threaded, key), within);
                }
                let expected = |result: &Value| numbers(&result["states"][1]["expect"]["x"]);
                assert_close(&expected(&results[0]), &expected(&threaded), 1e-7);
                let weight = |result: &Value| numbers(&result["states"][1]["determinants"][0]["weight"]);
                assert_close(&weight(&results[0]), &weight(&threaded), 1e-7);
            }
        }
    }

    #[test]
    fn particles_agree_with_threads() {
        use crate::particles::{WHOLE_ROAD, job, of_each_kind};
        for model in of_each_kind() {
            let workspace = Workspace::with(job(&format!("{model}; {WHOLE_ROAD}")));
            let read = |result: &Value| {
                let measured =
                    ["energy", "charge_correlation", "natural_occupations"].map(|key| column(result, key));
                [
                    measured.concat(),
                    numbers(&result["states"][1]["expect"]["x"]),
                    crate::spectra::of_curves(result, "values"),
                ]
                .concat()
            };
            assert_close(
                &read(&on_ranks(&workspace, 3, &["--threads=1"], 0)[0]),
                &read(&workspace.run(&[])),
                1e-6,
            );
        }
        let keys =
            "[bosons]; lattice = 'chain'; size = [10]; U = 2; max_occupation = 2; [sector]; particles = 10";
        let workspace = Workspace::with(job(keys));
        assert_eq!(on_ranks(&workspace, 2, &[], 0)[0]["notes"], workspace.run(&[])["notes"]);
    }

    #[test]
    fn spins_agree_with_threads() {
        use crate::spins::{WHOLE_ROAD, spins};
        for model in [
            "lattice = 'chain'; size = [5]; boundary = 'open'; J = 1",
            "lattice = 'chain'; size = [16]; J = 1",
            "lattice = 'chain'; size = [14]; J = 1; [sector]; Sz = 1; spin = 2",
            "lattice = 'chain'; size = [15]; J = 1; twist = [0.1]",
            "lattice = 'triangular'; size = [4, 4]; J = 1; [sector]; momentum = [1, 0]",
            "lattice = 'honeycomb'; size = [3, 2]; J = 0.2; kitaev = -1; gamma = 0.3; field = [0.1, 0.1, 0.2]",
            "lattice = 'chain'; size = [8]; boundary = 'open'; S = 1; J = [1, 0.8, 0.5]",
        ] {
            let workspace = Workspace::with(spins(&format!("{model}; {WHOLE_ROAD}")));
            let read = |result: &Value| {
                let measured = ["energy", "spin_correlation", "magnetization"].map(|key| column(result, key));
                [
                    measured.concat(),
                    numbers(&result["states"][0]["expect"]["x"]),
                    crate::spectra::of_curves(result, "values"),
                ]
                .concat()
            };
            let threaded = read(&workspace.run(&[]));
            for ranks in [2, 3] {
                assert_close(&read(&on_ranks(&workspace, ranks, &["--threads=1"], 0)[0]), &threaded, 1e-6);
            }
        }
        let rest = "[observables]; measure = ['magnetization_curve', 'spin_gap']; [thermal]; temperatures = [0.5]; exact_up_to = 20";
        let workspace =
            Workspace::with(spins(&format!("lattice = 'chain'; size = [12]; J = 1; J2 = 0.3; {rest}")));
        let read = |result: &Value| {
            ["/magnetization_curve/2/field", "/gaps/spin", "/thermal/0/entropy"]
                .map(|key| result.pointer(key).unwrap().as_f64().unwrap())
        };
        assert_close(&read(&on_ranks(&workspace, 2, &[], 0)[0]), &read(&workspace.run(&[])), 1e-8);
    }

    #[test]
    fn one_state_has_the_same_mark_and_density_matrices_on_ranks() {
        for last in [1.0, 0.7] {
            let workspace = crate::degeneracy::ring(8, last, "up = 6; down = 3", "tolerance = 1e-9");
            let measure = ["--out=out", "--set=observables.measure=[rdm1, rdm2]"];
            let rdm2 = |result: &Value| {
                let values = crate::observables::array(&workspace, &result["states"][0]["rdm2"]).1;
                values.iter().map(|z| z.re).collect::<Vec<_>>()
            };
            let threaded = rdm2(&workspace.run(&measure));
            let shared = on_ranks(&workspace, 3, &measure, 0).remove(0);
            assert_eq!(shared["states"][0]["degenerate"], last == 1.0);
            if last != 1.0 {
                assert_close(&rdm2(&shared), &threaded, 1e-7);
            }
        }
    }

    #[test]
    fn spectra_agree_with_threads() {
        use crate::spectra::{job, of_curves};
        let omega = "omega = { from = -6, to = 10, points = 33 }; broadening = 0.5; tolerance = 1e-8";
        for (model, sector, probe) in [
            ("size = [10]; boundary = 'open'", "up = 5; down = 5", "kind = 'electron'; sites = [2]"),
            ("size = [10]; twist = [0.1]; J = 0.5", "up = 4; down = 3", "kind = 'spin'; momenta = [[3]]"),
            ("size = [8]", "up = 3; down = 3; spin = 1", "operator = 'S+(0) + c(1,up) c(2,down)'"),
        ] {
            let workspace = Workspace::with(job(
                &format!("lattice = 'chain'; U = 4; {model}"),
                sector,
                &format!("{probe}; {omega}"),
            ));
            let alone = of_curves(&workspace.run(&[]), "values");
            assert_close(&of_curves(&on_ranks(&workspace, 3, &[], 0)[0], "values"), &alone, 1e-7);
        }
    }

    #[test]
    fn gaps_and_averages_agree_with_threads() {
        let rest = "tolerance = 1e-9; per_sector = true; [observables]; measure = ['charge_gap', 'double_occupancy']; average = true";
        let workspace =
            Workspace::with(hubbard("lattice = 'chain'; size = [7]; U = 4", "up = 3; down = 2", rest));
        let read = |result: &Value| {
            [column(result, "double_occupancy"), numbers(&result["gaps"]["charge"])].concat()
        };
        assert_close(&read(&on_ranks(&workspace, 2, &[], 0)[0]), &read(&workspace.run(&[])), 1e-7);
    }

    #[test]
    fn ranks_change_no_bit_of_the_thermodynamics() {
        let table = "temperatures = [0.2, 1]; samples = 5; exact_up_to = 40";
        for ensemble in ["ensemble = 'grand'; chemical_potential = 1", "ensemble = 'sector'"] {
            let model = "lattice = 'chain'; size = [7]; U = 4; twist = [0.1]";
            let workspace = Workspace::with(crate::thermal::job(
                model,
                "up = 3; down = 2; spin = 0.5",
                &format!("{table}; {ensemble}"),
            ));
            assert_eq!(on_ranks(&workspace, 3, &[], 0)[0]["thermal"], workspace.run(&[])["thermal"]);
        }
    }

    #[test]
    fn ranks_change_no_bit_of_means_and_spectra_at_a_temperature() {
        let sampling = "samples = 3; exact_up_to = 40";
        let tables = format!(
            "temperatures = [0.2, 1]; {sampling}; ensemble = 'sector'; measure = ['rdm1']; \
             [spectrum]; kind = 'electron'; momenta = [[1]]; temperature = 1; broadening = 0.5; {sampling}"
        );
        let workspace = Workspace::with(crate::thermal::job(
            "lattice = 'chain'; size = [6]; U = 4",
            "electrons = 5",
            &tables,
        ));
        let (shared, alone) = (on_ranks(&workspace, 3, &[], 0).remove(0), workspace.run(&[]));
        assert!(shared["thermal"] == alone["thermal"] && shared["spectrum"] == alone["spectrum"]);
    }

    #[test]
    fn greens_functions_agree_with_threads() {
        use crate::green::{job, values};
        for (model, sector, table) in [
            ("size = [8]", "up = 4; down = 3", "beta = 10"),
            (
                "size = [7]; twist = [0.1]; chemical_potential = 1",
                "electrons = 'all'",
                "sites = [0, 2]; temperature = 0.05",
            ),
            (
                "size = [6]; cell_terms = ['0.3i cdag(0,up) cdag(1,up) + h.c.']",
                "electrons = 'even'",
                "sites = [1]; temperature = 0.05",
            ),
            ("size = [3]; boundary = 'open'", "electrons = 'all'", "temperature = 1"),
        ] {
            let workspace = Workspace::with(job(
                &format!("lattice = 'chain'; U = 4; {model}"),
                sector,
                &format!("{table}; matsubara = 2"),
            ));
            assert_close(&values(&on_ranks(&workspace, 3, &[], 0)[0]), &values(&workspace.run(&[])), 2e-6);
        }
    }

    #[test]
    fn evolutions_and_chern_numbers_agree_with_threads() {
        use crate::dynamics::{HALDANE, PULSE, curve};
        let measured = "[observables]; measure = ['current', 'density']";
        let kick =
            "[evolution]; times = [2]; apply = 'c(1,up)'; drive = [{ operator = 'n(0)', amplitude = 't' }]";
        let quench = "[spins]; lattice = 'chain'; size = [12]; J = 1; [evolution]; times = [1, 3]; start = 'udududududud'";
        for job in [
            hubbard(
                "lattice = 'chain'; size = [6]; U = 4",
                "up = 3; down = 3",
                &format!("{PULSE}; {measured}"),
            ),
            hubbard(
                "lattice = 'chain'; size = [8]; U = 4",
                "up = 4; down = 4",
                &format!("{kick}; {measured}"),
            ),
            format!("{quench}; [observables]; measure = ['magnetization']").replace("; ", "\n"),
        ] {
            let workspace = Workspace::with(job);
            let (shared, alone) = (on_ranks(&workspace, 3, &[], 0).remove(0), workspace.run(&[]));
            for key in
                ["energy", "return_probability"].into_iter().chain(["current", "density", "magnetization"])
            {
                if !alone["evolution"][0][key].is_null() {
                    assert_close(&curve(&shared, key), &curve(&alone, key), 1e-7);
                }
            }
        }
        let workspace =
            Workspace::with(hubbard(HALDANE, "electrons = 4", "[observables]; measure = ['chern']"));
        assert_eq!(on_ranks(&workspace, 2, &[], 0)[0]["chern"]["number"], -1);
    }

    #[test]
    fn a_checkpoint_resumes_on_any_number_of_ranks() {
        let rest = "states = 3; [observables]; measure = 'double_occupancy'";
        let workspace = Workspace::with(hubbard(
            "lattice = 'chain'; size = [10]; U = 4",
            "up = 4; down = 4; momentum = [0]",
            rest,
        ));
        let unbroken = workspace.run(&[]);
        workspace.lines("run", &["--out=out", "--set=solver.max_iterations=5"], 3);
        on_ranks(&workspace, 3, &["--out=out", "--resume", "--set=solver.max_iterations=10"], 3);
        on_ranks(&workspace, 2, &["--out=out", "--resume", "--set=solver.max_iterations=15"], 3);
        let output = workspace.output(&["run", "job.toml", "--json", "--out=out", "--resume"]);
        assert!(String::from_utf8_lossy(&output.stderr).contains("resuming"));
        let resumed: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_close(&energies(&resumed), &energies(&unbroken), 1e-10);
        assert_close(&numbers(&resumed["iterations"]), &numbers(&unbroken["iterations"]), 3.0);
        assert_eq!(std::fs::read_to_string(workspace.path("out/result.jsonl")).unwrap().lines().count(), 1);
    }

    #[test]
    fn a_rank_that_is_bound_to_one_core_says_so() {
        // Two hardware threads may be one core, so the binding is named here.
        let has_more = std::thread::available_parallelism().unwrap().get() > 1;
        for (binding, is_warned) in [("hwthread", has_more), ("none", false)] {
            let workspace = Workspace::with(example("graph.toml"));
            let mut command = Command::new("mpirun");
            command.args(ON_THIS_MACHINE.split(' ')).args([
                "--bind-to",
                binding,
                "-n",
                "1",
                env!("CARGO_BIN_EXE_trifci"),
            ]);
            let output = command.args(["run", "job.toml"]).current_dir(workspace.path("")).output().unwrap();
            let message = String::from_utf8_lossy(&output.stderr);
            assert!(output.status.success() && message.contains("--bind-to none") == is_warned, "{message}");
        }
    }

    #[test]
    fn angular_momentum_is_kept_on_ranks() {
        let workspace = crate::molecule::oxygen("[sector]\nirrep = 10");
        assert_close(&energies(&on_ranks(&workspace, 3, &[], 0)[0]), &energies(&workspace.run(&[])), 1e-9);
    }

    #[test]
    fn an_error_on_any_rank_ends_all_with_one_message() {
        let workspace = Workspace::with(example("tilted-10.toml"));
        for (programs, words) in [
            (&[(1, &["job.toml"][..]), (2, &["missing.toml"])][..], "cannot read the job file"),
            (&[(1, &["job.toml"]), (1, &["job.toml", "--set=hubbard.U=1"])], "different jobs"),
            (&[(3, &["job.toml", "--set=hubbard.basis=momentum"])], "not distributed"),
            (&[(2, &["job.toml", "--out=job.toml/below"])], "cannot write into"),
        ] {
            let output = mpirun(&workspace, programs);
            let message = String::from_utf8_lossy(&output.stderr);
            assert!(output.status.code() == Some(2) && message.matches(words).count() == 1, "{message}");
        }
    }
}

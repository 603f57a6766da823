#![cfg(unix)]

use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::Value;

use crate::degeneracy::{ring, ring_bonds};
use crate::workspace::*;

/// A sweep with several sectors, a spin to project and something to measure. It saves on every iteration.
fn long_job() -> Workspace {
    let rest = "states = 2; [observables]; measure = 'double_occupancy'; [output]; checkpoint_seconds = 1e-9; [sweep]; 'hubbard.U' = [2, 5]";
    Workspace::with(hubbard("lattice = 'chain'; size = [7]", "up = 3; down = 3; spin = 0", rest))
}

/// What must not depend on interruptions.
fn essence(points: &[Value]) -> Vec<[Value; 10]> {
    points
        .iter()
        .map(|point| {
            [
                "states",
                "iterations",
                "matvecs",
                "spectrum",
                "thermal",
                "gaps",
                "magnetization_curve",
                "green",
                "evolution",
                "chern",
            ]
            .map(|key| point[key].clone())
        })
        .collect()
}

/// A child inherits the signals that its parent ignores, as SIGHUP under `nohup`. So they are set back to their defaults.
fn spawn_with_default_signals(command: &mut Command) -> Child {
    let reset = || {
        for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGTERM, libc::SIGUSR1, libc::SIGUSR2, libc::SIGXCPU]
        {
            // SAFETY: the default disposition is valid for each of these signals.
            unsafe { libc::signal(signal, libc::SIG_DFL) };
        }
        Ok(())
    };
    // SAFETY: between fork and exec the closure calls only `signal`, which is async-signal-safe.
    unsafe { command.pre_exec(reset) }.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

/// Starts a run, and returns once it has written `saves` more checkpoints, or has ended.
fn run_until(workspace: &Workspace, threads: usize, saves: usize) -> Child {
    let arguments = ["run", "job.toml", "--out=out", "--resume", &format!("--threads={threads}")];
    let content = || std::fs::read(workspace.path("out/checkpoint.bin")).ok();
    let mut seen = content();
    let mut child = spawn_with_default_signals(&mut workspace.command(&arguments));
    for _ in 0..saves {
        while content() == seen && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_micros(200));
        }
        seen = content();
    }
    child
}

#[test]
fn kills_at_any_moment_change_no_bit() {
    kill_again_and_again(&long_job());
}

#[test]
fn kills_among_the_sectors_of_particles_change_no_bit() {
    use crate::particles::{RASHBA, job};
    for model in [
        format!("[hubbard]; lattice = 'square'; size = [3, 3]; {RASHBA}; [sector]; electrons = 5; [sweep]; 'hubbard.U' = [2, 4]"),
        "[bosons]; lattice = 'chain'; size = [8]; U = 2; max_occupation = 2; [sector]; particles = 'all'; [sweep]; 'bosons.onsite' = [0, -1]".into(),
    ] {
        let rest = "[solver]; states = 5; [observables]; measure = ['density']; [output]; checkpoint_seconds = 1e-9";
        kill_again_and_again(&Workspace::with(job(&format!("{model}; {rest}"))));
    }
}

#[test]
fn kills_among_the_sectors_of_spins_change_no_bit() {
    let rest = "[solver]; states = 5; [observables]; measure = ['magnetization_curve', 'spin_gap']; [output]; checkpoint_seconds = 1e-9; [sweep]; 'spins.field' = [0.1, 0.5]";
    kill_again_and_again(&Workspace::with(crate::spins::spins(&format!(
        "lattice = 'chain'; size = [14]; boundary = 'open'; J = 1; J2 = 0.3; {rest}"
    ))));
}

/// One state: second starts, and a start from the previous point that is not confirmed.
#[test]
fn kills_during_a_second_start_change_no_bit() {
    let bonds = [1.05, 0.95].map(|last| ring_bonds(8, last)).join(", ");
    let rest = format!(
        "tolerance = 1e-3; [output]; checkpoint_seconds = 1e-9; [sweep]; 'hubbard.bonds' = [{bonds}]"
    );
    kill_again_and_again(&ring(8, 1.0, "up = 3; down = 2", &rest));
}

/// A few sparse rounds, and then the dense solve that they turn to.
#[test]
fn kills_during_a_dense_finish_change_no_bit() {
    let model = "lattice = 'square'; size = [4, 4]; basis = 'momentum'";
    let rest = "storage = 'sparse'; memory = '1 GiB'; [output]; checkpoint_seconds = 1e-9; [sweep]; 'hubbard.U' = [3, 4]";
    let workspace = Workspace::with(hubbard(model, "up = 4; down = 4; momentum = [0, 0]; spin = 0", rest));
    let log = String::from_utf8(workspace.output(&["run", "job.toml", "-v"]).stderr).unwrap();
    assert!(
        log.contains("sector 1/1: iteration 2,")
            && workspace.run(&[])["notes"].to_string().contains("finished the solve")
    );
    kill_again_and_again(&workspace);
}

/// The first point is killed in the search for its level, and both in their Lanczos runs.
#[test]
fn kills_during_a_spectrum_change_no_bit() {
    let rest = "kind = 'electron'; sites = [0]; broadening = 1; [output]; checkpoint_seconds = 1e-9; [sweep]; 'sector.up' = [2, 3]";
    kill_again_and_again(&Workspace::with(crate::spectra::job(
        "lattice = 'chain'; size = [8]; U = 4",
        "down = 3",
        rest,
    )));
}

/// Its ground states take few iterations, so most kills fall into the pilots and the samples.
#[test]
fn kills_during_the_thermodynamics_change_no_bit() {
    let rest = "temperatures = [0.2, 1]; samples = 6; exact_up_to = 20; [output]; checkpoint_seconds = 1e-9; [sweep]; 'hubbard.U' = [3, 5]";
    kill_again_and_again(&Workspace::with(crate::thermal::job(
        "lattice = 'chain'; size = [8]",
        "up = 4; down = 4",
        rest,
    )));
}

#[test]
fn kills_during_means_and_a_spectrum_at_a_temperature_change_no_bit() {
    let rest = "temperatures = [1]; samples = 2; exact_up_to = 20; ensemble = 'sector'; measure = ['spin_correlation']; \
                [spectrum]; kind = 'charge'; sites = [0]; temperature = 0.5; broadening = 1; samples = 2; exact_up_to = 20; \
                [output]; checkpoint_seconds = 1e-9; [sweep]; 'hubbard.U' = [3, 5]";
    kill_again_and_again(&Workspace::with(crate::thermal::job(
        "lattice = 'chain'; size = [6]",
        "up = 3; down = 3",
        rest,
    )));
}

/// One job has long runs from its ground state, and the other solves the blocks of an ensemble.
#[test]
fn kills_during_a_greens_function_change_no_bit() {
    let rest = "matsubara = 2; tolerance = 1e-3; [output]; checkpoint_seconds = 1e-9; [sweep]";
    let long = format!("sites = [0, 1, 2]; beta = 3; {rest}; 'sector.up' = [5, 4]");
    kill_again_and_again(&Workspace::with(crate::green::job(crate::green::LARGE, "down = 4", &long)));
    let warm = format!("sites = [0]; temperature = 0.05; {rest}; 'sector.up' = [3, 2]");
    kill_again_and_again(&Workspace::with(crate::green::job(
        "lattice = 'chain'; size = [10]; U = 4",
        "down = 3",
        &warm,
    )));
}

#[test]
fn kills_during_an_evolution_change_no_bit() {
    let rest = format!(
        "{}; [observables]; measure = 'fidelity'; [output]; checkpoint_seconds = 1e-9; [sweep]; 'hubbard.U' = [3, 5]",
        crate::dynamics::PULSE
    );
    kill_again_and_again(&Workspace::with(hubbard(
        "lattice = 'chain'; size = [6]",
        "up = 3; down = 3",
        &rest,
    )));
}

#[test]
fn kills_between_the_fillings_of_a_gap_change_no_bit() {
    let rest = "per_sector = true; [observables]; measure = ['charge_gap', 'density']; average = true; [output]; checkpoint_seconds = 1e-9; [sweep]; 'hubbard.U' = [3, 5]";
    kill_again_and_again(&Workspace::with(hubbard(
        "lattice = 'chain'; size = [7]",
        "up = 3; down = 2",
        rest,
    )));
}

/// Kills fall into pilots, polynomial steps, screenings and waves of sectors.
#[test]
fn kills_during_a_search_for_many_states_change_no_bit() {
    let rest = "[output]; checkpoint_seconds = 1e-9; [sweep]; 'solver.states' = [1, 16]";
    let workspace = Workspace::with(hubbard(
        "lattice = 'chain'; size = [8]; U = 4; twist = [0.1]",
        "up = 4; down = 3",
        rest,
    ));
    let methods =
        workspace.lines("run", &[], 0).iter().map(|point| point["methods"].to_string()).collect::<String>();
    assert!(methods.contains("screening") && methods.contains("filtered"), "{methods}");
    kill_again_and_again(&workspace);
}

#[test]
fn an_interrupted_sweep_leaves_its_report() {
    let sweep = "[sweep]; 'hubbard.size, sector.up, sector.down' = [[4, 2, 2], [6, 3, 3], [14, 6, 6]]";
    let workspace = Workspace::with(hubbard("lattice = 'chain'; U = 4; boundary = 'open'", "", sweep));
    let child = workspace
        .command(&["run", "job.toml", "-q", "--out=out"])
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let read = |name: &str| std::fs::read_to_string(workspace.path(name)).unwrap_or_default();
    while read("out/result.jsonl").lines().count() < 2 {
        std::thread::sleep(Duration::from_millis(1));
    }
    send("-INT", &child);
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130));
    assert_eq!(String::from_utf8(output.stdout).unwrap().rsplit("\n\n").next().unwrap().lines().count(), 3);
    assert!(
        read("out/report.html").contains("has not finished 1")
            && read("out/sweep-energy.svg").contains("size")
    );
    assert_eq!(read("out/sweep.csv").lines().count(), 3);
}

fn kill_again_and_again(workspace: &Workspace) {
    let (unbroken, mut killed) = (workspace.lines("run", &[], 0), 0);
    for round in 0..12 {
        let mut child = run_until(workspace, 1 + round % 3, 3 + 4 * round);
        // Every other kill waits for a checkpoint that is half written.
        while round % 2 == 1
            && !workspace.path("out/checkpoint.bin.part").exists()
            && child.try_wait().unwrap().is_none()
        {}
        child.kill().unwrap();
        killed += usize::from(child.wait().unwrap().code().is_none());
    }
    assert!(killed >= 2);
    for _ in 0..2 {
        assert_eq!(essence(&workspace.lines("run", &["--out=out", "--resume"], 0)), essence(&unbroken));
        assert_eq!(std::fs::read_to_string(workspace.path("out/result.jsonl")).unwrap().lines().count(), 2);
    }
}

fn send(signal: &str, child: &Child) {
    assert!(
        Command::new("sh").args(["-c", &format!("kill {signal} {}", child.id())]).status().unwrap().success()
    );
}

/// Starts a job that takes a second and saves only when told to, and returns once it catches signals.
fn start_slow_job(workspace: &Workspace, prelude: &str) -> Child {
    let script =
        format!("{prelude} exec \"$0\" run job.toml --threads=1 --out=out --set=solver.tolerance=1e-9");
    let mut command = Command::new("sh");
    command.args(["-c", &script, env!("CARGO_BIN_EXE_trifci")]).current_dir(workspace.path(""));
    let child = spawn_with_default_signals(&mut command);
    while !workspace.path("out/job.json").exists() {
        std::thread::sleep(Duration::from_millis(1));
    }
    child
}

fn slow_job() -> Workspace {
    Workspace::with(hubbard(
        "lattice = 'chain'; size = [12]; U = 4; boundary = 'open'",
        "up = 6; down = 5",
        "",
    ))
}

/// The job is stopped meanwhile, so that all signals reach it before it can save.
#[track_caller]
fn saves_in_spite_of(signals: &[&str]) {
    let workspace = slow_job();
    let mut child = start_slow_job(&workspace, "");
    [&["-STOP"], signals, &["-CONT"]].concat().iter().for_each(|signal| send(signal, &child));
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(workspace.path("out/checkpoint.bin").exists());
}

#[test]
fn notices_and_the_termination_after_them_do_not_cut_the_checkpoint_short() {
    saves_in_spite_of(&["-XCPU", "-USR1", "-HUP", "-TERM"]);
}

/// The job file is a pipe that nobody writes to, so the set-up would never end by itself.
#[test]
fn a_signal_ends_the_set_up_at_once() {
    let workspace = slow_job();
    assert!(Command::new("mkfifo").arg(workspace.path("pipe")).status().unwrap().success());
    let mut child = spawn_with_default_signals(&mut workspace.command(&["run", "pipe", "--out=out"]));
    let _writer = std::fs::File::create(workspace.path("pipe")).unwrap();
    send("-TERM", &child);
    assert_eq!(child.wait().unwrap().code(), Some(130));
}

#[test]
fn two_demands_at_once_are_one() {
    saves_in_spite_of(&["-INT", "-TERM"]);
}

#[test]
fn under_nohup_a_hangup_stays_ignored() {
    let workspace = slow_job();
    let mut child = start_slow_job(&workspace, "trap '' HUP;");
    send("-HUP", &child);
    assert_eq!(child.wait().unwrap().code(), Some(0));
}

#[test]
fn a_signal_ends_the_run_with_130_and_a_checkpoint() {
    for signal in ["-INT", "-TERM", "-USR1", "-USR2", "-HUP", "-XCPU"] {
        let workspace = long_job();
        let mut child = run_until(&workspace, 2, 2);
        send(signal, &child);
        assert_eq!(child.wait().unwrap().code(), Some(130));
        let resumed =
            workspace.lines("run", &["--out=out", "--resume", "--set=output.checkpoint_seconds=600"], 0);
        assert_eq!(essence(&resumed), essence(&workspace.lines("run", &[], 0)));
    }
}

#[test]
fn a_run_goes_on_with_more_iterations_or_a_tighter_tolerance() {
    let workspace = Workspace::with(example("hubbard-3x3.toml"));
    workspace.lines("run", &["--out=out", "--set=solver.max_iterations=10"], 3);
    workspace.lines("run", &["--out=out", "--resume", "--set=solver.max_iterations=10"], 3);
    assert_eq!(
        essence(&workspace.lines("run", &["--out=out", "--resume"], 0)),
        essence(&workspace.lines("run", &[], 0))
    );
    let tighter = workspace.run(&["--out=out", "--resume", "--set=solver.tolerance=1e-10"]);
    assert!(column(&tighter, "residual").iter().all(|&residual| residual <= 1e-10));
}

#[test]
fn damaged_and_foreign_checkpoints_are_refused_by_name() {
    let workspace = Workspace::with(example("tilted-10.toml"));
    workspace.run(&["--out=out"]);
    workspace.run(&["--out=other", "--set=hubbard.U=1"]);
    let good = std::fs::read(workspace.path("out/checkpoint.bin")).unwrap();
    let flipped =
        |at: usize| good.iter().enumerate().map(|(k, byte)| byte ^ u8::from(k == at)).collect::<Vec<u8>>();
    for (bytes, word) in [
        (flipped(100), "checksum"),
        (flipped(good.len() - 20), "checksum"),
        (flipped(9), "format"),
        (good[..good.len() - 9].to_vec(), "cut short"),
        (Vec::new(), "damaged"),
        (std::fs::read(workspace.path("other/checkpoint.bin")).unwrap(), "hubbard.U"),
    ] {
        workspace.write("out/checkpoint.bin", bytes);
        workspace.refuses(&["--out=out", "--resume"], &["checkpoint.bin", word]);
    }
}

/// A limit on the size of files makes writes fail as a full disk does.
#[test]
fn a_full_disk_costs_neither_the_checkpoint_nor_the_printed_result() {
    let workspace = long_job();
    let mut child = run_until(&workspace, 1, 5);
    child.kill().unwrap();
    child.wait().unwrap();
    let good = std::fs::read(workspace.path("out/checkpoint.bin")).unwrap();
    let script = "ulimit -f 2; exec \"$0\" run job.toml --json --out=out --resume";
    let output = Command::new("sh")
        .args(["-c", script, env!("CARGO_BIN_EXE_trifci")])
        .current_dir(workspace.path(""))
        .output()
        .unwrap();
    let printed: Vec<Value> =
        String::from_utf8(output.stdout).unwrap().lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(
        (output.status.code(), essence(&printed)),
        (Some(1), essence(&workspace.lines("run", &[], 0)))
    );
    assert!(std::fs::read(workspace.path("out/checkpoint.bin")).unwrap() == good);
}

//! What earlier versions have stored must open, and go on where it stopped. No fixture here is ever made again.

use serde_json::{Value, json};

use crate::workspace::*;

/// A job with the checkpoint that a run of it has left.
fn stopped(format: u32, name: &str) -> Workspace {
    let fixture = |end: &str| {
        std::fs::read(format!("{}/tests/fixtures/format-{format}/{name}.{end}", env!("CARGO_MANIFEST_DIR")))
            .unwrap()
    };
    let workspace = Workspace::with(fixture("toml"));
    std::fs::create_dir(workspace.path("out")).unwrap();
    workspace.write("out/checkpoint.bin", fixture("bin"));
    workspace
}

/// The results, and the lines of progress without their figures.
fn logged(workspace: &Workspace, arguments: &[&str]) -> (Vec<Value>, Vec<String>) {
    let output = workspace.output(&[&["run", "job.toml", "--json", "-v", "--threads=1"], arguments].concat());
    let (results, log) =
        (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
    assert!(output.status.success(), "{log}");
    let steps = log.lines().filter(|line| line.contains(": iteration ") || line.contains("% done"));
    (
        results.lines().map(|line| line.parse().unwrap()).collect(),
        steps.map(|line| line.split(", E = ").next().unwrap().to_owned()).collect(),
    )
}

/// Resumes, holds the results against a fresh run's, and returns the steps of both.
#[track_caller]
fn goes_on(workspace: &Workspace) -> [Vec<String>; 2] {
    let [(resumed, rest), (fresh, all)] =
        [&["--out=out", "--resume"][..], &[]].map(|arguments| logged(workspace, arguments));
    assert_eq!(resumed.len(), fresh.len());
    for (resumed, fresh) in resumed.iter().zip(&fresh) {
        assert_close(&energies(resumed), &energies(fresh), 1e-9);
        for field in [
            "/gaps/charge",
            "/spectrum/curves/0/values",
            "/spectrum/curves/1/values",
            "/thermal/0/entropy",
            "/thermal/1/energy",
            "/thermal/0/spin_correlation",
            "/green/matsubara/values",
            "/evolution/0/energy",
            "/evolution/3/return_probability",
            "/chern/number",
        ] {
            let values = |result: &Value| result.pointer(field).map_or(Vec::new(), numbers);
            assert_close(&values(resumed), &values(fresh), 1e-5);
        }
    }
    [rest, all]
}

/// The header of the checkpoint, which `edit` may change.
fn header(workspace: &Workspace, edit: impl FnOnce(&mut Value)) -> Value {
    let bytes = std::fs::read(workspace.path("out/checkpoint.bin")).unwrap();
    let end = 24 + u64::from_le_bytes(bytes[16..24].try_into().unwrap()) as usize;
    let mut header: Value = serde_json::from_slice(&bytes[24..end]).unwrap();
    edit(&mut header["content"]);
    let (text, mut sum) = (header.to_string().into_bytes(), flate2::Crc::new());
    sum.update(&text);
    let length = (text.len() as u64).to_le_bytes();
    workspace.write(
        "out/checkpoint.bin",
        [&bytes[..16], &length, &text, &sum.sum().to_le_bytes(), &bytes[end + 4..]].concat(),
    );
    header["content"].take()
}

/// The iteration at which the solver of a checkpoint stands.
fn iteration(header: &Value) -> u64 {
    let search = header["search"]["further"]
        .as_object()
        .and_then(|further| further.values().next())
        .unwrap_or(&header["search"]);
    header["solver"]["iteration"]
        .as_u64()
        .or(search["solver"]["state"]["dense"]["recurrence"]["state"]["iteration"].as_u64())
        .unwrap()
}

#[test]
fn a_solve_goes_on_at_its_iteration() {
    for (format, name) in
        [(4, "mid-solve"), (5, "mid-solve"), (4, "mid-sweep"), (5, "mid-sweep"), (5, "mid-gap")]
    {
        let workspace = stopped(format, name);
        let stored = header(&workspace, |_| ());
        let [rest, all] = goes_on(&workspace);
        assert!(
            iteration(&stored) >= 5 && rest[0].ends_with(&format!("iteration {}", iteration(&stored))),
            "{name}: {rest:?}"
        );
        assert!(rest.len() + 20 < all.len(), "{name}");
    }
}

/// With its entries in another order, the vector would be no nearer to the state than a random one.
#[test]
fn a_solve_on_local_spaces_keeps_its_vector() {
    for name in ["spins", "spin-orbit"] {
        let [rest, all] = goes_on(&stopped(5, name));
        assert!(rest[0].ends_with("iteration 30") && rest.len() + 25 < all.len(), "{rest:?}");
    }
}

#[test]
fn a_finished_point_comes_back_whole() {
    for format in [4, 5] {
        let workspace = stopped(format, "mid-sweep");
        let stored = header(&workspace, |_| ());
        assert_eq!(workspace.run(&["--out=out", "--resume"]), stored["points"][0]["record"]);
    }
}

#[test]
fn a_spectrum_and_an_ensemble_go_on_in_their_runs() {
    for format in [4, 5] {
        let [rest, _] = goes_on(&stopped(format, "mid-spectrum"));
        let first = rest.iter().find(|step| step.contains("spectrum")).unwrap();
        assert!(!first.contains("spectrum 1/") && !first.contains("spectrum 2/"), "{rest:?}");
        let [rest, all] = goes_on(&stopped(format, "mid-ensemble"));
        let count = |steps: &[String], stage: &str| steps.iter().filter(|step| step.contains(stage)).count();
        assert!(count(&rest, "thermal pilots") == 0 && count(&all, "thermal pilots") > 0);
        assert!((1..count(&all, "thermal samples")).contains(&count(&rest, "thermal samples")), "{rest:?}");
    }
}

#[test]
fn sums_over_the_states_of_an_ensemble_go_on_in_their_block() {
    for name in ["mid-green", "mid-means", "mid-warm-spectrum"] {
        let [rest, all] = goes_on(&stopped(5, name));
        assert!((1..all.len()).contains(&rest.len()), "{name}: {} of {}", rest.len(), all.len());
    }
}

#[test]
fn an_evolution_and_a_chern_number_go_on_where_they_stopped() {
    for name in ["mid-evolution", "mid-chern"] {
        let [rest, all] = goes_on(&stopped(5, name));
        assert!(rest.len() < all.len(), "{name}: {} of {}", rest.len(), all.len());
    }
}

/// Its counters mean nothing to this solver, but its vectors do.
#[test]
fn the_solve_of_another_solver_goes_on_from_its_vectors() {
    let workspace = stopped(5, "mid-solve");
    header(&workspace, |header| {
        header["search"]["solver"]["state"]["dense"]["recurrence"] = json!({"version": 0, "state": "unknown"})
    });
    let [rest, all] = goes_on(&workspace);
    let in_that_sector = |steps: &[String]| {
        steps.iter().filter(|step| step.split(':').next() == rest[0].split(':').next()).count()
    };
    assert!(in_that_sector(&rest) < in_that_sector(&all), "{rest:?} against {all:?}");
}

#[test]
fn sectors_are_known_by_their_names_and_not_by_their_numbers() {
    fn renumber(value: &mut Value) {
        match value {
            Value::Array(items) => items.iter_mut().for_each(renumber),
            Value::Object(fields) => {
                if let Some(number) = fields.get("sector").and_then(Value::as_u64) {
                    fields["sector"] = (20 - number).into();
                }
                fields.values_mut().for_each(renumber);
            }
            _ => {}
        }
    }
    let workspace = stopped(5, "mid-sweep");
    header(&workspace, |header| {
        let names = header["search"]["sectors"].as_object().unwrap().clone().into_iter();
        header["search"]["sectors"] =
            names.map(|(number, name)| ((20 - number.parse::<u64>().unwrap()).to_string(), name)).collect();
        renumber(&mut header["search"]);
    });
    assert_eq!(goes_on(&workspace)[0], goes_on(&stopped(5, "mid-sweep"))[0]);

    // Vectors in a layout that this version does not know are never read as if they were in its own.
    let workspace = stopped(5, "mid-solve");
    header(&workspace, |header| {
        header["search"]["sectors"]
            .as_object_mut()
            .unwrap()
            .values_mut()
            .for_each(|name| name["layout"] = 99.into())
    });
    workspace.refuses(&["--out=out", "--resume"], &["checkpoint", "sector"]);
}

#[test]
fn format_1_still_opens() {
    still_opens("format-1");
}

#[test]
fn a_checkpoint_of_format_2_still_opens() {
    still_opens("format-2");
}

#[test]
fn a_checkpoint_of_format_3_still_opens() {
    still_opens("format-3");
}

#[test]
fn a_checkpoint_of_format_4_still_opens() {
    still_opens("format-4");
}

/// It was stopped after 25 iterations in `f64`, on a sector that is now stored by its parities.
#[test]
fn a_solve_that_format_2_broke_off_keeps_its_work() {
    let ring = "lattice = 'chain'; size = [8]; U = 4";
    let workspace = Workspace::with(hubbard(ring, "up = 4; down = 4; momentum = [4]", ""));
    std::fs::create_dir(workspace.path("out")).unwrap();
    workspace.write("out/checkpoint.bin", include_bytes!("../fixtures/format-2/half-filled-ring.bin"));
    let output = workspace.output(&["run", "job.toml", "--json", "-v", "--out=out", "--resume"]);
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(log.contains("iteration 25,") && !log.contains("iteration 1,"), "{log}");
    assert_close(&energies(&serde_json::from_slice(&output.stdout).unwrap()), &[-4.6035263], 1e-8);
}

/// Graphs had no sectors then, so that solve goes on in the whole space.
#[test]
fn so_does_a_solve_on_a_symmetric_graph() {
    let bonds: Vec<String> = (0..7).map(|i| format!("[{i}, {}, 1]", (i + 1) % 7)).collect();
    let ring = format!("lattice = 'graph'; sites = 7; U = 4; bonds = [{}]", bonds.join(", "));
    let workspace = Workspace::with(hubbard(&ring, "up = 3; down = 2", "states = 2"));
    assert!(workspace.lines("check", &[], 0)[0]["sectors"].as_array().unwrap().len() > 1);
    std::fs::create_dir(workspace.path("out")).unwrap();
    workspace.write("out/checkpoint.bin", include_bytes!("../fixtures/format-2/graph.bin"));
    let output = workspace.output(&["run", "job.toml", "--json", "-v", "--out=out", "--resume"]);
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(log.contains("iteration 15,") && !log.contains("iteration 1,"), "{log}");
    assert_close(
        &energies(&serde_json::from_slice(&output.stdout).unwrap()),
        &energies(&workspace.run(&[])),
        1e-9,
    );
}

/// It was stopped in its third Lanczos run.
#[test]
fn a_spectrum_that_format_4_broke_off_keeps_its_runs() {
    let table =
        "[spectrum]; kind = 'electron'; momenta = [[0], [1]]; omega = { from = -4, to = 8, points = 25 }";
    let workspace =
        Workspace::with(hubbard("lattice = 'chain'; size = [7]; U = 4", "up = 3; down = 2", table));
    std::fs::create_dir(workspace.path("out")).unwrap();
    workspace.write("out/checkpoint.bin", include_bytes!("../fixtures/format-4/spectrum.bin"));
    let output = workspace.output(&["run", "job.toml", "--json", "-v", "--out=out", "--resume"]);
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(log.contains("spectrum 3/") && !log.contains("spectrum 2/"), "{log}");
    let values = |result: &Value| crate::spectra::of_curves(result, "values");
    assert_close(
        &values(&serde_json::from_slice(&output.stdout).unwrap()),
        &values(&workspace.run(&[])),
        1e-5,
    );
}

/// It was stopped among the samples of a block, with those before it summed.
#[test]
fn thermodynamics_that_format_4_broke_off_keep_their_sums() {
    let table = "temperatures = [0.5, 2]; samples = 4; exact_up_to = 0";
    let workspace = Workspace::with(crate::thermal::job(
        "lattice = 'chain'; size = [6]; U = 4; boundary = 'open'",
        "up = 3; down = 2",
        table,
    ));
    std::fs::create_dir(workspace.path("out")).unwrap();
    workspace.write("out/checkpoint.bin", include_bytes!("../fixtures/format-4/thermal.bin"));
    let output = workspace.output(&["run", "job.toml", "--json", "-v", "--out=out", "--resume"]);
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(log.contains("thermal samples") && !log.contains("thermal pilots"), "{log}");
    let entropy = |result: &Value| numbers(&result["thermal"][0]["entropy"]);
    assert_close(
        &entropy(&serde_json::from_slice(&output.stdout).unwrap()),
        &entropy(&workspace.run(&[])),
        1e-5,
    );
}

/// Format 2 took this noise to break the symmetry, so its unfinished solve lies in another sector.
#[test]
fn a_molecule_whose_sectors_have_changed_since_format_2_resumes_to_the_right_states() {
    let workspace = crate::molecule::noisy_water(1e-7);
    // The job as that release had it.
    workspace.write("job.toml", example("water.toml").replace("point_group", "#").replace("numbering", "#"));
    let stored = include_bytes!("../fixtures/format-2/noisy-water.bin");
    std::fs::create_dir(workspace.path("out")).unwrap();
    workspace.write("out/checkpoint.bin", stored);
    let one = "--set=solver.states=1";
    assert_eq!(workspace.run(&[one, "--out=out", "--resume"])["states"], workspace.run(&[one])["states"]);
}

/// These files were written by a release. They must open in every later one, and are never regenerated.
fn still_opens(folder: &str) {
    let fixture = |name: &str| {
        std::fs::read(format!("{}/tests/fixtures/{folder}/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    let workspace = Workspace::with(fixture("job.toml"));
    std::fs::create_dir(workspace.path("out")).unwrap();
    workspace.write("out/checkpoint.bin", fixture("checkpoint.bin"));
    let resumed = workspace.lines("run", &["--out=out", "--resume"], 0);
    let stored: Vec<Value> = String::from_utf8(fixture("result.jsonl"))
        .unwrap()
        .lines()
        .map(|line| line.parse().unwrap())
        .collect();
    assert_eq!(resumed.len(), stored.len());
    // The first point was finished, so it comes back as it was stored, down to its timings.
    assert!(stored[0].as_object().unwrap().iter().all(|(key, value)| resumed[0][key] == *value));
    for (resumed, stored) in resumed.iter().zip(&stored) {
        assert_close(&energies(resumed), &energies(stored), 1e-9);
        assert_close(&column(resumed, "double_occupancy"), &column(stored, "double_occupancy"), 1e-5);
    }
}

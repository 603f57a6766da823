//! Searches that pass over sectors, look ahead into them, or solve them side by side.

use itertools::Itertools;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::workspace::*;

fn uses(result: &Value, method: &str) -> bool {
    result["methods"].as_array().unwrap().contains(&json!(method))
}

/// The lowest energies of each momentum, with neither a screening nor `f32`.
fn by_momentum(workspace: &Workspace) -> Vec<f64> {
    let each = ["--set=solver.precision=double", "--set=sweep.sector.momentum=all"];
    workspace.lines("run", &each, 0).iter().flat_map(energies).collect()
}

fn least(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::INFINITY, f64::min)
}

/// Half a turn of flux ties two momenta of a ring. A little more or less lets either win, by as little as 1e-7.
#[test]
fn the_lower_of_two_nearly_tied_sectors_wins() {
    let rng = &mut ChaCha8Rng::seed_from_u64(3);
    for (seed, offset) in (0..).zip([1e-2, -1e-2, 1e-4, -1e-4, 1e-6, -1e-6].repeat(2)) {
        // An even ring with no second neighbours is bipartite, and has the shorter screening.
        let (sites, t_prime) = pick(rng, &[(8, 0.0), (9, 0.0), (8, 0.3)]);
        let (u, twist) = (rng.random_range(-6.0..12.0), 0.5 + offset);
        let model =
            format!("lattice = 'chain'; size = [{sites}]; U = {u}; t_prime = {t_prime}; twist = [{twist}]");
        let sector = pick(rng, &["up = 3; down = 3", "up = 4; down = 3", "up = 3; down = 2"]);
        let workspace = Workspace::with(hubbard(&model, sector, &format!("seed = {seed}")));
        let result = workspace.run(&[]);
        assert!(uses(&result, "screening"), "{model}");
        assert_close(&energies(&result), &[least(by_momentum(&workspace))], 1e-9);
    }
}

/// Pilots give the ceilings here, and the states fall unevenly among the sectors.
#[test]
fn many_states_of_all_sectors_are_the_lowest_of_each_together() {
    for (model, states) in [
        ("'chain'; size = [9]; U = 4; twist = [0.499]", 12),
        ("'chain'; size = [8]; U = -7; t_prime = 0.4", 20),
        ("'triangular'; size = [3, 3]; U = 30", 25),
    ] {
        let job = hubbard(&format!("lattice = {model}"), "up = 4; down = 3", &format!("states = {states}"));
        let workspace = Workspace::with(job);
        let log = String::from_utf8(workspace.output(&["run", "job.toml", "-v"]).stderr).unwrap();
        assert!(log.contains("pilot 2/"), "{model}");
        let each = by_momentum(&workspace).into_iter().sorted_by(f64::total_cmp);
        assert_close(&energies(&workspace.run(&[])), &each.take(states).collect_vec(), 1e-8);
    }
}

#[test]
fn what_is_solved_side_by_side_has_the_bits_of_one_thread() {
    let ring = "lattice = 'chain'; size = [8]; U = 5";
    for job in [
        hubbard(ring, "up = 4; down = 3", "states = 14; [observables]; measure = 'density'"),
        hubbard(ring, "up = 3; down = 3; spin = 1", "states = 3"),
        hubbard(ring, "up = 3; down = 3", "per_sector = true"),
        // The lowest sector changes along the way, so some points are solved ahead in vain.
        hubbard(ring, "up = 3; down = 2", "[sweep]; 'hubbard.twist' = { from = 0, to = 1, points = 14 }"),
        hubbard(
            ring,
            "up = 4; down = 4",
            "[thermal]; temperatures = [0.3, 2]; exact_up_to = 20; samples = 20",
        ),
    ] {
        let workspace = Workspace::with(job);
        let [one, two, many] = [1, 2, 9].map(|threads| {
            let points = workspace.lines("run", &[&format!("--threads={threads}")], 0);
            let fields = ["states", "iterations", "matvecs", "methods", "thermal"];
            points.iter().map(|point| fields.map(|field| point[field].clone())).collect_vec()
        });
        assert!(one == two && one == many);
    }
}

#[test]
fn the_log_shows_every_step_in_order_whichever_thread_took_it() {
    let workspace =
        Workspace::with(hubbard("lattice = 'chain'; size = [8]; U = 5", "up = 4; down = 3", "states = 14"));
    let [one, many] = ["--threads=1", "--threads=5"].map(|threads| {
        let log = String::from_utf8(workspace.output(&["run", "job.toml", "-v", threads]).stderr).unwrap();
        let steps = log.lines().filter(|line| line.contains(": iteration "));
        steps.map(|line| line.split(", residual").next().unwrap().to_owned()).collect_vec()
    });
    assert!(one.len() > 50 && one == many);
}

#[test]
fn the_result_names_its_methods() {
    let methods = |solver: &str| {
        let model =
            "lattice = 'chain'; size = [8]; U = 4; boundary = 'open'; onsite = [0.1, 0, 0, 0, 0, 0, 0, 0]";
        run(&hubbard(model, "up = 4; down = 3", solver))["methods"].clone()
    };
    assert_eq!(methods(""), json!(["triofm"]));
    assert_eq!(methods("states = 30"), json!(["filtered-triofm"]));
    assert_eq!(methods("method = 'ofm'"), json!(["ofm"]));
}

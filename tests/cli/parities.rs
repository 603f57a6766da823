//! Spin flip, particle-hole symmetry, and the sectors that Lieb's theorem rules out.

use itertools::Itertools;
use proptest::prelude::*;
use serde_json::Value;

use crate::workspace::*;

/// Models of six sites, with and without what the symmetries and the theorem need.
fn six_sites() -> impl Strategy<Value = String> {
    let graph = |bonds: &str| format!("'graph'; sites = 6; bonds = [{bonds}]");
    let clusters = prop::sample::select(vec![
        "'chain'; size = [6]".to_owned(),
        "'chain'; size = [6]; t = -1".to_owned(),
        "'chain'; size = [6]; boundary = 'open'".to_owned(),
        "'chain'; size = [6]; boundary = 'antiperiodic'".to_owned(),
        "'chain'; size = [6]; twist = [0.4]".to_owned(),
        "'chain'; size = [6]; t_prime = 0.9".to_owned(),
        "'square'; size = [3, 2]".to_owned(),
        "'square'; size = [3, 2]; boundary = 'open'".to_owned(),
        "'honeycomb'; cell = [[1, 1], [-1, 2]]".to_owned(),
        "'kagome'; size = [2, 1]".to_owned(),
        // Unequal sublattices, two fragments, and a loop with a negative bond.
        graph("[0, 1, 1], [0, 2, 1], [0, 3, 1], [0, 4, 1], [4, 5, 1]"),
        graph("[0, 1, 1], [1, 2, 1], [3, 4, 1], [4, 5, 1]"),
        graph("[0, 1, 1], [1, 2, -1], [2, 3, 1], [3, 0, 1], [3, 4, 0.3], [4, 5, 2]"),
    ]);
    let u = prop::sample::select(vec![0.0, 0.6, 4.0, 4.0, 30.0, -0.6, -4.0, -30.0]);
    let rest = prop::sample::select(vec!["", "", "", "V = 3", "V = -2", "onsite = [3, 0, 3, 0, 3, 0]"]);
    (clusters, u, rest).prop_map(|(cluster, u, rest)| format!("lattice = {cluster}; U = {u}; {rest}"))
}

fn states(result: &Value) -> &[Value] {
    result["states"].as_array().unwrap()
}

fn cites_lieb(result: &Value) -> bool {
    result["notes"].to_string().contains("Lieb")
}

proptest! {
    #![proptest_config(seeded(150))]

    /// With every state wanted, each sector is diagonalized whole.
    #[test]
    fn one_state_is_the_lowest_of_all(model in six_sites(), each in prop::sample::select(vec![2, 3, 3, 3]), seed in 0..9) {
        let workspace = Workspace::with(hubbard(&model, &format!("up = {each}; down = {each}"), &format!("seed = {seed}")));
        let one = workspace.run(&[]);
        let all = workspace.run(&[&format!("--set=solver.states={}", one["dimension"])]);
        assert_close(&energies(&one), &energies(&all)[..1], 1e-8);
        if cites_lieb(&one) {
            prop_assert!(energies(&all)[1] - energies(&all)[0] > 1e-9);
            assert_close(&column(&one, "spin_squared"), &column(&all, "spin_squared")[..1], 1e-6);
        }
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_parity_that_is_named_gives_the_states_that_carry_it(model in six_sites(), up in 3..5, sign in prop::sample::select(vec![1, -1])) {
        let workspace = Workspace::with(hubbard(&model, &format!("up = {up}; down = {}", 6 - up), ""));
        let all = workspace.run(&["--set=solver.states=225"]);
        let named = format!("--set=sector.particle_hole={sign}");
        if states(&all)[0]["particle_hole"].is_null() {
            workspace.refuses(&[&named], &["particle_hole"]);
        } else {
            let alike = states(&all).iter().filter(|state| state["particle_hole"] == sign);
            let expected = alike.take(3).map(|state| state["energy"].as_f64().unwrap()).collect_vec();
            assert_close(&energies(&workspace.run(&[&named, "--set=solver.states=3"])), &expected, 1e-8);
            assert_close(&energies(&workspace.run(&[&named])), &expected[..1], 1e-8);
        }
    }
}

/// Energies with their parities, where a level has only one.
fn labelled(result: &Value) -> Vec<(i64, Value)> {
    let all =
        states(result).iter().map(|state| ((1e6 * state["energy"].as_f64().unwrap()).round() as i64, state));
    let lone = all.dedup_by_with_count(|a, b| a.0 == b.0).filter(|level| level.0 == 1);
    lone.map(|(_, (energy, state))| (energy, state["particle_hole"].clone())).collect()
}

/// The site basis builds the parity in. Plane waves and integrals measure it, or project on it.
#[test]
fn every_basis_has_the_same_particle_hole_parities() {
    let ring = |i: usize| format!("4 {i} {i} {i} {i}\n0.7 {i} {i} {j} {j}\n-1 {i} {j} 0 0\n", j = i % 6 + 1);
    let integrals = format!("&FCI NORB=6,NELEC=6 &END\n{}", (1..=6).map(ring).join(""));
    for sector in ["up = 3; down = 3", "up = 4; down = 2"] {
        let sites =
            Workspace::with(hubbard("lattice = 'chain'; size = [6]; U = 4; V = 0.7", sector, "states = 30"));
        let molecule = Workspace::with(
            hubbard("fcidump = 'ring'", sector, "states = 30").replace("hubbard", "molecule"),
        );
        molecule.write("ring", &integrals);
        for (other, basis) in [(&sites, &["--set=hubbard.basis=momentum"][..]), (&molecule, &[])] {
            let expected = labelled(&sites.run(&[]));
            assert!(expected.iter().map(|level| &level.1).unique().count() == 2);
            assert_eq!(labelled(&other.run(basis)), expected);
            for named in ["--set=sector.particle_hole=1", "--set=sector.particle_hole=-1"] {
                for states in ["--set=solver.states=1", "--set=solver.states=4"] {
                    let (got, want) =
                        (other.run(&[basis, &[named, states]].concat()), sites.run(&[named, states]));
                    assert_close(&energies(&got), &energies(&want), 1e-8);
                    assert_eq!(column(&got, "particle_hole"), column(&want, "particle_hole"));
                    assert_eq!(got["dimension"], want["dimension"]);
                }
            }
        }
    }
}

/// A sample of rows decides where it can. A strong attraction puts each state on a few rows, which it misses.
#[test]
fn the_spin_of_a_state_on_few_rows_is_measured_whole() {
    for v in [0.3, -4.0, -40.0] {
        let model = format!("lattice = 'chain'; size = [16]; U = 200; V = {v}");
        let workspace = Workspace::with(hubbard(&model, "up = 6; down = 1; momentum = [1]", "states = 8"));
        let (all, polarized) =
            (workspace.run(&[]), workspace.run(&["--set=sector.up=7", "--set=sector.down=0"]));
        let is_high = |energy: &f64| energies(&polarized).iter().any(|other| (other - energy).abs() < 1e-8);
        let expected =
            energies(&all).iter().map(|energy| if is_high(energy) { 15.75 } else { 8.75 }).collect_vec();
        assert!(expected.contains(&15.75) && expected.contains(&8.75));
        assert_close(&column(&all, "spin_squared"), &expected, 1e-4);
    }
}

/// Of the dimer's singlets, the odd pair of doublons has the energy U.
#[test]
fn the_dimer_has_its_textbook_parities() {
    let model = "lattice = 'graph'; sites = 2; bonds = [[0, 1, 1]]; U = 3";
    let result = run(&hubbard(model, "up = 1; down = 1", "states = 4"));
    assert_close(&energies(&result), &[-1.0, 0.0, 3.0, 4.0], 1e-10);
    assert_eq!(column(&result, "spin_flip"), [1.0, -1.0, 1.0, 1.0]);
    assert_eq!(column(&result, "particle_hole"), [1.0, 1.0, -1.0, 1.0]);
}

/// The labels change from cluster to cluster, with the signs that the Néel determinant picks up.
#[test]
fn the_theorem_names_the_sector_that_a_search_finds() {
    for (cluster, each) in [
        ("'chain'; size = [8]", 4),
        ("'chain'; size = [10]", 5),
        ("'square'; size = [2, 2]", 2),
        ("'square'; size = [4, 2]", 4),
        ("'square'; cell = [[2, 2], [-2, 2]]", 4),
        ("'square'; cell = [[3, 1], [-1, 3]]", 5),
        ("'honeycomb'; size = [2, 2]", 4),
        ("'cubic'; size = [2, 2, 2]", 4),
    ] {
        for u in [4, -4] {
            let sector = format!("up = {each}; down = {each}");
            let rest = "[observables]; measure = 'double_occupancy'";
            let workspace = Workspace::with(hubbard(&format!("lattice = {cluster}; U = {u}"), &sector, rest));
            let [one, two] = [1, 2].map(|states| workspace.run(&[&format!("--set=solver.states={states}")]));
            assert!(cites_lieb(&one) && !cites_lieb(&two), "{cluster}");
            for key in ["momentum", "irrep", "spin_flip", "particle_hole", "degenerate"] {
                assert_eq!(states(&one)[0][key], states(&two)[0][key], "{cluster}, {u}: {key}");
            }
            for key in ["energy", "spin_squared", "double_occupancy"] {
                assert_close(&column(&one, key), &column(&two, key)[..1], 1e-6);
            }
        }
    }
}

#[test]
fn a_parity_that_h_lacks_is_refused_with_the_reason() {
    let sector = "up = 3; down = 3; particle_hole = 1";
    let workspace = Workspace::with(hubbard("lattice = 'chain'; size = [6]; U = 4", sector, ""));
    workspace.refuses(&["--set=sector.up=2"], &["half filling"]);
    workspace.refuses(&["--set=hubbard.t_prime=0.1"], &["sublattices"]);
    workspace.refuses(&["--set=sector.particle_hole=2"], &["particle_hole"]);
}

#[test]
fn both_precisions_reach_1e_11_on_the_same_states() {
    let lattice = hubbard("lattice = 'chain'; size = [9]; U = 4; twist = [0.1]", "up = 4; down = 4", "");
    for workspace in [Workspace::with(lattice), crate::molecule::noisy_water(0.0)] {
        for states in ["--set=solver.states=1", "--set=solver.states=3"] {
            let [mixed, double] = ["mixed", "double"].map(|precision| {
                workspace.run(&[
                    states,
                    "--set=solver.tolerance=1e-11",
                    &format!("--set=solver.precision={precision}"),
                ])
            });
            assert_close(&energies(&mixed), &energies(&double), 1e-12);
            assert!(column(&mixed, "residual").iter().all(|&residual| residual <= 1e-11));
        }
    }
}

/// One hole at strong coupling: Nagaoka's ferromagnet lies below every doublet.
#[test]
fn a_spin_that_cannot_be_kept_pure_in_the_memory_is_not_passed_off_as_converged() {
    let model = "lattice = 'square'; size = [4, 3]; boundary = 'open'; U = 200";
    let workspace =
        Workspace::with(hubbard(model, "up = 6; down = 5; spin = 0.5; irrep = 'B1'", "tolerance = 1e-3"));
    let needed = workspace.lines("check", &[], 0)[0]["memory_bytes"].as_u64().unwrap();
    let result =
        workspace.lines("run", &[&format!("--set=solver.memory='{} KiB'", needed / 1000)], 3).remove(0);
    assert!(result["notes"].to_string().contains("higher spin"), "{result}");
}

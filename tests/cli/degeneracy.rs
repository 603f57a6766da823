//! The mark on a state whose observables depend on the choice of basis in its level.

use serde_json::Value;

use crate::workspace::*;

/// They differ by enough to hide the ring's symmetry, and by too little to split its levels.
pub fn ring_bonds(sites: usize, last: f64) -> String {
    let bonds: String =
        (1..sites).map(|i| format!("[{}, {i}, {}],", i - 1, 1.0 + 1e-12 * i as f64)).collect();
    format!("[{bonds} [{}, 0, {last}]]", sites - 1)
}

/// A ring in which no sector separates the two directions. One bond has its own hopping.
pub fn ring(sites: usize, last: f64, sector: &str, rest: &str) -> Workspace {
    let model = format!("lattice = 'graph'; sites = {sites}; U = 4; bonds = {}", ring_bonds(sites, last));
    Workspace::with(hubbard(
        &model,
        sector,
        &format!("{rest}; [observables]; measure = 'density'; average = false"),
    ))
}

/// Four electrons that cannot move have two singlets, three triplets and a quintet. Each determinant has ⟨S²⟩ = 2.
#[test]
fn a_mixture_of_spins_does_not_pass_for_the_spin_between_them() {
    let result =
        run(&hubbard("lattice = 'graph'; sites = 4; U = 4; bonds = []", "up = 2; down = 2", "states = 36"));
    assert_close(&column(&result, "spin_squared")[..6], &[0.0, 0.0, 2.0, 2.0, 2.0, 6.0], 1e-9);
}

/// The mark, whether the notes say so, and whether they leave it open.
fn verdict(result: &Value) -> [bool; 3] {
    let notes = result["notes"].to_string();
    [
        result["states"][0]["degenerate"] == true,
        notes.contains("marked degenerate"),
        notes.contains("may have"),
    ]
}

#[test]
fn a_partner_in_the_same_sector_is_noticed_and_none_is_invented() {
    // The first is small enough for an extra column, and the others take a second start.
    for (sites, sector) in
        [(4, "up = 2; down = 1"), (8, "up = 3; down = 2"), (8, "up = 4; down = 3; spin = 0.5")]
    {
        for last in [1.0, 1.001] {
            let workspace = ring(sites, last, sector, "");
            let pair = energies(&workspace.run(&["--set=solver.states=2"]));
            let is_degenerate = pair[1] - pair[0] < 1e-9;
            assert_eq!(is_degenerate, last == 1.0);
            for seed in 0..4 {
                let result = workspace.run(&[&format!("--set=solver.seed={seed}")]);
                assert_eq!(verdict(&result), [is_degenerate, is_degenerate, false], "{sector}, {last}");
            }
        }
    }
}

#[test]
fn complex_states_are_compared_up_to_their_phase() {
    // A twist, with site energies that leave no real form.
    let model = "lattice = 'chain'; size = [7]; twist = [0.2]; onsite = [0, 1, 0.3, 0, 0, 0, 0]";
    let measured = "[observables]; measure = 'density'; average = false";
    let workspace = Workspace::with(hubbard(&format!("{model}; U = 3"), "up = 3; down = 3", measured));
    assert_eq!(workspace.lines("check", &[], 0)[0]["sectors"][0]["complex"], true);
    assert_eq!(verdict(&workspace.run(&[])), [false; 3]);
    let atoms =
        hubbard("lattice = 'chain'; size = [9]; t = 0; U = 3", "up = 4; down = 3; momentum = [1]", measured);
    assert_eq!(verdict(&run(&atoms)), [true, true, false]);
}

#[test]
fn looking_for_a_partner_takes_fewer_products_than_the_solve() {
    let workspace = ring(10, 0.7, "up = 5; down = 5", "");
    let products = |arguments: &[&str]| workspace.run(arguments)["matvecs"].as_u64().unwrap();
    let (alone, measured) = (products(&["--set=observables.measure=[]"]), products(&[]));
    assert!(alone < measured && measured < 2 * alone, "{alone} alone, {measured} when measuring");
}

#[test]
fn what_could_not_be_settled_is_left_open_in_a_note() {
    let workspace = ring(8, 1.0, "up = 3; down = 2", "");
    assert_eq!(verdict(&workspace.run(&["--set=solver.rotate=false"])), [false, false, true]);
    for seed in 0..6 {
        let result = workspace.run(&["--set=solver.tolerance=1e-3", &format!("--set=solver.seed={seed}")]);
        assert!(verdict(&result).contains(&true));
    }
    let large = ring(12, 0.7, "up = 5; down = 4", "tolerance = 1e-3; threads = 1");
    let needed =
        large.lines("check", &["--set=observables.measure=[]"], 0)[0]["memory_bytes"].as_u64().unwrap();
    let memory = format!("--set=solver.memory='{} KiB'", needed / 1000);
    assert_eq!(verdict(&large.run(&[&memory])), [false, false, true]);
}

#[test]
fn a_second_start_that_ends_lower_replaces_the_first() {
    let workspace = ring(8, 1.03, "up = 3; down = 2", "tolerance = 3e-3");
    let gain = |seed: usize| {
        let seed = format!("--set=solver.seed={seed}");
        energies(&workspace.run(&[&seed, "--set=observables.measure=[]"]))[0]
            - energies(&workspace.run(&[&seed]))[0]
    };
    let gains: Vec<f64> = (0..40).map(gain).collect();
    assert!(gains.iter().all(|&gain| gain >= 0.0) && gains.iter().any(|&gain| gain > 3e-3), "{gains:?}");
}

/// The preconditioner favours the state on the lone site, so that every start ends there.
#[test]
fn an_accidental_tie_of_unlike_states_is_noticed_in_a_small_sector() {
    let bonds: String = (0..300).map(|i| format!("[{i}, {}, 1],", (i + 1) % 300)).collect();
    let model = format!(
        "lattice = 'graph'; sites = 301; U = 0; bonds = [{bonds}]; onsite = [{}-2]",
        "0,".repeat(300)
    );
    let result =
        run(&hubbard(&model, "up = 1; down = 0", "[observables]; measure = 'density'; average = false"));
    assert_eq!(verdict(&result), [true, true, false]);
}

/// Its partner would not be among the states even if it were a little lower.
#[test]
fn the_last_state_is_marked_whatever_its_place_in_its_sector() {
    let star = "lattice = 'graph'; sites = 4; bonds = [[0, 1, 1], [0, 2, 1], [0, 3, 1]]";
    let cube = "lattice = 'cubic'; size = [2, 2, 2]; boundary = 'open'";
    let hidden = format!("lattice = 'graph'; sites = 6; bonds = {}", ring_bonds(6, 1.0));
    for (model, each) in itertools::iproduct!([star, cube, &hidden], 1..=2) {
        let sector = format!("up = {each}; down = {each}");
        let job =
            hubbard(&format!("{model}; U = 4"), &sector, "states = 12; [observables]; measure = 'density'");
        let workspace = Workspace::with(job);
        let levels = energies(&workspace.run(&[]));
        for (last, result) in
            workspace.lines("run", &["--set=sweep.solver.states=[1,2,3,4,5,6,7,8]"], 0).iter().enumerate()
        {
            let copies = levels.iter().filter(|level| (*level - levels[last]).abs() < 1e-8).count();
            assert_eq!(result["states"][last]["degenerate"], copies > 1, "{model}, {sector}, state {last}");
        }
    }
}

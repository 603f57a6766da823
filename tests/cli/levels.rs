//! Degenerate and close levels, and irreps of several components.

use itertools::Itertools;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::workspace::*;

fn seeds(workspace: &Workspace, count: usize) -> Vec<Value> {
    workspace.lines("run", &[&format!("--set=sweep.solver.seed={:?}", (0..count).collect_vec())], 0)
}

const DENSITY: &str = "[observables]; measure = 'density'";
const TRIANGLE: &str = "lattice = 'graph'; sites = 3; bonds = [[0, 1, 1], [0, 2, 1], [1, 2, 1]]; U = 4";

#[test]
fn states_that_no_label_tells_apart_get_their_mean() {
    for solver in ["", "states = 2", "rotate = false"] {
        let workspace =
            Workspace::with(hubbard(TRIANGLE, "up = 2; down = 1", &format!("{solver}; {DENSITY}")));
        for result in seeds(&workspace, 4) {
            let density = column(&result, "density");
            assert_close(&density, &vec![1.0; density.len()], 1e-6);
        }
    }
    let one = run(&hubbard(TRIANGLE, "up = 2; down = 1", &format!("{DENSITY}; average = false; [output]")));
    assert!(one["notes"].to_string().contains("choice of basis"));
}

/// Two free electrons on 3×3 have a B1 and an E level at K = 0, among others, and plane waves do not split those.
#[test]
fn sparse_storage_gives_the_mean_too() {
    let job = |solver: &str| {
        let model = "lattice = 'square'; size = [3, 3]; U = 1; basis = 'momentum'";
        let rest = format!("{solver}; [observables]; measure = 'momentum_distribution'");
        let result = run(&hubbard(model, "up = 4; down = 4; momentum = [0, 0]; spin = 1", &rest));
        let values = result["states"][0]["momentum_distribution"].as_array().unwrap().iter();
        values.flat_map(|entry| numbers(&entry["value"])).collect_vec()
    };
    let dense = job("");
    assert_close(&[dense[1], dense[2]], &[dense[3], dense[6]], 1e-6);
    assert_close(&job("storage = 'sparse'; dense_finish = false; energy_tolerance = 1e-8"), &dense, 1e-4);
}

#[test]
fn a_level_beyond_the_limit_is_refused_with_the_way_out() {
    let model = "lattice = 'graph'; sites = 40; bonds = []; U = 0; terms = ['n(0,up) n(1,up)']";
    let workspace = Workspace::with(hubbard(
        &format!("{model}; onsite = {:?}", (0..40).map(|i| u8::from(i > 23)).collect_vec()),
        "up = 1; down = 1",
        DENSITY,
    ));
    workspace.refuses(&[], &["512", "average = false"]);
    assert_eq!(workspace.run(&["--set=observables.average=false"])["states"][0]["degenerate"], true);
}

/// A pair on a lone site is tuned to the energy of a disordered ring. The start favours the pair.
#[test]
fn an_accidental_tie_is_found_on_every_seed() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let bonds =
        (0..39).map(|i| format!("[{i}, {}, {:.3}]", (i + 1) % 39, rng.random_range(1.0..1.2))).join(", ");
    let ring = format!("lattice = 'graph'; bonds = [{bonds}]");
    let energy = energies(&run(&hubbard(
        &format!("{ring}; sites = 39; U = 4"),
        "up = 1; down = 1",
        "tolerance = 1e-11",
    )))[0];
    let [u, onsite] =
        [[4.0, energy - 20.0], [0.0, 10.0]].map(|[ring, lone]| [vec![ring; 39], vec![lone]].concat());
    let model = format!("{ring}; sites = 40; U = {u:?}; onsite = {onsite:?}");
    for result in seeds(&Workspace::with(hubbard(&model, "up = 1; down = 1; spin_flip = 1", DENSITY)), 12) {
        assert_close(&column(&result, "density")[39..], &[1.0], 1e-4);
    }
    // A term that no state feels parts the spins, which makes the block large enough for a second start.
    let unfolded = format!("{model}; terms = ['n(0,up) n(1,up)']");
    for result in seeds(&Workspace::with(hubbard(&unfolded, "up = 1; down = 1", DENSITY)), 30) {
        assert_close(&column(&result, "density")[39..], &[1.0], 1e-4);
    }
}

/// Electrons that a Coulomb tail keeps apart exchange their spins only weakly. The whole sector is diagonalized for comparison.
#[test]
fn the_lower_of_two_close_levels_wins() {
    for number in 0..6 {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(number);
        let repulsion = pick(&mut rng, &[100.0, 300.0, 600.0]);
        let distance =
            |i: usize, j: usize| ((i % 4).abs_diff(j % 4) as f64).hypot((i / 4).abs_diff(j / 4) as f64);
        let terms = (0..8)
            .tuple_combinations()
            .map(|(i, j)| format!("'{} n({i}) n({j})'", repulsion / distance(i, j)));
        let onsite = (0..8).map(|_| rng.random_range(-0.1..0.1)).collect_vec();
        let model = format!(
            "lattice = 'square'; size = [4, 2]; boundary = 'open'; U = {}; onsite = {onsite:?}; terms = [{}]",
            3.0 * repulsion,
            terms.format(", ")
        );
        let workspace = Workspace::with(hubbard(&model, "up = 2; down = 1", ""));
        let exact = workspace.run(&["--set=solver.states=224"]);
        for result in seeds(&workspace, 8) {
            assert_close(&energies(&result), &energies(&exact)[..1], 1e-8);
            if energies(&exact)[1] - energies(&exact)[0] > 2e-8 {
                assert_close(&column(&result, "spin_squared"), &column(&exact, "spin_squared")[..1], 1e-3);
            }
        }
    }
}

/// Four spins in a row have their singlet at −J (3/2 + √3/2), and the triplet at −J (1 + 1/√2), with J = 4 / U.
#[test]
fn superexchange_below_the_tolerance_is_resolved() {
    let workspace = Workspace::with(hubbard(
        "lattice = 'chain'; size = [4]; boundary = 'open'; U = 4e6",
        "up = 2; down = 2",
        "states = 2",
    ));
    for result in seeds(&workspace, 60) {
        assert_close(
            &energies(&result),
            &[-1e-6 * (1.5 + 0.75f64.sqrt()), -1e-6 * (1.0 + 0.5f64.sqrt())],
            5e-9,
        );
    }
}

/// A diagonal H whose level has more copies than the block has columns.
#[test]
fn a_flat_level_above_a_large_constant_does_not_stall() {
    let model = "lattice = 'square'; size = [4, 4]; U = 1000; t = 0; V = 1";
    for result in seeds(&Workspace::with(hubbard(model, "up = 14; down = 15", "states = 24")), 8) {
        assert_close(&energies(&result), &[13104.0; 24], 1e-8);
        assert!(result["iterations"].as_u64().unwrap() < 1500, "{}", result["iterations"]);
    }
}

#[test]
fn the_irreps_of_a_sweep_make_up_the_whole_sector() {
    for (model, momentum, names) in [
        ("'square'; size = [3, 3]", "momentum = [0, 0]", "A1 A2 B1 B2 E"),
        ("'square'; size = [3, 3]; basis = 'momentum'", "momentum = [0, 0]", "A1 A2 B1 B2 E"),
        ("'triangular'; size = [3, 3]", "momentum = [0, 0]", "A1 A2 B1 B2 E1 E2"),
        ("'cubic'; size = [2, 2, 2]; boundary = 'open'", "", "A1g A1u A2g A2u Eg Eu T1g T1u T2g T2u"),
        (
            "'cubic'; size = [2, 2, 2]; boundary = 'open'; t = [1, 1, 0.6]",
            "",
            "A1g A1u A2g A2u B1g B1u B2g B2u Eg Eu",
        ),
        (
            "'cubic'; size = [2, 2, 2]; boundary = 'open'; onsite = [0, 1, 1, 0, 1, 0, 0, 1]",
            "",
            "A1 A2 E T1 T2",
        ),
    ] {
        let job = hubbard(&format!("lattice = {model}; U = 4"), &format!("up = 2; down = 1; {momentum}"), "");
        let workspace = Workspace::with(job);
        let states = format!("--set=solver.states={}", workspace.lines("check", &[], 0)[0]["dimension"]);
        let points = workspace.lines("run", &[&states, "--set=sweep.sector.irrep=all"], 0);
        assert_eq!(
            points.iter().map(|point| point["sweep"]["sector.irrep"].as_str().unwrap()).join(" "),
            names
        );
        let merged = points.iter().flat_map(energies).sorted_by(f64::total_cmp).collect_vec();
        assert_close(&merged, &energies(&workspace.run(&[&states])), 1e-8);
    }
}

/// The orbitals of a cube are A1g at −3, T1u at −1, T2g at 1 and A2u at 3, as 1, x, xy and xyz are.
#[test]
fn cubic_irreps_have_mullikens_names() {
    let cube = Workspace::with(hubbard(
        "lattice = 'cubic'; size = [2, 2, 2]; boundary = 'open'; U = 0",
        "up = 1; down = 0",
        DENSITY,
    ));
    for (irrep, energy, components) in [("A1g", -3.0, 1), ("T1u", -1.0, 3), ("t2g", 1.0, 3), ("A2u", 3.0, 1)]
    {
        let result = cube.run(&[&format!("--set=sector.irrep={irrep}")]);
        assert_close(&energies(&result), &[energy], 1e-9);
        assert_eq!(result["dimension"], components);
        assert_close(&column(&result, "density"), &[0.125; 8], 1e-9);
    }
}

/// With no hopping, every way to put the electrons on different sites is a ground state: 462 of them, or 924.
#[test]
fn a_level_of_the_atomic_limit_is_counted_and_averaged_exactly() {
    let rest = "[observables]; measure = ['spin_correlation']; average = true";
    let ring = |sites: usize, down: usize| {
        let model = format!("lattice = 'chain'; size = [{sites}]; t = 0; U = 4");
        Workspace::with(hubbard(&model, &format!("up = 6; down = {down}"), rest))
    };
    // Σ_j ⟨S_0·S_j⟩ is the mean of S (S + 1) over 11, and that mean is Sz² + 11 / 2 for free spins.
    let others = ((0.25 + 5.5) / 11.0 - 0.75) / 10.0;
    let row = numbers(&ring(11, 5).run(&[])["states"][0]["spin_correlation"][0]);
    assert_close(&row, &[vec![0.75], vec![others; 10]].concat(), 1e-12);
    ring(12, 6).refuses(&[], &["512"]);
}

/// Six hydrogen atoms 5 Å apart in STO-3G, whose five lowest singlets lie within 3e-7 hartree. The energy is from dense
/// diagonalization of PySCF's matrix.
#[test]
fn a_stretched_molecule_ends_on_its_lowest_singlet_also_if_that_spin_is_named() {
    for sector in ["", "[sector]\nspin = 0"] {
        let workspace =
            crate::molecule::with_fcidump(include_str!("../fixtures/stretched-hydrogen.fcidump"), sector);
        for result in seeds(&workspace, 2) {
            assert_close(&energies(&result), &[-2.7994913111], 1e-9);
        }
    }
}

/// Two electrons share the three low sites of a ring that has no mirror, so its sectors are complex.
#[test]
fn a_diagonal_level_in_complex_sectors_has_its_exact_mean() {
    let model = format!("lattice = 'chain'; size = [9]; t = 0; U = 4; onsite = {:?}", [0, 10, 30].repeat(3));
    let rest = "[observables]; measure = ['charge_correlation']; average = true";
    let row = numbers(&run(&hubbard(&model, "up = 1; down = 1", rest))["states"][0]["charge_correlation"][0]);
    assert_close(&row, &[2.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0].map(|thirds| thirds / 3.0), 1e-9);
}

/// Free electrons have large levels, of which a short list cuts several. A list of all states cuts none.
#[test]
fn a_mean_does_not_depend_on_where_the_list_of_states_ends() {
    let ring =
        format!("lattice = 'graph'; sites = 4; U = 0; bonds = {}", crate::degeneracy::ring_bonds(4, 1.0));
    for (model, average) in
        itertools::iproduct!([&ring, "lattice = 'chain'; size = [4]; U = 0"], ["true", "'labels'"])
    {
        let rest =
            format!("[observables]; measure = ['spin_correlation', 'double_occupancy']; average = {average}");
        let states = |solver: &str| {
            run(&hubbard(model, "up = 2; down = 2", &format!("{solver}; {rest}")))["states"]
                .as_array()
                .unwrap()
                .clone()
        };
        let all = states("states = 36");
        let labels = ["momentum", "irrep", "particle_hole", "spin_flip"];
        for state in ["states = 1", "states = 3", "states = 6", "states = 2; per_sector = true"]
            .into_iter()
            .flat_map(states)
        {
            let agree = |other: &Value, key: &str| {
                numbers(&other[key]).iter().zip(numbers(&state[key])).all(|(a, b)| (a - b).abs() < 1e-5)
            };
            let is_it = |other: &&Value| {
                agree(other, "energy")
                    && agree(other, "spin_squared")
                    && labels.iter().all(|key| other[key] == state[key])
            };
            let is_right = |other: &Value| {
                agree(other, "spin_correlation") && other["degenerate"] == state["degenerate"]
            };
            assert!(all.iter().filter(is_it).any(is_right), "{model}, {average}: {state}");
        }
    }
}

#[test]
fn a_level_that_does_not_fit_leaves_a_mean_unconverged_and_refuses_a_spectrum() {
    let model = "lattice = 'chain'; size = [11]; t = 0; U = 4";
    let job = |rest: &str| {
        Workspace::with(hubbard(model, "up = 6; down = 5", &format!("memory = '40 MiB'; {rest}")))
    };
    let result = job(&format!("{DENSITY}; average = true")).lines("run", &[], 3).remove(0);
    assert!(result["notes"].to_string().contains("do not fit into the memory"));
    job("[spectrum]; kind = 'spin'; momenta = [[0]]")
        .refuses(&[], &["not enough memory", "degenerate level"]);
}

#[test]
fn a_tolerance_below_rounding_is_not_converged_also_with_a_named_spin() {
    for sector in ["up = 3; down = 3", "up = 3; down = 3; spin = 1"] {
        let workspace =
            Workspace::with(hubbard("lattice = 'chain'; size = [6]; U = 4", sector, "tolerance = 1e-18"));
        assert!(
            workspace.lines("run", &[], 3)[0]["notes"].to_string().contains("rounding allows no smaller")
        );
    }
}

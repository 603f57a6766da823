//! Jobs of spins: published values, refusals, and what the program adds to the library.

use serde_json::Value;

use crate::workspace::*;

/// A job from its keys, with `;` for the ends of lines.
pub fn spins(rest: &str) -> String {
    format!("[spins];{rest};").replace(';', "\n")
}

fn ring(sites: usize, rest: &str) -> String {
    spins(&format!("lattice = 'chain'; size = [{sites}]; J = 1; {rest}"))
}

#[test]
fn published_energies() {
    for (job, want, within) in [
        // Bethe's ansatz; Majumdar and Ghosh's two dimer states; and the state of Affleck, Kennedy, Lieb and Tasaki.
        (ring(16, ""), &[-7.1422963606][..], 1e-9),
        (ring(14, "J2 = 0.5; [solver]; states = 2"), &[-5.25, -5.25], 1e-9),
        (ring(9, "S = 1; cell_terms = ['SdotS(0,1) SdotS(0,1) / 3']"), &[-6.0], 1e-9),
        // Schulz, Ziman and Poilblanc, J. Phys. I 6, 675 (1996).
        (spins("lattice = 'square'; size = [4, 4]; J = 1"), &[-11.228483], 1e-6),
        (spins("lattice = 'square'; size = [4, 4]; J = 1; J2 = 0.5"), &[-8.457923], 1e-6),
    ] {
        assert_close(&energies(&run(&job)), want, within);
    }
}

/// The Jordan-Wigner transformation makes free fermions of it, which are antiperiodic in the even sector.
#[test]
fn the_ising_ring_in_a_transverse_field_has_its_exact_energy() {
    let (sites, h) = (18, 0.4);
    let mode = |k: usize| {
        (0.25 + h * h - h * (std::f64::consts::PI * (2 * k + 1) as f64 / sites as f64).cos()).sqrt()
    };
    let exact = -0.5 * (0..sites).map(mode).sum::<f64>();
    for keys in [
        "J = [0, 0, -1]; field = [0.4, 0, 0]",
        "J = [-1, 0, 0]; field = 0.4",
        "J = [0, 0, 1]; field = [0, 0.4, 0]",
    ] {
        assert_close(
            &energies(&run(&spins(&format!("lattice = 'chain'; size = [{sites}]; {keys}")))),
            &[exact],
            1e-9,
        );
    }
}

/// In such levels, simple vectors have the ⟨S²⟩ of a spin that lies between those which they mix.
#[test]
fn a_level_of_several_total_spins_is_taken_apart() {
    let graph = |sites: usize, bonds: &str, rest: &str| {
        run(&spins(&format!("lattice = 'graph'; sites = {sites}; bonds = [{bonds}]; {rest}")))
    };
    let with_an_apex = "[0, 1, -1], [0, 2, -1], [1, 2, -1], [0, 3, 1], [1, 3, 1], [2, 3, 1]";
    let levels = [[-2.0, 2.0, 3.0], [0.0, 0.0, 2.0], [0.0, 6.0, 5.0], [1.0, 2.0, 6.0]];
    for states in [4, 10, 16] {
        let result = graph(4, with_an_apex, &format!("[solver]; states = {states}"));
        for (k, key) in ["energy", "spin_squared"].into_iter().enumerate() {
            let want = levels.iter().flat_map(|level| vec![level[k]; level[2] as usize]).take(states);
            assert_close(&column(&result, key), &want.collect::<Vec<_>>(), 1e-9);
        }
    }
    // Free spins have Σ S (S + 1) over all states, and no correlation.
    for (sites, spin) in [(4, 0.5), (6, 0.5), (3, 1.0), (5, 0.5), (3, 1.5f64)] {
        let count = (2.0 * spin + 1.0).powi(sites as i32);
        let squares =
            column(&graph(sites, "", &format!("S = {spin}; [solver]; states = {count}")), "spin_squared");
        assert_close(
            &[squares.len() as f64, squares.iter().sum()],
            &[count, count * sites as f64 * spin * (spin + 1.0)],
            1e-7,
        );
    }
    let mean = graph(6, "[0, 1, 1]", "[observables]; measure = ['spin_correlation']; average = true");
    assert_close(&numbers(&mean["states"][0]["spin_correlation"][2]), &[0.0, 0.0, 0.75, 0.0, 0.0, 0.0], 1e-8);
}

#[test]
fn a_magnet_of_known_spin_is_solved_where_it_is_small() {
    for (keys, energy, sz) in [("size = [64]", -16.0, 32.0), ("size = [60]; field = -0.1", -18.0, -30.0)] {
        let result = run(&spins(&format!("lattice = 'chain'; J = -1; {keys}")));
        assert_close(&[energies(&result), column(&result, "Sz")].concat(), &[energy, sz], 1e-9);
    }
}

#[test]
fn what_has_no_meaning_is_refused_by_name() {
    for (rest, words) in [
        ("[sector]; up = 3", &["up"][..]),
        ("[sector]; Sz = 0.5", &["Sz"]),
        ("[sector]; Sz = 4", &["Sz"]),
        ("field = [1, 0, 0]; [sector]; Sz = 0", &["Sz", "conserve"]),
        ("Delta = 2; [sector]; spin = 0", &["spin"]),
        ("[sector]; particle_hole = 1", &["particle_hole"]),
        ("[solver]; storage = 'sparse'", &["sparse"]),
        ("[observables]; measure = ['double_occupancy']", &["double_occupancy", "spins"]),
        ("[observables]; measure = ['rdm1']", &["rdm1", "spins"]),
        ("[observables]; measure = ['charge_gap']", &["charge_gap"]),
        (
            "field = [1, 0, 0]; [observables]; measure = ['magnetization_curve']",
            &["magnetization_curve", "Sz"],
        ),
        ("[observables]; expect = { x = 'cdag(0,up) c(1,up)' }", &["expect", "a spin has only"]),
        ("[spectrum]; kind = 'electron'", &["photoemission"]),
        ("[spectrum]; kind = 'charge'", &["spectrum", "a spin has only"]),
        ("[spectrum]; kind = 'conductivity'", &["conductivity"]),
        ("[thermal]; temperatures = [1]; ensemble = 'grand'; chemical_potential = 0", &["grand"]),
        ("kitaev = 1", &["kitaev", "honeycomb"]),
        ("S = 0.7", &["`S`", "0.5"]),
        ("S = [0.5, 1]", &["S"]),
        ("J2 = [[0, 1, 0], [-1, 0, 0], [0, 0, 0]]", &["symmetric"]),
        ("field = [1, 0, 0]; twist = [0.1]", &["twist", "Sz"]),
        ("terms = ['S+(0) S-(1)']", &["Hermitian"]),
        ("cell_terms = ['Sz(6)']", &["cell_terms", "0 to 5"]),
        ("[hubbard]; U = 4", &["hubbard", "spins"]),
    ] {
        Workspace::with(ring(6, rest)).refuses(&[], words);
    }
    for (bonds, word) in
        [("[0, 1, 1], [1, 0, 1]", "twice"), ("[1, 1, 1]", "different"), ("[0, 3, 1]", "0 to 2")]
    {
        Workspace::with(spins(&format!("lattice = 'graph'; sites = 3; bonds = [{bonds}]")))
            .refuses(&[], &[word]);
    }
}

#[test]
fn a_job_beyond_the_limits_is_refused() {
    for (keys, word) in [
        ("lattice = 'square'; size = [8, 8]", "memory"),
        ("lattice = 'kagome'; size = [6, 6]", "memory"),
        ("lattice = 'chain'; size = [23]; S = 15.5", "memory"),
        ("lattice = 'chain'; size = [117]", "116"),
        ("lattice = 'chain'; size = [2]; S = 16", "15.5"),
    ] {
        Workspace::with(spins(&format!("{keys}; J = 1"))).refuses(&[], &[word]);
    }
    // Few magnons fit on any number of sites.
    let magnon = spins("lattice = 'square'; size = [10, 10]; J = 1; [sector]; Sz = 49");
    assert_close(&energies(&run(&magnon)), &[50.0 - 4.0], 1e-9);
}

#[test]
fn sweeps_over_all_labels_make_up_the_whole_space() {
    let job = |rest: &str| Workspace::with(ring(6, &format!("J2 = 0.3; field = 0.1; {rest}")));
    let whole = energies(&job("[solver]; states = 64").run(&[]));
    for key in ["Sz", "momentum", "spin"] {
        let workspace =
            job(&format!("[solver]; states = 64; per_sector = true; [sweep]; 'sector.{key}' = 'all'"));
        let mut all: Vec<f64> = workspace.lines("run", &[], 0).iter().flat_map(energies).collect();
        all.sort_by(f64::total_cmp);
        assert_close(&all, &whole, 1e-9);
    }
}

/// Every task at once.
pub const WHOLE_ROAD: &str = "[solver]; states = 3; tolerance = 1e-9; [observables]; \
    measure = ['spin_correlation', 'magnetization']; expect = { x = 'Sx(0) Sx(2) + SdotS(0,1) SdotS(2,4)' }; \
    [spectrum]; kind = 'spin'; sites = [1]; omega = { from = 0, to = 4, points = 9 }; broadening = 0.5; tolerance = 1e-8";

#[test]
fn threads_change_no_bit() {
    for job in [
        ring(
            22,
            "J2 = 0.4; [observables]; measure = ['spin_structure_factor', 'spin_gap', 'magnetization_curve']",
        ),
        ring(17, &format!("boundary = 'open'; field = [0.1, 0.2, 0.3]; {WHOLE_ROAD}")),
        ring(10, "S = 1; D = 0.2; [thermal]; temperatures = [0.3, 2]; samples = 4"),
    ] {
        let workspace = Workspace::with(job);
        let [one, three] = ["--threads=1", "--threads=3"].map(|threads| workspace.run(&[threads]));
        for key in ["states", "iterations", "gaps", "magnetization_curve", "spectrum", "thermal"] {
            assert_eq!(one[key], three[key], "{key}");
        }
    }
}

#[test]
fn a_run_leaves_its_vectors_tables_and_figures() {
    let rest = "[observables]; measure = ['magnetization_curve', 'spin_correlation']; [output]; vectors = true; \
        [thermal]; temperatures = [1e-2, 1e6]";
    let workspace = Workspace::with(spins(&format!(
        "lattice = 'graph'; sites = 2; S = [1, 0.5]; bonds = [[0, 1, 1]]; field = 1e-9; {rest}"
    )));
    let result = workspace.run(&["--out=out"]);
    // Clebsch and Gordan's coefficients, for (0, ↑) and (1, ↓).
    let vector = crate::observables::array(&workspace, &Value::from("state-0.npy")).1;
    assert_close(&vector.iter().map(|z| z.norm_sqr()).collect::<Vec<_>>(), &[1.0 / 3.0, 2.0 / 3.0], 1e-9);
    assert_eq!(result["states"][0]["Sz"], 0.5);
    for name in ["magnetization_curve.csv", "magnetization_curve.svg", "model.svg", "thermal-chi_t.svg"] {
        assert!(workspace.path("out").join(name).exists(), "{name}");
    }
    // Curie's law holds for the doublet, and then for the two spins apart.
    let table = std::fs::read_to_string(workspace.path("out/thermal.csv")).unwrap();
    let place = table.lines().next().unwrap().split(',').position(|name| name == "chi_t").unwrap();
    let chi_t = table.lines().skip(1).map(|line| line.split(',').nth(place).unwrap().parse().unwrap());
    assert_close(&chi_t.collect::<Vec<f64>>(), &[0.25, 0.25 + 2.0 / 3.0], 1e-5);
}

#[test]
fn cell_terms_serve_electrons_too() {
    for boundary in ["periodic", "open"] {
        let solve = |keys: &str| {
            let model = format!("lattice = 'chain'; size = [7]; U = 3; boundary = '{boundary}'; {keys}");
            energies(&run(&hubbard(&model, "up = 3; down = 2", "states = 4")))
        };
        let written =
            "cell_terms = ['0.7 n(0) n(1)', '-0.3 (cdag(0,up) c(2,up) + cdag(0,down) c(2,down)) + h.c.']";
        assert_close(&solve(written), &solve("V = 0.7; t_prime = 0.3"), 1e-9);
    }
}

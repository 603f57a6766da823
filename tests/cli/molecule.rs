use crate::workspace::*;

/// From PySCF's `fci.FCI(mf).kernel(nroots=6)`, which stays in the totally symmetric irrep.
const WATER_A1: [f64; 3] = [-75.01257824, -74.51099662, -74.41453945];

pub fn water() -> Workspace {
    let workspace = Workspace::with(example("water.toml"));
    workspace.write("water.fcidump", example("water.fcidump"));
    workspace
}

fn with_fcidump(text: &str, rest: &str) -> Workspace {
    let workspace = Workspace::with(format!("[molecule]\nfcidump = 'my file'\n{rest}"));
    workspace.write("my file", text);
    workspace
}

#[test]
fn water_has_pyscfs_energies_in_each_spin() {
    let run = |settings: &[&str]| water().run(&[&["--set=sector.irrep=1"], settings].concat());
    assert_close(&energies(&run(&["--set=solver.states=3"])), &WATER_A1, 1e-8);
    let singlets = run(&["--set=solver.states=2", "--set=sector.spin=0"]);
    assert_close(&energies(&singlets), &[WATER_A1[0], WATER_A1[2]], 1e-8);
    assert_close(&column(&singlets, "spin_squared"), &[0.0; 2], 1e-6);
    assert_close(
        &energies(&run(&["--set=solver.states=1", "--set=sector.spin_flip=-1"])),
        &WATER_A1[1..2],
        1e-8,
    );
}

#[test]
fn all_sectors_are_searched_with_or_without_labels() {
    let labelled = water().run(&["--set=solver.states=8"]);
    let mut merged: Vec<f64> = (1..=4)
        .flat_map(|irrep| {
            energies(&water().run(&["--set=solver.states=8", &format!("--set=sector.irrep={irrep}")]))
        })
        .collect();
    merged.sort_by(f64::total_cmp);
    assert_close(&energies(&labelled), &merged[..8], 1e-9);
    let bare: String = example("water.fcidump")
        .lines()
        .filter(|line| !line.contains("ORBSYM"))
        .map(|line| format!("{line}\n"))
        .collect();
    let unlabelled = with_fcidump(&bare, "[solver]\nstates = 8").run(&[]);
    assert_close(&energies(&unlabelled), &merged[..8], 1e-9);
    assert!(
        unlabelled["states"][1]["irrep"].is_null()
            && unlabelled["states"][1]["parities"] != unlabelled["states"][0]["parities"]
    );
}

/// Hund's rule in two orbitals: the triplet, at h1 + h2 + J − K, lies below every closed shell.
#[test]
fn an_open_shell_ground_state_is_found_and_isym_is_mentioned() {
    let text = "&FCI NORB=2,NELEC=2,ORBSYM=1,2,ISYM=1 /\n 2 1 1 1 1\n 2 2 2 2 2\n 1 1 1 2 2\n 0.25 1 2 1 2\n 0.125 2 2 0 0\n";
    let result = with_fcidump(text, "").run(&[]);
    assert_close(
        &[energies(&result)[0], column(&result, "spin_squared")[0], column(&result, "irrep")[0]],
        &[0.875, 2.0, 2.0],
        1e-10,
    );
    assert!(result["notes"].to_string().contains("ISYM"));
}

#[test]
fn freezing_raises_the_energy_a_little_and_shrinks_the_space() {
    let result = water().run(&["--set=molecule.frozen=1", "--set=solver.states=1"]);
    assert_eq!(result["dimension"], 225);
    assert!((1e-6..1e-3).contains(&(energies(&result)[0] - WATER_A1[0])));
    let unsorted = "&FCI NORB=3,NELEC=4 /\n -1 1 1 0 0\n -5 2 2 0 0\n -3 3 3 0 0\n";
    let workspace = with_fcidump(unsorted, "frozen = 1");
    assert!(workspace.run(&[])["notes"].to_string().contains("order"));
    assert_close(&energies(&workspace.run(&["--set=molecule.order=energy"])), &[-16.0], 1e-12);
}

#[test]
fn impossible_requests_are_refused() {
    water().refuses(&["--set=molecule.fcidump=nowhere"], &["nowhere"]);
    water().refuses(&["--set=sector.irrep=7"], &["1, 2, 3, 4"]);
    water().refuses(&["--set=molecule.frozen=6"], &["frozen"]);
    water().refuses(&["--set=molecule.active=4"], &["active"]);
    water().refuses(&["--set=sector.momentum=[0]"], &["molecule"]);
    with_fcidump("&FCI NORB=2,NELEC=3,MS2=0 /\n 1 1 1 0 0\n", "").refuses(&[], &["MS2"]);
    with_fcidump("&FCI NORB=2,NELEC=2 /\n 1 1 1 0 0\n x 1 1 1 1\n", "")
        .refuses(&[], &["my file, line 3", "`x`"]);
    with_fcidump("&FCI NORB=2,NELEC=2,UHF=T /\n 1 1 1 0 0\n 2 2 2 0 0\n", "[sector]\nspin = 0")
        .refuses(&[], &["unrestricted"]);
    with_fcidump("&FCI NORB=200,NELEC=100 /\n 1 1 1 0 0\n", "").refuses(&[], &["memory"]);
}

#[test]
fn files_that_may_be_damaged_or_misread_get_a_warning() {
    let whole = example("water.fcidump");
    let cut: String = whole.lines().take(whole.lines().count() - 3).map(|line| format!("{line}\n")).collect();
    let notes =
        |text: &str, rest: &str| with_fcidump(text, rest).lines("check", &[], 0)[0]["notes"].to_string();
    assert!(notes(&cut, "").contains("cut short") && !notes(&whole, "").contains("cut short"));
    assert!(notes(&whole.replacen("NORB=   7", "NORB=8", 1), "").contains("orbital 8"));
    assert!(notes(&whole, "permutations = 4").contains("permutations = 8"));
}

//! The rules of a search, on states that are made up so that each rule decides alone.

use fock::Electrons;
use hilbert::{Observable, Parity, TotalSpin};
use hubbard::Hubbard;
use lattice::{Boundary, Lattice};
use triofm::sparse::Target;

use super::start::Start;
use crate::plan::Enforcement;
use crate::solve::{Eigenvector, Found, Run, Search, Shortfall, Sparsity, Trust};
use crate::{Block, Problem, Resources, SearchPlan, Sparse, Storage};

/// Every rule must hold in each of these units.
const UNITS: [f64; 3] = [1.0, 1e-4, 1e4];

fn ring(t: f64, change: impl FnOnce(Problem) -> Problem) -> SearchPlan {
    let model = Hubbard::new(Lattice::Chain, [6]).hopping(t, 0.0).u(2.0 * t);
    change(Problem::new(model, Electrons::new(3, 2)).measure([]).states(2))
        .search_plan(&Resources::default())
        .unwrap()
}

/// A finished search with states of these energies and residuals in the model's unit, each in a block of its own.
fn search(plan: &SearchPlan, states: &[[f64; 2]]) -> Search {
    let unit = plan.system.energy_unit;
    let state = |(&block, [energy, residual]): (_, &[f64; 2])| {
        Found::unlabelled(block, 0, (energy - 4.0) * unit, residual * unit)
    };
    Search { found: plan.blocks.iter().zip(states).map(state).collect(), ..Search::default() }
}

/// The residual that it goes on to, in the model's unit.
fn aim(plan: &SearchPlan, search: &mut Search) -> Option<f64> {
    search.sharpen(plan).then(|| search.resolution.unwrap() / plan.system.energy_unit)
}

#[track_caller]
fn assert_aims(got: Option<f64>, want: Option<f64>) {
    assert!(
        got.zip(want).map_or(got == want, |(got, want)| (got / want - 1.0).abs() < 1e-3),
        "{got:?} against {want:?}"
    );
}

#[test]
fn close_states_are_solved_on_as_far_as_their_distance_asks() {
    for plan in UNITS.map(|t| ring(t, |problem| problem)) {
        for (states, want) in [
            // Beside the ground state r / δ must be below 1e-3, and a second solve aims ten times lower.
            (&[[0.0, 1e-6], [2e-4, 1e-6]][..], Some(2e-8)),
            (&[[0.0, 1e-7], [2e-4, 1e-7]], None),
            // Higher up 0.1 is enough.
            (&[[0.0, 1e-6], [1.0, 1e-6], [1.0002, 1e-6]], None),
            (&[[0.0, 1e-6], [1.0, 1e-6], [1.000005, 1e-6]], Some(5e-8)),
            // The order never needs less than a tenth of a level's width.
            (&[[0.0, 1e-7], [2e-8, 1e-7]], Some(1e-9)),
            (&[[0.0, 1e-10], [1.0, 1e-7], [1.0 + 2e-9, 1e-7]], Some(1e-9)),
            // Energies that agree as well as their residuals let them are a tie.
            (&[[0.0, 1e-6], [3e-10, 1e-6]], None),
            (&[[0.0, 1e-7], [3e-10, 1e-7]], Some(1e-9)),
            (&[[0.0, 1e-4], [3e-9, 1e-4]], Some(1e-8)),
            (&[[0.0, 2e-9], [5e-14, 2e-9]], None),
        ] {
            assert_aims(aim(&plan, &mut search(&plan, states)), want);
        }
    }
}

#[test]
fn observables_need_more_against_the_next_state_of_their_own_block() {
    for t in UNITS {
        let [plain, measured] =
            [&[][..], &[Observable::Density]].map(|all| ring(t, |problem| problem.measure(all.to_vec())));
        for (plan, block, distance, residual, want) in [
            (&measured, 0, 5e-3, 1e-6, Some(5e-8)),
            (&measured, 0, 5e-2, 1e-5, None),
            (&measured, 1, 5e-3, 1e-6, None),
            (&plain, 0, 5e-3, 1e-6, None),
            (&measured, 0, 2e-8, 1e-9, Some(1e-11)),
        ] {
            let mut search = search(plan, &[[0.0, residual]]);
            search.next_energies.push((plan.blocks[block], (distance - 4.0) * t));
            assert_aims(aim(plan, &mut search), want);
        }
    }
}

#[test]
fn a_block_gets_one_turn_at_each_resolution_and_then_the_order_is_open() {
    for plan in UNITS.map(|t| ring(t, |problem| problem)) {
        let again = |search: &mut Search, states: &[[f64; 2]]| {
            search.found = self::search(&plan, states).found;
            aim(&plan, search)
        };
        let mut search = Search::default();
        assert_aims(again(&mut search, &[[0.0, 1e-6], [2e-4, 1e-6]]), Some(2e-8));
        assert_aims(again(&mut search, &[[0.0, 1e-6], [1.5e-4, 1e-6]]), None);
        assert_eq!(search.shortfall, None);
        assert_aims(again(&mut search, &[[0.0, 1e-6], [1e-7, 1e-6]]), Some(1e-9));
        // Within the width of a level no order is needed.
        assert_aims(again(&mut search, &[[0.0, 1e-6], [5e-9, 1e-6]]), None);
        assert_eq!(search.shortfall, None);
        assert_aims(again(&mut search, &[[0.0, 1e-6], [1e-7, 1e-6]]), None);
        assert_eq!(search.shortfall, Some(Shortfall::Order));
    }
}

#[test]
fn what_has_fallen_short_or_is_followed_is_not_solved_on() {
    let plan = ring(1.0, |problem| problem);
    let close = || search(&plan, &[[0.0, 1e-6], [2e-4, 1e-6]]);
    assert!(!Search { shortfall: Some(Shortfall::Iterations), ..close() }.sharpen(&plan));
    assert!(!Search { trust: Trust::Followed, ..close() }.sharpen(&plan));
}

#[test]
fn a_tie_is_in_doubt_only_where_rounding_blurs_it() {
    for plan in UNITS.map(|t| ring(t, |problem| problem)) {
        for (states, is_open) in [
            (&[[1e10, 1e-6], [1e10, 1e-6]][..], true),
            (&[[1e10, 1e-6], [1e10 + 1.0, 1e-6]], false),
            (&[[1e6, 1e-6], [1e6, 1e-6]], false),
        ] {
            let mut search = search(&plan, states);
            search.doubt_ties(&plan);
            assert_eq!(search.shortfall.is_some(), is_open, "{states:?}");
        }
    }
}

#[test]
fn a_spin_is_pure_within_what_the_residual_explains() {
    for plan in UNITS.map(|t| ring(t, |problem| problem)) {
        let misses = |residual: f64, error: f64| {
            let state = search(&plan, &[[0.0, residual]]).found.remove(0);
            Found { spin_squared: Some(0.75 + error), ..state }.misses(TotalSpin(1), &plan)
        };
        assert!(misses(1e-6, 1e-5) && !misses(1e-6, 1e-7) && misses(1e-3, 2e-3) && !misses(1e-3, 5e-4));
    }
}

/// It may have ended on an excited state that the guess was, and then have lost to another block without cause.
#[test]
fn a_block_that_began_from_a_guess_is_solved_again_unless_a_second_start_confirms_it() {
    let plan = ring(1.0, |problem| problem.states(1));
    for block in [plan.blocks[0], plan.blocks[1]] {
        let mut search = Search { unconfirmed: Some(block), ..search(&plan, &[[0.0, 1e-6]]) };
        assert!(
            search.redo_unconfirmed(&plan) && search.queue.iter().flatten().any(|&queued| queued == block)
        );
        assert!(search.found.iter().all(|state| state.block != block) && !search.redo_unconfirmed(&plan));
    }
}

/// A finished search for the lowest states of an open chain, in one block that is large enough for a second start.
fn chain(states: usize) -> (SearchPlan, Search) {
    let model = Hubbard::cell(Lattice::Chain, vec![vec![8]], vec![Boundary::Open]).u(4.0);
    let model = model.onsite((0..8).map(|site| 0.1 * f64::from(site)).collect());
    let plan =
        Problem::new(model, Electrons::new(3, 2)).states(states).search_plan(&Resources::default()).unwrap();
    let mut nobody = ();
    let mut run = Run::new(&plan, Search::default(), &mut nobody);
    run.solve_all().unwrap();
    let search = run.search;
    (plan, search)
}

#[test]
fn a_second_start_finds_the_state_below_an_excited_one() {
    let ((_, two), (plan, one)) = (chain(2), chain(1));
    let excited = Found { column: 0, untested: Some(Enforcement::Free), ..two.found[1].clone() };
    let vector = two.vectors.iter().find(|vector| vector.is_of(&two.found[1])).unwrap();
    let vectors = vec![Eigenvector { column: 0, ..vector.clone() }];
    let search =
        Search { queue: Some(Default::default()), found: vec![excited], vectors, ..Search::default() };
    let mut nobody = ();
    let mut run = Run::new(&plan, search, &mut nobody);
    run.solve_all().unwrap();
    assert!(two.found[1].energy - two.found[0].energy > 0.01);
    assert!((run.search.found[0].energy - one.found[0].energy).abs() < 1e-9);
}

#[test]
fn a_guess_from_another_problem_leaves_its_block_unconfirmed() {
    let (plan, done) = chain(1);
    let block = plan.blocks[0];
    assert!(
        Start(Search { finished: 1, ..Search::default() }).has_results()
            && !Start::after(&done, None).has_results()
    );
    for (Start(mut search), is_doubted) in
        [(Start::after(&done, None), true), (Start::after(&done, None).trusted(), false)]
    {
        assert!(search.guesses_for(&plan, block, &*plan.hamiltonian(block))[0].is_some());
        assert_eq!(search.unconfirmed.is_some(), is_doubted);
    }
}

#[test]
fn a_block_that_is_solved_again_leaves_nothing_behind() {
    let plan = ring(1.0, |problem| problem);
    let mut search = search(&plan, &[[0.0, 1e-6], [1.0, 1e-6]]);
    search.next_energies = vec![(plan.blocks[0], 2.0), (plan.blocks[1], 3.0)];
    search.solve_again(vec![plan.blocks[0]]);
    assert_eq!((search.found.len(), &search.next_energies[..]), (1, &[(plan.blocks[1], 3.0)][..]));
    // Its partners in other blocks were not kept, so all are searched again.
    search.unconfirmed = Some(plan.blocks[1]);
    assert!(search.redo_unconfirmed(&plan) && search.queue.unwrap().len() == plan.blocks.len());
}

#[test]
fn a_measured_spin_labels_a_state() {
    let model = Hubbard::new(Lattice::Chain, [4]).u(4.0);
    for (down, spin_squared, twice_spin, flip) in [
        (2, 0.0, Some(0), Some(Parity::Even)),
        (2, 2.0, Some(2), Some(Parity::Odd)),
        (1, 0.75, Some(1), None),
    ] {
        let plan =
            Problem::new(model.clone(), Electrons::new(2, down)).search_plan(&Resources::default()).unwrap();
        let block = Block { parities: Default::default(), ..plan.blocks[0] };
        let state = Found { spin_squared: Some(spin_squared), ..Found::unlabelled(block, 0, 0.0, 1e-6) };
        assert_eq!((state.numbers(&plan).spin, state.spin_flip(&plan)), (twice_spin.map(TotalSpin), flip));
    }
}

/// A rival may be the lowest as long as it lies below the upper end of the first state's bar.
#[test]
fn a_sparse_ceiling_leaves_room_for_the_error() {
    let sparse = Sparse {
        energy_tolerance: 1e-3,
        target: Target::Corrected,
        dense_finish: false,
        natural_orbitals: false,
    };
    let mut problem =
        Problem::new(Hubbard::new(Lattice::Chain, [6]).u(2.0).plane_waves(), Electrons::new(3, 3))
            .measure([]);
    problem.settings.storage = Storage::Sparse(sparse);
    let plan = problem.search_plan(&Resources::default()).unwrap();
    let sparse = Some(Sparsity { extrapolated: -5.0, extrapolation_error: 0.1, ..Sparsity::default() });
    let state = Found { sparse, ..Found::unlabelled(plan.blocks[0], 0, -4.0, 1.0) };
    assert!(state.level(&plan).contains(&-4.95));
    assert!(
        (Search { found: vec![state], ..Search::default() }.ceilings(&plan, plan.blocks[1])[0] + 4.9).abs()
            < 1e-6
    );
}

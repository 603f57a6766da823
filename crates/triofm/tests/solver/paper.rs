//! The claims of Gao, Li and Lu, on a small matrix with four negative eigenvalues.

use std::ops::ControlFlow;

use triofm::{Options, Start, Theorem, solve_observed};

use crate::matrices::{Dense, dot, norm, random_vectors, with_spectrum};

const VALUES: [f64; 8] = [-4.0, -3.0, -2.0, -0.5, 0.5, 1.0, 3.0, 5.0];
type Block = Vec<Vec<f64>>;

/// The start and the next `steps` iterates.
fn iterates(matrix: &Dense<f64>, start: Block, step: f64, steps: usize) -> Vec<Block> {
    let mut options = Options::new(start.len());
    (options.step, options.shift) = (Some(step), Some(0.0));
    (options.tolerance, options.max_iterations) = (0.0, steps);
    let mut path = Vec::new();
    solve_observed(matrix, &options, Start::Columns(start), &mut |progress| {
        path.push(progress.columns().iter().map(|x| x.to_vec()).collect());
        ControlFlow::Continue(())
    })
    .unwrap();
    path
}

fn fixed_point(u: &Block, picks: [(usize, f64); 2]) -> Block {
    picks.iter().map(|&(k, sign)| u[k].iter().map(|u| sign * u * (-VALUES[k]).sqrt()).collect()).collect()
}

fn distance(a: &[Vec<f64>], b: &[Vec<f64>]) -> f64 {
    a.iter().flatten().zip(b.iter().flatten()).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

#[test]
fn one_step_is_the_formula_of_the_paper() {
    let (matrix, _) = with_spectrum(&VALUES, 1);
    let x: Block = random_vectors(3, 8, 2);
    let gradient = |i: usize, r: usize| {
        dot(&matrix.0[r], &x[i]) + (0..=i).map(|j| x[j][r] * dot(&x[j], &x[i])).sum::<f64>()
    };
    let next: Block = (0..3).map(|i| (0..8).map(|r| x[i][r] - 0.01 * gradient(i, r)).collect()).collect();
    assert!(distance(&iterates(&matrix, x.clone(), 0.01, 1)[1], &next) < 1e-14);
}

#[test]
fn the_theorems_points_are_fixed_and_only_the_ordered_one_is_stable() {
    let (matrix, u) = with_spectrum(&VALUES, 1);
    for (first, second) in (0..16).map(|k| (k / 4, k % 4)).filter(|(a, b)| a != b) {
        for signs in [[1.0, 1.0], [-1.0, 1.0], [0.0, -1.0], [1.0, 0.0]] {
            let point = fixed_point(&u, [(first, signs[0]), (second, signs[1])]);
            assert!(distance(&iterates(&matrix, point.clone(), 0.05, 3)[3], &point) < 1e-13);

            let mut near = point.clone();
            let kick: Block = random_vectors(2, 8, 3);
            near.iter_mut().flatten().zip(kick.iter().flatten()).for_each(|(x, k)| *x += 1e-6 * k);
            let end = iterates(&matrix, near, 0.05, 1200).pop().unwrap();
            let ordered = (first, second) == (0, 1) && !signs.contains(&0.0);
            assert_eq!(distance(&end, &point) < 1e-8, ordered);
            let minimum = fixed_point(&u, [0, 1].map(|k| (k, dot(&end[k], &u[k]).signum())));
            assert!(distance(&end, &minimum) < 1e-8);
        }
    }
}

#[test]
fn columns_stay_inside_their_radii_and_the_first_angle_shrinks() {
    let (matrix, u) = with_spectrum(&VALUES, 4);
    let mut options = Options::new(3);
    options.shift = Some(0.0);
    let theorem = Theorem::new(&matrix, &options).unwrap();
    assert!((0.0..0.01).contains(&(theorem.radii[0] - 15f64.sqrt() + 1e-12)));
    assert!((theorem.step * 10.0 * 16.0 * 15.0 - 1.0).abs() < 1e-3);
    let tangent =
        |x: &[f64]| u[1..].iter().map(|u| dot(u, x).powi(2)).sum::<f64>().sqrt() / dot(&u[0], x).abs();
    let factor = (1.0 - theorem.step * VALUES[1]) / (1.0 - theorem.step * VALUES[0]);
    for seed in 10..15 {
        let mut start: Block = random_vectors(3, 8, seed);
        for (x, radius) in start.iter_mut().zip(&theorem.radii) {
            let stretch = radius / norm(x);
            x.iter_mut().for_each(|x| *x *= stretch);
        }
        for pair in iterates(&matrix, start, theorem.step, 2000).windows(2) {
            assert!(pair[1].iter().zip(&theorem.radii).all(|(x, &radius)| norm(x) <= radius));
            assert!(tangent(&pair[1][0]) <= factor * tangent(&pair[0][0]) * (1.0 + 1e-12));
        }
    }
}

#[test]
fn the_first_columns_do_not_depend_on_the_later_ones() {
    let (matrix, _) = with_spectrum(&VALUES, 5);
    let start: Block = random_vectors(4, 8, 6);
    let all = iterates(&matrix, start.clone(), 0.02, 200);
    for i in 1..4 {
        let few = iterates(&matrix, start[..i].to_vec(), 0.02, 200);
        assert!(few.iter().zip(&all).all(|(few, all)| distance(few, &all[..i]) < 1e-12));
    }
}

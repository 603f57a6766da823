//! The wave vectors at which a finite set of places scatters.

use std::f64::consts::TAU;

use itertools::Itertools;

use super::vectors::{Point, apart, length};

/// The most steps to either side of q = 0, for one, two and three axes.
const MOST_STEPS: [f64; 3] = [512.0, 16.0, 5.0];

/// A grid of q, with as many components as the places use. Along each axis its step is 2π / (extent + d), and it reaches
/// to ±2π / d, where d is the shortest distance. An even chain so gets the momenta of a ring.
pub fn wave_vectors(places: &[Point]) -> Vec<Vec<f64>> {
    let distances = places.iter().array_combinations().map(|[&a, &b]| length(apart(a, b)));
    let nearest = distances.filter(|&d| d > 0.0).reduce(f64::min).unwrap_or(1.0);
    let extent = |axis: usize| {
        let (least, most) = places.iter().map(|place| place[axis]).minmax().into_option().unwrap_or_default();
        most - least
    };
    let axes = (0..3).rfind(|&axis| extent(axis) > 0.0).map_or(1, |last| last + 1);
    let along = |axis: usize| {
        let period = extent(axis) + nearest;
        let steps =
            if extent(axis) > 0.0 { (period / nearest).round().min(MOST_STEPS[axes - 1]) as i64 } else { 0 };
        (-steps..=steps).map(move |m| TAU * m as f64 / period)
    };
    (0..axes).map(along).multi_cartesian_product().collect()
}

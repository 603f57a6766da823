//! Linear equations modulo 2, by which signs on the sites are found.

use crate::space::Mask;

/// A solution x of the equations "the parity of `mask` & x is `is_odd`", by elimination.
pub fn solve(equations: impl Iterator<Item = (Mask, bool)>) -> Option<Mask> {
    let mut pivots = Vec::<(Mask, bool)>::new();
    for mut equation in equations {
        for &(mask, is_odd) in &pivots {
            if equation.0 >> mask.trailing_zeros() & 1 == 1 {
                equation = (equation.0 ^ mask, equation.1 != is_odd);
            }
        }
        match equation {
            (0, true) => return None,
            (0, false) => {}
            _ => pivots.push(equation),
        }
    }
    let step = |x: Mask, &(mask, is_odd): &(Mask, bool)| {
        x | Mask::from(((mask & x).count_ones() % 2 == 1) != is_odd) << mask.trailing_zeros()
    };
    Some(pivots.iter().rev().fold(0, step))
}

//! Mulliken's name of an irrep of a molecule's point group, from its characters.

use std::f64::consts::TAU;

use itertools::Itertools;
use num_complex::Complex64;

use crate::Point;
use crate::geometry::motions::Motion;
use crate::geometry::vectors::{cofactors, dot, length};

/// A motion as a turn about an axis. An improper one is that turn and the mirror across its axis.
struct Turn {
    is_proper: bool,
    /// Its largest component is positive.
    axis: Point,
    /// The angle is 2π over this number, anticlockwise if that is positive. It is 1 for no turn, and 0 for any other angle.
    fold: i64,
    /// The sites that it leaves in place.
    fixed: usize,
}

impl Turn {
    fn new(Motion { matrix, sites }: &Motion) -> Self {
        let hand = cofactors(*matrix).0.signum();
        let cosine = 0.5 * (matrix[0][0] + matrix[1][1] + matrix[2][2] - hand);
        // The matrix is cos θ + (±1 − cos θ) n nᵀ + sin θ n ×. The largest of those parts gives the axis n best.
        let row =
            |i: usize| [0, 1, 2].map(|j| 0.5 * (matrix[i][j] + matrix[j][i]) - cosine * f64::from(i == j));
        let skew =
            [0, 1, 2].map(|k| 0.5 * (matrix[(k + 2) % 3][(k + 1) % 3] - matrix[(k + 1) % 3][(k + 2) % 3]));
        let axis = (0..3)
            .map(row)
            .chain([skew])
            .max_by(|a, b| length(*a).total_cmp(&length(*b)))
            .unwrap_or_default();
        let largest =
            axis.into_iter().max_by_key(|c| (1e2 * c.abs() / length(axis)).round() as i64).unwrap_or(1.0);
        let axis = axis.map(|c| c * largest.signum() / length(axis).max(f64::MIN_POSITIVE));
        // The sites return after so many turns, which makes the angle exact however the places are rounded.
        let order = sites.cycles().iter().map(|cycle| cycle.length as i64).max().unwrap_or(1);
        let fold = match (length(skew).atan2(cosine) / TAU * order as f64).round() as i64 {
            0 => 1,
            steps if 2 * steps == order => 2,
            steps if order % steps == 0 => order / steps * dot(skew, axis).signum() as i64,
            _ => 0,
        };
        let fixed = (0..sites.sites()).filter(|&site| sites.at(site) == site).count();
        Self { is_proper: hand > 0.0, axis, fold, fixed }
    }

    /// How near its axis lies to a Cartesian one.
    fn along(&self, axis: usize) -> i64 {
        (1e2 * self.axis[axis].abs()).round() as i64
    }
}

/// The motions of a point group.
pub(crate) struct Namer(Vec<Turn>);

impl Namer {
    /// It is `None` for the groups of an icosahedron, whose irreps cannot be told apart by phases.
    pub fn new(motions: &[Motion]) -> Option<Self> {
        Some(Self(motions.iter().map(Turn::new).collect())).filter(|namer| namer.all(true, 5).count() <= 1)
    }

    /// The proper or improper motions with this fold. An improper 1 is a mirror, and an improper 2 the inversion.
    fn all(&self, is_proper: bool, fold: i64) -> impl Iterator<Item = usize> + Clone {
        self.0.iter().positions(move |turn| (turn.is_proper, turn.fold) == (is_proper, fold))
    }

    /// The irrep has one of the `characters` for each motion.
    pub fn name(&self, characters: &[Complex64]) -> String {
        let pick = |g: usize, [even, odd]: [&'static str; 2]| if characters[g].re > 0.0 { even } else { odd };
        let size = characters.iter().map(|character| character.re.round() as i64).max().unwrap_or(1);
        let inversion = self.all(false, 2).next();
        let parity = inversion.map_or("", |g| pick(g, ["g", "u"]));
        if self.all(true, 3).count() > 1 {
            let fourfold = self.all(true, 4).chain(self.all(false, 4).filter(|_| inversion.is_none())).next();
            let threefold = self.all(true, 3).max_by_key(|&g| (1e2 * dot(self.0[g].axis, [1.0; 3])) as i64);
            let number = fourfold.map_or("", |g| pick(g, ["1", "2"]));
            return match (size, threefold.map_or(0.0, |g| characters[g].im)) {
                (1, turning) if turning.abs() > 0.1 => {
                    format!("{}E{parity}", if turning > 0.0 { 1 } else { 2 })
                }
                (1, _) => format!("A{number}{parity}"),
                (2, _) => format!("E{parity}"),
                _ => format!("T{number}{parity}"),
            };
        }
        let proper = (0..self.0.len()).filter(|&g| self.0[g].is_proper && self.0[g].fold > 1);
        let Some(principal) =
            proper.max_by_key(|&g| (self.0[g].fold, self.0[g].along(2), self.0[g].along(1)))
        else {
            return format!("A{}", self.all(false, 1).next().map_or(parity, |g| pick(g, ["'", "''"])));
        };
        // Without an inversion, an improper axis of twice the order takes its place, as in S4 and D2d.
        let fold = self.0[principal].fold;
        let principal = self.all(false, 2 * fold).find(|_| inversion.is_none()).unwrap_or(principal);
        let flat = self.all(false, 1).find(|&g| self.is_along(g, principal) && inversion.is_none());
        self.of_axis(characters, principal, size) + flat.map_or(parity, |g| pick(g, ["'", "''"]))
    }

    fn is_along(&self, g: usize, h: usize) -> bool {
        dot(self.0[g].axis, self.0[h].axis).abs() > 0.9
    }

    /// The letter says what the `principal` turn does. The number is that of the half turn across its axis, or else of the
    /// mirror along it, that leaves the most sites in place.
    fn of_axis(&self, characters: &[Complex64], principal: usize, size: i64) -> String {
        let (fold, phase) = (self.0[principal].fold, characters[principal] / size as f64);
        if size == 2 || phase.im.abs() > 1e-6 {
            let waves = (phase.re.acos() / TAU * fold as f64).round();
            let number = if fold > 4 { waves.to_string() } else { String::new() };
            return format!(
                "{}E{number}",
                [["2", "1"][usize::from(phase.im > 0.0)], ""][usize::from(size == 2)]
            );
        }
        let is_even = |g: usize| characters[g].re > 0.0;
        let across = |is_proper, fold| self.all(is_proper, fold).filter(|&g| !self.is_along(g, principal));
        let (halves, mirrors) = (across(true, 2), across(false, 1));
        let letter = if is_even(principal) { "A" } else { "B" };
        let deciding = match (fold, halves.clone().max_by_key(|&g| self.0[g].along(0))) {
            // D2 and D2h have three equal axes: B1, B2 and B3 are even about z, y and x.
            (2, Some(x)) => {
                return [["B2", "B3"], ["B1", "A"]][usize::from(letter == "A")][usize::from(is_even(x))]
                    .into();
            }
            // In C2v a flat molecule lies in the yz plane, and B1 is even under the other mirror.
            (2, None) => mirrors.min_by_key(|&g| (self.0[g].fixed, self.0[g].along(0))),
            (_, Some(_)) => halves.max_by_key(|&g| (self.0[g].fixed, self.0[g].along(0))),
            (_, None) => mirrors.max_by_key(|&g| (self.0[g].fixed, -self.0[g].along(0))),
        };
        format!("{letter}{}", deciding.map_or("", |g| if is_even(g) { "1" } else { "2" }))
    }
}

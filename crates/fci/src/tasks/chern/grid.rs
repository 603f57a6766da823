//! Plaquettes of twists, each of which is split until its states hardly differ.

use std::collections::HashMap;
use std::f64::consts::{FRAC_PI_4, TAU};
use std::rc::Rc;

use hilbert::{Error, Key, Result};
use itertools::{Itertools, iproduct};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use triofm::matrix::Matrix;

use crate::tasks::Turn;
use crate::{Eigenproblem, Wavefunction};

/// At first there are so many plaquettes along each axis. Each may be split so many times.
pub(super) const SIDE: u32 = 4;
const MOST_SPLITS: u32 = 12;
/// A plaquette is split if the states at two of its corners overlap less. Its phase alone could be a whole turn too small.
const LEAST_OVERLAP: f64 = 0.7;
/// It is also split where the gap may close between its corners, but only so many times for that reason.
const SPLITS_FOR_THE_GAP: u32 = 3;
/// A smaller gap than this, in the model's unit, counts as closed.
const LEAST_GAP: f64 = 1e-6;

/// A twist, in the smallest steps that there can be.
type Place = [u32; 2];

struct Point {
    states: Vec<Wavefunction>,
    gap: f64,
}

/// The task's section of a checkpoint, whose fields stay.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Progress {
    /// So many of the first plaquettes are summed.
    done: u32,
    flux: f64,
    least_gap: Option<f64>,
}

pub(super) struct Grid<'t, 'a, 'b> {
    turn: &'t mut Turn<'a, 'b>,
    problem: &'t Eigenproblem,
    points: HashMap<Place, Rc<Point>>,
    progress: Progress,
}

fn turns(place: Place) -> [f64; 2] {
    place.map(|steps| f64::from(steps) / f64::from(SIDE << MOST_SPLITS))
}

pub(super) fn refusal(why: impl std::fmt::Display) -> Error {
    Error::at(Key::Measure, format!("there is no Chern number here: {why}"))
}

fn closed(place: Place) -> Error {
    let [first, second] = turns(place);
    refusal(format!(
        "the gap above the `states` closes, near {first:.4} and {second:.4} more turns of `twist`"
    ))
    .help("take the whole multiplet with `states`, or move away from the transition")
}

/// The determinant of the overlaps of two sets of states.
fn link(from: &Point, to: &Point) -> Result<Complex64> {
    let values = iproduct!(&from.states, &to.states).map(|(bra, ket)| bra.overlap(ket)).try_collect()?;
    Ok(Matrix { rows: from.states.len(), columns: to.states.len(), values }.determinant())
}

impl<'t, 'a, 'b> Grid<'t, 'a, 'b> {
    pub fn resume(turn: &'t mut Turn<'a, 'b>, problem: &'t Eigenproblem) -> Result<Self> {
        let progress = turn.resume()?.unwrap_or_default().0;
        turn.keep(progress);
        Ok(Self { turn, problem, points: HashMap::new(), progress })
    }

    fn point(&mut self, place: Place) -> Result<Rc<Point>> {
        if let Some(known) = self.points.get(&place) {
            return Ok(known.clone());
        }
        let twist @ [first, second] = turns(place);
        let problem = Eigenproblem {
            model: self.problem.model.twisted(&twist).expect("the plan has twisted it"),
            ..self.problem.clone()
        };
        let (plan, search) = self.turn.solve(&format!("twist {first}, {second}"), &problem)?;
        self.turn.count_further(&plan, &search);
        let [lowest @ .., last, next] = &search.found[..] else { return Err(closed(place)) };
        let gap = next.energy - last.energy;
        if gap < LEAST_GAP * plan.system.level_unit() {
            return Err(closed(place));
        }
        self.progress.least_gap = Some(self.progress.least_gap.map_or(gap, |least| least.min(gap)));
        let states = lowest
            .iter()
            .chain([last])
            .map(|state| Wavefunction::of_found(&plan, &search, state))
            .try_collect()?;
        Ok(self.points.entry(place).or_insert(Rc::new(Point { states, gap })).clone())
    }

    /// The flux through a plaquette, in turns. If it is split, the triangle between each edge and its two halves counts too,
    /// so that its neighbour need not be. Across an edge with a small link the neighbour is split anyway.
    fn flux(&mut self, [x, y]: Place, splits: u32) -> Result<f64> {
        let side = 1 << (MOST_SPLITS - splits);
        let corners: Vec<_> = [[x, y], [x + side, y], [x + side, y + side], [x, y + side]]
            .into_iter()
            .map(|place| self.point(place))
            .try_collect()?;
        let pairs = [[0, 1], [1, 2], [2, 3], [3, 0], [0, 2], [1, 3]];
        let links: Vec<_> =
            pairs.into_iter().map(|[from, to]| link(&corners[from], &corners[to])).try_collect()?;
        let phase = links[..4].iter().product::<Complex64>().arg();
        let (least, most) =
            corners.iter().map(|corner| corner.gap).minmax().into_option().unwrap_or_default();
        let is_smooth = phase.abs() < FRAC_PI_4 && links.iter().all(|link| link.norm() > LEAST_OVERLAP);
        if is_smooth && (most < 2.0 * least || splits >= SPLITS_FOR_THE_GAP) {
            return Ok(phase / TAU);
        } else if splits == MOST_SPLITS {
            return Err(closed([x, y]));
        }
        let mut flux = iproduct!([x, x + side / 2], [y, y + side / 2])
            .map(|corner| self.flux(corner.into(), splits + 1))
            .sum::<Result<f64>>()?;
        let middles =
            [[x + side / 2, y], [x + side, y + side / 2], [x + side / 2, y + side], [x, y + side / 2]];
        for (edge, middle) in
            middles.into_iter().enumerate().filter(|&(edge, _)| links[edge].norm() > LEAST_OVERLAP)
        {
            let middle = self.point(middle)?;
            flux += (links[edge] * link(&corners[(edge + 1) % 4], &middle)? * link(&middle, &corners[edge])?)
                .arg()
                / TAU;
        }
        self.points.retain(|&[a, b], _| !((x + 1..x + side).contains(&a) && (y + 1..y + side).contains(&b)));
        Ok(flux)
    }

    /// The whole flux, and the least gap.
    pub fn sum(mut self) -> Result<(f64, f64)> {
        while self.progress.done < SIDE * SIDE {
            let [x, y] =
                [self.progress.done % SIDE, self.progress.done / SIDE].map(|place| place << MOST_SPLITS);
            self.progress.flux += self.flux([x, y], 0)?;
            self.progress.done += 1;
            let side = 1 << MOST_SPLITS;
            self.points.retain(|&[a, b], _| b >= y + side || (b >= y && a >= x + side));
            self.turn.keep(self.progress);
        }
        Ok((self.progress.flux, self.progress.least_gap.unwrap_or_default()))
    }
}

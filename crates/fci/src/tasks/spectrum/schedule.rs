//! From the ground level and the curves to the Lanczos runs, each of which is made once.

use std::ops::Range;

use super::channels::Current;
use hilbert::{Result, System};
use itertools::Itertools;
use triofm::Vector;
use triofm::krylov::lanczos::Coefficients;

use super::channels::{Channel, Channels, LEAST_MEAN};
use super::curves::{Curve, Part, Spectrum};
use super::excitations::{Classes, FEW_SITES};
use super::probe::CurveLabel;
use super::runs::{Aim, Goal, StoredRuns, UNRESOLVED};
use crate::measure::Mixture;
use crate::solve::damaged;
use crate::tasks::{Excitation, GroundLevel, Member, Turn};

/// A start with less than this share of its operator's squared size is rounding.
const NEGLIGIBLE: f64 = 1e-22;

/// One stored vector of the level, with the runs that start from it.
struct Source<'a> {
    /// The states that the vector stands for.
    partners: &'a [Member],
    classes: Classes<'a>,
    /// The numbers of each class's runs.
    runs: Vec<Range<usize>>,
}

struct Schedule<'a> {
    system: &'a System,
    level: Mixture<'a>,
    sources: Vec<Source<'a>>,
    /// Each run has the state that it starts from.
    runs: Vec<(&'a Member, Excitation)>,
}

impl<'a> Schedule<'a> {
    fn new(system: &'a System, level: &'a GroundLevel) -> Self {
        let source = |partners: &'a [Member]| Source {
            partners,
            classes: Classes::new(system, partners[0].psi.charges(), partners[0].psi.sector()),
            runs: Vec::new(),
        };
        Self {
            system,
            level: Mixture {
                sites: system.into(),
                members: level.members.iter().map(|member| member.psi.clone()).collect(),
            },
            sources: level.members.chunk_by(|a, b| a.psi.is_partner_of(&b.psi)).map(source).collect(),
            runs: Vec::new(),
        }
    }

    /// Whether another solve would give the same vectors, up to a sign.
    fn is_unique(&self) -> bool {
        matches!(&self.sources[..], [source] if !source.partners[0].psi.sector().0.is_complex())
    }

    /// A curve without its values. The runs that its parts name are added to the schedule.
    fn curve(&mut self, channels: &Channels, label: &CurveLabel) -> Result<Curve> {
        let mut parts = Vec::new();
        for mut channel in channels.of(label, self.system)? {
            let mean = channels.are_centred().then(|| self.level.expectation(&*channel.operator));
            if let Some(mean) = mean.filter(|mean| mean.norm() > LEAST_MEAN) {
                channel.operator = channel.operator.plus(-mean);
            }
            self.add(&channel, &mut parts);
        }
        Ok(Curve { label: label.clone(), parts, ..Curve::default() })
    }

    fn add(&mut self, channel: &Channel, parts: &mut Vec<Part>) {
        let (system, sign) = (self.system, channel.sign);
        let (pieces, share) = (
            system.space.pieces(&channel.operator, self.level.members[0].charges()),
            channel.share / self.level.members.len() as f64,
        );
        for source in &mut self.sources {
            for (piece, partner) in pieces.iter().cartesian_product(source.partners) {
                let (class, shift) = source.classes.find(Excitation::stored_piece(&partner.psi, piece));
                if class == source.runs.len() {
                    let first = self.runs.len();
                    self.runs.extend(
                        source.classes.excitations(class).into_iter().map(|run| (&source.partners[0], run)),
                    );
                    source.runs.push(first..self.runs.len());
                }
                let (change, own) = (piece.change(), partner.psi.charges());
                let offset = own.after(change).map_or(0.0, |after| system.offset.between(own, after));
                let shift = shift + system.field * 0.5 * change.twice_sz as f64 + offset;
                for run in source.runs[class].clone() {
                    match parts
                        .iter_mut()
                        .find(|part| (part.run, part.sign, part.shift) == (run, sign, shift))
                    {
                        Some(part) => part.share += share,
                        None => parts.push(Part { run, share, sign, shift }),
                    }
                }
            }
        }
    }

    /// Makes the runs that are still missing. The last of those that there are goes on, if it has `stored` vectors.
    fn complete(
        &self,
        turn: &mut Turn<'_, '_>,
        (aim, curves, held_bytes): (&Aim, &[Curve], f64),
        runs: &mut Vec<Coefficients>,
        mut stored: Option<Vec<Vector<f64>>>,
    ) -> Result<()> {
        let (plan, work) =
            (turn.plan(), hilbert::offsets(self.runs.iter().map(|(_, run)| run.entries() as usize)));
        let done = |runs: usize| work[runs] as f64 / work[self.runs.len()] as f64;
        for (number, (member, excitation)) in
            self.runs.iter().enumerate().skip(runs.len().saturating_sub(stored.iter().len()))
        {
            plan.resources.require_room(held_bytes + aim.run_bytes(plan, excitation), "the spectrum")?;
            let h = excitation.sector.build(excitation.charges, &plan.resources.context);
            let vectors = stored.take().unwrap_or_else(|| {
                let start = excitation.vector(&member.psi, &*h);
                runs.push(Coefficients { weight: h.world().dot(&start, &start), ..Coefficients::default() });
                vec![start]
            });
            if runs[number].weight > NEGLIGIBLE * excitation.operator.squared_size() {
                let parts = curves.iter().flat_map(|curve| &curve.parts).filter(|part| part.run == number);
                let goal = Goal {
                    settings: aim,
                    title: format!("spectrum {}/{}", number + 1, self.runs.len()),
                    ground: member.energy,
                    is_single: aim.is_single(plan, excitation),
                    views: parts
                        .map(|part| [part.sign, part.shift])
                        .unique_by(|view| view.map(f64::to_bits))
                        .collect(),
                    done: done(number)..done(number + 1),
                };
                goal.run(turn, &*h, runs, vectors)?;
            }
        }
        turn.end_stage();
        Ok(())
    }
}

pub(super) fn compute(turn: &mut Turn<'_, '_>, channels: &Channels, aim: &Aim) -> Result<Spectrum> {
    let (system, level) = (&turn.plan().system, turn.ground_level());
    let mut schedule = Schedule::new(system, &level);
    // Earlier releases had another basis of a level that is solved anew, and counted the runs of many sites otherwise.
    let has_other_runs = (level.is_solved_anew && !schedule.is_unique()) || system.sites > FEW_SITES;
    let resumed =
        turn.resume::<StoredRuns<'_>>()?.filter(|(stored, _)| !(stored.is_legacy && has_other_runs));
    let (mut runs, vectors) =
        resumed.map(|(stored, vectors)| (stored.runs.into_owned(), vectors)).unwrap_or_default();
    let curves: Vec<Curve> =
        channels.labels.iter().map(|label| schedule.curve(channels, label)).try_collect()?;
    if runs.len() > schedule.runs.len() {
        return Err(damaged("it holds more Lanczos runs than the job has"));
    }
    schedule.complete(
        turn,
        (aim, &curves, level.held_bytes),
        &mut runs,
        Some(vectors).filter(|vectors| !vectors.is_empty()),
    )?;
    let mut spectrum = Spectrum::new(aim, curves, runs, level.members.len(), system);
    if aim.omega.is_none() && !spectrum.shows_every_line() {
        turn.fall_short(UNRESOLVED);
    }
    for (curve, Current { kinetic, .. }) in spectrum.curves.iter_mut().zip(&channels.currents) {
        curve.complete_sum_rule(schedule.level.expectation(&**kinetic).re, system);
    }
    Ok(spectrum)
}

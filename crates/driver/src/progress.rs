//! Progress: a bar on a terminal, plain log lines elsewhere.

use std::fmt;
use std::fmt::Display;
use std::io::IsTerminal;
use std::time::{Duration, Instant};

use fci::{Iteration, Observer, TaskProgress};
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use tracing::{Level, debug, enabled, info};

/// The least time between two log lines, unless every iteration is logged.
const LOG_INTERVAL: Duration = Duration::from_secs(10);
const BAR_STEPS: f64 = 1000.0;

/// Shows each solve as it goes. One bar serves all sectors of a search.
#[derive(Default)]
pub struct Progress {
    pace: Pace,
    /// It clears itself when it is dropped.
    bar: Option<ProgressBar>,
    logged: Option<Instant>,
}

impl Progress {
    fn show(&mut self, title: &str, (done, line): (f64, impl Display)) {
        if std::io::stderr().is_terminal() && enabled!(Level::INFO) && !enabled!(Level::DEBUG) {
            let bar = self.bar.get_or_insert_with(new_bar);
            bar.set_position((done * BAR_STEPS) as u64);
            bar.set_prefix(title.to_owned());
            bar.set_message(format!("{line:#}"));
        } else if self.logged.get_or_insert_with(Instant::now).elapsed() >= LOG_INTERVAL {
            info!("{title}: {line}");
            self.logged = None;
        } else {
            debug!("{title}: {line}");
        }
    }
}

impl Observer for Progress {
    fn iteration(&mut self, iteration: &Iteration<'_>) {
        let step = self.pace.step(iteration);
        self.show(iteration.title, step);
    }

    fn task_progress(&mut self, progress: &TaskProgress<'_>) {
        let step = self.pace.task_step(progress);
        self.show(progress.title, step);
    }

    fn sector_done(&mut self) {
        // Log lines may follow, so the bar goes, and the next sector draws it again.
        (self.bar, self.logged) = (None, None);
        self.pace.sector_done();
    }
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{prefix} {bar:12} {wide_msg}").expect("the template is valid");
    ProgressBar::new(BAR_STEPS as u64).with_style(style)
}

/// How far a search has come, through all its sectors.
pub struct Pace {
    started: Instant,
    /// ln(excess) at the start of this sector.
    distance: Option<f64>,
    /// The share that was done at the first step, and the most since.
    first: Option<f64>,
    done: f64,
    /// The sectors before the last step's, and whether that one has ended.
    sector: (usize, bool),
}

impl Default for Pace {
    fn default() -> Self {
        Self { started: Instant::now(), distance: None, first: None, done: 0.0, sector: (usize::MAX, true) }
    }
}

impl Pace {
    pub fn sector_done(&mut self) {
        (self.distance, self.sector.1) = (None, true);
    }

    /// Takes a step in the sector that has so many `before` it. The first step of a new search or stage starts the clock.
    fn enter(&mut self, before: usize) {
        if self.sector.1 && (before == 0 || before < self.sector.0) {
            *self = Self::default();
        }
        self.sector = (before, false);
    }

    /// The share that is done, which never falls, and the time that is left once more than the `least` share was gained.
    fn advance(&mut self, done: f64, least: f64) -> (f64, impl Display + use<>) {
        self.done = self.done.max(done);
        let (done, started, gained) =
            (self.done, self.started, self.done - *self.first.get_or_insert(self.done));
        let left = fmt::from_fn(move |f| {
            let time =
                Duration::try_from_secs_f64(started.elapsed().as_secs_f64() * (1.0 - done) / gained).ok();
            time.filter(|_| gained > least)
                .map_or(Ok(()), |time| write!(f, ", {:#} left", HumanDuration(time)))
        });
        (done, left)
    }

    /// The share of a search that is done, and a line for people. With `{:#}` that line is short.
    pub fn step(&mut self, iteration: &Iteration<'_>) -> (f64, impl Display + use<>) {
        let Iteration { number, energy, residual, excess, sectors: [before, all], .. } = *iteration;
        self.enter(before);
        // Convergence is linear, so the logarithm of the error measures the way still to go.
        let way = excess.ln().clamp(0.0, 100.0);
        let distance = self.distance.map_or(way, |distance| distance.max(way));
        self.distance = Some(distance).filter(|_| excess.is_finite());
        let (done, left) = self.advance((before as f64 + 1.0 - way / distance.max(1e-9)) / all as f64, 0.02);
        let line = fmt::from_fn(move |f| match f.alternate() {
            true => write!(f, "E {energy:.6}, res. {residual:.0e}{left}"),
            false => write!(f, "iteration {number}, E = {energy:.8}, residual {residual:.1e}{left}"),
        });
        (done, line)
    }

    /// The share of a task's stage that is done, and a line for people.
    pub fn task_step(&mut self, progress: &TaskProgress<'_>) -> (f64, impl Display + use<>) {
        let [before, all] = progress.sectors;
        self.enter(before);
        let (done, left) = self.advance((before as f64 + progress.done.min(1.0)) / all as f64, 0.0);
        (done, fmt::from_fn(move |f| write!(f, "{:.0}% done{left}", 100.0 * done)))
    }
}

#[cfg(test)]
mod tests {
    use fci::{Problem, Resources};
    use fock::Electrons;
    use hubbard::Hubbard;
    use lattice::Lattice;

    use super::*;

    #[derive(Default)]
    struct Watcher(Pace, f64, bool);

    impl Observer for Watcher {
        fn iteration(&mut self, iteration: &Iteration<'_>) {
            let (done, line) = self.0.step(iteration);
            assert!(
                done >= self.1 && format!("whole level, sector 100/100 ############ {line:#}").len() <= 80,
                "{line}"
            );
            (self.1, self.2) = (done, self.2 || format!("{line:#}").ends_with("left"));
        }

        fn sector_done(&mut self) {
            self.0.sector_done();
        }
    }

    /// The residual of these states rises and falls.
    #[test]
    fn a_bar_never_goes_back_and_fits_80_columns() {
        let problem = Problem::new(Hubbard::new(Lattice::Chain, [8]).u(30.0), Electrons::new(4, 3)).states(9);
        let mut watcher = Watcher::default();
        problem.plan(&Resources::default()).unwrap().solve(&mut watcher).unwrap();
        assert!(watcher.2);
    }
}

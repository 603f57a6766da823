//! Progress: a bar on a terminal, plain log lines elsewhere.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use tracing::{Level, debug, enabled, info};

/// The least time between two log lines, unless every iteration is logged.
const LOG_INTERVAL: Duration = Duration::from_secs(10);
const BAR_STEPS: f64 = 1000.0;

/// One iteration of a solver.
pub struct Tick {
    pub iteration: usize,
    pub energy: f64,
    pub residual: f64,
    /// The factor by which the error must still fall.
    pub excess: f64,
}

/// The progress of one solve.
pub struct Meter {
    title: String,
    bar: Option<ProgressBar>,
    started: Instant,
    logged: Instant,
    /// ln(excess) at the start.
    distance: Option<f64>,
}

impl Meter {
    pub fn new(title: String) -> Self {
        let shows_bar = std::io::stderr().is_terminal() && enabled!(Level::INFO) && !enabled!(Level::DEBUG);
        let style = ProgressStyle::with_template("{prefix} {bar:12} {wide_msg}").ok().filter(|_| shows_bar);
        let bar = style
            .map(|style| ProgressBar::new(BAR_STEPS as u64).with_style(style).with_prefix(title.clone()));
        Self { title, bar, started: Instant::now(), logged: Instant::now(), distance: None }
    }

    pub fn tick(&mut self, Tick { iteration, energy, residual, excess }: Tick) {
        // Convergence is linear, so the logarithm of the error measures the way still to go.
        let left = excess.ln().clamp(0.0, 100.0);
        let distance = self.distance.map_or(left, |distance| distance.max(left));
        self.distance = Some(distance).filter(|_| excess.is_finite());
        let done = 1.0 - left / distance.max(1e-9);
        let line = || {
            let time =
                Duration::try_from_secs_f64(self.started.elapsed().as_secs_f64() * (1.0 - done) / done).ok();
            let time = time
                .filter(|_| done > 0.02)
                .map_or(String::new(), |time| format!(", {:#} left", HumanDuration(time)));
            format!("iteration {iteration}, E = {energy:.8}, residual {residual:.1e}{time}")
        };
        if let Some(bar) = &self.bar {
            bar.set_position((done * BAR_STEPS) as u64);
            bar.set_message(line());
        } else if self.logged.elapsed() >= LOG_INTERVAL {
            info!("{}: {}", self.title, line());
            self.logged = Instant::now();
        } else {
            debug!("{}: {}", self.title, line());
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

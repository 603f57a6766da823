//! Signals that ask the run to end.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::signal::*;
use signal_hook::flag;

use crate::failure::{Failure, Result, Status};

/// A user's or a launcher's. A second one ends the program at once.
const DEMANDS: [i32; 2] = [SIGINT, SIGTERM];
/// A batch system's notice, a closed terminal, and the soft limit on CPU time. They never cut a
/// checkpoint short: SIGXCPU comes again every second, and SIGTERM follows a notice.
#[cfg(unix)]
const NOTICES: [i32; 4] = [SIGUSR1, SIGUSR2, SIGHUP, SIGXCPU];
#[cfg(not(unix))]
const NOTICES: [i32; 0] = [];

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// What a signal does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Response {
    Exit,
    /// It is left to whoever asks [`is_interrupted`].
    Checkpoint,
}

/// Makes the signals end the program with code 130.
pub fn catch(response: Response) -> Result<()> {
    let demanded = Arc::new(AtomicBool::new(response == Response::Exit));
    let register = |signal: i32| {
        if DEMANDS.contains(&signal) || response == Response::Exit {
            flag::register_conditional_shutdown(signal, Status::Interrupted as i32, demanded.clone())?;
            flag::register(signal, demanded.clone())?;
        }
        flag::register(signal, INTERRUPTED.clone()).map(drop)
    };
    let notices = NOTICES.into_iter().filter(|&signal| !is_ignored(signal));
    DEMANDS.into_iter().chain(notices).try_for_each(register).map_err(Failure::other)?;
    // Past `ulimit -f`, a write should fail like one to a full disk, not kill the run.
    #[cfg(unix)]
    flag::register(SIGXFSZ, Arc::default()).map_err(Failure::other)?;
    Ok(())
}

pub fn is_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// Under `nohup` SIGHUP is ignored, and must stay so.
#[cfg(unix)]
fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only writes into it.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(not(unix))]
fn is_ignored(_: i32) -> bool {
    false
}

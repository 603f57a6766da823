//! What the user should know about how a job was understood.

use tracing::{info, warn};

#[derive(Clone, Debug, Default)]
pub struct Notes(Vec<(Importance, String)>);

#[derive(Clone, Copy, Debug)]
enum Importance {
    Information,
    Warning,
}

impl Notes {
    pub fn inform(&mut self, text: String) {
        self.0.push((Importance::Information, text));
    }

    pub fn warn(&mut self, text: String) {
        self.0.push((Importance::Warning, text));
    }

    pub fn log(&self) {
        self.log_new(&mut Vec::new());
    }

    /// Logs those that are not yet in the list, and adds them to it.
    pub fn log_new(&self, logged: &mut Vec<String>) {
        for (importance, text) in &self.0 {
            if logged.contains(text) {
                continue;
            }
            logged.push(text.clone());
            match importance {
                Importance::Information => info!("{text}"),
                Importance::Warning => warn!("{text}"),
            }
        }
    }

    pub fn texts(&self) -> Vec<String> {
        self.0.iter().map(|(_, text)| text.clone()).collect()
    }
}

//! How far a long run has come: a bar on a terminal, and a few lines anywhere else.

use crate::error::Error;
use indicatif::{HumanDuration, ProgressBar, ProgressState, ProgressStyle};
use std::fmt::Write;
use std::time::Duration;

/// Without a terminal, a run gets at most this many lines, and none while it is younger than this.
const LINES: u64 = 10;
const QUIET: Duration = Duration::from_secs(1);

/// It writes to standard error, may be shared between threads, and leaves nothing behind on a terminal.
pub struct Progress {
    bar: ProgressBar,
    noun: &'static str,
    total: u64,
}

fn pace(rate: f64, left: Duration) -> String {
    format!("{rate:.*} a second, {} left", usize::from(rate < 10.0), HumanDuration(left))
}

impl Progress {
    /// `noun` names one of the things that are counted, as "tick" does.
    pub fn new(noun: &'static str, total: usize) -> Self {
        let style = ProgressStyle::with_template("{prefix} {pos} of {len} {wide_bar} {pace}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
        let write_pace = |state: &ProgressState, out: &mut dyn Write| {
            out.write_str(&pace(state.per_sec(), state.eta())).unwrap_or_default();
        };
        let bar = if total > 1 { ProgressBar::new(total as u64) } else { ProgressBar::hidden() };
        let bar = bar.with_prefix(noun).with_style(style.with_key("pace", write_pace));
        Self { bar, noun, total: total as u64 }
    }

    /// Counts one more as done.
    pub fn advance(&self) {
        self.bar.inc(1);
        let (Self { bar, noun, total }, done) = (self, self.bar.position());
        if bar.is_hidden() && done < *total && done % total.div_ceil(LINES) == 0 && bar.elapsed() >= QUIET {
            eprintln!("{noun} {done} of {total}, {}", pace(bar.per_sec(), bar.eta()));
        }
    }

    /// Takes the bar away while `print` writes to either stream.
    pub fn aside<T>(&self, print: impl FnOnce() -> T) -> T {
        self.bar.suspend(print)
    }

    pub fn warn(&self, warning: &Error) {
        self.aside(|| eprintln!("warning: {warning}"));
    }
}

/// Also where an error ends the run.
impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

//! A progress bar on standard error, for work that may take long.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

/// A bar that appears only in a terminal, and only once the work has gone on for a while. Its
/// clones are the same bar.
#[derive(Clone)]
pub struct Progress {
    bar: ProgressBar,
    delay: Duration,
}

impl Progress {
    /// Makes a bar that is full at `total`, and stays hidden for the first `delay`.
    pub fn new(label: &'static str, total: u64, delay: Duration) -> Self {
        let style = ProgressStyle::with_template("{prefix} {wide_bar} {percent:>3}%, {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::with_draw_target(Some(total), ProgressDrawTarget::hidden());
        Self {
            bar: bar.with_style(style).with_prefix(label),
            delay,
        }
    }

    pub fn set_position(&self, position: u64) {
        // The new target is hidden too, if standard error is not a terminal.
        if self.bar.is_hidden() && self.bar.elapsed() >= self.delay {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar.set_position(position);
    }

    /// Takes the bar off the screen while `print` writes to the terminal.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        self.bar.suspend(print)
    }

    /// Takes the bar off the screen for good.
    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }
}

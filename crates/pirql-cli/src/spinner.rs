//! Shows that something is still running.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A line on standard error that moves until it is dropped.
pub(crate) struct Spinner(pub(crate) ProgressBar);

impl Spinner {
    pub(crate) fn start(message: &'static str) -> Self {
        let style = ProgressStyle::with_template("{spinner} {wide_msg} {elapsed}")
            .expect("the template is valid");
        let bar = ProgressBar::new_spinner()
            .with_style(style)
            .with_finish(ProgressFinish::AndClear);
        bar.set_message(message);
        bar.enable_steady_tick(Duration::from_millis(100));
        Self(bar)
    }
}

/// Hides the bar for good. A cancelled build runs on with its clone of the bar, and must not draw
/// over the prompt.
impl Drop for Spinner {
    fn drop(&mut self) {
        self.0.finish_and_clear();
        self.0
            .set_draw_target(indicatif::ProgressDrawTarget::hidden());
    }
}

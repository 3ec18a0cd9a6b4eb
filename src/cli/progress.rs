//! One progress bar on standard error, drawn only on a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::cell::RefCell;
use std::time::Duration;

const STEPS: f64 = 1000.0;

pub struct Progress {
    bar: ProgressBar,
    stage: RefCell<String>,
}

impl Progress {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{msg:48!} [{bar:30}] {percent:>3}% {elapsed:>4}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
        let bar =
            ProgressBar::new(STEPS as u64).with_style(style).with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Self { bar, stage: RefCell::default() }
    }

    pub fn show(&self, stage: &str, fraction: f64) {
        if *self.stage.borrow() != stage {
            self.stage.replace(stage.into());
            self.bar.reset();
            self.bar.set_message(stage.to_owned());
        }
        self.bar.set_position(self.bar.position().max((fraction * STEPS) as u64));
    }
}

//! Runs the library without the GIL.
//!
//! Rayon's global pool is never used: a process that `multiprocessing` forks would wait for ever on
//! threads that it does not have.

use crate::errors::{bad_input, raised, unwind, unwound};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

/// How often the caller's thread looks for Ctrl-C and shows the progress.
const GLANCE: Duration = Duration::from_millis(100);
/// How long it then waits for the work to stop. After that the work stops unwatched.
const GRACE: Duration = Duration::from_millis(500);

fn pool(threads: Option<usize>) -> PyResult<ThreadPool> {
    if threads.is_some_and(|threads| !(1..=4096).contains(&threads)) {
        return Err(bad_input("`threads` is out of range", "choose from 1 to 4096"));
    }
    let builder = ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).stack_size(16 << 20);
    let failed = |error| bad_input(format!("cannot start the threads: {error}"), "ask for fewer");
    builder.build().map_err(failed)
}

/// Runs work that ends soon, and may borrow from Python's arrays.
pub fn briefly<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T, phif::Error> + Send,
) -> PyResult<T> {
    /// The pool, and the process whose threads it has.
    static SHARED: Mutex<Option<(&ThreadPool, u32)>> = Mutex::new(None);
    let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
    let own = match *shared {
        Some((own, process)) if process == std::process::id() => own,
        _ => shared.insert((Box::leak(Box::new(pool(None)?)), std::process::id())).0,
    };
    drop(shared);
    let result = py.detach(|| catch_unwind(AssertUnwindSafe(|| own.install(work))));
    result.map_err(unwound)?.map_err(raised)
}

/// What long work and its caller tell each other.
#[derive(Default)]
pub struct Progress {
    stage: Mutex<(String, f64)>,
    is_stopped: AtomicBool,
}

impl Progress {
    /// Notes how far the work is, or unwinds it if the caller has been interrupted.
    pub fn report(&self, stage: &str, fraction: f64) {
        if self.is_stopped.load(Ordering::Relaxed) {
            unwind(PyKeyboardInterrupt::new_err(()));
        }
        *self.stage.lock().unwrap_or_else(PoisonError::into_inner) = (stage.into(), fraction);
    }
}

/// Runs work on threads of its own, while this one calls `show(stage, fraction)` and heeds Ctrl-C.
pub fn watched<T: Send + 'static>(
    show: &Bound<'_, PyAny>,
    threads: Option<usize>,
    work: impl FnOnce(&Progress) -> Result<T, phif::Error> + Send + 'static,
) -> PyResult<T> {
    let (py, progress) = (show.py(), Arc::new(Progress::default()));
    let ((sender, mut receiver), reporter) = (mpsc::channel(), progress.clone());
    pool(threads)?.spawn(move || {
        // Nobody listens if the caller has given up.
        let _ = sender.send(catch_unwind(AssertUnwindSafe(|| work(&reporter))));
    });
    let mut wait = |time: Duration| {
        let receiver = &mut receiver;
        py.detach(move || receiver.recv_timeout(time).ok())
    };
    loop {
        if let Some(result) = wait(GLANCE) {
            return result.map_err(unwound)?.map_err(raised);
        }
        let stage = progress.stage.lock().unwrap_or_else(PoisonError::into_inner).clone();
        if let Err(interruption) = py.check_signals().and_then(|()| show.call1(stage)) {
            progress.is_stopped.store(true, Ordering::Relaxed);
            wait(GRACE);
            return Err(interruption);
        }
    }
}

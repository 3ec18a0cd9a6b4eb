//! The `phif` command: the only code that prints.

mod arguments;
mod examples;
mod progress;
#[cfg(unix)]
mod signals;

use arguments::Arguments;
use clap::Parser;
use phif::{Comparison, Error, ErrorKind, Problem};
use progress::Progress;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;

const NO_SOLUTION: u8 = 1;
const BAD_INPUT: u8 = 2;

/// Runs the command, whose name is the first of `words`, and returns its exit status.
pub fn main(words: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = Arguments::parse_from(words);
    #[cfg(unix)]
    signals::tidy_up_on_signals();
    let result = match (&arguments.example, &arguments.problem) {
        (None, Some(path)) => on_threads(arguments.threads, || run(path, &arguments)),
        (name, _) => examples::show(name.as_ref().and_then(Option::as_deref))
            .and_then(|text| print(&text))
            .map(|()| 0),
    };
    result.unwrap_or_else(|error| {
        // With standard error closed too, the status is all that can be said.
        let _ = writeln!(io::stderr(), "error: {error}");
        BAD_INPUT
    })
}

/// Works from within the pool, where handing out a task does not have to wake a thread.
fn on_threads(
    threads: Option<u16>,
    work: impl FnOnce() -> Result<u8, Error> + Send,
) -> Result<u8, Error> {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from));
    let pool = builder.stack_size(16 << 20).build().map_err(|error| {
        Error::new(
            ErrorKind::Input,
            format!("cannot start the threads: {error}"),
            "ask for fewer with --threads",
        )
    })?;
    pool.install(work)
}

fn run(path: &Path, arguments: &Arguments) -> Result<u8, Error> {
    let mut problem = Problem::load(path)?;
    if !arguments.phase.is_empty() {
        problem = problem.with_phases(&arguments.phase)?;
    }
    if !arguments.cells.is_empty() {
        problem = problem.with_cells(&arguments.cells)?;
    }
    if !arguments.preconditioner.is_empty() {
        problem = problem.with_preconditioners(&arguments.preconditioner)?;
    }
    let progress = Progress::new();
    let mut comparison =
        Comparison::new(problem).with_progress(move |stage, done| progress.show(stage, done));
    if let Some(bytes) = arguments.memory_limit {
        comparison = comparison.with_memory_limit(bytes);
    }
    if !arguments.no_files {
        let name = path.file_stem().unwrap_or_default().to_string_lossy().replace(['*', '?'], "_");
        let default = || Path::new("out").join(name);
        comparison = comparison.with_output(arguments.out.clone().unwrap_or_else(default));
    }
    let report = arguments
        .export
        .as_ref()
        .map_or_else(|| comparison.run(), |folder| comparison.export(folder));
    // This clears the progress bar.
    drop(comparison);
    let report = report?;
    print(&if arguments.json { report.to_json() + "\n" } else { report.to_string() })?;
    match report.write_error() {
        Some(error) => Err(error.clone()),
        None if report.is_solved() || arguments.export.is_some() => Ok(0),
        None => Ok(NO_SOLUTION),
    }
}

/// A reader that has gone away, as `head` does, is not an error.
fn print(text: &str) -> Result<(), Error> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::new(
            ErrorKind::Io,
            format!("cannot write to standard output: {error}"),
            "send it somewhere with room",
        )),
        _ => Ok(()),
    }
}

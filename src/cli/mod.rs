//! The `phif` command: the only code that prints.

mod arguments;
mod examples;
mod progress;
#[cfg(unix)]
mod signals;

use arguments::Arguments;
use clap::Parser;
use phif::{Comparison, Error, ErrorKind, Problem, Ranks, World};
use progress::Progress;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;

const NO_SOLUTION: u8 = 1;
const BAD_INPUT: u8 = 2;
const CUT_OFF: &str = "this build has no MPI, so each process solves the whole problem by itself; build it with `--features mpi`";

/// Runs the command, whose name is the first of `words`, and returns its exit status.
pub fn main(words: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = Arguments::parse_from(words);
    #[cfg(unix)]
    signals::tidy_up_on_signals();
    let mut world = match World::join() {
        Ok(world) => world,
        Err(error) => return complain(&error),
    };
    let ranks = world.ranks();
    if world.is_cut_off() {
        let _ = writeln!(io::stderr(), "warning: {CUT_OFF}");
    }
    let result = match (&arguments.example, &arguments.problem) {
        (None, Some(path)) => on_threads(arguments.threads, ranks, || run(path, &arguments, ranks)),
        (name, _) => examples::show(name.as_ref().and_then(Option::as_deref))
            .and_then(|text| print(&text, ranks))
            .map(|()| 0),
    };
    match result {
        Ok(status) => status,
        // The first rank speaks for all.
        Err(_) if world.all_stop() && ranks.rank() > 0 => BAD_INPUT,
        Err(error) => complain(&error),
    }
}

fn complain(error: &Error) -> u8 {
    // With standard error closed too, the status is all that can be said.
    let _ = writeln!(io::stderr(), "error: {error}");
    BAD_INPUT
}

/// The cores that this process may use, but no more than its share of the machine's.
fn default_threads(ranks: Ranks) -> usize {
    if ranks.count() == 1 || std::env::var_os("RAYON_NUM_THREADS").is_some() {
        return 0;
    }
    let allowed = std::thread::available_parallelism().map_or(1, usize::from);
    let listing = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let cores = listing.lines().filter(|line| line.starts_with("processor")).count().max(allowed);
    (cores / ranks.on_machine()).clamp(1, allowed)
}

/// Works from within the pool, where handing out a task does not have to wake a thread.
fn on_threads(
    threads: Option<u16>,
    ranks: Ranks,
    work: impl FnOnce() -> Result<u8, Error> + Send,
) -> Result<u8, Error> {
    let threads = threads.map_or_else(|| default_threads(ranks), usize::from);
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads);
    let pool = builder.stack_size(16 << 20).build().map_err(|error| {
        Error::new(
            ErrorKind::Input,
            format!("cannot start the threads: {error}"),
            "ask for fewer with --threads",
        )
    });
    ranks.agree(pool)?.install(work)
}

fn run(path: &Path, arguments: &Arguments, ranks: Ranks) -> Result<u8, Error> {
    let mut problem = ranks.agree(Problem::load(path))?;
    if !arguments.phase.is_empty() {
        problem = problem.with_phases(&arguments.phase)?;
    }
    if !arguments.cells.is_empty() {
        problem = problem.with_cells(&arguments.cells)?;
    }
    if !arguments.preconditioner.is_empty() {
        problem = problem.with_preconditioners(&arguments.preconditioner)?;
    }
    let mut comparison = Comparison::new(problem).with_ranks(ranks);
    if ranks.rank() == 0 {
        let progress = Progress::new();
        comparison = comparison.with_progress(move |stage, done| progress.show(stage, done));
    }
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
    print(&if arguments.json { report.to_json() + "\n" } else { report.to_string() }, ranks)?;
    match report.write_error() {
        Some(error) => Err(error.clone()),
        None if report.is_solved() || arguments.export.is_some() => Ok(0),
        None => Ok(NO_SOLUTION),
    }
}

/// The first rank prints. A reader that has gone away, as `head` does, is not an error.
fn print(text: &str, ranks: Ranks) -> Result<(), Error> {
    let (mut out, text) = (io::stdout().lock(), if ranks.rank() == 0 { text } else { "" });
    ranks.agree(match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::new(
            ErrorKind::Io,
            format!("cannot write to standard output: {error}"),
            "send it somewhere with room",
        )),
        _ => Ok(()),
    })
}

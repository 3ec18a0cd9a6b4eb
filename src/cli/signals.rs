//! Ctrl-C, and a batch system's request to end, leave no unfinished file.

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

/// If this cannot be set up, a signal still ends the process, and may leave a hidden file.
pub fn tidy_up_on_signals() {
    let wanted = [SIGINT, SIGTERM].into_iter().filter(|&signal| !is_ignored(signal));
    let Ok(mut signals) = Signals::new(wanted) else { return };
    let _ = std::thread::Builder::new().spawn(move || {
        for signal in signals.forever() {
            phif::abandon_output();
            // A shell's loop stops only if its command dies of the signal.
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
}

/// A job in the background inherits a deaf ear for Ctrl-C, and must keep it.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 == 1)
}

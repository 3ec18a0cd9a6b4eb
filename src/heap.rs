//! Gives freed memory back to the system.
//!
//! glibc keeps what is freed below a block that is still in use. After multigrid's set-up that can
//! be a sixth of the run's peak, and the solve, whose vectors are mapped, would never use it again.

#![allow(unsafe_code)]

/// Other allocators need no help, or take none.
pub(crate) fn trim() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        // SAFETY: this is glibc's signature. Any thread may call it at any time, with any `pad`.
        unsafe extern "C" {
            safe fn malloc_trim(pad: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}

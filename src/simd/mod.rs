//! Vector arithmetic, with the instructions chosen at run time.
//!
//! A kernel is written once: generic over [`Simd`], marked `#[inline(always)]`, and entered by
//! [`dispatch`] or [`dispatch_wide`].

mod dispatching;
mod instructions;
mod portable;
mod stored;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod x86;

#[cfg(target_arch = "x86_64")]
pub(crate) use dispatching::once;
pub(crate) use dispatching::{dispatch, dispatch_wide};
pub(crate) use instructions::{LANES, Lanes, Simd};
pub(crate) use portable::Portable;
pub(crate) use stored::Stored;

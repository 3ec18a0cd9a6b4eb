//! The choice of instructions at run time.

/// Makes a closure `FnOnce` and no more. Any other is called through a shim that may not be
/// inlined, and its body would then be compiled without the target's features.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn once<R, F: FnOnce() -> R>(closure: F) -> F {
    closure
}

/// Evaluates the body with AVX2 if the processor has it, and else with portable code.
#[cfg(target_arch = "x86_64")]
macro_rules! dispatch {
    (|$simd:pat_param| $body:expr) => {
        $crate::simd::dispatch!([V3] |$simd| $body)
    };
    ([$($instructions:ident),*] |$simd:pat_param| $body:expr) => {
        $(if let Some(found) = pulp::x86::$instructions::try_new() {
            found.vectorize($crate::simd::once(
                #[inline(always)]
                || {
                    let $simd = found;
                    $body
                },
            ))
        } else)* {
            let $simd = $crate::simd::Portable::<false>;
            $body
        }
    };
}

/// Other processors have only the portable code.
#[cfg(not(target_arch = "x86_64"))]
macro_rules! dispatch {
    ($([$($instructions:ident),*])? |$simd:pat_param| $body:expr) => {{
        let $simd = $crate::simd::Portable::<false>;
        $body
    }};
}

/// As [`dispatch`], but it tries AVX-512 first. That is a third copy of the body to compile, which
/// pays only where arithmetic, and not memory, sets the pace.
macro_rules! dispatch_wide {
    (|$simd:pat_param| $body:expr) => {
        $crate::simd::dispatch!([V4, V3] | $simd | $body)
    };
}

pub(crate) use {dispatch, dispatch_wide};

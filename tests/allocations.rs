//! Counts allocations. It is a program of its own because it replaces the global allocator.

use phif::{Cg, Context, KrylovSolver, Method, OrthoPhif, Preconditioner, System};
use std::alloc::{GlobalAlloc, Layout};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[allow(dead_code)]
#[path = "suite/fixtures.rs"]
mod fixtures;

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: every request goes unchanged to the system allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Relaxed);
        // SAFETY: the caller's promises are those that the system allocator needs.
        unsafe { std::alloc::System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the pointer came from `alloc` above, with this layout.
        unsafe { std::alloc::System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn cg_allocates_nothing_per_iteration() {
    fixtures::on_threads(2, || {
        let system: System = fixtures::grid_system(&[250, 250], 2.0);
        let (method, context) = (OrthoPhif::default().with_tolerance(0.5), Context::default());
        let whole = method.factor(&system, &context).unwrap();
        let reduced = method.build(&system, &context).unwrap();
        let cases: [(&dyn Preconditioner, usize); 4] =
            [(&whole, 1), (&whole, 8), (&*reduced, 1), (&*reduced, 8)];
        for (preconditioner, width) in cases {
            let (b, mut counts) =
                (fixtures::uniform(width * system.size(), 1), Vec::with_capacity(1000));
            let outcomes = Cg::default().solve_block(
                &system,
                preconditioner,
                &b,
                &mut vec![0.0; b.len()],
                width,
                &mut |_, _| {
                    counts.push(ALLOCATIONS.load(Relaxed));
                    ControlFlow::Continue(())
                },
            );
            assert!(outcomes[0].status.is_success() && counts.len() > 10);
            // The second thread takes its scratch when it first gets a task, which may be late.
            assert!(counts[counts.len() - 1] - counts[0] <= 2, "{counts:?}");
        }
    });
}

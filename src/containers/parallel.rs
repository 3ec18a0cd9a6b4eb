//! Loops on threads whose bodies are called through a pointer, once for a whole part.
//!
//! Rayon's own are compiled anew for every closure, which would take a quarter of the build.

use rayon::prelude::*;

/// Runs both, on two threads if one is free.
pub(crate) fn both(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    rayon::join(first, second);
}

/// What `task` gives for each number below `count`.
pub(crate) fn map_each<T: Send>(count: usize, task: &(dyn Fn(usize) -> T + Sync)) -> Vec<T> {
    (0..count).into_par_iter().map(task).collect()
}

/// Cuts `items` into parts of a `length`, and calls `task` with the number and the items of each.
pub(crate) fn for_parts<T: Send>(
    items: &mut [T],
    length: usize,
    task: &(dyn Fn(usize, &mut [T]) + Sync),
) {
    if items.len() > length {
        items.par_chunks_mut(length).enumerate().for_each(|(part, items)| task(part, items));
    } else if !items.is_empty() {
        task(0, items);
    }
}

/// The `value` of each number below `count`.
pub(crate) fn tabulate(count: usize, value: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
    const PART: usize = 1 << 12;
    let mut values = vec![0.0; count];
    for_parts(&mut values, PART, &|part, values| {
        for (entry, number) in values.iter_mut().zip(part * PART..) {
            *entry = value(number);
        }
    });
    values
}

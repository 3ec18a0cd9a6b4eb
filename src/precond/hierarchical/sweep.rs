//! Products with a factorization: a sweep up through its levels and one back down.

use super::steps::{CellAction, Chunk, LevelSteps};
use crate::linalg::Lanes;
use crate::linalg::buffer::Buffer;
use crate::linalg::panel::{SingleLanes, Values};
use crate::linalg::preconditioner::Factor;
use crate::linalg::simd::{Stored, dispatch};
use crate::linalg::sparse::GRAIN;
use crate::linalg::vector::{sweep, unit_scale};
use rayon::prelude::*;
use std::array::from_fn;

/// What a sweep does in one direction, besides moving values between levels.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    Skip,
    /// G⁻¹ on the way up, G⁻ᵀ on the way down.
    Solve,
    /// Gᵀ on the way up, G on the way down.
    Multiply,
}

/// The steps of every level, for the matrix times `scale`.
pub(super) struct Steps<T> {
    pub levels: Vec<LevelSteps<T>>,
    /// The slot of each unknown in the finest level.
    pub slots: Vec<u32>,
    pub scale: f64,
}

impl<T: Stored> Steps<T> {
    pub fn multiply<V: Values>(
        &self,
        factor: Factor,
        x: &[V],
        y: &mut [V],
        work: &mut Buffer<f64>,
    ) {
        let (up, down) = match factor {
            Factor::F => (Pass::Multiply, Pass::Multiply),
            Factor::FInverse => (Pass::Solve, Pass::Solve),
            Factor::G => (Pass::Skip, Pass::Multiply),
            Factor::GTranspose => (Pass::Multiply, Pass::Skip),
            Factor::GInverse => (Pass::Solve, Pass::Skip),
            Factor::GInverseTranspose => (Pass::Skip, Pass::Solve),
        };
        let units = |pass| match pass {
            Pass::Skip => 1.0,
            Pass::Solve => self.scale.sqrt(),
            Pass::Multiply => 1.0 / self.scale.sqrt(),
        };
        let units = units(up) * units(down);
        self.sweep((up, down), (x, |x| x), (y, |y| y.times(units)), work);
    }

    /// Sweeps over values of type `V`, into which `read` turns the input and from which `write`
    /// makes the output.
    fn sweep<X: Values, V: Values>(
        &self,
        (up, down): (Pass, Pass),
        (x, read): (&[X], impl Fn(X) -> V + Sync),
        (y, write): (&mut [X], impl Fn(V) -> X + Sync),
        work: &mut Buffer<f64>,
    ) {
        let Some((finest, rest)) = self.levels.split_first() else { return };
        let slots: usize = self.levels.iter().map(LevelSteps::slots).sum();
        let work = work.scratch(slots * size_of::<V>() / size_of::<f64>());
        let (values, coarser) = bytemuck::cast_slice_mut(work).split_at_mut(finest.slots());
        // One entry into the thread pool serves the many short loops below.
        rayon::scope(|_| {
            finest.up(up, x, &read, values);
            visit(rest, (up, down), values, coarser);
            finest.down(down, coarser, values);
            let parts = y.par_chunks_mut(GRAIN).zip(self.slots.par_chunks(GRAIN));
            parts.for_each(|(y, slots)| gather(y, values, slots, &write));
        });
    }
}

impl Steps<f32> {
    /// z ← F⁻¹ r for a block, with the arithmetic too in single precision.
    pub fn solve_in_single(&self, r: &[Lanes], z: &mut [Lanes], work: &mut Buffer<f64>) {
        // Each vector is brought to this size, where neither end of the range is near.
        const SIZE: f64 = (1u64 << 32) as f64;
        let sizes = sweep([], [r.as_flattened()], &|_, [], [r]| r.abs());
        let inward = sizes.map(|size| unit_scale(size / SIZE));
        let outward = inward.map(|unit| self.scale / unit);
        let read = move |r: Lanes| -> SingleLanes { from_fn(|k| (r[k] * inward[k]) as f32) };
        let write = move |z: SingleLanes| from_fn(|k| f64::from(z[k]) * outward[k]);
        self.sweep((Pass::Solve, Pass::Solve), (r, read), (z, write), work);
    }
}

/// Up through the first of `levels`, through the rest and back, and down through the first.
fn visit<T: Stored, V: Values>(
    levels: &[LevelSteps<T>],
    passes: (Pass, Pass),
    finer: &[V],
    work: &mut [V],
) {
    let Some((level, rest)) = levels.split_first() else { return };
    let (values, coarser) = work.split_at_mut(level.slots());
    level.up(passes.0, finer, &|x| x, values);
    visit(rest, passes, values, coarser);
    level.down(passes.1, coarser, values);
}

fn for_each_chunk<V: Values>(
    chunks: &[Chunk],
    values: &mut [V],
    task: &(impl Fn(&Chunk, &mut [V]) + Sync),
) {
    if let [chunk] = chunks {
        return task(chunk, values);
    }
    let (left, right) = chunks.split_at(chunks.len() / 2);
    let (low, high) = values.split_at_mut(right[0].first_slot - left[0].first_slot);
    rayon::join(|| for_each_chunk(left, low, task), || for_each_chunk(right, high, task));
}

impl<T: Stored> LevelSteps<T> {
    fn up<X: Values, V: Values>(
        &self,
        pass: Pass,
        finer: &[X],
        read: &(impl Fn(X) -> V + Sync),
        values: &mut [V],
    ) {
        for_each_chunk(&self.chunks, values, &|chunk, slots| {
            gather(slots, finer, &chunk.sources, read);
            if pass == Pass::Solve {
                self.run_cells(chunk, CellAction::SolveOutward, slots);
            }
        });
        match pass {
            Pass::Skip => {}
            Pass::Solve => {
                self.collect_halo(values);
                for_each_chunk(&self.chunks, values, &|chunk, slots| {
                    run_groups::<T, V, true>(chunk, &self.transforms, slots);
                });
            }
            Pass::Multiply => {
                self.fill_halo(values);
                let inverses = self.inverse_transforms();
                for_each_chunk(&self.chunks, values, &|chunk, slots| {
                    self.run_cells(chunk, CellAction::MultiplyInward, slots);
                    run_groups::<f64, V, true>(chunk, inverses, slots);
                });
            }
        }
    }

    fn down<V: Values>(&self, pass: Pass, coarser: &[V], values: &mut [V]) {
        let inverses = if pass == Pass::Multiply { self.inverse_transforms() } else { &[] };
        for_each_chunk(&self.chunks, values, &|chunk, slots| {
            fetch_kept(chunk, coarser, slots);
            match pass {
                Pass::Skip => {}
                Pass::Solve => run_groups::<T, V, false>(chunk, &self.transforms, slots),
                Pass::Multiply => {
                    run_groups::<f64, V, false>(chunk, inverses, slots);
                    self.run_cells(chunk, CellAction::MultiplyOutward, slots);
                }
            }
        });
        match pass {
            Pass::Skip => {}
            Pass::Solve => {
                self.fill_halo(values);
                for_each_chunk(&self.chunks, values, &|chunk, slots| {
                    self.run_cells(chunk, CellAction::SolveInward, slots);
                });
            }
            Pass::Multiply => self.collect_halo(values),
        }
    }

    fn run_cells<V: Values>(&self, chunk: &Chunk, action: CellAction, slots: &mut [V]) {
        use CellAction::{MultiplyOutward, SolveInward, SolveOutward};
        if matches!(action, SolveOutward | MultiplyOutward) {
            slots[chunk.sources.len()..][..chunk.halo_slots].fill(V::zeroed());
        }
        // The two solves get code of their own, free of the other actions' branches.
        match action {
            SolveOutward => dispatch!(|simd| self.apply_cells(simd, chunk, SolveOutward, slots)),
            SolveInward => dispatch!(|simd| self.apply_cells(simd, chunk, SolveInward, slots)),
            _ => dispatch!(|simd| self.apply_cells(simd, chunk, action, slots)),
        }
    }

    fn fill_halo<V: Values>(&self, values: &mut [V]) {
        for &[copy, original] in &self.halo {
            values[copy as usize] = values[original as usize];
        }
    }

    fn collect_halo<V: Values>(&self, values: &mut [V]) {
        for &[copy, original] in &self.halo {
            values[original as usize] = values[original as usize].plus(1.0, values[copy as usize]);
        }
    }
}

#[inline(always)]
fn gather<X: Copy, Y>(to: &mut [Y], from: &[X], sources: &[u32], convert: &impl Fn(X) -> Y) {
    dispatch!(|_| for (to, &source) in to.iter_mut().zip(sources) {
        *to = convert(from[source as usize]);
    });
}

fn run_groups<T: Stored, V: Values, const TRANSPOSED: bool>(
    chunk: &Chunk,
    transforms: &[T],
    slots: &mut [V],
) {
    dispatch!(|simd| chunk.transform_groups::<_, T, V, TRANSPOSED>(simd, transforms, slots));
}

/// Copies the kept unknowns of each group back from the coarser level.
fn fetch_kept<V: Values>(chunk: &Chunk, coarser: &[V], slots: &mut [V]) {
    let mut start = chunk.interior_slots;
    for group in &chunk.groups {
        let (kept, target) = (group.kept as usize, group.target as usize);
        slots[start..start + kept].copy_from_slice(&coarser[target..target + kept]);
        start += group.size as usize;
    }
}

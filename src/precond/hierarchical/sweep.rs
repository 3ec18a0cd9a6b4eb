//! Products with a factorization: a sweep up through its levels and one back down.

use super::steps::{CellAction, Chunk, LevelSteps};
use crate::linalg::buffer::Buffer;
use crate::linalg::panel::Values;
use crate::linalg::preconditioner::Factor;
use crate::linalg::simd::{Stored, dispatch};
use crate::linalg::sparse::GRAIN;
use rayon::prelude::*;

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
        let slots: usize = self.levels.iter().map(LevelSteps::slots).sum();
        let work: &mut [V] = bytemuck::cast_slice_mut(work.scratch(slots * V::WIDTH));
        // One entry into the thread pool serves the many short loops below.
        rayon::scope(|_| {
            visit(&self.levels, (up, down), x, work);
            let pairs = y.par_iter_mut().zip(&self.slots).with_min_len(GRAIN);
            pairs.for_each(|(y, &slot)| *y = work[slot as usize].times(units));
        });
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
    level.up(passes.0, finer, values);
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
    fn up<V: Values>(&self, pass: Pass, finer: &[V], values: &mut [V]) {
        for_each_chunk(&self.chunks, values, &|chunk, slots| {
            slots
                .iter_mut()
                .zip(&chunk.sources)
                .for_each(|(x, &source)| *x = finer[source as usize]);
            if pass == Pass::Solve {
                self.run_cells(chunk, CellAction::SolveOutward, slots);
            }
        });
        match pass {
            Pass::Skip => {}
            Pass::Solve => {
                self.collect_halo(values);
                for_each_chunk(&self.chunks, values, &|chunk, slots| {
                    dispatch!(|simd| chunk.transform_groups::<_, T, V, true>(
                        simd,
                        &self.transforms,
                        slots
                    ));
                });
            }
            Pass::Multiply => {
                self.fill_halo(values);
                let inverses = self.inverse_transforms();
                for_each_chunk(&self.chunks, values, &|chunk, slots| {
                    self.run_cells(chunk, CellAction::MultiplyInward, slots);
                    dispatch!(
                        |simd| chunk.transform_groups::<_, f64, V, true>(simd, inverses, slots)
                    );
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
                Pass::Solve => {
                    dispatch!(|simd| chunk.transform_groups::<_, T, V, false>(
                        simd,
                        &self.transforms,
                        slots
                    ));
                }
                Pass::Multiply => {
                    dispatch!(
                        |simd| chunk.transform_groups::<_, f64, V, false>(simd, inverses, slots)
                    );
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

/// Copies the kept unknowns of each group back from the coarser level.
fn fetch_kept<V: Values>(chunk: &Chunk, coarser: &[V], slots: &mut [V]) {
    let mut start = chunk.interior_slots;
    for group in &chunk.groups {
        let (kept, target) = (group.kept as usize, group.target as usize);
        slots[start..start + kept].copy_from_slice(&coarser[target..target + kept]);
        start += group.size as usize;
    }
}

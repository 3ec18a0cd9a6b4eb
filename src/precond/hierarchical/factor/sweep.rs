//! Products with a factorization: a sweep up through its levels and one back down.

use super::cells::CellAction::{MultiplyInward, MultiplyOutward, SolveInward, SolveOutward};
use super::groups::transform_groups;
use super::routes::{convert_all, gather};
use super::steps::{LevelSteps, Steps};
use crate::containers::buffer::Buffer;
use crate::linalg::dense::panel::PanelValues;
use crate::linalg::sparse::GRAIN;
use crate::linalg::traits::preconditioner::Factor;
use crate::linalg::vector::{SingleLanes, sweep, unit_scale};
use crate::simd::{Lanes, Stored};
use rayon::prelude::*;
use std::array::from_fn;

/// Which unknowns a vector holds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Span {
    Whole,
    /// Those outside the leaves' interiors, in the order of their slots. Only F⁻¹ takes these.
    Outer,
}

/// What a sweep does in one direction, besides moving values between levels.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    Skip,
    /// G⁻¹ on the way up, G⁻ᵀ on the way down.
    Solve,
    /// Gᵀ on the way up, G on the way down.
    Multiply,
}

#[derive(Clone, Copy)]
struct Passes {
    up: Pass,
    down: Pass,
}

impl Passes {
    fn of(factor: Factor) -> Self {
        let (up, down) = match factor {
            Factor::F => (Pass::Multiply, Pass::Multiply),
            Factor::FInverse => (Pass::Solve, Pass::Solve),
            Factor::G => (Pass::Skip, Pass::Multiply),
            Factor::GTranspose => (Pass::Multiply, Pass::Skip),
            Factor::GInverse => (Pass::Solve, Pass::Skip),
            Factor::GInverseTranspose => (Pass::Skip, Pass::Solve),
        };
        Self { up, down }
    }
}

impl<T: Stored> Steps<T> {
    pub fn multiply<V: PanelValues>(
        &self,
        factor: Factor,
        span: Span,
        x: &[V],
        y: &mut [V],
        work: &mut Buffer<f64>,
    ) {
        let units = |pass| match pass {
            Pass::Skip => 1.0,
            Pass::Solve => self.scale.sqrt(),
            Pass::Multiply => 1.0 / self.scale.sqrt(),
        };
        let passes = Passes::of(factor);
        let units = units(passes.up) * units(passes.down);
        self.sweep(passes, span, (x, |x| x), (y, |y| y.times(units)), work);
    }

    /// Sweeps over values of type `V`, into which `read` turns the input and from which `write`
    /// makes the output.
    fn sweep<X: PanelValues, V: PanelValues>(
        &self,
        passes: Passes,
        span: Span,
        (x, read): (&[X], impl Fn(X) -> V + Sync),
        (y, write): (&mut [X], impl Fn(V) -> X + Sync),
        work: &mut Buffer<f64>,
    ) {
        let Some((finest, rest)) = self.levels.split_first() else { return };
        let slots: usize = self.levels.iter().map(|level| level.routes.slots()).sum();
        let work = work.scratch(slots * size_of::<V>() / size_of::<f64>());
        let (values, coarser) = bytemuck::cast_slice_mut(work).split_at_mut(finest.routes.slots());
        // One entry into the thread pool serves the many short loops below.
        rayon::scope(|_| match span {
            Span::Whole => {
                finest.up(passes.up, x, &read, values);
                visit(rest, passes, values, coarser);
                finest.turn(passes, values);
                finest.down(passes.down, coarser, values);
                let parts = y.par_chunks_mut(GRAIN).zip(self.slots.par_chunks(GRAIN));
                parts.for_each(|(y, slots)| gather(y, values, slots, &write));
                finest.routes.imports.give_back(values, y, &write);
            }
            Span::Outer => {
                finest.up_from_groups(x, &read, values);
                visit(rest, passes, values, coarser);
                finest.down_to_groups(coarser, values, y, &write);
            }
        });
    }
}

impl Steps<f32> {
    /// z ← F⁻¹ r for a block, with the arithmetic too in single precision.
    pub fn solve_in_single(
        &self,
        span: Span,
        r: &[Lanes],
        z: &mut [Lanes],
        work: &mut Buffer<f64>,
    ) {
        // Each vector is brought to this size, where neither end of the range is near.
        const SIZE: f64 = (1u64 << 32) as f64;
        let sizes = self.ranks.sums(sweep([], [r.as_flattened()], &|_, [], [r]| r.abs()));
        let inward = sizes.map(|size| unit_scale(size / SIZE));
        let outward = inward.map(|unit| self.scale / unit);
        let read = move |r: Lanes| -> SingleLanes { from_fn(|k| (r[k] * inward[k]) as f32) };
        let write = move |z: SingleLanes| from_fn(|k| f64::from(z[k]) * outward[k]);
        self.sweep(Passes::of(Factor::FInverse), span, (r, read), (z, write), work);
    }
}

/// Up through the first of `levels`, through the rest and back, and down through the first.
fn visit<T: Stored, V: PanelValues>(
    levels: &[LevelSteps<T>],
    passes: Passes,
    finer: &mut [V],
    work: &mut [V],
) {
    let Some((level, rest)) = levels.split_first() else { return };
    let (values, coarser) = work.split_at_mut(level.routes.slots());
    level.up(passes.up, finer, &|x| x, values);
    visit(rest, passes, values, coarser);
    level.turn(passes, values);
    level.down(passes.down, coarser, values);
    level.routes.imports.give_back(values, finer, |x| x);
}

impl<T: Stored> LevelSteps<T> {
    fn up<X: PanelValues, V: PanelValues>(
        &self,
        pass: Pass,
        finer: &[X],
        read: &(impl Fn(X) -> V + Sync),
        values: &mut [V],
    ) {
        let routes = &self.routes;
        routes.imports.take(finer, values, read);
        routes.for_each(values, |chunk, slots| {
            gather(slots, finer, &chunk.sources, read);
            if pass == Pass::Solve {
                self.run_cells(chunk, SolveOutward, slots);
            }
        });
        match pass {
            Pass::Skip => {}
            Pass::Solve => {
                routes.halo.collect(values);
                routes.for_each(values, |chunk, slots| {
                    transform_groups::<T, V, true>(chunk, &self.transforms, slots);
                });
                self.correct_kept(-1.0, values);
            }
            Pass::Multiply => {
                routes.halo.fill(values);
                let inverses = self.inverse_transforms();
                routes.for_each(values, |chunk, slots| {
                    self.run_cells(chunk, MultiplyInward, slots);
                    transform_groups::<f64, V, true>(chunk, inverses, slots);
                });
                self.correct_near(1.0, values);
            }
        }
    }

    /// Applies S, which stands between the two passes of F and of F⁻¹.
    fn turn<V: PanelValues>(&self, passes: Passes, values: &mut [V]) {
        if passes.up == passes.down {
            for &slot in &self.negatives {
                values[slot as usize] = values[slot as usize].times(-1.0);
            }
        }
    }

    fn down<V: PanelValues>(&self, pass: Pass, coarser: &[V], values: &mut [V]) {
        let routes = &self.routes;
        routes.for_each(values, |chunk, slots| chunk.fetch_kept(coarser, slots));
        match pass {
            Pass::Skip => {}
            Pass::Solve => {
                self.correct_near(-1.0, values);
                routes.for_each(values, |chunk, slots| {
                    transform_groups::<T, V, false>(chunk, &self.transforms, slots);
                });
                routes.halo.fill(values);
                routes.for_each(values, |chunk, slots| self.run_cells(chunk, SolveInward, slots));
            }
            Pass::Multiply => {
                self.correct_kept(1.0, values);
                let inverses = self.inverse_transforms();
                routes.for_each(values, |chunk, slots| {
                    transform_groups::<f64, V, false>(chunk, inverses, slots);
                    self.run_cells(chunk, MultiplyOutward, slots);
                });
                routes.halo.collect(values);
            }
        }
    }

    /// The way up of a solve, without the cell steps.
    fn up_from_groups<X: PanelValues, V: PanelValues>(
        &self,
        outer: &[X],
        read: &(impl Fn(X) -> V + Sync),
        values: &mut [V],
    ) {
        self.routes.for_each(values, |chunk, slots| {
            convert_all(&mut slots[chunk.owned()], &outer[chunk.first_outer..], read);
            transform_groups::<T, V, true>(chunk, &self.transforms, slots);
        });
        self.correct_kept(-1.0, values);
    }

    /// The way down of a solve, without the cell steps.
    fn down_to_groups<X: PanelValues, V: PanelValues>(
        &self,
        coarser: &[V],
        values: &mut [V],
        outer: &mut [X],
        write: &(impl Fn(V) -> X + Sync),
    ) {
        self.routes.for_each(values, |chunk, slots| chunk.fetch_kept(coarser, slots));
        self.correct_near(-1.0, values);
        self.routes.for_each_with(values, outer, |chunk, slots, outer| {
            transform_groups::<T, V, false>(chunk, &self.transforms, slots);
            convert_all(outer, &slots[chunk.owned()], write);
        });
    }

    fn correct_kept<V: PanelValues>(&self, sign: f64, values: &mut [V]) {
        if let Some(corrections) = &self.corrections {
            corrections.add_to_kept(&self.routes, sign, values);
        }
    }

    fn correct_near<V: PanelValues>(&self, sign: f64, values: &mut [V]) {
        if let Some(corrections) = &self.corrections {
            corrections.add_to_near(&self.routes, sign, values);
        }
    }
}

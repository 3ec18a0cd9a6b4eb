//! The W-cycle: a red and a black sweep, two cycles on the next level, and the sweeps in reverse.

use super::coarsest::Coarsest;
use super::level::Level;
use super::rows::for_parts;
use super::transfer::Transfer;
use crate::containers::buffer::Buffer;
use crate::containers::lists::take_front;
use crate::containers::pool::Pool;
use crate::linalg::sparse::GRAIN;
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::{self, Details, Preconditioner, Reduction};
use crate::linalg::vector::Values;
use crate::linalg::vector::map_columns;
use crate::linalg::{LANES, Lanes};
use crate::ranks::Exchange;
use crate::system::System;

/// A correction that is constant on aggregates falls short of a smooth error, and is stretched by
/// this. Below 2, and with two cycles on the next level, the whole stays positive definite.
const STRETCH: f64 = 1.5;
/// Two cycles on a level that is not this much smaller would make the cost grow faster than the size.
pub(super) const LEAST_SHRINKING: f64 = 2.2;

pub(super) struct Stage {
    pub level: Level,
    pub transfer: Transfer,
    /// What the weights of the next level have been multiplied by.
    pub unit: f64,
    /// Whether the next level is small enough for two cycles.
    pub is_shrinking: bool,
    /// If that lies on fewer ranks, the aggregate that each of its unknowns is.
    pub gathering: Option<Exchange>,
    /// Its unknowns on this rank.
    pub next_len: usize,
}

impl Stage {
    pub fn bytes(&self) -> usize {
        self.level.bytes() + self.transfer.bytes()
    }
}

pub(super) struct Hierarchy<'a> {
    system: &'a System,
    /// There is at least one.
    stages: Vec<Stage>,
    coarsest: Coarsest,
    table: Vec<preconditioner::Level>,
    /// Whether red unknowns are linked only to black ones, of which there are some.
    reduces: bool,
    work: Pool<Buffer<f64>>,
}

impl<'a> Hierarchy<'a> {
    pub fn new(
        system: &'a System,
        stages: Vec<Stage>,
        coarsest: Coarsest,
        table: Vec<preconditioner::Level>,
    ) -> Self {
        let (finest, ranks) = (&stages[0].level, system.ranks());
        let reduces = ranks.all(finest.strays() == 0) && ranks.any(finest.black.len() > 0);
        Self { system, stages, coarsest, table, reduces, work: Pool::default() }
    }

    pub fn finest(&self) -> &Level {
        &self.stages[0].level
    }

    /// Lends scratch for a vector of the finest level and for a cycle.
    pub fn with_scratch<V: Values>(&self, work: impl FnOnce(&mut [V]) + Send) {
        let needs =
            |stage: &Stage| stage.level.strays() + 2 * stage.transfer.coarse_len() + stage.next_len;
        let len = V::WIDTH * (self.finest().len() + self.stages.iter().map(needs).sum::<usize>());
        let mut scratch = self.work.borrow();
        if scratch.len() < len {
            *scratch = Buffer::zeroed(len);
        }
        let scratch = bytemuck::cast_slice_mut(&mut scratch[..len]);
        // From within the pool, handing out a task does not have to wake a thread.
        rayon::scope(|_| work(scratch));
    }

    /// x ← M⁻¹ b on a level. What the last sweep leaves of the red strays stays at the start of `work`.
    fn cycle<V: Values>(&self, depth: usize, b: &[V], x: &mut [V], mut work: &mut [V]) {
        let Level { red, black, .. } = &self.stages[depth].level;
        let ((b_red, b_black), (x_red, x_black)) =
            (b.split_at(red.len()), x.split_at_mut(red.len()));
        let pulls = take_front(&mut work, self.stages[depth].level.strays());
        red.divide(b_red, x_red);
        black.solve(b_black, x_red, x_black);
        // The red values are cheap to find again, so their residual takes their place.
        red.strays.pull(x_red, pulls);
        red.pull(x_black, x_red);
        red.strays.add_pulls(|_| 1.0, pulls, x_red);
        self.correct(depth, x_red, x_black, work);
        red.rows.scale(b_red, x_red, |correction, b, inverse| correction.plus(inverse, b));
        black.relax(b_black, x_red, x_black, pulls);
        red.relax(b_red, x_black, x_red, pulls);
    }

    /// Takes the residual in `red`, and leaves there the coarse correction.
    pub fn correct<V: Values>(
        &self,
        depth: usize,
        red: &mut [V],
        black: &mut [V],
        mut work: &mut [V],
    ) {
        let Stage { transfer, unit, gathering, .. } = &self.stages[depth];
        let [b, x] = [(); 2].map(|()| take_front(&mut work, transfer.coarse_len()));
        transfer.restrict(red, black, b);
        let stretch = if let Some(gathering) = gathering {
            let mut b = gathering.fetch(|aggregate| b[aggregate]);
            let mut gathered = b.clone();
            let stretch = self.solve_next(depth, &mut b, &mut gathered, work);
            gathering.give(|unknown| gathered[unknown], |aggregate, value| x[aggregate] = value);
            stretch
        } else {
            self.solve_next(depth, b, x, work)
        };
        transfer.interpolate(stretch * unit, x, red, black);
    }

    /// Solves roughly on the level after this `depth`, and returns what `x` is to be multiplied by.
    fn solve_next<V: Values>(&self, depth: usize, b: &mut [V], x: &mut [V], work: &mut [V]) -> f64 {
        if depth + 1 == self.stages.len() {
            self.coarsest.solve(b, x);
        } else if self.stages[depth].is_shrinking {
            self.cycle_twice(depth + 1, b, x, work);
        } else {
            self.cycle(depth + 1, b, x, work);
            return 1.0;
        }
        STRETCH
    }

    /// Overwrites `b`.
    fn cycle_twice<V: Values>(&self, depth: usize, b: &mut [V], x: &mut [V], mut work: &mut [V]) {
        let Level { red, black, .. } = &self.stages[depth].level;
        let change = take_front(&mut work, b.len());
        self.cycle(depth, b, x, work);
        let ((x_red, x_black), (b_red, b_black)) =
            (x.split_at(red.len()), b.split_at_mut(red.len()));
        red.residual_after_sweep(x_red, work, b_red);
        black.subtract_product(x_red, x_black, b_black);
        self.cycle(depth, b, change, work);
        for_parts(x, |part, x| {
            for (x, &change) in x.iter_mut().zip(&change[part * GRAIN..]) {
                *x = x.plus(1.0, change);
            }
        });
    }

    fn run<V: Values>(&self, r: &[V], z: &mut [V]) {
        let Level { colouring, red, .. } = self.finest();
        self.with_scratch(|mut work: &mut [V]| {
            let (x, (b_red, b_black)) = (take_front(&mut work, r.len()), z.split_at_mut(red.len()));
            colouring.split(0, r, b_red, b_black);
            self.cycle(0, z, x, work);
            colouring.merge(&x[..red.len()], &x[red.len()..], z);
        });
    }
}

impl Preconditioner for Hierarchy<'_> {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        self.run(r, z);
    }

    fn apply_block(&self, r: &[f64], z: &mut [f64], width: usize) {
        if width == LANES {
            return self.run::<Lanes>(r.as_chunks().0, z.as_chunks_mut().0);
        }
        map_columns(r, z, width, |r, z| self.run(r, z));
    }

    fn reduction(&self, a: &dyn Operator) -> Option<&dyn Reduction> {
        (self.reduces && std::ptr::addr_eq(a, self.system)).then_some(self)
    }

    fn bytes(&self) -> usize {
        self.stages.iter().map(Stage::bytes).sum::<usize>() + self.coarsest.bytes()
    }

    fn details(&self) -> Details {
        Details { levels: self.table.clone(), ..Details::default() }
    }
}

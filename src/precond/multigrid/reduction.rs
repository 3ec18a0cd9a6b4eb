//! Half the unknowns. The red ones are linked only to black ones, so they can be eliminated exactly,
//! and a solver need only carry the black ones: S = D_b - Wᵀ D_r⁻¹ W.

use super::cycle::Hierarchy;
use super::level::Level;
use super::rows::NO_INPUT;
use crate::containers::lists::take_front;
use crate::linalg::traits::preconditioner::Reduction;
use crate::linalg::vector::Values;
use crate::linalg::{LANES, Lanes};
use bytemuck::{cast_slice, cast_slice_mut};

impl Hierarchy<'_> {
    fn reduce_as<V: Values>(&self, r: &[V], reduced: &mut [V]) {
        let Level { colouring, red, black } = self.finest();
        self.with_scratch(|mut work: &mut [V]| {
            let (r_red, r_black) =
                (take_front(&mut work, red.len()), take_front(&mut work, black.len()));
            colouring.split(0, r, r_red, r_black);
            red.rows.scale(NO_INPUT, r_red, |r, (), inverse| r.times(inverse));
            black.apply(
                r_red,
                r_black,
                reduced,
                #[inline(always)]
                |row| row.input.plus(1.0, row.pull),
            );
        });
    }

    fn multiply_as<V: Values>(&self, x: &[V], y: &mut [V]) {
        let Level { red, black, .. } = self.finest();
        self.with_scratch(|mut work: &mut [V]| {
            let x_red = take_front(&mut work, red.len());
            red.apply(
                x,
                NO_INPUT,
                x_red,
                #[inline(always)]
                |row| row.pull.times(row.inverse),
            );
            black.apply(
                x_red,
                x,
                y,
                #[inline(always)]
                |row| row.product(),
            );
        });
    }

    /// The cycle for a residual that is zero on red, without its last sweep.
    fn precondition_as<V: Values>(&self, r: &[V], z: &mut [V]) {
        let Level { red, black, .. } = self.finest();
        self.with_scratch(|mut work: &mut [V]| {
            let (x_red, _) = (take_front(&mut work, red.len()), take_front(&mut work, black.len()));
            black.divide(r, z);
            red.pull(z, x_red);
            self.correct(0, x_red, z, work);
            black.solve(r, x_red, z);
        });
    }

    fn expand_as<V: Values>(&self, x_black: &[V], r: &mut [V]) {
        let Level { colouring, red, black } = self.finest();
        self.with_scratch(|mut work: &mut [V]| {
            let (r_red, r_black) =
                (take_front(&mut work, red.len()), take_front(&mut work, black.len()));
            colouring.split(0, r, r_red, r_black);
            red.solve(r_red, x_black, &mut r[..red.len()]);
            r_red.copy_from_slice(&r[..red.len()]);
            colouring.merge(r_red, x_black, r);
        });
    }
}

/// Calls a method that is generic over the values of an unknown, for one vector or a block.
macro_rules! by_width {
    ($hierarchy:ident.$method:ident($from:ident, $to:ident, $width:ident)) => {
        match $width {
            LANES => $hierarchy.$method::<Lanes>(cast_slice($from), cast_slice_mut($to)),
            _ => $hierarchy.$method::<f64>($from, $to),
        }
    };
}

impl Reduction for Hierarchy<'_> {
    fn size(&self) -> usize {
        self.finest().black.len()
    }

    fn reduce(&self, r: &[f64], reduced: &mut [f64], width: usize) {
        by_width!(self.reduce_as(r, reduced, width));
    }

    fn multiply(&self, x: &[f64], y: &mut [f64], width: usize) {
        by_width!(self.multiply_as(x, y, width));
    }

    fn precondition(&self, r: &[f64], z: &mut [f64], width: usize) {
        by_width!(self.precondition_as(r, z, width));
    }

    fn expand(&self, x: &[f64], r: &mut [f64], width: usize) {
        by_width!(self.expand_as(x, r, width));
    }
}

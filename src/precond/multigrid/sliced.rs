//! The rows of a coarse level, which differ in length. Four at a time are padded to the longest of
//! them, so that their sums run side by side and a loop's end is mispredicted less often.

use super::level::Colouring;
use super::network::Network;
use super::rows::{Diagonal, Row};
use super::strays::Stray;
use crate::containers::buffer::Buffer;
use crate::linalg::sparse::GRAIN;
use crate::linalg::vector::Values;
use crate::simd::{Simd, dispatch};
use rayon::prelude::*;

/// One link of each of four rows: the other unknowns, and the bits of the weights.
type Column = [[u32; 4]; 2];

pub(super) struct Sliced {
    columns: Buffer<Column>,
    /// The first column of each part, and the number of columns for each four rows.
    starts: Vec<usize>,
    widths: Vec<u32>,
    pub inverses: Vec<f64>,
}

impl Sliced {
    pub fn new(
        network: &impl Network,
        unknowns: &[u32],
        colouring: &Colouring,
        rest: &Diagonal,
    ) -> (Self, Vec<Stray>) {
        let (mut inverses, mut widths) =
            (vec![0.0; unknowns.len()], vec![0; unknowns.len().div_ceil(4)]);
        let lay_out = |(part, (inverses, widths)): (usize, (&mut [f64], &mut [u32]))| {
            let (mut columns, mut strays) =
                (Vec::<Column>::with_capacity(2 * inverses.len()), Vec::new());
            dispatch!(|_| for (slice, (inverses, width)) in
                inverses.chunks_mut(4).zip(&mut *widths).enumerate()
            {
                let first = columns.len();
                for (lane, inverse) in inverses.iter_mut().enumerate() {
                    let row = part * GRAIN + 4 * slice + lane;
                    let i = unknowns[row] as usize;
                    let (mut next, mut diagonal) = (first, network.grounding(i) + rest.beyond(i));
                    network.for_links(
                        i,
                        #[inline(always)]
                        |j, weight| {
                            let other = colouring.within(j) as u32;
                            diagonal += weight;
                            if colouring.is_red(j) == colouring.is_red(i) {
                                return strays.push(Stray { row: row as u32, other, weight });
                            } else if next == columns.len() {
                                columns.push([[other; 4], [0; 4]]);
                            }
                            (columns[next][0][lane], columns[next][1][lane]) =
                                (other, (weight as f32).to_bits());
                            next += 1;
                        },
                    );
                    *inverse = rest.invert(diagonal);
                }
                *width = (columns.len() - first) as u32;
            });
            (columns, strays)
        };
        let chunks =
            inverses.par_chunks_mut(GRAIN).zip(widths.par_chunks_mut(GRAIN / 4)).enumerate();
        let (parts, strays): (Vec<Vec<Column>>, Vec<Vec<Stray>>) = chunks.map(lay_out).unzip();
        // In one piece: left on the heap, the parts would keep the set-up's scratch from going back.
        let starts = crate::containers::lists::offsets(parts.iter().map(Vec::len));
        let columns = Buffer::joining(&Vec::from_iter(parts.iter().map(Vec::as_slice)));
        (Self { columns, starts, widths, inverses }, strays.concat())
    }

    #[inline(always)]
    pub fn apply<S: Simd, V: Values, I: Copy>(
        &self,
        simd: S,
        part: usize,
        x: &[V],
        input: &[I],
        out: &mut [V],
        rule: &impl Fn(Row<V, I>) -> V,
    ) {
        let (mut columns, mut widths) =
            (&self.columns[self.starts[part]..], self.widths[part * GRAIN / 4..].iter());
        let inverses = &self.inverses[part * GRAIN..][..out.len()];
        let ((fours, rest), (inputs, last_inputs)) =
            (out.as_chunks_mut::<4>(), input.as_chunks::<4>());
        let (inverses, last_inverses) = inverses.as_chunks::<4>();
        for ((out, input), inverses) in fours.iter_mut().zip(inputs).zip(inverses) {
            let pulls = next_pulls(simd, &mut columns, widths.next(), x);
            for k in 0..4 {
                out[k] = rule(Row {
                    old: out[k],
                    input: input[k],
                    pull: pulls[k],
                    inverse: inverses[k],
                });
            }
        }
        if !rest.is_empty() {
            let pulls = next_pulls(simd, &mut columns, widths.next(), x);
            for (k, out) in rest.iter_mut().enumerate() {
                *out = rule(Row {
                    old: *out,
                    input: last_inputs[k],
                    pull: pulls[k],
                    inverse: last_inverses[k],
                });
            }
        }
    }

    pub fn bytes(&self) -> usize {
        self.columns.bytes() + size_of_val(&self.widths[..]) + size_of_val(&self.inverses[..])
    }
}

/// Σ w x for the four rows whose `width` columns come next.
#[inline(always)]
fn next_pulls<S: Simd, V: Values>(
    simd: S,
    columns: &mut &[Column],
    width: Option<&u32>,
    x: &[V],
) -> [V; 4] {
    let (own, later) = columns.split_at(width.map_or(0, |&width| width as usize));
    let mut pulls = [V::zeroed(); 4];
    for &[[a, b, c, d], weights] in own {
        let values = [x[a as usize], x[b as usize], x[c as usize], x[d as usize]];
        pulls = V::plus_each(simd, pulls, bytemuck::cast(weights), values);
    }
    *columns = later;
    pulls
}

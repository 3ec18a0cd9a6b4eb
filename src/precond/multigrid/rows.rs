//! The links from the unknowns of one colour to those of the other, laid out for speed.
//!
//! Every sweep is one kernel: for each row, Σ w x over its links, handed to a rule.

use super::level::Colouring;
use super::network::Network;
use crate::linalg::buffer::Buffer;
use crate::linalg::lists::Lists;
use crate::linalg::panel::Values;
use crate::linalg::simd::{Simd, dispatch};
use crate::linalg::sparse::GRAIN;
use crate::system::{LatticeLinks, Weights};
use bytemuck::Pod;
use rayon::prelude::*;
use std::array::from_fn;

/// A link between two unknowns of one colour, by their places within it. There are few: across an
/// odd periodic side, and on coarse levels between the pieces of one block.
#[derive(Clone, Copy)]
pub(super) struct Stray {
    pub row: u32,
    pub other: u32,
    pub weight: f64,
}

pub(super) enum Rows {
    Coded(Sides<u8>, Box<[f64; 256]>),
    Plain(Sides<f64>),
    Sliced(Sliced),
}

impl Rows {
    pub fn of_lattice(
        links: &LatticeLinks,
        unknowns: &[u32],
        colouring: &Colouring,
    ) -> (Self, Vec<Stray>) {
        match &links.weights {
            Weights::Coded { codes, values } => {
                let (sides, strays) = Sides::new(links, codes, unknowns, colouring);
                (Self::Coded(sides, values.clone()), strays)
            }
            Weights::Plain(weights) => {
                let (sides, strays) = Sides::new(links, weights, unknowns, colouring);
                (Self::Plain(sides), strays)
            }
        }
    }

    /// out_k ← rule(k, Σ w x), where `x` holds the values of the other colour.
    pub fn apply<V: Values>(&self, x: &[V], out: &mut [V], rule: impl Fn(usize, V) -> V + Sync) {
        // Rows without links still read the first entry.
        let zero = [V::zeroed()];
        let x = if x.is_empty() { &zero[..] } else { x };
        for_parts(out, |part, out| {
            let first = part * GRAIN;
            dispatch!(|simd| match self {
                Self::Coded(sides, values) =>
                    sides.apply(simd, part, x, out, |code| values[usize::from(code)], &rule),
                Self::Plain(sides) => sides.apply(simd, part, x, out, |weight| weight, &rule),
                Self::Sliced(sliced) => sliced.apply(simd, first, x, out, &rule),
            });
        });
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Coded(sides, _) => sides.bytes(),
            Self::Plain(sides) => sides.bytes(),
            Self::Sliced(sliced) => sliced.0.iter().map(Lists::bytes).sum(),
        }
    }
}

/// Works on `out` in numbered parts of [`GRAIN`]. The coarsest levels are too small for threads.
pub(super) fn for_parts<V: Send>(out: &mut [V], work: impl Fn(usize, &mut [V]) + Sync) {
    if out.len() <= GRAIN {
        work(0, out);
    } else {
        out.par_chunks_mut(GRAIN).enumerate().for_each(|(part, out)| work(part, out));
    }
}

/// The finest level: a neighbour and a weight for each of six sides. Those on one side of consecutive
/// rows lie close together, so a neighbour takes 16 bits.
pub(super) struct Sides<W> {
    offsets: Buffer<[u16; 6]>,
    weights: Buffer<[W; 6]>,
    /// The runs within each part of [`GRAIN`] rows: usually one.
    runs: Vec<Vec<Run>>,
}

/// Rows whose offsets count from the same `bases`. The ends are counted within a part.
#[derive(Clone, Copy)]
struct Run {
    start: usize,
    end: usize,
    bases: [u32; 6],
}

/// No neighbour on this side.
const ABSENT: u32 = u32::MAX;

impl<W: Pod + Send + Sync> Sides<W> {
    fn new(
        links: &LatticeLinks,
        stored: &[W],
        unknowns: &[u32],
        colouring: &Colouring,
    ) -> (Self, Vec<Stray>) {
        let (mut offsets, mut weights) =
            (Buffer::zeroed(unknowns.len()), Buffer::<[W; 6]>::zeroed(unknowns.len()));
        let parts = offsets.par_chunks_mut(GRAIN).zip(weights.par_chunks_mut(GRAIN)).enumerate();
        let lay_out = |(part, (offsets, weights)): (usize, (&mut [[u16; 6]], &mut [[W; 6]]))| {
            let (mut neighbours, mut strays) = (vec![[ABSENT; 6]; offsets.len()], Vec::new());
            dispatch!(|_| for (k, &i) in
                unknowns[part * GRAIN..][..offsets.len()].iter().enumerate()
            {
                let is_red = colouring.is_red(i as usize);
                links.for_sides(
                    i as usize,
                    #[inline(always)]
                    |side, j, link| {
                        let other = colouring.within(j) as u32;
                        if colouring.is_red(j) == is_red {
                            strays.push(Stray {
                                row: (part * GRAIN + k) as u32,
                                other,
                                weight: links.weights.at(link),
                            });
                        } else {
                            (neighbours[k][side], weights[k][side]) = (other, stored[link]);
                        }
                    },
                );
            });
            let mut runs = Vec::new();
            split_into_runs(&neighbours, 0, offsets, &mut runs);
            (runs, strays)
        };
        let (runs, strays): (Vec<_>, Vec<Vec<Stray>>) = parts.map(lay_out).unzip();
        (Self { offsets, weights, runs }, strays.concat())
    }

    #[inline(always)]
    fn apply<S: Simd, V: Values>(
        &self,
        simd: S,
        part: usize,
        x: &[V],
        out: &mut [V],
        weight: impl Fn(W) -> f64,
        rule: &impl Fn(usize, V) -> V,
    ) {
        for run in self.runs.get(part).into_iter().flatten() {
            let rows = part * GRAIN + run.start..part * GRAIN + run.end;
            let near: [&[V]; 6] = from_fn(|side| &x[run.bases[side] as usize..]);
            let stored = self.offsets[rows.clone()].iter().zip(&self.weights[rows.clone()]);
            for ((out, (offsets, weights)), k) in
                out[run.start..run.end].iter_mut().zip(stored).zip(rows)
            {
                let value = |side: usize| near[side][usize::from(offsets[side])];
                let mut sums =
                    [value(0).times(weight(weights[0])), value(1).times(weight(weights[1]))];
                for side in 2..6 {
                    sums[side % 2] =
                        sums[side % 2].minus(simd, -weight(weights[side]), value(side));
                }
                *out = rule(k, sums[0].plus(1.0, sums[1]));
            }
        }
    }

    fn bytes(&self) -> usize {
        self.offsets.bytes()
            + self.weights.bytes()
            + self.runs.iter().map(|runs| size_of_val(&runs[..])).sum::<usize>()
    }
}

/// Halves the rows until the neighbours on each side lie within 16 bits of each other.
fn split_into_runs(
    neighbours: &[[u32; 6]],
    start: usize,
    offsets: &mut [[u16; 6]],
    runs: &mut Vec<Run>,
) {
    let (mut least, mut beyond) = ([ABSENT; 6], [0u32; 6]);
    for row in neighbours {
        least = from_fn(|side| least[side].min(row[side]));
        beyond = from_fn(|side| beyond[side].max(row[side].wrapping_add(1)));
    }
    let bases: [u32; 6] = from_fn(|side| if beyond[side] == 0 { 0 } else { least[side] });
    if (0..6).any(|side| beyond[side] - bases[side] > 1 << 16) {
        let half = neighbours.len() / 2;
        split_into_runs(&neighbours[..half], start, &mut offsets[..half], runs);
        return split_into_runs(&neighbours[half..], start + half, &mut offsets[half..], runs);
    }
    for (offsets, row) in offsets.iter_mut().zip(neighbours) {
        *offsets =
            from_fn(|side| if row[side] == ABSENT { 0 } else { (row[side] - bases[side]) as u16 });
    }
    runs.push(Run { start, end: start + neighbours.len(), bases });
}

/// The rows of a coarse level differ in length. Four at a time are padded to the longest of them, so
/// that their sums run side by side and a loop's end is mispredicted less often.
pub(super) struct Sliced(Vec<Lists<Column>>);

/// One link of each of four rows.
#[derive(Clone, Copy, Default)]
pub(super) struct Column {
    pub others: [u32; 4],
    pub weights: [f32; 4],
}

impl Sliced {
    pub fn new(
        network: &impl Network,
        unknowns: &[u32],
        colouring: &Colouring,
    ) -> (Self, Vec<Stray>) {
        let lay_out = |(part, unknowns): (usize, &[u32])| {
            let mut slices = Lists::with_capacity(GRAIN / 4, 2 * unknowns.len());
            let (mut columns, mut strays) = (Vec::<Column>::new(), Vec::new());
            dispatch!(|_| for (slice, four) in unknowns.chunks(4).enumerate() {
                for (lane, &i) in four.iter().enumerate() {
                    let (row, mut length) = ((part * GRAIN + 4 * slice + lane) as u32, 0);
                    network.for_links(
                        i as usize,
                        #[inline(always)]
                        |j, weight| {
                            let other = colouring.within(j) as u32;
                            if colouring.is_red(j) == colouring.is_red(i as usize) {
                                return strays.push(Stray { row, other, weight });
                            } else if length == columns.len() {
                                columns.push(Column { others: [other; 4], weights: [0.0; 4] });
                            }
                            (columns[length].others[lane], columns[length].weights[lane]) =
                                (other, weight as f32);
                            length += 1;
                        },
                    );
                }
                slices.push(columns.drain(..));
            });
            slices.shrink_to_fit();
            (slices, strays)
        };
        let (parts, strays): (Vec<_>, Vec<Vec<Stray>>) =
            unknowns.par_chunks(GRAIN).enumerate().map(lay_out).unzip();
        (Self(parts), strays.concat())
    }

    #[inline(always)]
    fn apply<S: Simd, V: Values>(
        &self,
        simd: S,
        first: usize,
        x: &[V],
        out: &mut [V],
        rule: &impl Fn(usize, V) -> V,
    ) {
        let Some(slices) = self.0.get(first / GRAIN) else { return };
        for (slice, (out, columns)) in out.chunks_mut(4).zip(slices.iter()).enumerate() {
            let mut negated = [V::zeroed(); 4];
            for column in columns {
                let values = [0, 1, 2, 3].map(
                    #[inline(always)]
                    |lane| x[column.others[lane] as usize],
                );
                negated = V::minus_each(simd, negated, &column.weights, values);
            }
            for (lane, out) in out.iter_mut().enumerate() {
                *out = rule(first + 4 * slice + lane, negated[lane].times(-1.0));
            }
        }
    }
}

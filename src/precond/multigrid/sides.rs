//! The rows of the finest level: a neighbour and a weight on each of six sides.
//!
//! The neighbours on one side of consecutive rows lie close together, so each takes 16 bits. Rows
//! with the same weights share them, and a segmented image has few kinds of row.

use super::level::Colouring;
use super::network::Finest;
use super::rows::{Diagonal, Row};
use super::strays::Stray;
use crate::containers::buffer::Buffer;
use crate::linalg::sparse::GRAIN;
use crate::linalg::vector::Values;
use crate::simd::{Simd, dispatch};
use rayon::prelude::*;
use std::array::from_fn;
use std::ops::Range;

/// How far an offset reaches.
const WINDOW: usize = 1 << 16;
/// No neighbour on this side.
const ABSENT: u32 = u32::MAX;

pub(super) struct Sides {
    offsets: Buffer<[u16; 6]>,
    /// The kind of each row, among those of its part.
    kinds: Buffer<u16>,
    parts: Vec<Part>,
    /// For each kind of row of each part.
    weights: Buffer<[f64; 6]>,
    inverses: Buffer<f64>,
}

/// [`GRAIN`] rows.
#[derive(Default)]
struct Part {
    /// Usually one.
    runs: Vec<Run>,
    kinds: Range<usize>,
}

/// A part before its kinds join those of the others.
struct Draft {
    part: Part,
    weights: Vec<[f64; 6]>,
    inverses: Vec<f64>,
}

/// Rows of a part whose offsets count from the same `bases`.
struct Run {
    rows: Range<usize>,
    bases: [u32; 6],
}

/// Finds the kinds of row by hashing. A collision only stores a kind twice.
struct Kinds {
    slots: [u16; GRAIN],
    weights: Vec<[f64; 6]>,
    diagonals: Vec<f64>,
}

impl Kinds {
    #[inline(always)]
    fn of(&mut self, weights: [f64; 6], diagonal: f64) -> u16 {
        let mixed = weights
            .iter()
            .fold(diagonal.to_bits(), |mixed, weight| mixed.rotate_left(9) ^ weight.to_bits());
        let slot = &mut self.slots
            [((mixed ^ mixed >> 29).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40) as usize % GRAIN];
        let known = usize::from(*slot);
        if self.diagonals.get(known) != Some(&diagonal) || self.weights[known] != weights {
            *slot = self.weights.len() as u16;
            self.weights.push(weights);
            self.diagonals.push(diagonal);
        }
        *slot
    }
}

impl Sides {
    pub fn new(
        finest: &Finest<'_>,
        unknowns: &[u32],
        colouring: &Colouring,
        rest: &Diagonal,
    ) -> (Self, Vec<Stray>) {
        let (mut offsets, mut kinds) =
            (Buffer::zeroed(unknowns.len()), Buffer::zeroed(unknowns.len()));
        let (links, groundings, others) =
            (finest.links, &finest.groundings[..], finest.links.len() - unknowns.len());
        let lay_out = |(number, (offsets, kinds)): (usize, (&mut [[u16; 6]], &mut [u16]))| {
            let (mut neighbours, mut strays) = (Vec::with_capacity(kinds.len()), Vec::new());
            let mut known = Kinds { slots: [0; GRAIN], weights: Vec::new(), diagonals: Vec::new() };
            dispatch!(|_| for (kind, row) in kinds.iter_mut().zip(number * GRAIN..) {
                let i = unknowns[row] as usize;
                let (sides, mut weights) = links.sides(i);
                let diagonal = groundings[i] + weights.iter().sum::<f64>() + rest.beyond(i);
                let mut places = [ABSENT; 6];
                for side in 0..6 {
                    let other = colouring.within(sides[side]) as u32;
                    if links.has_wraps()
                        && sides[side] != i
                        && colouring.is_red(sides[side]) == colouring.is_red(i)
                    {
                        strays.push(Stray {
                            row: row as u32,
                            other,
                            weight: std::mem::take(&mut weights[side]),
                        });
                    }
                    places[side] =
                        std::hint::select_unpredictable(weights[side] == 0.0, ABSENT, other);
                }
                neighbours.push(places);
                *kind = known.of(weights, diagonal);
            });
            let inverses = known.diagonals.iter().map(|&diagonal| rest.invert(diagonal)).collect();
            let mut part = Part::default();
            dispatch!(|_| part.add_runs(&neighbours, 0, offsets, others));
            (Draft { part, weights: known.weights.clone(), inverses }, strays)
        };
        let chunks = offsets.par_chunks_mut(GRAIN).zip(kinds.par_chunks_mut(GRAIN)).enumerate();
        let (drafts, strays): (Vec<Draft>, Vec<Vec<Stray>>) = chunks.map(lay_out).unzip();
        let weights = Buffer::joining(&Vec::from_iter(drafts.iter().map(|d| &d.weights[..])));
        let inverses = Buffer::joining(&Vec::from_iter(drafts.iter().map(|d| &d.inverses[..])));
        let (mut parts, mut first) = (Vec::with_capacity(drafts.len()), 0);
        for draft in drafts {
            parts.push(Part { kinds: first..first + draft.weights.len(), ..draft.part });
            first += draft.weights.len();
        }
        (Self { offsets, kinds, parts, weights, inverses }, strays.concat())
    }

    #[inline(always)]
    pub fn apply<S: Simd, V: Values, I: Copy>(
        &self,
        simd: S,
        number: usize,
        x: &[V],
        input: &[I],
        out: &mut [V],
        rule: &impl Fn(Row<V, I>) -> V,
    ) {
        let part = &self.parts[number];
        let (offsets, kinds) = (&self.offsets[number * GRAIN..], &self.kinds[number * GRAIN..]);
        let table = (&self.weights[part.kinds.clone()], &self.inverses[part.kinds.clone()]);
        for Run { rows, bases } in &part.runs {
            let (input, out) = (&input[rows.clone()], &mut out[rows.clone()]);
            let stored = (&offsets[rows.clone()], &kinds[rows.clone()]);
            // With the length of a window known, no offset needs a bounds check, which halves the work.
            if x.len() >= WINDOW {
                let window = |side: usize| &x[bases[side] as usize..][..WINDOW];
                let near = [window(0), window(1), window(2), window(3), window(4), window(5)];
                sweep(simd, near, table, stored, input, out, rule);
            } else {
                sweep(simd, [x; 6], table, stored, input, out, rule);
            }
        }
    }

    pub fn inverses(&self, part: usize) -> impl Iterator<Item = f64> {
        let inverses = &self.inverses[self.parts[part].kinds.clone()];
        self.kinds[part * GRAIN..].iter().map(move |&kind| inverses[usize::from(kind)])
    }

    pub fn inverse(&self, row: usize) -> f64 {
        self.inverses[self.parts[row / GRAIN].kinds.start + usize::from(self.kinds[row])]
    }

    pub fn bytes(&self) -> usize {
        let runs: usize = self.parts.iter().map(|part| size_of_val(&part.runs[..])).sum();
        runs + self.offsets.bytes()
            + self.kinds.bytes()
            + self.weights.bytes()
            + self.inverses.bytes()
    }
}

impl Part {
    /// Halves the rows until the neighbours on each side fit a window within the `others`.
    fn add_runs(
        &mut self,
        neighbours: &[[u32; 6]],
        start: usize,
        offsets: &mut [[u16; 6]],
        others: usize,
    ) {
        let (mut bases, mut beyond) = ([others.saturating_sub(WINDOW) as u32; 6], [0u32; 6]);
        for row in neighbours {
            bases = from_fn(|side| bases[side].min(row[side]));
            beyond = from_fn(|side| beyond[side].max(row[side].wrapping_add(1)));
        }
        if (0..6).any(|side| beyond[side].saturating_sub(bases[side]) as usize > WINDOW) {
            let half = neighbours.len() / 2;
            self.add_runs(&neighbours[..half], start, &mut offsets[..half], others);
            return self.add_runs(&neighbours[half..], start + half, &mut offsets[half..], others);
        }
        for (offsets, row) in offsets.iter_mut().zip(neighbours) {
            *offsets = from_fn(|side| {
                row[side].wrapping_sub(bases[side]) as u16 * u16::from(row[side] != ABSENT)
            });
        }
        self.runs.push(Run { rows: start..start + neighbours.len(), bases });
    }
}

/// Applies the rule to the rows of a run, whose offsets count from the starts of `near`.
#[inline(always)]
fn sweep<S: Simd, V: Values, I: Copy>(
    simd: S,
    near: [&[V]; 6],
    (weights, inverses): (&[[f64; 6]], &[f64]),
    (offsets, kinds): (&[[u16; 6]], &[u16]),
    input: &[I],
    out: &mut [V],
    rule: &impl Fn(Row<V, I>) -> V,
) {
    let inverses = &inverses[..weights.len()];
    for ((out, &input), (offsets, &kind)) in
        out.iter_mut().zip(input).zip(offsets.iter().zip(kinds))
    {
        let (weights, inverse) = (&weights[usize::from(kind)], inverses[usize::from(kind)]);
        let mut pull = near[0][usize::from(offsets[0])].times(weights[0]);
        for side in 1..6 {
            pull = pull.plus_fused(simd, weights[side], near[side][usize::from(offsets[side])]);
        }
        *out = rule(Row { old: *out, input, pull, inverse });
    }
}

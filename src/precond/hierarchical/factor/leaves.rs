//! The cell steps of the finest level, [`LANES`] leaves at a time.
//!
//! A leaf is still sparse. It keeps the sparse factor L of its interior A_II and the entries of
//! its coupling A_BI, a fifth of the dense A_BI L⁻ᵀ that other cells keep.

use super::cells::CellAction;
use super::routes::Chunk;
use crate::linalg::batched::{BatchFactor, Half, LaneByLane, Occupancy};
use crate::linalg::vector::Values;
use crate::simd::{LANES, Simd, Stored, dispatch};
use bytemuck::cast_slice_mut;

/// The leaves need not be stored in the precision of the other steps.
pub(crate) enum LeafBatch {
    Single(Batch<f32>),
    Double(Batch<f64>),
}

pub(crate) struct Batch<T> {
    pub factor: BatchFactor<T>,
    pub occupancy: Occupancy,
    pub couplings: Box<[Coupling<T>]>,
    /// Empty unless the Schur complement is wanted.
    pub outer_rows: OuterRows,
}

/// An entry of A_BI.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
pub(crate) struct Coupling<T> {
    /// The interior unknown: its row times [`LANES`], plus its leaf's lane.
    pub place: u32,
    /// The slot of the boundary unknown.
    pub outer: u32,
    pub value: T,
}

/// The entries of A_BB that some leaves own.
#[derive(Default)]
pub(crate) struct OuterRows {
    pub first_slot: usize,
    pub diagonal: Vec<f64>,
    pub links: Vec<Link>,
}

/// An entry off the diagonal, and its mirror image.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub slots: [u32; 2],
    pub value: f64,
}

/// The batches of a chunk.
pub(super) fn batches_of<'a>(chunk: &Chunk, batches: &'a [LeafBatch]) -> &'a [LeafBatch] {
    &batches[chunk.cell_range.start / LANES..chunk.cell_range.end.div_ceil(LANES)]
}

/// Runs the cell steps of a chunk on its slots.
pub(super) fn apply_leaves<V: Values>(
    chunk: &Chunk,
    batches: &[LeafBatch],
    action: CellAction,
    slots: &mut [V],
) {
    let ((values, scratch), mut first) = (chunk.split(slots), 0);
    for batch in batches_of(chunk, batches) {
        first += match batch {
            LeafBatch::Single(batch) => {
                dispatch!(|simd| batch.apply(simd, action, values, first, scratch))
            }
            LeafBatch::Double(batch) => {
                dispatch!(|simd| batch.apply(simd, action, values, first, scratch))
            }
        };
    }
}

impl LeafBatch {
    /// Puts the factors of consecutive batches side by side in memory.
    pub fn join(batches: &mut [Self]) {
        let (mut singles, mut doubles) = (Vec::new(), Vec::new());
        for batch in batches {
            match batch {
                Self::Single(batch) => singles.push(&mut batch.factor),
                Self::Double(batch) => doubles.push(&mut batch.factor),
            }
        }
        BatchFactor::join(singles);
        BatchFactor::join(doubles);
    }

    pub(super) fn unknowns(&self) -> usize {
        match self {
            Self::Single(batch) => batch.unknowns(),
            Self::Double(batch) => batch.unknowns(),
        }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Single(batch) => batch.bytes(),
                Self::Double(batch) => batch.bytes(),
            }
    }
}

impl Batch<f64> {
    pub fn round(self) -> Batch<f32> {
        let round = |&Coupling { place, outer, value }: &Coupling<f64>| Coupling {
            place,
            outer,
            value: value as f32,
        };
        Batch {
            factor: self.factor.round(),
            occupancy: self.occupancy,
            couplings: self.couplings.iter().map(round).collect(),
            outer_rows: self.outer_rows,
        }
    }

    /// y ← y + (A_BB - A_BI A_II⁻¹ A_IB) x
    #[inline(always)]
    pub(super) fn add_schur_product<S: Simd, V: Values>(
        &self,
        simd: S,
        x: &[V],
        y: &mut [V],
        scratch: &mut [V],
    ) {
        let t = self.cleared(scratch);
        self.add_from_boundary(x, t);
        self.solve(simd, t);
        self.solve_transposed(simd, t);
        self.add_to_boundary(-1.0, t, y);

        let OuterRows { first_slot, diagonal, links } = &self.outer_rows;
        for ((y, &x), &entry) in y[*first_slot..].iter_mut().zip(&x[*first_slot..]).zip(diagonal) {
            *y = y.plus_fused(simd, entry, x);
        }
        for link in links {
            let (i, j) = (link.slots[0] as usize, link.slots[1] as usize);
            y[i] = y[i].plus_fused(simd, link.value, x[j]);
            y[j] = y[j].plus_fused(simd, link.value, x[i]);
        }
    }

    /// Replaces the right-hand side r in the interiors, which start at `values[first]`, by
    /// A_II⁻¹ (r - A_IB b). Returns how many interior unknowns they have.
    #[inline(always)]
    pub(super) fn solve_interiors<S: Simd, V: Values>(
        &self,
        simd: S,
        values: &mut [V],
        first: usize,
        scratch: &mut [V],
    ) -> usize {
        let t = self.cleared(scratch);
        self.add_from_boundary(values, t);
        let interiors = &mut values[first..first + self.unknowns()];
        self.pair(interiors, t, |r, t| *t = r.plus(-1.0, *t));
        self.solve(simd, t);
        self.solve_transposed(simd, t);
        self.pair(interiors, t, |x, t| *x = *t);
        interiors.len()
    }
}

impl<T: Stored> Batch<T> {
    fn bytes(&self) -> usize {
        let OuterRows { diagonal, links, .. } = &self.outer_rows;
        let outer = size_of_val(&diagonal[..]) + size_of_val(&links[..]);
        self.factor.bytes() + self.occupancy.size() + size_of_val(&*self.couplings) + outer
    }

    fn unknowns(&self) -> usize {
        self.occupancy.unknowns()
    }

    /// Zeros for the interiors side by side.
    #[inline(always)]
    fn cleared<'a, V: Values>(&self, scratch: &'a mut [V]) -> &'a mut [V] {
        let t = &mut scratch[..LANES * self.factor.size()];
        t.fill(V::zeroed());
        t
    }

    /// The cell steps of these leaves, whose interiors start at `values[first]`. Returns how many
    /// interior unknowns they have.
    #[inline(always)]
    fn apply<S: Simd, V: Values>(
        &self,
        simd: S,
        action: CellAction,
        values: &mut [V],
        first: usize,
        scratch: &mut [V],
    ) -> usize {
        let (t, interior) = (self.cleared(scratch), first..first + self.unknowns());
        match action {
            // y = L⁻¹ x, b ← b - A_BI L⁻ᵀ S y
            CellAction::SolveOutward => {
                self.pair(&mut values[interior.clone()], t, |x, t| *t = *x);
                self.solve(simd, t);
                self.pair(&mut values[interior.clone()], t, |x, t| *x = *t);
                self.apply_signs(t);
                self.solve_transposed(simd, t);
                self.add_to_boundary(-1.0, t, values);
            }
            // x = L⁻ᵀ (y - S L⁻¹ A_IB b)
            CellAction::SolveInward => {
                self.add_from_boundary(values, t);
                self.solve(simd, t);
                self.apply_signs(t);
                self.pair(&mut values[interior.clone()], t, |y, t| *t = y.plus(-1.0, *t));
                self.solve_transposed(simd, t);
                self.pair(&mut values[interior.clone()], t, |x, t| *x = *t);
            }
            // b ← b + A_BI L⁻ᵀ S y, x = L y
            CellAction::MultiplyOutward => {
                self.pair(&mut values[interior.clone()], t, |y, t| *t = *y);
                self.apply_signs(t);
                self.solve_transposed(simd, t);
                self.add_to_boundary(1.0, t, values);
                self.pair(&mut values[interior.clone()], t, |y, t| *t = *y);
                self.factor.multiply(false, t.as_chunks_mut().0);
                self.pair(&mut values[interior.clone()], t, |x, t| *x = *t);
            }
            // y = Lᵀ x + S L⁻¹ A_IB b
            CellAction::MultiplyInward => {
                self.add_from_boundary(values, t);
                self.solve(simd, t);
                self.apply_signs(t);
                self.pair(&mut values[interior.clone()], t, std::mem::swap);
                self.factor.multiply(true, t.as_chunks_mut().0);
                self.pair(&mut values[interior.clone()], t, |y, t| *y = y.plus(1.0, *t));
            }
        }
        interior.len()
    }

    /// Visits each interior value together with its place in the scratch.
    #[inline(always)]
    fn pair<V: Values>(&self, interiors: &mut [V], t: &mut [V], visit: impl Fn(&mut V, &mut V)) {
        let mut interiors = interiors.iter_mut();
        for lane in 0..LANES {
            for (row, x) in self.occupancy.rows(lane).zip(&mut interiors) {
                visit(x, &mut t[row * LANES + lane]);
            }
        }
    }

    #[inline(always)]
    fn add_to_boundary<V: Values>(&self, sign: f64, t: &[V], values: &mut [V]) {
        for &Coupling { place, outer, value } in &self.couplings {
            let outer = &mut values[outer as usize];
            *outer = outer.plus(sign * value.into(), t[place as usize]);
        }
    }

    #[inline(always)]
    fn add_from_boundary<V: Values>(&self, values: &[V], t: &mut [V]) {
        for &Coupling { place, outer, value } in &self.couplings {
            t[place as usize] = t[place as usize].plus(value.into(), values[outer as usize]);
        }
    }

    /// t ← S t
    #[inline(always)]
    fn apply_signs<V: Values>(&self, t: &mut [V]) {
        for (row, lane) in self.factor.negatives() {
            t[row * LANES + lane] = t[row * LANES + lane].times(-1.0);
        }
    }

    /// t ← L⁻¹ t
    #[inline(always)]
    fn solve<S: Simd, V: Values>(&self, simd: S, t: &mut [V]) {
        if V::WIDTH == 1 {
            return self.factor.solve(LaneByLane(simd), cast_slice_mut(t));
        }
        for half in 0..2 {
            self.factor.solve(Half(simd, half), t.as_chunks_mut().0);
        }
    }

    /// t ← L⁻ᵀ t
    #[inline(always)]
    fn solve_transposed<S: Simd, V: Values>(&self, simd: S, t: &mut [V]) {
        if V::WIDTH == 1 {
            return self.factor.solve_transposed(LaneByLane(simd), cast_slice_mut(t));
        }
        for half in 0..2 {
            self.factor.solve_transposed(Half(simd, half), t.as_chunks_mut().0);
        }
    }
}

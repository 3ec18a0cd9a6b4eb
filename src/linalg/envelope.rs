//! Cholesky factors of [`LANES`] small sparse matrices at once, one in each SIMD lane.
//!
//! A row is stored from its first nonzero to the diagonal, which holds all of its fill. The
//! matrices share one envelope; the smaller ones are padded with the identity.

use super::dense::{LogProduct, NotPositive};
use super::simd::{Simd, Stored, dispatch};
use super::{LANES, Lanes};
use bytemuck::cast;

/// An entry on or below the diagonal of the matrix in `lane`.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub lane: u32,
    pub row: u32,
    pub column: u32,
    pub value: f64,
}

pub(crate) struct Envelope<T> {
    /// The number of entries left of the diagonal in each row.
    widths: Box<[u32]>,
    /// The rows of L in turn, each ending with the inverse of its diagonal entry.
    values: Box<[[T; LANES]]>,
}

/// Which coefficients meet the lanes of the right-hand side.
pub(crate) trait Pairing: Copy {
    fn load<S: Simd, T: Stored>(self, simd: S, entry: &[T; LANES]) -> [S::Quad; 2];
}

/// Each lane of the right-hand side belongs to the matrix in that lane.
#[derive(Clone, Copy)]
pub(crate) struct LaneByLane;

/// All lanes of the right-hand side belong to the matrix in this one.
#[derive(Clone, Copy)]
pub(crate) struct OneLane(pub usize);

impl Pairing for LaneByLane {
    #[inline(always)]
    fn load<S: Simd, T: Stored>(self, simd: S, entry: &[T; LANES]) -> [S::Quad; 2] {
        let halves = entry.as_chunks().0;
        [T::load(simd, &halves[0]), T::load(simd, &halves[1])]
    }
}

impl Pairing for OneLane {
    #[inline(always)]
    fn load<S: Simd, T: Stored>(self, simd: S, entry: &[T; LANES]) -> [S::Quad; 2] {
        [entry[self.0 % LANES].splat(simd); 2]
    }
}

fn row_widths(sizes: &[usize], entries: &[Entry]) -> Vec<u32> {
    let mut widths = vec![0; sizes.iter().copied().max().unwrap_or(0)];
    for entry in entries {
        let width = &mut widths[entry.row as usize];
        *width = (entry.row - entry.column).max(*width);
    }
    widths
}

impl Envelope<f64> {
    /// The memory that [`Self::factor`] would take.
    pub fn bytes_for(sizes: &[usize], entries: &[Entry]) -> usize {
        let widths = row_widths(sizes, entries);
        widths.iter().map(|&width| (width as usize + 1) * size_of::<Lanes>()).sum()
    }

    /// Factors matrices of the given `sizes`, and multiplies their pivots into `determinant`.
    pub fn factor(
        sizes: &[usize],
        entries: &[Entry],
        determinant: &mut LogProduct,
    ) -> Result<Self, NotPositive> {
        let widths = row_widths(sizes, entries);
        let starts = super::lists::offsets(widths.iter().map(|&width| width as usize + 1));
        let mut values = vec![[0.0; LANES]; starts[widths.len()]];
        for (lane, &size) in sizes.iter().chain(&[0; LANES]).take(LANES).enumerate() {
            starts[size + 1..].iter().for_each(|end| values[end - 1][lane] = 1.0);
        }
        for entry in entries {
            let place = starts[entry.row as usize + 1] - 1 - (entry.row - entry.column) as usize;
            values[place][entry.lane as usize] += entry.value;
        }
        dispatch!(|simd| factor_rows(simd, &starts, &mut values, determinant))?;
        Ok(Self { widths: widths.into(), values: values.into() })
    }

    pub fn round<T: Stored>(self) -> Envelope<T> {
        let values = self.values.iter().map(|entry| entry.map(T::round)).collect();
        Envelope { widths: self.widths, values }
    }
}

#[inline(always)]
fn factor_rows<S: Simd>(
    simd: S,
    starts: &[usize],
    values: &mut [Lanes],
    determinant: &mut LogProduct,
) -> Result<(), NotPositive> {
    for (i, ends) in starts.windows(2).enumerate() {
        let (done, rest) = values.split_at_mut(ends[0]);
        let (row, diagonal) = rest[..ends[1] - ends[0]].split_at_mut(ends[1] - ends[0] - 1);
        for (k, j) in (i - row.len()..i).enumerate() {
            // l_ij = (a_ij - Σ l_ik l_jk) / l_jj, over the columns that both rows hold.
            let above = &done[starts[j]..starts[j + 1]];
            let shared = k.min(above.len() - 1);
            let above = &above[above.len() - 1 - shared..];
            let sum = subtract_products(simd, LaneByLane, &row[k], above, &row[k - shared..k]);
            row[k] = cast(times(simd, sum, LaneByLane.load(simd, &above[shared])));
        }
        let pivots: Lanes = cast(subtract_products(simd, LaneByLane, &diagonal[0], row, row));
        pivots.iter().try_for_each(|&pivot| determinant.push_pivot(pivot))?;
        diagonal[0] = pivots.map(|pivot| 1.0 / pivot.sqrt());
    }
    Ok(())
}

#[inline(always)]
fn times<S: Simd>(simd: S, a: [S::Quad; 2], b: [S::Quad; 2]) -> [S::Quad; 2] {
    [simd.mul(a[0], b[0]), simd.mul(a[1], b[1])]
}

#[inline(always)]
fn minus_product<S: Simd>(
    simd: S,
    c: [S::Quad; 2],
    a: [S::Quad; 2],
    b: [S::Quad; 2],
) -> [S::Quad; 2] {
    [simd.mul_sub_from(a[0], b[0], c[0]), simd.mul_sub_from(a[1], b[1], c[1])]
}

/// start - Σ row_k x_k
#[inline(always)]
fn subtract_products<S: Simd, T: Stored>(
    simd: S,
    pairing: impl Pairing,
    start: &Lanes,
    row: &[[T; LANES]],
    x: &[Lanes],
) -> [S::Quad; 2] {
    let mut sum = simd.load_lanes(start);
    for (entry, x) in row.iter().zip(x) {
        sum = minus_product(simd, sum, pairing.load(simd, entry), simd.load_lanes(x));
    }
    sum
}

impl<T: Stored> Envelope<T> {
    /// The size of the largest matrix.
    pub fn size(&self) -> usize {
        self.widths.len()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.widths) + size_of_val(&*self.values)
    }

    /// The entries of the first `size` rows.
    #[inline(always)]
    fn leading(&self, size: usize) -> &[[T; LANES]] {
        let rest: usize = self.widths[size..].iter().map(|&width| width as usize + 1).sum();
        &self.values[..self.values.len() - rest]
    }

    /// x ← L⁻¹ x
    #[inline(always)]
    pub fn solve<S: Simd>(&self, simd: S, pairing: impl Pairing, x: &mut [Lanes]) {
        let mut values = &self.values[..];
        for (i, &width) in self.widths[..x.len()].iter().enumerate() {
            let (width, row) = (width as usize, &values[..=width as usize]);
            values = &values[row.len()..];
            let sum = subtract_products(simd, pairing, &x[i], row, &x[i - width..i]);
            x[i] = cast(times(simd, sum, pairing.load(simd, &row[width])));
        }
    }

    /// x ← L⁻ᵀ x
    #[inline(always)]
    pub fn solve_transposed<S: Simd>(&self, simd: S, pairing: impl Pairing, x: &mut [Lanes]) {
        let mut values = self.leading(x.len());
        for i in (0..x.len()).rev() {
            let (width, row) = (self.widths[i] as usize, values);
            values = &values[..values.len() - width - 1];
            let row = &row[values.len()..];
            let solved = times(simd, simd.load_lanes(&x[i]), pairing.load(simd, &row[width]));
            x[i] = cast(solved);
            for (entry, x) in row[..width].iter().zip(&mut x[i - width..i]).rev() {
                *x = cast(minus_product(
                    simd,
                    simd.load_lanes(x),
                    pairing.load(simd, entry),
                    solved,
                ));
            }
        }
    }

    /// x ← L x, or Lᵀ x. Only error estimates need these, so they are plain loops.
    pub fn multiply(&self, pairing: impl Pairing, transposed: bool, x: &mut [Lanes]) {
        let mut product = vec![[0.0; LANES]; x.len()];
        let mut values = self.values.iter();
        for (i, &width) in self.widths[..x.len()].iter().enumerate() {
            for (j, entry) in (i - width as usize..=i).zip(&mut values) {
                let entry: Lanes = cast(pairing.load(super::simd::Portable, entry));
                let entry = if i == j { entry.map(f64::recip) } else { entry };
                let (to, from) = if transposed { (j, i) } else { (i, j) };
                (0..LANES).for_each(|lane| product[to][lane] += entry[lane] * x[from][lane]);
            }
        }
        x.copy_from_slice(&product);
    }
}

//! Cholesky factors of [`LANES`] small sparse matrices at once, one in each SIMD lane.
//!
//! A row is stored from its first nonzero to the diagonal, which holds all of its fill. The
//! matrices share one envelope; the smaller ones are padded with the identity. If pivots may be
//! negative, the factors are L S Lᵀ.

use super::cholesky::NotPositive;
use super::signed::Pivots;
use crate::containers::buffer::Buffer;
use crate::linalg::vector::Values;
use crate::linalg::{LANES, Lanes};
use crate::simd::{Simd, Stored, dispatch_wide};
use bytemuck::cast;
use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

/// An entry of the matrix in `lane`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Entry {
    pub lane: u32,
    pub row: u32,
    pub column: u32,
    pub value: f64,
}

/// A clone shares its numbers.
#[derive(Clone)]
pub(crate) struct Envelope<T> {
    /// The number of entries left of the diagonal in each row.
    widths: Box<[u32]>,
    /// The rows of L in turn, each ending with the inverse of its diagonal entry.
    values: Range<usize>,
    /// What holds them, and perhaps those of the envelopes that are used before and after it.
    buffer: Arc<Buffer<[T; LANES]>>,
    /// The negative entries of S: each one's row times [`LANES`], plus its lane.
    negatives: Box<[u32]>,
}

/// How the matrices meet a right-hand side, one `Row` of which holds values for all of them.
pub(crate) trait Pairing<Row>: Copy {
    /// The part of a row that is worked on, in registers.
    type Part: Copy;

    fn simd(self) -> impl Simd;
    fn load(self, row: &Row) -> Self::Part;
    fn store(self, part: Self::Part, row: &mut Row);
    /// entry × x
    fn times<T: Stored>(self, entry: &[T; LANES], x: Self::Part) -> Self::Part;
    /// y - entry × x
    fn minus<T: Stored>(self, y: Self::Part, entry: &[T; LANES], x: Self::Part) -> Self::Part;
}

/// One vector for each matrix: the SIMD lanes are the matrices.
#[derive(Clone, Copy)]
pub(crate) struct LaneByLane<S>(pub S);

/// The same for four vectors at once, whose sums do not wait on each other.
#[derive(Clone, Copy)]
pub(crate) struct FourVectors<S>(pub S);

/// A block of vectors for each matrix: the SIMD lanes are the vectors. Four matrices, the first
/// or the second half of them, are taken together, so that their sums do not wait on each other.
#[derive(Clone, Copy)]
pub(crate) struct Half<S>(pub S, pub usize);

impl<S: Simd> Pairing<Lanes> for LaneByLane<S> {
    type Part = S::Octet;

    #[inline(always)]
    fn simd(self) -> impl Simd {
        self.0
    }
    #[inline(always)]
    fn load(self, row: &Lanes) -> S::Octet {
        self.0.load_octet(row)
    }
    #[inline(always)]
    fn store(self, part: S::Octet, row: &mut Lanes) {
        *row = cast(part);
    }
    #[inline(always)]
    fn times<T: Stored>(self, entry: &[T; LANES], x: S::Octet) -> S::Octet {
        self.0.mul_octets(T::load_octet(self.0, entry), x)
    }
    #[inline(always)]
    fn minus<T: Stored>(self, y: S::Octet, entry: &[T; LANES], x: S::Octet) -> S::Octet {
        self.0.mul_sub_from_octets(T::load_octet(self.0, entry), x, y)
    }
}

impl<S: Simd> Pairing<[Lanes; 4]> for FourVectors<S> {
    type Part = [S::Octet; 4];

    #[inline(always)]
    fn simd(self) -> impl Simd {
        self.0
    }
    #[inline(always)]
    fn load(self, [a, b, c, d]: &[Lanes; 4]) -> Self::Part {
        [cast(*a), cast(*b), cast(*c), cast(*d)]
    }
    #[inline(always)]
    fn store(self, part: Self::Part, row: &mut [Lanes; 4]) {
        for k in 0..4 {
            row[k] = cast(part[k]);
        }
    }
    #[inline(always)]
    fn times<T: Stored>(self, entry: &[T; LANES], mut x: Self::Part) -> Self::Part {
        for x in &mut x {
            *x = LaneByLane(self.0).times(entry, *x);
        }
        x
    }
    #[inline(always)]
    fn minus<T: Stored>(self, mut y: Self::Part, entry: &[T; LANES], x: Self::Part) -> Self::Part {
        for k in 0..4 {
            y[k] = LaneByLane(self.0).minus(y[k], entry, x[k]);
        }
        y
    }
}

impl<S> Half<S> {
    #[inline(always)]
    fn of<X>(self, row: &[X; LANES]) -> &[X; 4] {
        &row.as_chunks().0[self.1 % 2]
    }
}

impl<S: Simd, V: Values> Pairing<[V; LANES]> for Half<S> {
    type Part = [V; 4];

    #[inline(always)]
    fn simd(self) -> impl Simd {
        self.0
    }
    #[inline(always)]
    fn load(self, row: &[V; LANES]) -> [V; 4] {
        *self.of(row)
    }
    #[inline(always)]
    fn store(self, part: [V; 4], row: &mut [V; LANES]) {
        row.as_chunks_mut().0[self.1 % 2] = part;
    }
    #[inline(always)]
    fn times<T: Stored>(self, entry: &[T; LANES], x: [V; 4]) -> [V; 4] {
        let [a, b, c, d] = *self.of(entry);
        [x[0].times(a.into()), x[1].times(b.into()), x[2].times(c.into()), x[3].times(d.into())]
    }
    #[inline(always)]
    fn minus<T: Stored>(self, mut y: [V; 4], entry: &[T; LANES], x: [V; 4]) -> [V; 4] {
        for (k, &entry) in self.of(entry).iter().enumerate() {
            y[k] = y[k].minus(self.0, entry, x[k]);
        }
        y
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

    /// Factors matrices of the given `sizes` from their lower triangles, and hands over their `pivots`.
    pub fn factor(
        sizes: &[usize],
        entries: &[Entry],
        pivots: &mut Pivots,
    ) -> Result<Self, NotPositive> {
        let widths = row_widths(sizes, entries);
        let starts =
            crate::containers::lists::offsets(widths.iter().map(|&width| width as usize + 1));
        let mut buffer = Buffer::<Lanes>::zeroed(starts[widths.len()]);
        let values = &mut buffer[..];
        for (lane, &size) in sizes.iter().chain(&[0; LANES]).take(LANES).enumerate() {
            for end in &starts[size + 1..] {
                values[end - 1][lane] = 1.0;
            }
        }
        for entry in entries {
            let place = starts[entry.row as usize + 1] - 1 - (entry.row - entry.column) as usize;
            values[place][entry.lane as usize] += entry.value;
        }
        let mut signed = pivots.may_be_negative().then(|| SignedRows::new(widths.len(), entries));
        dispatch_wide!(|simd| factor_rows(simd, &starts, values, signed.as_mut(), pivots))?;
        let signs = signed.map_or(Vec::new(), |signed| signed.signs.into_flattened());
        let negatives =
            (0..signs.len() as u32).filter(|&place| signs[place as usize] < 0.0).collect();
        Ok(Self {
            widths: widths.into(),
            values: 0..buffer.len(),
            buffer: Arc::new(buffer),
            negatives,
        })
    }

    pub fn round<T: Stored>(self) -> Envelope<T> {
        let mut buffer = Buffer::<[T; LANES]>::zeroed(self.values.len());
        T::store(buffer.as_flattened_mut(), self.values().as_flattened());
        Envelope {
            widths: self.widths,
            values: 0..buffer.len(),
            buffer: Arc::new(buffer),
            negatives: self.negatives,
        }
    }
}

/// For each row, the largest entry in its matrix, and the sign of its pivot.
struct SignedRows {
    sizes: Vec<Lanes>,
    signs: Vec<Lanes>,
}

impl SignedRows {
    fn new(rows: usize, entries: &[Entry]) -> Self {
        let mut sizes = vec![[0.0; LANES]; rows];
        for entry in entries {
            for row in [entry.row, entry.column] {
                let size = &mut sizes[row as usize][entry.lane as usize];
                *size = entry.value.abs().max(*size);
            }
        }
        Self { sizes, signs: vec![[1.0; LANES]; rows] }
    }

    /// Turns row `i` of L S into that of L, and its `diagonal` entry into the inverse of L's.
    #[inline(always)]
    fn finish(
        &mut self,
        i: usize,
        row: &mut [Lanes],
        diagonal: &mut Lanes,
        pivots: &mut Pivots,
    ) -> Result<(), NotPositive> {
        let earlier = &self.signs[i - row.len()..i];
        for (entry, sign) in row.iter_mut().zip(earlier) {
            *diagonal = from_fn(|lane| diagonal[lane] - sign[lane] * entry[lane] * entry[lane]);
            *entry = from_fn(|lane| sign[lane] * entry[lane]);
        }
        for (lane, entry) in diagonal.iter_mut().enumerate() {
            let pivot = pivots.take(*entry, self.sizes[i][lane])?;
            (self.signs[i][lane], *entry) = (pivot.signum(), 1.0 / pivot.abs().sqrt());
        }
        Ok(())
    }
}

#[inline(always)]
fn factor_rows<S: Simd>(
    simd: S,
    starts: &[usize],
    values: &mut [Lanes],
    mut signed: Option<&mut SignedRows>,
    pivots: &mut Pivots,
) -> Result<(), NotPositive> {
    let lanes = LaneByLane(simd);
    for (i, ends) in starts.windows(2).enumerate() {
        let (done, rest) = values.split_at_mut(ends[0]);
        let (row, diagonal) = rest[..ends[1] - ends[0]].split_at_mut(ends[1] - ends[0] - 1);
        for (k, j) in (i - row.len()..i).enumerate() {
            // l_ij = (a_ij - Σ l_ik l_jk) / l_jj, over the columns that both rows hold.
            let above = &done[starts[j]..starts[j + 1]];
            let shared = k.min(above.len() - 1);
            let above = &above[above.len() - 1 - shared..];
            let sum = subtract_products(lanes, &row[k], above, &row[k - shared..k]);
            row[k] = cast(lanes.times(&above[shared], sum));
        }
        if let Some(signed) = &mut signed {
            signed.finish(i, row, &mut diagonal[0], pivots)?;
            continue;
        }
        let squares: Lanes = cast(subtract_products(lanes, &diagonal[0], row, row));
        squares.iter().try_for_each(|&pivot| pivots.product.push_pivot(pivot))?;
        diagonal[0] = squares.map(|pivot| 1.0 / pivot.sqrt());
    }
    Ok(())
}

/// start - Σ row_k x_k
#[inline(always)]
fn subtract_products<Row, T: Stored, P: Pairing<Row>>(
    pairing: P,
    start: &Row,
    row: &[[T; LANES]],
    x: &[Row],
) -> P::Part {
    let mut sum = pairing.load(start);
    for (entry, x) in row.iter().zip(x) {
        sum = pairing.minus(sum, entry, pairing.load(x));
    }
    sum
}

impl<T: Stored> Envelope<T> {
    /// The size of the largest matrix.
    pub fn size(&self) -> usize {
        self.widths.len()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.widths) + size_of_val(self.values()) + size_of_val(&*self.negatives)
    }

    /// The row and the lane of each negative entry of S.
    #[inline(always)]
    pub fn negatives(&self) -> impl Iterator<Item = (usize, usize)> {
        self.negatives.iter().map(|&place| (place as usize / LANES, place as usize % LANES))
    }

    #[inline(always)]
    fn values(&self) -> &[[T; LANES]] {
        &self.buffer[self.values.clone()]
    }

    /// Moves envelopes that are used in this order into one buffer, which can have huge pages.
    pub fn join(envelopes: Vec<&mut Self>) {
        let parts: Vec<_> = envelopes.iter().map(|envelope| envelope.values()).collect();
        let (buffer, mut start) = (Arc::new(Buffer::joining(&parts)), 0);
        for envelope in envelopes {
            envelope.values = start..start + envelope.values.len();
            envelope.buffer = buffer.clone();
            start = envelope.values.end;
        }
    }

    /// x ← L⁻¹ x
    #[inline(always)]
    pub fn solve<Row>(&self, pairing: impl Pairing<Row>, x: &mut [Row]) {
        self.solve_from(0, pairing, x);
    }

    /// x ← L⁻¹ x, where x is zero above row `first`.
    #[inline(always)]
    pub fn solve_from<Row>(&self, first: usize, pairing: impl Pairing<Row>, x: &mut [Row]) {
        let mut values =
            &self.values()[first + self.widths[..first].iter().sum::<u32>() as usize..];
        for (i, &width) in self.widths.iter().enumerate().skip(first) {
            let (width, row) = (width as usize, &values[..=width as usize]);
            values = &values[row.len()..];
            let sum = subtract_products(pairing, &x[i], row, &x[i - width..i]);
            pairing.store(pairing.times(&row[width], sum), &mut x[i]);
        }
    }

    /// x ← L⁻ᵀ x
    #[inline(always)]
    pub fn solve_transposed<Row>(&self, pairing: impl Pairing<Row>, x: &mut [Row]) {
        self.solve_transposed_from(0, pairing, x);
    }

    /// x ← L⁻ᵀ x, where only the rows from `first` on are wanted.
    #[inline(always)]
    pub fn solve_transposed_from<Row>(
        &self,
        first: usize,
        pairing: impl Pairing<Row>,
        x: &mut [Row],
    ) {
        let (mut values, len) = (self.values(), self.values.len());
        for i in (first..self.size()).rev() {
            let width = self.widths[i] as usize;
            let row;
            (values, row) = values.split_at(values.len() - width - 1);
            let solved = pairing.times(&row[width], pairing.load(&x[i]));
            pairing.store(solved, &mut x[i]);
            for (entry, x) in row[..width].iter().zip(&mut x[i - width..i]).rev() {
                // These entries are in the cache by now, which leaves time to fetch the next envelope.
                pairing.simd().prefetch(std::ptr::from_ref(entry).wrapping_add(len).cast());
                pairing.store(pairing.minus(pairing.load(x), entry, solved), x);
            }
        }
    }

    /// x ← L x, or Lᵀ x. Only error estimates need these, so they are plain loops.
    pub fn multiply<V: Values>(&self, transposed: bool, x: &mut [[V; LANES]]) {
        let mut product = vec![[V::zeroed(); LANES]; x.len()];
        let mut values = self.values().iter();
        for (i, &width) in self.widths.iter().enumerate() {
            for (j, entry) in (i - width as usize..=i).zip(&mut values) {
                let entry: Lanes = entry.map(|entry| entry.into());
                let entry = if i == j { entry.map(f64::recip) } else { entry };
                let (to, from) = if transposed { (j, i) } else { (i, j) };
                product[to] = from_fn(|lane| product[to][lane].plus(entry[lane], x[from][lane]));
            }
        }
        x.copy_from_slice(&product);
    }
}

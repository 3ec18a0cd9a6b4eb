//! Restriction to the aggregates, and interpolation from them, which is constant on each.
//!
//! Both concern the red unknowns. The black ones have just been relaxed, or are about to be, and so
//! matter only through their strays.

use super::aggregate::Aggregates;
use super::level::{Colouring, Level};
use super::rows::for_parts;
use super::strays::{Stray, Strays};
use crate::containers::buffer::Buffer;
use crate::linalg::NONE;
use crate::linalg::sparse::GRAIN;
use crate::linalg::vector::Values;
use crate::simd::dispatch;

/// Aggregates are counted in the order of the next level's colours.
pub(super) struct Transfer {
    /// The aggregate of each red unknown, or [`NONE`].
    aggregates: Buffer<u32>,
    /// Up to four red unknowns of each aggregate, as a block has, and then [`NONE`].
    members: Buffer<[u32; 4]>,
    more_members: Strays,
    /// The black unknowns that have strays, and those strays with an aggregate as their row.
    black_members: Strays,
    black_strays: Strays,
}

/// Which places are empty cannot be foreseen, so this reads some value anyway and does not branch.
#[inline(always)]
fn or_zero<V: Values>(values: &[V], place: u32) -> V {
    let Some(last) = values.len().checked_sub(1) else { return V::zeroed() };
    *std::hint::select_unpredictable(place == NONE, &V::zeroed(), &values[last.min(place as usize)])
}

impl Transfer {
    pub fn new(
        level: &Level,
        [red, black]: &[Vec<u32>; 2],
        of: &Aggregates,
        order: &Colouring,
    ) -> Self {
        let labels: &[u32] = &of.labels;
        let aggregate_of = |unknown: u32| match labels[unknown as usize] {
            NONE => NONE,
            label => order.place(label as usize) as u32,
        };
        let mut aggregates = Buffer::zeroed(red.len());
        for_parts(&mut aggregates, |part, aggregates| {
            dispatch!(|_| for (aggregate, &unknown) in
                aggregates.iter_mut().zip(&red[part * GRAIN..])
            {
                *aggregate = aggregate_of(unknown);
            });
        });
        let mut members = Buffer::<[u32; 4]>::zeroed(of.positions.len());
        members.fill([NONE; 4]);
        let (mut counts, mut more_members) = (vec![0u8; members.len()], Vec::new());
        for (&aggregate, unknown) in
            aggregates.iter().zip(0..).filter(|&(&aggregate, _)| aggregate != NONE)
        {
            let count = &mut counts[aggregate as usize];
            if *count < 4 {
                members[aggregate as usize][usize::from(*count)] = unknown;
                *count += 1;
            } else {
                more_members.push(Stray { row: aggregate, other: unknown, weight: 1.0 });
            }
        }
        let (mut black_members, mut black_strays) = (Vec::new(), Vec::new());
        for strays in level.black.strays.list().chunk_by(|p, q| p.row == q.row) {
            let unknown = strays[0].row;
            let aggregate = aggregate_of(black[unknown as usize]);
            if aggregate != NONE {
                black_strays.extend(strays.iter().map(|&stray| Stray { row: aggregate, ..stray }));
                black_members.push(Stray { row: unknown, other: aggregate, weight: 1.0 });
            }
        }
        Self {
            more_members: Strays::new(more_members, members.len()),
            black_members: Strays::new(black_members, black.len()),
            black_strays: Strays::new(black_strays, members.len())
                .with_ghosts(level.black.strays.ghosts().clone()),
            aggregates,
            members,
        }
    }

    pub fn coarse_len(&self) -> usize {
        self.members.len()
    }

    /// Sums the residual after a sweep from zero: `red_residual`, and what the black strays leave.
    pub fn restrict<V: Values>(&self, red_residual: &[V], black: &[V], coarse: &mut [V]) {
        for_parts(coarse, |part, coarse| {
            dispatch!(
                |_| for (sum, members) in coarse.iter_mut().zip(&self.members[part * GRAIN..]) {
                    let term = |k: usize| or_zero(red_residual, members[k]);
                    *sum = term(0).plus(1.0, term(1)).plus(1.0, term(2).plus(1.0, term(3)));
                }
            );
        });
        self.more_members.add_product(1.0, red_residual, coarse);
        self.black_strays.add_product(1.0, black, coarse);
    }

    /// Sets each red unknown to `factor` times the value of its aggregate, and adds the
    /// same to the black ones that matter.
    pub fn interpolate<V: Values>(
        &self,
        factor: f64,
        coarse: &[V],
        red: &mut [V],
        black: &mut [V],
    ) {
        for_parts(red, |part, red| {
            dispatch!(|_| for (x, &aggregate) in
                red.iter_mut().zip(&self.aggregates[part * GRAIN..])
            {
                *x =
                    coarse.get(aggregate as usize).map_or(V::zeroed(), |value| value.times(factor));
            });
        });
        self.black_members.add_product(factor, coarse, black);
    }

    pub fn bytes(&self) -> usize {
        let strays =
            self.more_members.bytes() + self.black_members.bytes() + self.black_strays.bytes();
        self.aggregates.bytes() + self.members.bytes() + strays
    }
}

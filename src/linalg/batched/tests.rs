//! The factors of a batch against dense algebra, matrix by matrix.

use super::*;
use crate::linalg::dense::Pivots;
use crate::linalg::vector::random::normal_vector;
use crate::linalg::{LANES, Lanes};
use crate::simd::Portable;
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

const SIMD: Portable<false> = Portable;

/// A grid of conductances, of which those below `cut` are missing, with `shift` on its diagonal.
fn grid([nx, ny]: [usize; 2], cut: f64, shift: f64, seed: u64) -> Mat<f64> {
    let (n, draws) = (nx * ny, normal_vector(2 * nx * ny, seed, 0));
    let mut a = Mat::from_fn(n, n, |i, j| if i == j { shift } else { 0.0 });
    for i in 0..n {
        for (k, j) in [(i % nx > 0).then(|| i - 1), i.checked_sub(nx)].into_iter().enumerate() {
            if let Some(j) = j.filter(|_| draws[2 * i + k] >= cut) {
                let weight = draws[2 * i + k].exp();
                (a[(i, j)], a[(j, i)]) = (-weight, -weight);
                a[(i, i)] += weight;
                a[(j, j)] += weight;
            }
        }
    }
    a
}

fn factor(matrices: &[Mat<f64>], pivots: &mut Pivots) -> BatchFactor<f64> {
    let (rows, mut entries) = (Occupancy::leading(matrices.iter().map(Mat::nrows)), Vec::new());
    for (a, lane) in matrices.iter().zip(0..) {
        for (row, column) in (0..a.nrows() as u32).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let value = a[(row as usize, column as usize)];
            if value != 0.0 {
                entries.push(Entry { lane, row, column, value });
            }
        }
    }
    let ordering = Orderings::default().of(rows.size(), &entries);
    BatchFactor::new(&ordering, &rows, &entries, pivots).unwrap()
}

/// Batches that are full, ragged, riddled with holes, and all but empty.
fn batches(shift: f64) -> Vec<Vec<Mat<f64>>> {
    let shapes = [[7, 6], [6, 7], [1, 30], [0, 0], [3, 3], [7, 6]];
    vec![
        (0..8).map(|seed| grid([9, 7], -9.0, shift, seed)).collect(),
        shapes.into_iter().zip(0..).map(|(shape, seed)| grid(shape, -9.0, shift, seed)).collect(),
        (0..8).map(|seed| grid([8, 5], 0.5, shift, seed)).collect(),
        vec![grid([1, 1], 0.0, shift, 0)],
        vec![grid([0, 0], 0.0, shift, 0)],
    ]
}

fn random(size: usize) -> Vec<Lanes> {
    normal_vector(size * LANES, 9, 0).as_chunks().0.to_vec()
}

#[test]
fn solves_and_determinants_match_with_pivots_of_either_sign() {
    for (shift, least_pivot) in [(0.01, None), (-1.3, Some(1e-12))] {
        for matrices in batches(shift) {
            let mut pivots = Pivots::new(least_pivot);
            let factor = factor(&matrices, &mut pivots);
            let (b, mut x) = (random(factor.size()), random(factor.size()));
            factor.solve(LaneByLane(SIMD), &mut x);
            for (row, lane) in factor.negatives() {
                x[row][lane] = -x[row][lane];
            }
            factor.solve_transposed(LaneByLane(SIMD), &mut x);
            let mut eigenvalues = Vec::new();
            for (lane, a) in matrices.iter().enumerate().filter(|(_, a)| a.nrows() > 0) {
                let [b, x] = [&b, &x].map(|v| Mat::from_fn(a.nrows(), 1, |i, _| v[i][lane]));
                let expected = a.partial_piv_lu().inverse() * b;
                assert!((x - &expected).norm_l2() <= 1e-8 * expected.norm_l2());
                eigenvalues.extend(a.self_adjoint_eigenvalues(faer::Side::Lower).unwrap());
            }
            let log_determinant: f64 = eigenvalues.iter().map(|value| value.abs().ln()).sum();
            assert!((pivots.product.value() - log_determinant).abs() < 1e-7);
            assert_eq!(
                factor.negatives().count(),
                eigenvalues.iter().filter(|&&e| e < 0.0).count()
            );
        }
    }
}

#[test]
fn products_undo_solves() {
    for matrices in batches(0.1) {
        let factor = factor(&matrices, &mut Pivots::default());
        let (b, mut x) = (random(factor.size()), random(factor.size()));
        factor.solve(LaneByLane(SIMD), &mut x);
        factor.solve_transposed(LaneByLane(SIMD), &mut x);
        factor.multiply(true, &mut x);
        factor.multiply(false, &mut x);
        assert!(x.as_flattened().iter().zip(b.as_flattened()).all(|(x, b)| (x - b).abs() < 1e-10));
    }
}

#[test]
fn inverses_match_entry_by_entry() {
    for matrices in batches(0.1) {
        let factor = factor(&matrices, &mut Pivots::default());
        let (inverse, diagonal) = (factor.inverse(), factor.inverse_diagonal());
        for (lane, a) in matrices.iter().enumerate().filter(|(_, a)| a.nrows() > 0) {
            let expected = a.partial_piv_lu().inverse();
            for i in 0..a.nrows() {
                assert!((diagonal[i][lane] - expected[(i, i)]).abs() < 1e-11);
                for j in 0..a.nrows() {
                    assert!(
                        (inverse.entry(i as u32, j as u32)[lane] - expected[(i, j)]).abs() < 1e-11
                    );
                }
            }
        }
    }
}

#[test]
fn a_leaf_of_a_grid_fills_little() {
    // In its own order it would have 3,389 entries.
    let factor = factor(&[grid([15, 15], -9.0, 0.1, 0)], &mut Pivots::default());
    assert!(factor.pattern.columns.items().len() <= 1900);
}

#[test]
fn boxes_of_a_grid_are_aligned_and_scattered_unknowns_are_not() {
    let rows = |unknowns: &[&[u32]]| {
        let occupancy = Occupancy::aligned(unknowns.iter().copied());
        (0..unknowns.len()).map(|lane| occupancy.rows(lane).collect()).collect::<Vec<Vec<_>>>()
    };
    let boxes = rows(&[&[0, 1, 2, 20, 21, 22], &[4, 5, 24, 25], &[]]);
    assert_eq!(boxes, [vec![0, 1, 2, 3, 4, 5], vec![0, 1, 3, 4], vec![]]);
    assert_eq!(rows(&[&[0, 7, 9], &[1, 3, 30]]), [[0, 1, 2]; 2]);
}

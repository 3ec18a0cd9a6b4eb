//! Each kernel against `faer`'s plain matrix algebra, on both sides of every size threshold.

use super::*;
use crate::containers::buffer::Buffer;
use crate::linalg::vector::random::normal_vector;
use crate::simd::Portable;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Mat, MatRef, Side};

const SIZES: [usize; 14] = [0, 1, 2, 3, 4, 5, 7, 9, 13, 15, 17, 30, 53, 130];

fn random(rows: usize, columns: usize, seed: u64) -> Mat<f64> {
    view(&normal_vector(rows * columns, seed, 0), rows, columns).to_owned()
}

fn entries(a: &Mat<f64>) -> Vec<f64> {
    a.col_iter().flat_map(|column| column.iter().copied()).collect()
}

fn lower(a: MatRef<'_, f64>) -> Mat<f64> {
    Mat::from_fn(a.nrows(), a.ncols(), |i, j| if i >= j { a[(i, j)] } else { 0.0 })
}

#[track_caller]
fn assert_close(found: MatRef<'_, f64>, expected: MatRef<'_, f64>) {
    let error = (found - expected).norm_l2();
    assert!(error <= 1e-12 * (1.0 + expected.norm_l2()), "{error} at {:?}", found.shape());
}

fn pairs() -> impl Iterator<Item = (usize, usize)> {
    SIZES.into_iter().flat_map(|m| SIZES.map(|n| (m, n)))
}

#[test]
fn products_match_and_stay_within_their_views() {
    for (m, n) in pairs().chain([(700, 500)]) {
        for k in [0, 1, 6, 41, 300] {
            let (a, b, start) = (random(m, k, 1), random(k, n, 2), random(m + 2, n + 2, 3));
            for (update, old, sign) in [
                (Update::Replace, 0.0, 1.0),
                (Update::Add, 1.0, 1.0),
                (Update::Subtract, 1.0, -1.0),
            ] {
                let (mut found, mut expected) = (start.clone(), start.clone());
                multiply(found.get_mut(1..m + 1, 1..n + 1), update, a.as_ref(), b.as_ref());
                let inner = old * start.get(1..m + 1, 1..n + 1) + sign * (&a * &b);
                expected.get_mut(1..m + 1, 1..n + 1).copy_from(inner);
                assert_close(found.as_ref(), expected.as_ref());
            }
        }
    }
}

#[test]
fn triangular_products_grams_and_transposes_match() {
    for (m, n) in pairs().chain([(35, 210)]) {
        let (a, u) = (random(m, n, 4), lower(random(n, n, 5).as_ref()).transpose().to_owned());
        let mut found = a.clone();
        multiply_by_upper(found.as_mut(), u.as_ref(), &mut Buffer::default());
        assert_close(found.as_ref(), (&a * &u).as_ref());

        let mut gram = Mat::identity(n, n);
        add_gram(gram.as_mut(), a.as_ref());
        mirror_lower(gram.as_mut());
        assert_close(gram.as_ref(), (Mat::<f64>::identity(n, n) + a.transpose() * &a).as_ref());

        let mut transposed = Mat::zeros(n, m);
        transpose(transposed.as_mut(), a.as_ref());
        assert_eq!(transposed, a.transpose());
    }
}

#[test]
fn elimination_gives_the_cholesky_factor_and_the_schur_complement() {
    for (m, n) in pairs().chain([(900, 400)]).filter(|&(_, n)| n > 0) {
        let root = random(n + m, 2 * (n + m), 6);
        let a = &root * root.transpose();
        let l = a.llt(Side::Lower).unwrap().L().to_owned();
        let (mut found, mut determinant) = (a.clone(), LogProduct::default());
        let (mut columns, rest) = found.as_mut().split_at_col_mut(n);
        factor_columns(columns.rb_mut(), &mut determinant).unwrap();
        update_symmetric(rest.get_mut(n.., ..), Update::Subtract, columns.rb().get(n.., ..));
        assert_close(lower(found.get(.., ..n)).as_ref(), l.get(.., ..n));
        let schur = l.get(n.., n..) * l.get(n.., n..).transpose();
        assert_close(lower(found.get(n.., n..)).as_ref(), lower(schur.as_ref()).as_ref());
        let expected: f64 = (0..n).map(|i| 2.0 * l[(i, i)].ln()).sum();
        assert!((determinant.value() - expected).abs() < 1e-9);

        let mut inverse = vec![f64::NAN; n * n];
        invert_transposed(found.get(..n, ..n), &mut inverse);
        let product = view(&inverse, n, n) * l.get(..n, ..n).transpose();
        assert_close(product.as_ref(), Mat::identity(n, n).as_ref());
    }
}

#[test]
fn a_bad_pivot_is_reported() {
    for pivot in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        let mut a = Mat::identity(6, 6);
        a[(5, 5)] = pivot;
        assert!(factor_columns(a.as_mut(), &mut LogProduct::default()).is_err());
    }
}

#[test]
fn both_pivoted_factorizations_reveal_the_rank() {
    for (n, rank) in [(1, 0), (1, 1), (6, 2), (9, 9), (60, 41)] {
        // Zero and repeated columns are common in a coupling.
        let mut mixing = random(rank, n, 8);
        if n > rank + 2 {
            mixing.col_mut(0).fill(0.0);
            let repeated = mixing.col(1).to_owned();
            mixing.col_mut(2).copy_from(repeated);
        }
        let b = random(2 * n, rank, 7) * mixing;
        let gram = b.transpose() * &b;
        let (mut factor, mut remaining) = (vec![0.0; n * n], vec![0.0; n]);
        let (mut by_gram, mut by_qr) = (Vec::new(), Vec::new());
        let check = |factor: &[f64], pivots: &[u32]| {
            assert_eq!(pivots.len(), rank);
            let c = view(factor, n, rank);
            assert_close((c * c.transpose()).as_ref(), gram.as_ref());
        };
        let cutoff = Cutoff::RelativePivot { fraction: 1e-6, cap: f64::INFINITY };
        pivoted_cholesky(&entries(&gram), cutoff, &mut factor, &mut remaining, &mut by_gram);
        check(&factor, &by_gram);
        let mut triangle = vec![0.0; n * n];
        triangle_of(&mut entries(&b), 2 * n, n, &mut triangle);
        pivoted_qr(&mut triangle, cutoff, &mut factor, &mut remaining, &mut by_qr);
        check(&factor, &by_qr);
    }
}

#[test]
fn the_completion_is_orthogonal_and_starts_with_the_span() {
    for (n, k) in pairs().filter(|&(n, k)| n > 0 && k <= n) {
        let (basis, mut q) = (random(n, k, 9), vec![0.0; n * n]);
        orthogonal_completion(&mut entries(&basis), n, &mut q);
        let q = view(&q, n, n);
        assert_close((q.transpose() * q).as_ref(), Mat::identity(n, n).as_ref());
        assert!((q.get(.., k..).transpose() * &basis).norm_l2() < 1e-12);
    }
}

#[test]
fn the_tiles_of_every_instruction_set_cover_each_row_once() {
    for (m, n) in (0..45).flat_map(|m| (1..6).map(move |n| (m, n))) {
        let (a, b, start) = (random(m, 3, 1), random(3, n, 2), random(m, n, 3));
        let (mut narrow, mut wide, (a, b)) = (start.clone(), start.clone(), (a.rb(), b.rb()));
        small::multiply_with(Portable::<false>, narrow.as_mut(), Update::Add, a, b, false);
        small::multiply_with(Portable::<true>, wide.as_mut(), Update::Add, a, b, false);
        assert_close(narrow.as_ref(), (start + a * b).as_ref());
        assert_eq!(narrow, wide);
    }
}

#[test]
fn a_packed_matrix_is_updated_like_a_square_one() {
    for (m, k) in pairs().chain([(700, 50)]) {
        let (form, x) = (Packed::of_order(m), random(m, k, 1));
        let (side, mut packed) = (form.side(), vec![f64::NAN; form.entries()]);
        let start = random(side, side, 2);
        form.pack(&entries(&start), &mut packed);
        form.update(&mut packed, Update::Subtract, x.as_ref(), &mut Buffer::default());
        let expected = lower((start.get(..m, ..m) - &x * x.transpose()).as_ref());
        let entry = |i, j| if i >= j { packed[form.origin(j) + i] } else { 0.0 };
        assert_close(Mat::from_fn(m, m, entry).as_ref(), expected.as_ref());

        let [mut half, mut whole] = [(); 2].map(|()| vec![f64::NAN; side * side]);
        form.unpack(&packed, &mut half);
        form.unpack_whole(&packed, &mut whole);
        let (half, whole) = (view(&half, side, side), view(&whole, side, side));
        assert_close(lower(half.get(..m, ..m)).as_ref(), expected.as_ref());
        assert!(lower(whole) == lower(half) && whole == whole.transpose());
    }
}

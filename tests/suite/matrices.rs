use crate::fixtures::*;
use phif::*;
use sprs::TriMat;

fn on(file: &Saved, more: &str) -> String {
    format!("domain: Matrix(path: {:?}{more})", file.path)
}

#[test]
fn every_form_of_matrix_market_gives_the_same_matrix() {
    // [[2, 1], [1, 3]] x = 1 has x = (0.4, 0.2).
    for text in [
        "%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 2\n2 1 1\n2 2 3\n",
        "\u{FEFF} %matrixmarket  MATRIX Coordinate Real General\r\n\r\n% note\r\n 2 2  5\r\n\r\n1 \
         1 1.5D0\r\n1 1 .5\r\n1\t2 1\r\n2 1 1.0000000000000002\r\n2 2 3",
        "%%MatrixMarket matrix array integer symmetric\n2 2\n2\n1\n3\n",
        "%%MatrixMarket matrix array real general\n2 2\n2 1\n1 3\n",
        "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 6\n1 1\n1 1\n1 2\n2 2\n2 2\n2 2\n",
    ] {
        let u = solve(&(on(&Saved::new("a.mtx", text), "") + ", solver: Cg"));
        assert!(distance(&[u.max, u.min], &[0.4, 0.2]) < 1e-12, "{text}");
    }
    let skew = Saved::new("a.mtx", "%%MatrixMarket matrix array real skew-symmetric\n2 2\n4\n");
    let columns =
        Saved::new("b.mtx", "%%MatrixMarket matrix coordinate real general\n2 3 2\n1 1 8\n2 3 1\n");
    let report = run(&on(&skew, &format!(", rhs: {:?}", columns.path)));
    assert_eq!((&*report.runs()[0].solver, report.runs()[0].solves), ("Gmres", 3));
    assert_near(report.solution().unwrap().min, -2.0, 1e-9);
    assert_refused(&(on(&skew, "") + ", solver: Cg"), &["not symmetric", "Gmres"]);
}

#[test]
fn a_bad_matrix_is_named_with_its_fault() {
    for (rest, word) in [
        ("complex general\n1 1 1\n1 1 1 0", "complex"),
        ("real general\n2 3 1\n1 1 1", "not square"),
        ("real general\n2 2 2\n1 1 1\n3 1 1", "line 4: the index `3` is out of range"),
        ("real general\n2 2 99999999999\n1 1 1", "line 3: it is truncated"),
        ("real general\n1 1 1\n1 1 1\n1 1 1", "line 4: there are more"),
        ("real general\n1 1 1\n1 1 2,5", "line 3: `2,5`"),
        ("real general\n4000000000 4000000000 1\n1 1 1", "only 1 entries"),
        ("real symmetric\n2 2 2\n1 2 1\n2 1 1", "both given"),
    ] {
        assert_refused(
            &on(&Saved::new("a.mtx", format!("%%MatrixMarket matrix coordinate {rest}")), ""),
            &["a.mtx", word],
        );
    }
}

#[test]
fn trees_without_a_grid_cope_with_shuffling_pieces_and_dense_rows() {
    let (side, piece) = (70, network(&[70, 70], 2.0, false));
    let (n, keys) = (2 * side * side + 2, uniform(2 * side * side + 2, 7));
    let mut place: Vec<usize> = (0..n).collect();
    place.sort_by(|&p, &q| keys[p].total_cmp(&keys[q]));
    let (mut entries, mut points) = (TriMat::new((n, n)), vec![[0.0; 2]; n]);
    for copy in 0..2 {
        let (hub, at) = (place[n - 1 - copy], |i: usize| place[copy * side * side + i]);
        piece.iter().for_each(|(&value, (i, j))| entries.add_triplet(at(i), at(j), value));
        for i in 0..side * side {
            // Strongly graded, and the two pieces lie on top of each other.
            points[at(i)] = [i % side, i / side].map(|k| 1.05f64.powi(k as i32));
            [(at(i), at(i), 1e-4), (hub, hub, 1e-4), (at(i), hub, -1e-4), (hub, at(i), -1e-4)]
                .into_iter()
                .for_each(|(i, j, v)| entries.add_triplet(i, j, v));
        }
    }
    let bare = || System::new(&entries.to_csc::<usize>()).unwrap();
    for system in [bare(), bare().with_coordinates(&points).unwrap()] {
        for method in [
            &Phif::default().with_tolerance(1e-6) as &dyn Method,
            &OrthoPhif::default().with_tolerance(1e-4),
        ] {
            let built = method.build(&system, &Context::default()).unwrap();
            let outcome = Cg::default().solve(&system, &*built, &keys, &mut vec![0.0; n]);
            assert!(outcome.status == Status::Converged && outcome.iterations <= 6, "{outcome:?}");
            assert!(built.bytes() < 900 * n, "{} bytes for each unknown", built.bytes() / n);
        }
    }
}

#[test]
fn a_matrix_alone_gets_a_comparison_even_if_it_is_singular() {
    let file = Saved::new(
        "a.mtx",
        "%%MatrixMarket matrix array real symmetric\n3 3\n1\n-1\n0\n2\n-1\n1\n",
    );
    let report = Comparison::new(Problem::load(&file.path).unwrap()).run().unwrap();
    assert!(
        report.runs().len() == 5 && report.runs().iter().all(|run| run.status.is_success()),
        "{report}"
    );
    assert_refused(&on(&file, ""), &["balance", "net 3"]);
}

//! Effective resistances, against closed forms and star-mesh elimination.

use crate::fixtures::*;
use crate::star_mesh::Network;
use phif::problem::{Field, Grid, Resistance, Scheme};
use phif::{Comparison, Problem, Report};

/// Cells of unit size, with points at the centres of some.
fn on_cells(width: usize, a: &[f64], cells: &[usize]) -> Report {
    let centre = |cell: &usize| [(cell % width) as f64 + 0.5, (cell / width) as f64 + 0.5];
    let problem = Problem::new(Grid::default().with_spacing([1.0, 1.0]))
        .with_scheme(Scheme::FiniteVolume)
        .with_a(Field::array(&[width, a.len() / width], a).unwrap())
        .with_task(Resistance::new(cells.iter().map(centre)));
    Comparison::new(problem).with_arrays(|_| true).run().unwrap()
}

/// With two cells as the walls, the energy is their conductance.
fn by_star_mesh(width: usize, a: &[f64], ends: [usize; 2]) -> f64 {
    let mut order: Vec<usize> = (0..a.len()).filter(|cell| !ends.contains(cell)).collect();
    order.extend(ends);
    let place = |cell: usize| order.iter().position(|&other| other == cell).unwrap();
    let mut network = Network::new(a.len() - 2);
    for i in 0..a.len() {
        for j in [(i % width > 0).then(|| i - 1), i.checked_sub(width)].into_iter().flatten() {
            network.link(place(i), place(j), 2.0 / (1.0 / a[i] + 1.0 / a[j]));
        }
    }
    1.0 / network.solve().energy
}

#[test]
fn every_pair_matches_star_mesh_elimination_at_any_contrast() {
    let cells = [3, 140, 77, 78, 12, 101, 55, 29, 130, 66];
    for (decades, unit) in [(0.0, 1.0), (4.0, 1e-15), (8.0, 1e9), (12.0, 1.0)] {
        let phase = |r: &f64| unit * 10f64.powf(if *r > 0.1 { decades } else { 0.0 });
        let a: Vec<f64> = uniform(144, 6).iter().map(phase).collect();
        let report = on_cells(12, &a, &cells);
        let found = report.resistance().unwrap_or_else(|| panic!("{report}"));
        assert_eq!(report.runs().last().unwrap().solves, cells.len() - 1);
        for j in 0..cells.len() {
            assert_eq!(found[j][j], Some(0.0));
            for k in 0..j {
                assert_eq!(found[j][k], found[k][j]);
                assert_near(found[j][k].unwrap(), by_star_mesh(12, &a, [cells[j], cells[k]]), 1e-6);
            }
        }
    }
}

#[test]
fn separate_pieces_have_no_resistance_between_them() {
    let report = on_cells(9, &[1.0, 1.0, 1.0, 0.0, 2.0, 2.0, 0.0, 5.0, 0.0], &[0, 4, 2, 7, 5, 2]);
    let found = report.resistance().unwrap();
    assert_near(found[0][2].unwrap(), 2.0, 1e-9);
    assert_near(found[1][4].unwrap(), 0.5, 1e-9);
    assert_eq!(
        [found[0][1], found[3][4], found[3][3], found[2][5]],
        [None, None, Some(0.0), Some(0.0)]
    );
    assert!(report.to_json().contains("null"));
}

#[test]
fn the_current_in_a_wire_counts_the_pairs_that_pass() {
    let report = on_cells(10, &[3.0; 10], &[1, 4, 6, 8]);
    let current = report.arrays().unwrap().values("current").unwrap();
    for (cell, pairs) in [(0, 0.0), (2, 3.0), (5, 4.0), (7, 3.0), (9, 0.0)] {
        assert!((current[cell] - pairs).abs() < 1e-5, "{current:?}");
    }
}

#[test]
fn a_bar_has_ohms_resistance_in_every_scheme() {
    let mesh = crate::meshes::Mesh::new(&[2], 2, 1, 0.0).saved();
    // Far from its ends, a further length adds length / (a × section).
    for (domain, rest) in [
        ("Grid(cells: [80, 4], size: [20, 1]), scheme: FiniteDifference", "0.5"),
        ("Grid(cells: [80, 4], size: [20, 1]), scheme: FiniteElement", "0.5"),
        ("Grid(cells: [80, 3, 3], size: [20, 1, 1]), scheme: FiniteVolume", "0.5, 0.5"),
    ] {
        let report = run(&format!(
            "domain: {domain}, a: Constant(4), task: Resistance(points: [[5.1, {rest}], [10.1, {rest}], [15.1, {rest}]])"
        ));
        let found = &report.resistance().unwrap()[0];
        assert_near(found[2].unwrap() - found[1].unwrap(), 5.0 / 4.0, 1e-5);
    }
    // Two right triangles are a ring of four conductances of 1/2.
    let ring = run(&format!(
        "domain: Mesh(path: {:?}), task: Resistance(points: [[0, 0], [1, 0], [1, 1]])",
        mesh.path
    ));
    assert_near(ring.resistance().unwrap()[0][1].unwrap(), 1.5, 1e-9);
    assert_near(ring.resistance().unwrap()[0][2].unwrap(), 2.0, 1e-9);
}

#[test]
fn bad_points_are_named_by_row() {
    let with = |points: &str| {
        format!(
            r#"domain: Grid(cells: [8, 8]), scheme: FiniteVolume, a: Formula("x < 0.75"), task: Resistance(points: {points})"#
        )
    };
    assert_refused(&with("[[0.1, 0.1], [0.9, 0.5]]"), &["row 2", "outside"]);
    assert_refused(&with("[[0.1, 0.1], [0.2, 0.2], [0.1]]"), &["row 3", "2 finite numbers"]);
    assert_refused(&with("[[0.1, 0.1]]"), &["1 point", "from 2"]);
    let file = Saved::new("p.csv", "name,x,y\nnest,0.1,0.1\npond,0.1,-1\n");
    assert_refused(&with(&format!("{:?}", file.path)), &["p.csv", "row 2", "outside"]);
}

#[test]
fn points_that_nearly_coincide_are_right_or_refused() {
    // Along one link, the currents between two points are their gap times those between its ends.
    let close = |start: f64, gap: f64| {
        run(&format!(
            "domain: Grid(cells: [200, 200], size: [200, 200]), scheme: FiniteElement, task: Resistance(points: [[3, 5], [{start}, 100], [{}, 100], [100, 100], [101, 100]])",
            start + gap
        ))
    };
    for (start, gap) in [(100.0, 0.5f64.powi(20)), (100.375, 0.5f64.powi(22))] {
        let report = close(start, gap);
        let found = report.resistance().unwrap();
        assert_near(found[1][2].unwrap(), gap * gap * found[3][4].unwrap(), 1e-6);
    }
    let report = close(100.0, 0.5f64.powi(45));
    assert!(
        report.resistance().is_none() || report.resistance().unwrap()[1][2] == Some(0.0),
        "{report}"
    );
}

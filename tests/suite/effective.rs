use crate::fixtures::*;
use phif::Effective;

fn effective(cells: &str, a: &str, task: &str) -> Effective {
    let methods = "preconditioners: [Diagonal, BlockJacobi, Hif(tolerance: 1e-8), Phif(tolerance: \
                   1e-6), OrthoPhif]";
    let report = run(&format!(
        "domain: Grid({cells}), scheme: FiniteVolume, a: {a}, task: Effective({task}), {methods}"
    ));
    assert!(
        report.runs().len() == 5 && report.runs().iter().all(|run| run.status.is_success()),
        "{report}"
    );
    report.effective().unwrap().clone()
}

#[test]
fn layers_give_the_harmonic_and_the_arithmetic_mean() {
    let layers = r#"Formula("if(x < 1, 1, 100)")"#;
    for sides in ["sides: Insulated", "sides: Periodic"] {
        let found = effective(
            "cells: [10, 7, 1], size: [2, 3, 0.1]",
            &format!("Axes([{layers}, {layers}, Constant(7)])"),
            sides,
        );
        [("x", 200.0 / 101.0), ("y", 50.5), ("z", 7.0)]
            .iter()
            .for_each(|(axis, mean)| assert_near(found.along[*axis], *mean, 1e-12));
        assert!(
            found.tortuosity.is_empty() && found.mismatch.values().all(|mismatch| *mismatch < 1e-7)
        );
    }
}

#[test]
fn a_square_inclusion_approaches_obnosovs_value() {
    let found = effective(
        "cells: [128, 128]",
        r#"Formula("if(abs(x - 0.5) < 0.25 && abs(y - 0.5) < 0.25, 10, 1)")"#,
        "sides: Periodic",
    );
    assert_near(found.tensor[1][1], (31.0f64 / 13.0).sqrt(), 5e-4);
    assert!(found.tensor[0][1].abs() < 1e-12);
}

#[test]
fn a_diagonal_channel_conducts_along_one_direction_only() {
    let found = effective(
        "cells: [32, 32]",
        r#"Formula("mod(x - y + 0.01, 1) < 0.25")"#,
        "sides: Periodic",
    );
    assert!(found.tensor[0][0] > 0.1);
    found.tensor.iter().flatten().for_each(|entry| assert_near(*entry, found.tensor[0][0], 1e-9));
}

#[test]
fn isolated_pores_and_dead_ends_carry_nothing() {
    // A straight channel along x, a closed pore, a single cell, and a dead end from y = 0.
    let pores = "abs(y - 0.5) < 0.125 || hypot(x - 0.5, y - 0.82) < 0.1 || hypot(x - 0.09, y - \
                 0.84) < 0.02 || (x > 0.75 && y < 0.25)";
    for sides in ["sides: Insulated", "sides: Periodic"] {
        let found = effective(
            "cells: [16, 16, 3]",
            &format!("Formula(\"3 * ({pores})\")"),
            &format!("axes: [X, Y], {sides}"),
        );
        assert_near(found.along["x"], 0.75, 1e-12);
        assert_near(found.tortuosity["x"].unwrap(), found.conducting_fraction / 0.25, 1e-12);
        assert_eq!((found.along["y"], found.tortuosity["y"]), (0.0, None));
    }
}

#[test]
fn each_floating_piece_balances_and_has_zero_mean_by_itself() {
    let split = r#"domain: Grid(cells: [9, 4], size: [9, 4]), scheme: FiniteVolume, mask: Formula("abs(x - 4.5) > 1"), boundary: {"x-": Dirichlet(5)}"#;
    let u = solve(&format!(
        r#"{split}, f: Formula("(x > 8) - (x > 6 && x < 7)"), probes: [[1, 1], [6.5, 1], [8.5, 3]]"#
    ));
    [5.0, -1.0, 1.0]
        .iter()
        .zip(u.probes)
        .for_each(|(expected, found)| assert_near(found, *expected, 1e-9));
    assert_refused(
        &format!("{split}, sources: [(at: [7, 1], rate: 2)]"),
        &["balance", "net 2", "i = 6"],
    );
    assert_refused(&format!("{split}, probes: [[4.5, 1]]"), &["masked"]);
}

#[test]
fn the_tree_follows_strong_anisotropy() {
    let report = run("domain: Grid(cells: [32, 32, 32]), scheme: FiniteVolume, a: \
                      Axes([Constant(1), Constant(1), Constant(1e3)]), task: Benchmark, \
                      preconditioners: [OrthoPhif]");
    let run = &report.runs()[0];
    assert!(run.iterations <= Some(12) && run.bytes < Some(190 * report.unknowns()), "{report}");
}

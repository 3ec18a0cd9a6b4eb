use crate::fixtures::*;
use std::f64::consts::PI;

const ALL: &str = "preconditioners: [Diagonal, BlockJacobi, Hif(tolerance: 1e-8), Phif(tolerance: \
                   1e-4), OrthoPhif]";
const SCHEMES: [&str; 2] = ["FiniteDifference", "FiniteVolume"];

#[test]
fn the_error_is_of_second_order_with_every_kind_of_boundary() {
    for scheme in SCHEMES {
        let error = |n: usize| {
            let text = include_str!("../../problems/manufactured.ron")
                .replace("a: F", &format!("scheme: {scheme}, a: F"));
            let problem = phif::Problem::parse(&text).unwrap().with_cells(&[n, n + n / 2]).unwrap();
            phif::Comparison::new(problem).run().unwrap().solution().unwrap().clone()
        };
        let (coarse, fine) = (error(32), error(64));
        assert_near(coarse.error_max.unwrap() / fine.error_max.unwrap(), 4.0, 0.1);
        assert_near(coarse.error_l2.unwrap() / fine.error_l2.unwrap(), 4.0, 0.05);
        assert_near(fine.probes[0], 0.5f64.exp(), 1e-3);
    }
}

#[test]
fn singular_and_periodic_problems_have_the_stencils_exact_error() {
    for (cells, periodic) in
        [("40, 24", ""), ("40, 2", "X, Y"), ("40, 1, 9", "X, Z"), ("40, 13, 11", "Y")]
    {
        let u = solve(&format!(
            r#"domain: Grid(cells: [{cells}], periodic: [{periodic}]), boundary: {{"rest": Insulated}}, {ALL},
               f: Formula("4 * pi^2 * cos(2*pi*x)"), exact: Formula("cos(2*pi*x)")"#
        ));
        assert_near(u.error_max.unwrap(), (PI / 40.0 / (PI / 40.0).sin()).powi(2) - 1.0, 1e-5);
        assert!(u.mean.abs() < 1e-12);
    }
}

#[test]
fn a_linear_solution_has_exact_probes_flows_and_energy() {
    for scheme in SCHEMES {
        let held = r#"Dirichlet("x + 10*y + 100*z")"#;
        let u = solve(&format!(
            r#"domain: Grid(cells: [7, 5, 6], size: [3, 1, 2], origin: [-1, 0, 4]), scheme: {scheme}, a: Constant(2), {ALL},
               boundary: {{"x-": {held}, "y+": Neumann(20), "Z-": {held}, "rest": {held}}},
               probes: [[0.3, 0.41, 5.2], [-1, 1, 4.01]], solver: Cg(tolerance: 1e-13)"#
        ));
        assert_near(u.probes[0], 524.4, 1e-10);
        assert_near(u.probes[1], 410.0, 1e-10);
        assert_near(u.energy, 2.0 * 10101.0 * 6.0, 1e-9);
        [("x-", 4.0), ("y+", -120.0), ("Z-", 600.0), ("rest", -484.0)]
            .iter()
            .for_each(|(side, flow)| assert_near(u.flux[*side], *flow, 1e-7));
    }
}

#[test]
fn the_flows_balance_the_sources() {
    for scheme in SCHEMES {
        let u = solve(&format!(
            r#"domain: Grid(cells: [21, 17]), scheme: {scheme}, a: LogNormal(width: 2), f: Constant(3), b: Constant(0.5),
               sources: [(at: [0.31, 0.01], rate: 2), (at: [1, 1], rate: -0.25)],
               boundary: {{"x-": Robin(h: 2, ambient: "y"), "x+": Neumann(1), "rest": Dirichlet("x")}}"#
        ));
        assert_near(u.flux.values().sum(), 4.75 - 0.5 * u.mean, 1e-8);
    }
}

#[test]
fn only_an_imbalance_within_discretization_error_is_projected_out() {
    let insulated =
        |f: &str| format!(r#"domain: Grid(cells: [40, 24]), boundary: {{}}, f: Formula("{f}")"#);
    for f in ["x^2 - 1/3", "if(x < 0.31, 0.69, -0.31)"] {
        assert!(run(&insulated(f)).notes().iter().any(|note| note.contains("projected out")));
    }
    assert_refused(&insulated("cos(pi*x) + 0.02"), &["balance", "0.02"]);
    assert_refused(
        "domain: Grid(cells: [9, 9]), boundary: {\"x-\": Neumann(1), \"x+\": Neumann(-0.99)}",
        &["balance", "0.01"],
    );
}

#[test]
fn the_smallest_grids_work() {
    assert_near(
        solve(&format!("domain: Grid(cells: [2, 2]), f: Constant(1), {ALL}")).max,
        1.0 / 16.0,
        1e-14,
    );
    assert_eq!(
        solve(&format!(
            "domain: Grid(cells: [1, 1, 1]), boundary: {{\"rest\": Dirichlet(3)}}, {ALL}"
        ))
        .mean,
        3.0
    );
    assert_eq!(run("domain: Grid(cells: [9, 9])").runs()[0].iterations, Some(0));
}

#[test]
fn a_stencil_multiplies_as_its_matrix_does() {
    let rough = "a: LogNormal(), b: Formula(\"x\")";
    let phases = "a: Threshold(of: LogNormal(), at: 1, below: 1, above: 50)";
    for fields in [
        format!("domain: Grid(cells: [30, 21, 22]), {phases}"),
        format!("domain: Grid(cells: [130, 90]), {rough}, boundary: {{\"y+\": Dirichlet(1)}}"),
        format!("domain: Grid(cells: [1, 90, 130]), {rough}, scheme: FiniteVolume"),
        format!("domain: Grid(cells: [90, 1, 130]), {phases}, scheme: FiniteVolume"),
        format!(
            "domain: Grid(cells: [40, 30, 20]), {rough}, scheme: FiniteVolume, mask: Formula(\"x > 0.3\")"
        ),
        format!(
            "domain: Grid(cells: [40, 30, 20]), {rough}, scheme: FiniteVolume, mask: Formula(\"x > z\")"
        ),
    ] {
        let assembled = phif::Problem::parse(&format!("({fields})")).unwrap().assemble().unwrap();
        let system = assembled.system();
        for width in [1, 8] {
            let x = uniform(width * system.size(), 1);
            let [mut by_links, mut by_rows] = [(); 2].map(|()| vec![f64::NAN; x.len()]);
            phif::Operator::apply_block(system, &x, &mut by_links, width);
            phif::Operator::apply_block(system.matrix(), &x, &mut by_rows, width);
            assert!(distance(&by_links, &by_rows) < 1e-14, "{fields}");
        }
    }
}

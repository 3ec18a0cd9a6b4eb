//! Problems built in code against their files, and the arrays that come back.

use crate::fixtures::*;
use phif::problem::*;
use phif::{Cg, Comparison, KrylovSolver, Report, System};

fn report(problem: Problem) -> Report {
    Comparison::new(problem).with_arrays(|_| true).run().unwrap()
}

/// Every number of the report that is no time.
fn findings(report: &Report) -> Vec<serde_json::Value> {
    let keys: serde_json::Value = serde_json::from_str(&report.to_json()).unwrap();
    assert!(report.is_solved(), "{report}");
    let wanted =
        ["title", "unknowns", "error", "solution", "effective", "transient", "gaussian", "inverse"];
    wanted.map(|key| keys[key].clone()).into()
}

#[test]
fn code_says_all_that_a_file_can() {
    let raw = Saved::new("k.raw", [0, 1, 0, 2, 0, 3, 0, 4]);
    let mesh = concat!(env!("CARGO_MANIFEST_DIR"), "/problems/bracket.msh");
    let square = || Problem::new(Grid::new([12, 10]));
    let volumes = || square().with_scheme(Scheme::FiniteVolume);
    let rough = || LogNormal::default().with_sigma(1.0).with_width(2.0).with_seed(3);
    let [grid, rough_text] =
        ["domain: Grid(cells: [12, 10])", "LogNormal(sigma: 1, width: 2, seed: 3)"];
    let cases = [
        (
            Problem::new(Grid::new([6, 5, 4]).with_size([1.0, 2.0, 3.0]).with_origin([1.0, 0.0, 0.0]).with_periodic([Axis::Z]))
                .with_title("all")
                .with_face_mean(FaceMean::Arithmetic)
                .with_a(HighContrast::default().with_low(2.0).with_high(9.0).with_width(1.0).with_seed(5).with_edges(Edges::Mirror))
                .with_b(0.5)
                .with_f(Formula::of_position(|[x, y, _]| x * y))
                .with_exact(Formula::text("z"))
                .with_source([1.5, 1.0, 1.0], 2.0)
                .with_probe([1.2, 0.3, 2.0])
                .with_accuracy(1e-9)
                .with_boundary("x-", Condition::dirichlet(Formula::of_position(|[_, y, _]| y)))
                .with_boundary("x+", Condition::neumann(3.0))
                .with_boundary("y-", Condition::insulated())
                .with_boundary("rest", Condition::robin(Formula::text("x"), 7.0)),
            r#"title: "all", domain: Grid(cells: [6, 5, 4], size: [1, 2, 3], origin: [1, 0, 0], periodic: [Z]), face_mean: Arithmetic,
               a: HighContrast(low: 2, high: 9, width: 1, seed: 5, edges: Mirror), b: Constant(0.5), f: Formula("x*y"), exact: Formula("z"),
               sources: [(at: [1.5, 1, 1], rate: 2)], probes: [[1.2, 0.3, 2]], accuracy: 1e-9,
               boundary: {"x-": Dirichlet("y"), "x+": Neumann(3), "y-": Insulated, "rest": Robin(h: "x", ambient: 7)}"#.into(),
        ),
        (
            Problem::new(Grid::new([2, 2]).with_spacing([1.0, 2.0]))
                .with_scheme(Scheme::FiniteVolume)
                .with_a(File::new(&raw.path).with_raw(Binary::U16).with_byte_order(ByteOrder::Big).with_scale(3.0))
                .with_task(Effective::default().with_axes([Axis::Y]).with_sides(Sides::Periodic)),
            format!("domain: Grid(cells: [2, 2], spacing: [1, 2]), scheme: FiniteVolume, task: Effective(axes: [Y], sides: Periodic),
                     a: File(path: {:?}, raw: U16, byte_order: Big, scale: 3)", raw.path),
        ),
        (
            volumes()
                .with_a(Field::axes([Field::from(rough()).threshold(1.0, 2.0, 3.0).labels([(2.0, 8.0)], Some(1.0)), 4.0.into()]))
                .with_mask(Formula::text("x + y < 1.5"))
                .with_f(Formula::of_position_and_time(|[x, _, _], t| x * t))
                .with_task(Transient::new(0.1, 3).with_initial(1.0).with_capacity(2.0).with_method(Stepping::Bdf2).with_write_every(0)),
            format!(r#"{grid}, scheme: FiniteVolume, mask: Formula("x + y < 1.5"), f: Formula("x*t"),
                a: Axes([Labels(of: Threshold(of: {rough_text}, at: 1, below: 2, above: 3), values: {{2: 8}}, otherwise: 1), Constant(4)]),
                task: Transient(step: 0.1, steps: 3, initial: Constant(1), capacity: Constant(2), method: Bdf2, write_every: 0)"#),
        ),
        (
            square()
                .with_scheme(Scheme::FiniteElement)
                .with_a(Tensor::new(2.0, 3.0).with_xy(Formula::of_position(|[x, _, _]| x)))
                .with_task(Gaussian::default().with_samples(5).with_seed(2).with_keep(1)),
            format!(r#"{grid}, scheme: FiniteElement, a: Tensor(xx: Constant(2), yy: Constant(3), xy: Formula("x")),
                       task: Gaussian(samples: 5, seed: 2, keep: 1)"#),
        ),
        (
            Problem::new(Domain::mesh_file(mesh))
                .with_a(Field::regions([("steel", 45.0), ("copper", 400.0)]))
                .with_task(Benchmark::default().with_right_hand_sides(2).with_seed(9)),
            format!(r#"domain: Mesh(path: {mesh:?}), a: Regions({{"steel": 45, "copper": 400}}), task: Benchmark(right_hand_sides: 2, seed: 9)"#),
        ),
        (
            volumes().with_source([0.3, 0.4], 1.0).with_task(
                Invert::new([[0.2, 0.7], [0.8, 0.5]]).with_truth(rough()).with_noise(0.01).with_seed(4).with_smoothness(1e-3).with_max_iterations(3),
            ),
            format!("{grid}, scheme: FiniteVolume, sources: [(at: [0.3, 0.4], rate: 1)], task: Invert(receivers: [[0.2, 0.7], [0.8, 0.5]],
                     truth: {rough_text}, noise: 0.01, seed: 4, smoothness: 1e-3, max_iterations: 3)"),
        ),
    ];
    for (problem, text) in cases {
        assert_eq!(findings(&report(problem)), findings(&run(&text)), "{text}");
    }
}

#[test]
fn code_is_refused_as_a_file_is_and_its_setting_is_named() {
    let square = || Problem::new(Grid::new([3, 2])).with_scheme(Scheme::FiniteVolume);
    let array = |counts: &[usize], values: &[i32]| Field::array(counts, values).unwrap();
    let own = |b: Vec<f64>| Problem::new(Domain::system(grid_system(&[3], 0.0), b));
    for (problem, words) in [
        (square().with_a(array(&[3, 2], &[1, 1, 1, 1, -2, 1])), ["negative", "in: a"]),
        (square().with_a(array(&[2, 3], &[1; 6])), ["x runs fastest", "the array"]),
        (square().with_b(Formula::of_position_and_time(|_, t| t)), ["cannot depend on t", "in: b"]),
        (square().with_task(Transient::new(-1.0, 3)), ["positive", "in: task > step"]),
        (square().with_boundary("z+", Condition::insulated()), ["no side", "boundary > z+"]),
        (square().with_accuracy(2.0), ["out of range", "in: accuracy"]),
        (
            Problem::parse("(domain: Grid(cells: [3, 2]), a: Constant(1))").unwrap().with_a(-1.0),
            ["negative", "in: a"],
        ),
        (own(vec![1.0; 4]), ["4 values", "3 rows"]),
        (own(vec![1.0, f64::NAN, 1.0]), ["entry 1", "NaN"]),
        (own(vec![1.0; 3]).with_f(1.0), ["does not apply", "in: f"]),
    ] {
        let message = Comparison::new(problem).run().unwrap_err().to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{words:?} in {message}");
    }
    assert!(
        Field::array(&[3, 2], &[1.0; 5]).is_err()
            && Field::array(&[usize::MAX, 2], &[1.0]).is_err()
    );
    let unkept = Comparison::new(square()).run().unwrap();
    assert!(unkept.arrays().unwrap_err().remedy().contains("with_arrays"));
}

#[test]
fn arrays_hold_a_linear_solution_at_its_positions() {
    let mesh = include_str!("../../problems/bracket.msh");
    let plane = |[x, y, _]: [f64; 3]| 1.0 + 2.0 * x - 3.0 * y;
    let grid = |scheme| Problem::new(Grid::new([5, 4]).with_origin([1.0, 2.0])).with_scheme(scheme);
    for (problem, counts) in [
        (grid(Scheme::FiniteDifference), Some([6, 5])),
        (grid(Scheme::FiniteVolume), Some([5, 4])),
        (grid(Scheme::FiniteElement), Some([6, 5])),
        (Problem::new(Domain::mesh_text(mesh)), None),
    ] {
        let held = Condition::dirichlet(Formula::of_position(plane));
        let problem = problem.with_a(10.0).with_boundary("rest", held);
        let assembled = problem.assemble().unwrap();
        let (system, mut x) = (assembled.system(), vec![0.0; assembled.system().size()]);
        let outcome = Cg::default().with_tolerance(1e-14).solve(
            system,
            &phif::Identity,
            assembled.right_hand_side(),
            &mut x,
        );
        assert!(outcome.status.is_success() && assembled.arrays(&x[1..]).is_err());
        for arrays in [report(problem).arrays().unwrap(), &assembled.arrays(&x).unwrap()] {
            let exact: Vec<f64> = arrays.positions("u").unwrap().into_iter().map(plane).collect();
            assert!(distance(&arrays.values("u").unwrap(), &exact) < 1e-9);
            let flux = arrays.values("flux").unwrap();
            assert!(distance(&flux, &[-20.0, 30.0, 0.0].repeat(flux.len() / 3)) < 1e-6);
            assert_eq!(arrays.counts("u").unwrap(), counts.map_or(vec![exact.len()], Vec::from));

            let mut arrays = arrays.clone();
            arrays.insert("mine", "u", &exact).unwrap();
            assert_eq!(arrays.values("mine").unwrap(), exact);
            assert!(arrays.insert("short", "u", &exact[1..]).is_err());
            assert!(arrays.values("U").unwrap_err().remedy().contains("did you mean `u`"));
        }
    }
}

#[test]
fn an_array_of_ones_own_goes_to_vtk_and_reads_back() {
    let pores = [true, true, false, true, true, true];
    let problem = Problem::new(Grid::default()).with_scheme(Scheme::FiniteVolume);
    let report = report(
        problem
            .clone()
            .with_a(Field::array(&[3, 2], &pores).unwrap())
            .with_task(Effective::default()),
    );
    let mut arrays = report.arrays().unwrap().clone();
    assert_eq!(Vec::from_iter(arrays.names()), ["u", "a", "flux", "u_y", "flux_y"]);
    arrays.insert("k <1> & \"2\"", "a", &[0.0; 6]).unwrap();
    arrays.insert("k", "a", &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]).unwrap();
    let saved = Saved::new("own.vti", "");
    assert!(
        arrays.write_vtk(saved.path.with_extension("vtu")).unwrap_err().remedy().contains(".vti")
    );
    arrays.write_vtk(&saved.path).unwrap();
    let text = std::fs::read_to_string(&saved.path).unwrap();
    assert!(text.contains("Name=\"k &lt;1&gt; &amp; &quot;2&quot;\""));

    let read = problem.with_a(File::new(&saved.path).with_array("k")).assemble().unwrap();
    assert_eq!(
        read.arrays(&[0.0; 5]).unwrap().values("a").unwrap(),
        [1.0, 2.0, 0.0, 4.0, 5.0, 6.0]
    );
}

#[test]
fn a_system_in_memory_is_solved_to_the_tolerance_for_each_column() {
    let matrix = network(&[30, 30], 1.0, false);
    let system = || System::new(&matrix).unwrap();
    let (x, mut b) = (uniform(1800, 1), vec![0.0; 1800]);
    for (x, b) in x.chunks(900).zip(b.chunks_mut(900)) {
        phif::Operator::apply(&system(), x, b);
    }
    let solved_to = |tolerance| {
        let comparison = Comparison::new(Problem::new(Domain::system(system(), b.clone())));
        comparison.with_method(phif::Diagonal).with_tolerance(tolerance).with_arrays(|_| true).run()
    };
    let (tight, loose) = (solved_to(1e-12).unwrap(), solved_to(1e-3).unwrap());
    let second: Vec<f64> = tight
        .arrays()
        .unwrap()
        .values("solution")
        .unwrap()
        .into_iter()
        .skip(1)
        .step_by(2)
        .collect();
    assert!(distance(&second, &x[900..]) < 1e-9);
    assert!((1e-4..1e-3).contains(&loose.runs()[0].residual.unwrap()) && solved_to(2.0).is_err());
}

#[test]
fn problems_and_reports_may_cross_threads_and_unwinding() {
    fn require<T: Send + Sync + std::panic::UnwindSafe + std::panic::RefUnwindSafe>(_: &T) {}
    let problem = Problem::new(Grid::new([2, 2])).with_f(Formula::of_position(|_| 16.0));
    require(&problem);
    let report = std::thread::spawn(|| report(problem)).join().unwrap();
    require(&report);
    assert_near(report.solution().unwrap().max, 1.0, 1e-12);
}

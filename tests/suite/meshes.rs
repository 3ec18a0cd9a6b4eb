//! Finite elements on distorted meshes of the unit square and cube, which the tests write.

use crate::fixtures::*;

/// A Gmsh type, its dimension and its order.
type Kind = (u32, usize, i32);

const KINDS: [Kind; 9] = [
    (2, 2, 1),
    (9, 2, 2),
    (3, 2, 1),
    (16, 2, 2),
    (10, 2, 2),
    (4, 3, 1),
    (11, 3, 2),
    (5, 3, 1),
    (6, 3, 1),
];
const CUBE: [[usize; 3]; 8] =
    [[0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [0, 0, 2], [2, 0, 2], [2, 2, 2], [0, 2, 2]];

pub struct Mesh {
    points: Vec<[f64; 3]>,
    /// Dimension, type, physical group and nodes.
    elements: Vec<(usize, u32, u32, Vec<usize>)>,
}

/// The elements that fill one cell of a lattice, by their corners, and the pairs of corners between
/// which further nodes lie. Some are mirrored.
fn pattern(code: u32) -> (&'static [&'static [usize]], &'static [[usize; 2]]) {
    const EDGES: &[[usize; 2]] = &[[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]];
    const SIDES: &[[usize; 2]] = &[[0, 1], [1, 2], [2, 3], [3, 0], [0, 2]];
    match code {
        2 | 9 => (&[&[0, 1, 2], &[0, 3, 2]], &EDGES[..if code == 9 { 3 } else { 0 }]),
        3 => (&[&[0, 3, 2, 1]], &[]),
        16 | 10 => (&[&[0, 1, 2, 3]], &SIDES[..if code == 10 { 5 } else { 4 }]),
        4 | 11 => (
            &[
                &[0, 1, 2, 6],
                &[0, 3, 2, 6],
                &[0, 3, 7, 6],
                &[0, 4, 7, 6],
                &[0, 4, 5, 6],
                &[0, 1, 5, 6],
            ],
            &EDGES[..if code == 11 { 6 } else { 0 }],
        ),
        5 => (&[&[0, 1, 2, 3, 4, 5, 6, 7]], &[]),
        _ => (&[&[0, 1, 2, 4, 5, 6], &[0, 3, 2, 4, 7, 6]], &[]),
    }
}

impl Mesh {
    /// `n` cells a side, filled with each of `codes` in turn along x. The regions are "left" (1)
    /// and "right" (2), and in 2D the side x = 0 is "inlet" (7).
    pub fn new(codes: &[u32], dimension: usize, n: usize, distortion: f64) -> Self {
        let (side, mut elements) = (2 * n + 1, Vec::new());
        let point = |k: usize| {
            let p = [k % side, k / side % side, k / side / side].map(|i| i as f64 / (2 * n) as f64);
            let bump: f64 = p[..dimension].iter().map(|x| 4.0 * x * (1.0 - x)).product();
            std::array::from_fn(|a| {
                if a < dimension {
                    p[a] + distortion * bump * (3.0 * p[(a + 1) % dimension]).cos()
                } else {
                    0.0
                }
            })
        };
        for cell in 0..n.pow(dimension as u32) {
            let (origin, code) =
                ([cell % n, cell / n % n, cell / n / n], codes[cell % n % codes.len()]);
            let node = |corner: usize| {
                (0..3)
                    .map(|a| (2 * origin[a] + CUBE[corner][a]) * side.pow(a as u32))
                    .sum::<usize>()
            };
            for corners in pattern(code).0 {
                let between = pattern(code)
                    .1
                    .iter()
                    .map(|&[p, q]| node(corners[p]).midpoint(node(corners[q])));
                elements.push((
                    dimension,
                    code,
                    1 + u32::from(2 * origin[0] >= n),
                    corners.iter().map(|&c| node(c)).chain(between).collect(),
                ));
            }
            elements.extend(
                (dimension == 2 && origin[0] == 0).then(|| (1, 1, 7, vec![node(3), node(0)])),
            );
        }
        Self { points: (0..side.pow(dimension as u32)).map(point).collect(), elements }
    }

    pub fn saved(&self) -> Saved {
        Saved::new("m.msh", self.file("2.2", false))
    }

    /// With sparse node tags in descending order, unused nodes and an unknown section.
    pub fn file(&self, version: &str, is_binary: bool) -> Vec<u8> {
        let (mut out, is_new) = (Vec::new(), version == "4.1");
        let put = |out: &mut Vec<u8>, kinds: &str, values: &[f64]| {
            for (kind, &value) in
                kinds.chars().chain(std::iter::repeat(kinds.chars().last().unwrap())).zip(values)
            {
                out.extend(match kind {
                    _ if !is_binary => format!("{value} ").into_bytes(),
                    'd' => value.to_le_bytes().into(),
                    's' if is_new => (value as u64).to_le_bytes().into(),
                    _ => (value as i32).to_le_bytes().into(),
                });
            }
            out.extend(b"\r\n".iter().filter(|_| !is_binary));
        };
        let (tag, dimension) =
            (|k: usize| (3 * (self.points.len() - k)) as f64, self.elements[0].0);
        let (points, count) = (self.points.len() as f64, self.elements.len() as f64);
        out.extend(
            format!(
                "$MeshFormat\n{version} {} 8\n{}",
                u8::from(is_binary),
                if is_binary { "\x01\0\0\0\n" } else { "" }
            )
            .bytes(),
        );
        let names = format!("3\n{dimension} 1 \"left\"\n{dimension} 2 \"right\"\n1 7 \"inlet\"");
        out.extend(
            format!(
                "$EndMeshFormat\n$Remarks\n$Nodes\n$EndRemarks\n$PhysicalNames\n{names}\n\
                 $EndPhysicalNames\n"
            )
            .bytes(),
        );
        if is_new {
            out.extend(b"$Entities\n");
            put(
                &mut out,
                "s",
                &[
                    0.0,
                    1.0,
                    if dimension == 2 { 2.0 } else { 0.0 },
                    if dimension == 3 { 2.0 } else { 0.0 },
                ],
            );
            [7.0, 1.0, 2.0].into_iter().for_each(|g| {
                put(&mut out, "iddddddsis", &[g, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0, g, 0.0])
            });
            out.extend(b"\n$EndEntities\n$Nodes\n");
            put(
                &mut out,
                "ssssiiis",
                &[1.0, points, 3.0, 3.0 * points, dimension as f64, 1.0, 0.0, points],
            );
            (0..self.points.len()).for_each(|k| put(&mut out, "s", &[tag(k)]));
            self.points.iter().for_each(|point| put(&mut out, "d", point));
            out.extend(b"\n$EndNodes\n$Elements\n");
            put(&mut out, "s", &[count, count, 1.0, count]);
        } else {
            out.extend(format!("$Nodes\n{points}\n").bytes());
            self.points
                .iter()
                .enumerate()
                .for_each(|(k, &[x, y, z])| put(&mut out, "id", &[tag(k), x, y, z]));
            out.extend(format!("\n$EndNodes\n$Elements\n{count}\n").bytes());
        }
        for ((dimension, code, group, nodes), number) in self.elements.iter().zip(1..) {
            let [number, code, group] = [number, *code, *group].map(f64::from);
            let head = match (is_new, is_binary) {
                (true, _) => vec![*dimension as f64, group, code, 1.0, number],
                (false, true) => vec![code, 1.0, 2.0, number, group, 1.0],
                (false, false) => vec![number, code, 2.0, group, 1.0],
            };
            put(&mut out, "iiis", &[head, nodes.iter().map(|&k| tag(k)).collect()].concat());
        }
        [out, b"\n$EndElements\n".into()].concat()
    }
}

fn on(file: &Saved, fields: &str) -> String {
    format!("domain: Mesh(path: {:?}), solver: Cg(tolerance: 1e-13), {fields}", file.path)
}

#[test]
fn every_element_passes_the_patch_test_in_every_format() {
    let mixed = [(vec![2, 3], 2), (vec![9, 16, 10], 2), (vec![5, 6], 3)];
    for (k, (codes, dimension)) in
        KINDS.map(|kind| (vec![kind.0], kind.1)).into_iter().chain(mixed).enumerate()
    {
        let file = Saved::new(
            "m.msh",
            Mesh::new(&codes, dimension, 4, 0.08).file(["2.2", "4.1"][k % 2], k % 4 < 2),
        );
        let (zz, probe) =
            if dimension == 3 { ("zz: Constant(4), xz: Constant(1)", ", 0.5") } else { ("", "") };
        let u = solve(&on(
            &file,
            &format!(
                r#"a: Tensor(xx: Constant(2), yy: Constant(3), xy: Constant(-1), {zz}), probes: [[0.3, 0.6{probe}]],
               boundary: {{"rest": Dirichlet("x + 2*y + 3*z")}}, exact: Formula("x + 2*y + 3*z")"#
            ),
        ));
        assert!(u.error_max.unwrap() < 1e-11, "{codes:?}");
        assert_near(u.probes[0], if dimension == 3 { 3.0 } else { 1.5 }, 1e-10);
        assert_near(u.energy, if dimension == 3 { 52.0 } else { 10.0 }, 1e-10);
    }
}

#[test]
fn hundreds_of_points_are_found_in_their_cells() {
    for (code, dimension, n) in [(9, 2, 20), (4, 3, 6)] {
        let coordinates: Vec<f64> = uniform(300 * dimension, 7).iter().map(|r| r.abs()).collect();
        let points: Vec<&[f64]> = coordinates.chunks(dimension).collect();
        let u = solve(&on(
            &Mesh::new(&[code], dimension, n, 0.06).saved(),
            &format!(r#"boundary: {{"rest": Dirichlet("1 + x + 2*y")}}, probes: {points:?}"#),
        ));
        assert_eq!(u.probes.len(), 300);
        for (found, point) in u.probes.into_iter().zip(points) {
            assert_near(found, 1.0 + point[0] + 2.0 * point[1], 1e-9);
        }
    }
}

#[test]
fn every_element_converges_at_its_order() {
    for (code, dimension, order) in KINDS {
        let error = |n| {
            let file =
                Saved::new("m.msh", Mesh::new(&[code], dimension, n, 0.04).file("4.1", true));
            let (u, rate) = (r#""sin(2*x) * exp(y) * cos(z)""#, dimension + 2);
            let f = format!("({rate} + y * {} - 1) * sin(2*x) * exp(y) * cos(z)", dimension + 1);
            let fields = format!(
                r#"a: Formula("1 + y"), b: Constant(1), f: Formula("{f}"), exact: Formula({u}), boundary: {{"rest": Dirichlet({u})}}"#
            );
            solve(&on(&file, &fields)).error_l2.unwrap()
        };
        let n = if dimension == 2 { 8 } else { 4 };
        assert_near((error(n) / error(2 * n)).log2(), f64::from(order + 1), 0.06);
    }
}

#[test]
fn regions_and_boundaries_go_by_name_or_number() {
    let file = Saved::new("m.msh", Mesh::new(&[9], 2, 6, 0.0).file("2.2", false));
    let layers = r#"a: Regions({"left": 1, 2: 4}), probes: [[0, 0.3]]"#;
    let u = solve(&on(
        &file,
        &format!(
            r#"{layers}, boundary: {{7: Neumann(2), "rest": Robin(h: "8 * (x > 0.999)", ambient: 1)}}"#
        ),
    ));
    assert_near(u.probes[0], 1.0 + 2.0 * (0.5 + 0.125 + 0.125), 1e-10);
    assert_near(u.flux["7"], -2.0, 1e-10);
    let sources = r#"f: Regions({"left": 3, "right": 1}), sources: [(at: [0.01, 0.02], rate: 5)]"#;
    let u = solve(&on(
        &file,
        &format!(
            r#"{layers}, {sources}, boundary: {{"inlet": Dirichlet("y"), "rest": Robin(h: 2)}}"#
        ),
    ));
    assert_near(u.flux.values().sum(), 7.0, 1e-10);

    for (fields, words) in [
        (r#"boundary: {"inlets": Insulated}"#, ["no boundary `inlets`", "`inlet`"]),
        (r#"a: Regions({"left": 1})"#, ["`right`", "no value"]),
        (
            "a: Tensor(xx: Constant(1), yy: Constant(1), xy: Constant(2))",
            ["not positive definite", "element 1"],
        ),
        ("probes: [[1.1, 0]]", ["outside", "(1.1, 0)"]),
    ] {
        assert_refused(&on(&file, fields), &words);
    }
}

#[test]
fn a_fan_of_many_triangles_around_one_node_assembles() {
    let (n, mut nodes, mut triangles) = (500, String::new(), String::new());
    let angle = std::f64::consts::TAU / f64::from(n);
    for k in 1..=n {
        let (y, x) = (angle * f64::from(k)).sin_cos();
        nodes += &format!("{k} {x} {y} 0\n");
        triangles += &format!("{k} 2 0 {k} {} 999\n", k % n + 1);
    }
    let text = format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n999 0.1 0 0\n{nodes}$EndNodes\n\
         $Elements\n{n}\n{triangles}$EndElements\n",
        n + 1
    );
    let fields = r#"boundary: {"rest": Dirichlet("x + 2*y")}, probes: [[0.1, 0]]"#;
    let solution = solve(&on(&Saved::new("fan.msh", text), fields));
    assert_near(solution.probes[0], 0.1, 1e-10);
    assert_near(solution.energy, 2.5 * f64::from(n) * angle.sin(), 1e-10);
}

#[test]
fn a_bad_mesh_is_named_with_its_fault() {
    let text = String::from_utf8(Mesh::new(&[2], 2, 1, 0.0).file("2.2", false)).unwrap();
    for (bad, words) in [
        (text.replace("2.2 0", "4 0"), ["format, 4,", "-format msh41"]),
        (text.replace("2 2 2 1 1 27 9 3", "2 2 2 1 1 27 15 3"), ["element 2", "degenerate"]),
        (text.replace("2 2 2 1 1 27 9 3", "2 2 2 1 1 27 9 4"), ["line 29", "node 4"]),
        (text.replace("2 2 2 1 1 27", "2 7 2 1 1 27"), ["pyramid", "tetrahedra"]),
        (text[..text.len() - 30].into(), ["line 30", "truncated"]),
    ] {
        assert_refused(&on(&Saved::new("m.msh", bad), ""), &words);
    }
}

#[test]
fn bilinear_elements_on_a_grid_meet_nafems_t4_and_closed_forms() {
    let report = phif::Comparison::new(
        phif::Problem::parse(include_str!("../../problems/nafems-t4.ron")).unwrap(),
    )
    .run()
    .unwrap();
    assert_near(report.solution().unwrap().probes[0], 18.254, 2e-4);
    let wave = r#"scheme: FiniteElement, f: Formula("4 * pi^2 * cos(2*pi*x)"), exact: Formula("cos(2*pi*x)"), boundary: {}"#;
    assert!(
        solve(&format!("domain: Grid(cells: [32, 3, 4], periodic: [X, Z]), {wave}"))
            .error_max
            .unwrap()
            < 1e-5
    );
    let channel = run(
        r#"domain: Grid(cells: [8, 8]), scheme: FiniteElement, mask: Formula("abs(y - 0.5) < 0.25"), task: Effective"#,
    );
    assert_near(channel.effective().unwrap().along["x"], 0.5, 1e-12);
    assert_eq!(channel.effective().unwrap().along["y"], 0.0);
}

#[test]
fn a_name_may_have_several_numbers_and_nodes_their_parameters() {
    let text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n5\n1 1 \"hot\"\n1 2 \"hot\"\n1 3 \"cold\"\n\
                2 4 \"metal\"\n2 5 \"metal\"\n$EndPhysicalNames\n$ParametricNodes\n6\n1 0 0 0 0 1\n2 0 1 0 1 1 0.5\n\
                3 0 2 0 0 2\n4 1 0 0 0 3\n5 1 1 0 2 1 0.5 0.5\n6 1 2 0 0 4\n$EndParametricNodes\n$Elements\n6\n\
                1 1 1 1 1 2\n2 1 1 2 2 3\n3 1 1 3 4 5\n4 1 1 3 5 6\n5 3 1 4 1 4 5 2\n6 3 1 5 2 5 6 3\n$EndElements\n";
    let fields = r#"a: Regions({"metal": 3}), boundary: {"hot": Neumann(1), "cold": Dirichlet(0)}"#;
    let solution = solve(&on(&Saved::new("a.msh", text), fields));
    assert_near(solution.flux["cold"], 2.0, 1e-12);
    assert_near(solution.max, 1.0 / 3.0, 1e-12);
}

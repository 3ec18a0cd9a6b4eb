//! Reference elements: shape functions, quadrature and faces, with nodes in Gmsh's order.

use super::Point;
use std::sync::LazyLock;

pub(crate) const MOST_NODES: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Vertex,
    Line2,
    Line3,
    Triangle3,
    Triangle6,
    Quad4,
    Quad8,
    Quad9,
    Tet4,
    Tet10,
    Hex8,
    Prism6,
}

/// The shape functions and their derivatives at one point of a reference element.
#[derive(Clone)]
pub(crate) struct Basis {
    pub values: Vec<f64>,
    pub derivatives: Vec<Point>,
}

pub(crate) struct Element {
    pub dimension: usize,
    pub nodes: usize,
    /// The first `corners` nodes are the corners.
    pub corners: usize,
    /// The first `simplex` coordinates span a unit simplex, and the others run from -1 to 1.
    simplex: usize,
    pub faces: &'static [(Kind, &'static [usize])],
    shapes: fn(Point) -> Vec<f64>,
    /// A weight and a basis for each point of a rule that integrates the mass matrix exactly.
    pub quadrature: Vec<(f64, Basis)>,
    /// A rule for integrands that are no more than linear: for a simplex, its centre alone.
    pub linear_rule: Vec<(f64, Basis)>,
    pub centre: Point,
}

impl Kind {
    #[inline]
    pub fn element(self) -> &'static Element {
        static ELEMENTS: LazyLock<[Element; 12]> = LazyLock::new(elements);
        &ELEMENTS[self as usize]
    }
}

impl Element {
    pub fn basis(&self, at: Point) -> Basis {
        // No shape function is more than quadratic along an axis, so a central difference is exact.
        let shifted = |axis, step| {
            (self.shapes)(std::array::from_fn(|a| at[a] + if a == axis { step } else { 0.0 }))
        };
        let differences = [0, 1, 2].map(|axis| (shifted(axis, 0.5), shifted(axis, -0.5)));
        let derivatives = (0..self.nodes)
            .map(|i| differences.each_ref().map(|(ahead, behind)| ahead[i] - behind[i]));
        Basis { values: (self.shapes)(at), derivatives: derivatives.collect() }
    }

    /// Whether its map from the reference element is always affine.
    pub fn is_affine(&self) -> bool {
        self.nodes == self.dimension + 1
    }

    /// How far a reference point lies outside; not positive if it is inside.
    pub fn excess(&self, at: Point) -> f64 {
        let (simplex, cube) = at[..self.dimension].split_at(self.simplex);
        let bounds = simplex.iter().map(|x| -x).chain(cube.iter().map(|x| x.abs() - 1.0));
        bounds.fold(simplex.iter().sum::<f64>() - 1.0, f64::max)
    }
}

/// In the order of [`Kind`].
#[rustfmt::skip]
fn elements() -> [Element; 12] {
    use Kind::{Line2, Line3, Quad4, Triangle3, Triangle6};
    let vertex = vec![([0.0; 3], 1.0)];
    let line = |points| extruded(&vertex, 0, points);
    let square = |points| extruded(&line(points), 1, points);
    let triangle2 = orbits(2, &[(&[1.0 / 6.0; 2], 1.0 / 6.0)]);
    // Strang and Fix's rule of degree 4, and Walkington's of degree 5.
    let triangle4 = orbits(2, &[(&[0.445_948_490_915_965; 2], 0.111_690_794_839_005_73),
                                (&[0.091_576_213_509_770_74; 2], 0.054_975_871_827_660_94)]);
    let tet2 = orbits(3, &[(&[0.138_196_601_125_010_5; 3], 1.0 / 24.0)]);
    let edge = 0.045_503_704_125_649_65;
    let tet5 = orbits(3, &[(&[0.310_885_919_263_300_6; 3], 0.018_781_320_953_002_64),
                           (&[0.092_735_250_310_891_23; 3], 0.012_248_840_519_393_66),
                           (&[edge, edge, 0.5 - edge], 0.007_091_003_462_846_911)]);
    [
        element((0, 0, 1), |_| vec![1.0], &vertex, &[]),
        element((1, 0, 2), |p| lagrange(p, 1, &LINE[..2], false), &line(2), &[]),
        element((1, 0, 2), |p| lagrange(p, 1, &LINE, true), &line(3), &[]),
        element((2, 2, 3), |p| barycentric(p, 2), &triangle2,
                &[(Line2, &[0, 1]), (Line2, &[1, 2]), (Line2, &[2, 0])]),
        element((2, 2, 3), |p| quadratic(&barycentric(p, 2), &EDGES[..3]), &triangle4,
                &[(Line3, &[0, 1, 3]), (Line3, &[1, 2, 4]), (Line3, &[2, 0, 5])]),
        element((2, 0, 4), |p| lagrange(p, 2, &SQUARE[..4], false), &square(2),
                &[(Line2, &[0, 1]), (Line2, &[1, 2]), (Line2, &[2, 3]), (Line2, &[3, 0])]),
        element((2, 0, 4), serendipity, &square(3), QUADRATIC_SIDES),
        element((2, 0, 4), |p| lagrange(p, 2, &SQUARE, true), &square(3), QUADRATIC_SIDES),
        element((3, 3, 4), |p| barycentric(p, 3), &tet2,
                &[(Triangle3, &[0, 2, 1]), (Triangle3, &[0, 1, 3]), (Triangle3, &[0, 3, 2]), (Triangle3, &[1, 2, 3])]),
        element((3, 3, 4), |p| quadratic(&barycentric(p, 3), &EDGES), &tet5,
                &[(Triangle6, &[0, 2, 1, 6, 5, 4]), (Triangle6, &[0, 1, 3, 4, 9, 7]),
                  (Triangle6, &[0, 3, 2, 7, 8, 6]), (Triangle6, &[1, 2, 3, 5, 8, 9])]),
        element((3, 0, 8), |p| layered(&lagrange(p, 2, &SQUARE[..4], false), p[2]), &extruded(&square(2), 2, 2),
                &[(Quad4, &[0, 4, 7, 3]), (Quad4, &[1, 2, 6, 5]), (Quad4, &[0, 1, 5, 4]),
                  (Quad4, &[3, 7, 6, 2]), (Quad4, &[0, 3, 2, 1]), (Quad4, &[4, 5, 6, 7])]),
        element((3, 2, 6), |p| layered(&barycentric(p, 2), p[2]), &extruded(&triangle2, 2, 2),
                &[(Triangle3, &[0, 2, 1]), (Triangle3, &[3, 4, 5]),
                  (Quad4, &[0, 1, 4, 3]), (Quad4, &[1, 2, 5, 4]), (Quad4, &[2, 0, 3, 5])]),
    ]
}

const LINE: [[i8; 2]; 3] = [[-1, 0], [1, 0], [0, 0]];
const SQUARE: [[i8; 2]; 9] =
    [[-1, -1], [1, -1], [1, 1], [-1, 1], [0, -1], [1, 0], [0, 1], [-1, 0], [0, 0]];
const EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]];
const QUADRATIC_SIDES: &[(Kind, &[usize])] = &[
    (Kind::Line3, &[0, 1, 4]),
    (Kind::Line3, &[1, 2, 5]),
    (Kind::Line3, &[2, 3, 6]),
    (Kind::Line3, &[3, 0, 7]),
];

type Rule = Vec<(Point, f64)>;

fn element(
    (dimension, simplex, corners): (usize, usize, usize),
    shapes: fn(Point) -> Vec<f64>,
    rule: &Rule,
    faces: &'static [(Kind, &'static [usize])],
) -> Element {
    let centre =
        std::array::from_fn(|axis| if axis < simplex { 1.0 / (simplex + 1) as f64 } else { 0.0 });
    let (nodes, quadrature, linear_rule) = (shapes(centre).len(), Vec::new(), Vec::new());
    let element = Element {
        dimension,
        nodes,
        corners,
        simplex,
        faces,
        shapes,
        quadrature,
        linear_rule,
        centre,
    };
    let with_bases =
        |rule: &Rule| rule.iter().map(|&(at, weight)| (weight, element.basis(at))).collect();
    let midpoint = vec![(centre, rule.iter().map(|point| point.1).sum())];
    Element {
        quadrature: with_bases(rule),
        linear_rule: with_bases(if element.is_affine() { &midpoint } else { rule }),
        ..element
    }
}

fn barycentric(at: Point, dimension: usize) -> Vec<f64> {
    [&[1.0 - at[..dimension].iter().sum::<f64>()], &at[..dimension]].concat()
}

fn quadratic(linear: &[f64], edges: &[[usize; 2]]) -> Vec<f64> {
    let corners = linear.iter().map(|l| l * (2.0 * l - 1.0));
    corners.chain(edges.iter().map(|&[p, q]| 4.0 * linear[p] * linear[q])).collect()
}

/// Products of linear or quadratic polynomials, for nodes at -1, 0 or 1 along each axis.
fn lagrange(at: Point, dimension: usize, nodes: &[[i8; 2]], is_quadratic: bool) -> Vec<f64> {
    let factor = |x: f64, node: i8| match (node, is_quadratic) {
        (0, _) => 1.0 - x * x,
        (_, false) => 0.5 * (1.0 + f64::from(node) * x),
        (_, true) => 0.5 * x * (x + f64::from(node)),
    };
    nodes
        .iter()
        .map(|node| (0..dimension).map(|axis| factor(at[axis], node[axis])).product())
        .collect()
}

/// The nine-node square, with the value at its centre tied to the others.
fn serendipity(at: Point) -> Vec<f64> {
    let full = lagrange(at, 2, &SQUARE, true);
    (0..8).map(|i| full[i] + if i < 4 { -0.25 } else { 0.5 } * full[8]).collect()
}

fn layered(base: &[f64], height: f64) -> Vec<f64> {
    [1.0 - height, 1.0 + height]
        .iter()
        .flat_map(|layer| base.iter().map(move |value| 0.5 * layer * value))
        .collect()
}

/// A rule times Gauss's with two or three `points` along `axis`.
fn extruded(base: &Rule, axis: usize, points: usize) -> Rule {
    let (two, three) = ((1.0f64 / 3.0).sqrt(), 0.6f64.sqrt());
    let gauss = if points == 2 {
        vec![(-two, 1.0), (two, 1.0)]
    } else {
        vec![(-three, 5.0 / 9.0), (0.0, 8.0 / 9.0), (three, 5.0 / 9.0)]
    };
    let lifted = |&(x, w): &(f64, f64), &(mut at, weight): &(Point, f64)| {
        at[axis] = x;
        (at, w * weight)
    };
    gauss.iter().flat_map(|point| base.iter().map(|below| lifted(point, below))).collect()
}

/// A rule on a simplex, from one point of each set that its symmetries permute.
fn orbits(dimension: usize, seeds: &[(&[f64], f64)]) -> Rule {
    let mut rule = Rule::new();
    for &(seed, weight) in seeds {
        let coordinates = [seed, &[1.0 - seed.iter().sum::<f64>()]].concat();
        let picks = (0..64).map(|k| [k % 4, k / 4 % 4, k / 16]);
        for pick in picks.filter(|pick| {
            (0..dimension).all(|a| pick[a] <= dimension && !pick[..a].contains(&pick[a]))
        }) {
            let at: Point =
                std::array::from_fn(
                    |axis| if axis < dimension { coordinates[pick[axis]] } else { 0.0 },
                );
            if !rule
                .iter()
                .any(|(known, _)| (0..3).all(|axis| (known[axis] - at[axis]).abs() < 1e-12))
            {
                rule.push((at, weight));
            }
        }
    }
    rule
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rules_give_the_known_mass_matrices() {
        for (kind, corner) in [
            (Kind::Line3, 4.0 / 15.0),
            (Kind::Triangle3, 1.0 / 12.0),
            (Kind::Triangle6, 1.0 / 60.0),
            (Kind::Quad8, 2.0 / 15.0),
            (Kind::Quad9, 16.0 / 225.0),
            (Kind::Tet4, 1.0 / 60.0),
            (Kind::Tet10, 1.0 / 420.0),
            (Kind::Hex8, 8.0 / 27.0),
            (Kind::Prism6, 1.0 / 18.0),
        ] {
            let mass: f64 = kind
                .element()
                .quadrature
                .iter()
                .map(|(weight, basis)| weight * basis.values[1].powi(2))
                .sum();
            assert!((mass / corner - 1.0).abs() < 1e-13, "{kind:?}: {mass}");
        }
    }
}

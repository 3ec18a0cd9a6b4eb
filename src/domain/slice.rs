//! Samples an array of a dataset on a plane through the middle of its domain.

use super::{
    Array, Axis, Centering, Dataset, Grid, Kind, Location, Mesh, Piece, Point, Shape, bounding_box,
    brief,
};
use std::array::from_fn;

const PIXELS: f64 = 330.0;

/// The first component at each pixel, from the bottom row up. It is NaN outside the domain.
pub(crate) struct Slice {
    pub name: String,
    pub width: usize,
    pub values: Vec<f64>,
    /// Where the plane lies, in 3D.
    pub plane: Option<String>,
    /// The column and the row of each point that is marked.
    pub marks: Vec<[usize; 2]>,
    /// The box that it cuts through the middle, and its axes across, up and normal.
    frame: [Point; 2],
    axes: [usize; 3],
}

impl Slice {
    /// The arrays that a report shows, in its order.
    pub const SHOWN: [&str; 7] =
        ["a_true", "a", "u", "standard_deviation", "sample_1", "variance", "current"];

    pub fn all_of(dataset: &Dataset<'_>) -> Vec<Self> {
        let shown = dataset.arrays.iter().filter(|array| Self::SHOWN.contains(&&*array.name));
        shown.filter_map(|array| Self::new(dataset, array)).collect()
    }

    fn new(dataset: &Dataset<'_>, array: &Array<'_>) -> Option<Self> {
        let is_shown =
            |cell: usize| dataset.is_hidden.as_ref().is_none_or(|is_hidden| !is_hidden(cell));
        match &dataset.shape {
            Shape::Grid(grid) => Some(of_grid(grid, dataset.piece.as_ref(), array, is_shown)),
            Shape::Mesh(mesh) => Some(of_mesh(mesh, array, is_shown)),
            Shape::Rows(_) => None,
        }
    }

    /// Marks those of some points that lie near its plane.
    pub fn mark(&mut self, points: &[Point]) {
        let ([low, high], counts) = (self.frame, [self.width, self.values.len() / self.width]);
        for point in points {
            let [across, up, normal] = self.axes.map(|a| (point[a] - low[a]) / (high[a] - low[a]));
            if self.plane.is_none() || (normal - 0.5).abs() <= 0.05 {
                let pixel = |fraction: f64, count: usize| {
                    ((fraction * count as f64) as usize).min(count - 1)
                };
                self.marks.push([pixel(across, counts[0]), pixel(up, counts[1])]);
            }
        }
    }

    pub fn range(&self) -> [f64; 2] {
        self.values
            .iter()
            .fold([f64::NAN; 2], |ends, &value| [ends[0].min(value), ends[1].max(value)])
    }
}

fn first_component(array: &Array<'_>, place: usize) -> f64 {
    let mut tuple = [0.0; 6];
    (array.fill)(place, &mut tuple[..array.components]);
    tuple[0]
}

/// The pixels across and up, for a rectangle of this size. A thin one is stretched.
fn pixel_counts(size: [f64; 2]) -> [usize; 2] {
    size.map(|length| (PIXELS * (length / size[0].max(size[1])).max(0.2)) as usize)
}

/// Each rank samples its `own` part of the grid.
fn of_grid(
    own: &Grid,
    piece: Option<&Piece>,
    array: &Array<'_>,
    is_shown: impl Fn(usize) -> bool,
) -> Slice {
    let grid = piece.map_or(own, |piece| &piece.whole);
    let first = piece.map_or([0; 3], |piece| piece.cells().clone().map(|cells| cells.start));
    let normal = (0..3)
        .rev()
        .min_by_key(|&axis| grid.cells[axis].min(2))
        .filter(|_| grid.dimension == 3)
        .unwrap_or(2);
    let axes = [[1, 2], [0, 2], [0, 1]][normal];
    let [width, height] = pixel_counts(axes.map(|axis| grid.length(axis)));
    let (cells, nodes) = (own.sites(Centering::Cells), own.corners());
    let value = |pixel: usize| {
        let mut fractions = [0.5; 3];
        (fractions[axes[0]], fractions[axes[1]]) = (
            ((pixel % width) as f64 + 0.5) / width as f64,
            ((pixel / width) as f64 + 0.5) / height as f64,
        );
        let index = |shift: f64| -> [usize; 3] {
            from_fn(|a| {
                ((fractions[a] * grid.cells[a] as f64 + shift) as usize).wrapping_sub(first[a])
            })
        };
        let cell = index(0.0);
        if !cells.owns(cell) || !is_shown(cells.site(cell)) {
            return f64::NEG_INFINITY;
        }
        let node = from_fn(|a| index(0.5)[a].min(nodes.shape[a] - 1));
        let is_nodal = array.location == Location::Points;
        first_component(array, if is_nodal { nodes.site(node) } else { cells.site(cell) })
    };
    let mut values: Vec<f64> = (0..width * height).map(value).collect();
    if let Some(piece) = piece {
        piece.ranks.max_each(&mut values);
    }
    for value in values.iter_mut().filter(|value| value.is_infinite()) {
        *value = f64::NAN;
    }
    let plane = (grid.dimension == 3).then(|| {
        format!(
            "{} = {}",
            Axis::NAMES[normal],
            brief(grid.origin[normal] + 0.5 * grid.length(normal))
        )
    });
    let frame = [grid.origin, from_fn(|axis| grid.origin[axis] + grid.length(axis))];
    Slice {
        name: array.name.clone(),
        width,
        values,
        plane,
        marks: Vec::new(),
        frame,
        axes: [axes[0], axes[1], normal],
    }
}

/// Triangles or tetrahedra, by their corners, that fill a cell.
fn simplices(kind: Kind) -> &'static [&'static [usize]] {
    match kind {
        Kind::Triangle3 | Kind::Triangle6 => &[&[0, 1, 2]],
        Kind::Quad4 | Kind::Quad8 | Kind::Quad9 => &[&[0, 1, 2], &[0, 2, 3]],
        Kind::Tet4 | Kind::Tet10 => &[&[0, 1, 2, 3]],
        Kind::Prism6 => &[&[0, 1, 2, 3], &[1, 2, 3, 4], &[2, 3, 4, 5]],
        Kind::Hex8 => &[
            &[0, 1, 2, 6],
            &[0, 2, 3, 6],
            &[0, 3, 7, 6],
            &[0, 7, 4, 6],
            &[0, 4, 5, 6],
            &[0, 5, 1, 6],
        ],
        Kind::Vertex | Kind::Line2 | Kind::Line3 => &[],
    }
}

/// The barycentric coordinates of a point. A triangle is given an apex straight above a corner.
fn barycentric(corners: &[Point], point: Point) -> [f64; 4] {
    let corners: [Point; 4] =
        from_fn(|k| corners.get(k).copied().unwrap_or([corners[0][0], corners[0][1], 1.0]));
    let volume = |replaced: usize| {
        let at = |k: usize| if k == replaced { point } else { corners[k] };
        let [p, q, r]: [Point; 3] = from_fn(|k| from_fn(|a| at(k + 1)[a] - at(0)[a]));
        (0..3)
            .map(|a| p[a] * (q[(a + 1) % 3] * r[(a + 2) % 3] - q[(a + 2) % 3] * r[(a + 1) % 3]))
            .sum::<f64>()
    };
    from_fn(|k| volume(k) / volume(4))
}

fn of_mesh(mesh: &Mesh, array: &Array<'_>, is_shown: impl Fn(usize) -> bool) -> Slice {
    let [low, high] = bounding_box(mesh.points.iter().copied());
    let (counts, z) =
        (pixel_counts([high[0] - low[0], high[1] - low[1]]), low[2].midpoint(high[2]));
    let steps: [f64; 2] = from_fn(|axis| (high[axis] - low[axis]) / counts[axis] as f64);
    let mut values = vec![f64::NAN; counts[0] * counts[1]];
    for cell in (0..mesh.cells).filter(|&cell| is_shown(cell)) {
        for simplex in simplices(mesh.elements.kinds[cell]) {
            let nodes = || simplex.iter().map(|&k| mesh.elements.nodes[cell][k] as usize);
            let [from, to] = bounding_box(nodes().map(|node| mesh.points[node]));
            if from[2] > z || to[2] < z {
                continue;
            }
            let corners: Vec<Point> = nodes().map(|node| mesh.points[node]).collect();
            let pixels = |a: usize| {
                ((from[a] - low[a]) / steps[a]) as usize
                    ..counts[a].min(((to[a] - low[a]) / steps[a]) as usize + 1)
            };
            for (i, j) in pixels(1).flat_map(|j| pixels(0).map(move |i| (i, j))) {
                let weights = barycentric(
                    &corners,
                    [low[0] + (i as f64 + 0.5) * steps[0], low[1] + (j as f64 + 0.5) * steps[1], z],
                );
                if weights.iter().all(|&weight| weight > -1e-9) {
                    let value = |node| {
                        first_component(
                            array,
                            if array.location == Location::Cells { cell } else { node },
                        )
                    };
                    values[j * counts[0] + i] =
                        nodes().zip(weights).map(|(node, weight)| weight * value(node)).sum();
                }
            }
        }
    }
    Slice {
        name: array.name.clone(),
        width: counts[0],
        values,
        plane: (mesh.dimension == 3).then(|| format!("z = {}", brief(z))),
        marks: Vec::new(),
        frame: [low, high],
        axes: [0, 1, 2],
    }
}

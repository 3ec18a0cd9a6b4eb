//! Writes VTK's XML files, for ParaView.

use crate::domain::{Dataset, Grid, Kind, Location, Mesh, Shape};

use std::io::{self, Write};
use vtkio::model::{
    Attribute, Attributes, ByteOrder, DataSet, Extent, ImageDataPiece, Piece, Version, Vtk,
};
use vtkio::model::{CellType, Cells, UnstructuredGridPiece, VertexNumbers};
use vtkio::xml::Compressor;

/// The value in `vtkGhostType` that hides a cell.
pub(super) const HIDDEN_CELL: u8 = 32;

pub(super) fn serialize(
    out: &mut dyn Write,
    Dataset { shape, arrays, hidden }: Dataset,
) -> io::Result<()> {
    let mut data = Attributes::new();
    for array in arrays {
        let attribute = match (array.name.as_str(), array.components) {
            ("flux", 3) => Attribute::vectors(array.name),
            // The first scalar array is the one that a viewer shows.
            (_, 1) if data.point.is_empty() && data.cell.is_empty() => {
                Attribute::scalars(array.name, 1)
            }
            (_, components) => Attribute::generic(array.name, components as u32),
        };
        let list =
            if array.location == Location::Points { &mut data.point } else { &mut data.cell };
        list.push(attribute.with_data(match (&shape, array.location) {
            (Shape::Mesh(mesh), Location::Points) => in_file_order(mesh, &array.values),
            _ => array.values,
        }));
    }
    data.cell.extend(hidden.map(|hidden| {
        let flags: Vec<u8> =
            hidden.into_iter().map(|is_hidden| HIDDEN_CELL * u8::from(is_hidden)).collect();
        Attribute::generic("vtkGhostType", 1).with_data(flags)
    }));
    let data = match &shape {
        Shape::Grid(grid) => image(grid, data),
        Shape::Mesh(mesh) => unstructured(mesh, data),
        Shape::Rows(_) => return Err(io::Error::other("a matrix has no geometry")),
    };
    let byte_order = ByteOrder::LittleEndian;
    let vtk = Vtk {
        version: Version::new_xml(1, 0),
        title: String::new(),
        byte_order,
        data,
        file_path: None,
    };
    // Through a string, because vtkio's own writer does not notice a short write.
    let xml = vtk.try_into_xml_format(Compressor::ZLib, 1).map_err(io::Error::other)?.to_string();
    let mut rest = xml.as_str();
    // vtkio holds these two in single precision, which would misplace a grid in map coordinates.
    let Shape::Grid(grid) = shape else { return out.write_all(rest.as_bytes()) };
    for (key, [x, y, z]) in [(" Origin=\"", grid.origin), (" Spacing=\"", grid.spacing)] {
        let Some((before, after)) = rest.split_once(key) else { continue };
        write!(out, "{before}{key}{x:e} {y:e} {z:e}")?;
        rest = &after[after.find('"').unwrap_or(0)..];
    }
    out.write_all(rest.as_bytes())
}

fn image(grid: &Grid, data: Attributes) -> DataSet {
    let last = |axis: usize| if axis < grid.dimension { grid.cells[axis] as i32 } else { 0 };
    let extent = Extent::Ranges([0..=last(0), 0..=last(1), 0..=last(2)]);
    let pieces = vec![Piece::Inline(Box::new(ImageDataPiece { extent: extent.clone(), data }))];
    DataSet::ImageData { extent, origin: [0.0; 3], spacing: [1.0; 3], meta: None, pieces }
}

/// Reorders an array with equally many values for each point.
fn in_file_order(mesh: &Mesh, values: &[f64]) -> Vec<f64> {
    let width = values.len() / mesh.points.len();
    mesh.file_order.iter().flat_map(|&k| &values[k as usize * width..][..width]).copied().collect()
}

fn unstructured(mesh: &Mesh, data: Attributes) -> DataSet {
    let mut places = vec![0u64; mesh.points.len()];
    mesh.file_order.iter().zip(0..).for_each(|(&point, place)| places[point as usize] = place);
    let (mut connectivity, mut offsets, mut types) = (Vec::new(), Vec::new(), Vec::new());
    for (kind, nodes) in mesh.elements.kinds.iter().zip(mesh.elements.nodes.iter()).take(mesh.cells)
    {
        connectivity.extend(nodes.iter().map(|&node| places[node as usize]));
        let end = connectivity.len();
        offsets.push(end as u64);
        types.push(match kind {
            Kind::Vertex => CellType::Vertex,
            Kind::Line2 => CellType::Line,
            Kind::Line3 => CellType::QuadraticEdge,
            Kind::Triangle3 => CellType::Triangle,
            Kind::Triangle6 => CellType::QuadraticTriangle,
            Kind::Quad4 => CellType::Quad,
            Kind::Quad8 => CellType::QuadraticQuad,
            Kind::Quad9 => CellType::BiquadraticQuad,
            Kind::Tet4 => CellType::Tetra,
            Kind::Tet10 => {
                // The one place where VTK's order differs from Gmsh's.
                connectivity.swap(end - 2, end - 1);
                CellType::QuadraticTetra
            }
            Kind::Hex8 => CellType::Hexahedron,
            Kind::Prism6 => CellType::Wedge,
        });
    }
    let cells = Cells { cell_verts: VertexNumbers::XML { connectivity, offsets }, types };
    DataSet::inline(UnstructuredGridPiece {
        points: in_file_order(mesh, mesh.points.as_flattened()).into(),
        cells,
        data,
    })
}

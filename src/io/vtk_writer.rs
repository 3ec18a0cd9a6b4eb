//! Writes VTK's XML files, for ParaView.
//!
//! Each array is compressed into a spool file as it comes, a few blocks at a time, so that no array
//! is ever whole in memory. The file is put together from the spool at the end.

use super::markup::escape;
use super::output::Spool;
use crate::domain::{Array, Cells, Dataset, Grid, Kind, Location, Mesh, Piece, Point, Shape};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use base64::write::EncoderWriter;
use bytemuck::Pod;
use rayon::prelude::*;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

/// The array of flags, and those that hide a cell and a point.
pub(super) const GHOSTS: &str = "vtkGhostType";
pub(super) const HIDDEN_CELL: u8 = 32;
pub(super) const HIDDEN_POINT: u8 = 2;

/// The tuples that are compressed together.
const BLOCK: usize = 1 << 13;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    PointData,
    CellData,
    Points,
    Cells,
}

/// An array in the spool.
struct Entry {
    section: Section,
    name: String,
    kind: &'static str,
    components: usize,
    /// The count of blocks, the size of one and of the last, and then each one's compressed size.
    sizes: Vec<u64>,
    place: Range<u64>,
}

pub(super) struct VtkFile {
    spool: Spool,
    entries: Vec<Entry>,
}

trait Number: Pod + Default + Send {
    const NAME: &str;
}

impl Number for f64 {
    const NAME: &str = "Float64";
}

impl Number for i64 {
    const NAME: &str = "Int64";
}

impl Number for u8 {
    const NAME: &str = "UInt8";
}

impl VtkFile {
    /// Starts a file with the cells of a dataset, and none of its arrays.
    pub fn new(spool: Spool, dataset: &Dataset<'_>) -> io::Result<Self> {
        let mut file = Self { spool, entries: Vec::new() };
        if let Some(is_hidden) = &dataset.is_hidden {
            let flag = |cell, flag: &mut [u8]| flag[0] = HIDDEN_CELL * u8::from(is_hidden(cell));
            file.push(Section::CellData, GHOSTS, [dataset.shape.count(Location::Cells), 1], &flag)?;
        }
        if let Shape::Mesh(mesh) = &dataset.shape {
            file.push_mesh(mesh)?;
        }
        Ok(file)
    }

    pub fn add(&mut self, shape: &Shape, array: &Array<'_>) -> io::Result<()> {
        let size = [shape.count(array.location), array.components];
        match (shape, array.location) {
            (Shape::Mesh(mesh), Location::Points) => {
                let in_file_order =
                    |k: usize, tuple: &mut [f64]| (array.fill)(mesh.file_order[k] as usize, tuple);
                self.push(Section::PointData, &array.name, size, &in_file_order)
            }
            (_, Location::Points) => self.push(Section::PointData, &array.name, size, &array.fill),
            (_, Location::Cells) => self.push(Section::CellData, &array.name, size, &array.fill),
        }
    }

    fn push<T: Number>(
        &mut self,
        section: Section,
        name: &str,
        [tuples, components]: [usize; 2],
        fill: &(dyn Fn(usize, &mut [T]) + Sync),
    ) -> io::Result<()> {
        let compress = |block: usize| {
            let mut values = vec![T::default(); components * BLOCK.min(tuples - block * BLOCK)];
            for (k, tuple) in values.chunks_exact_mut(components).enumerate() {
                fill(block * BLOCK + k, tuple);
            }
            let mut encoder =
                flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
            encoder.write_all(bytemuck::cast_slice(&values)).and_then(|()| encoder.finish())
        };
        let (blocks, tuple) = (tuples.div_ceil(BLOCK), components * size_of::<T>());
        let mut sizes =
            vec![blocks as u64, (BLOCK * tuple) as u64, (tuples % BLOCK * tuple) as u64];
        let start = self.spool.file.stream_position()?;
        for batch in crate::containers::lists::chunks(0..blocks, 16 * rayon::current_num_threads())
        {
            for block in batch.into_par_iter().map(compress).collect::<io::Result<Vec<_>>>()? {
                sizes.push(block.len() as u64);
                self.spool.file.write_all(&block)?;
            }
        }
        let place = start..self.spool.file.stream_position()?;
        self.entries.push(Entry {
            section,
            name: name.into(),
            kind: T::NAME,
            components,
            sizes,
            place,
        });
        Ok(())
    }

    fn push_list<T: Number + Sync>(&mut self, name: &str, values: &[T]) -> io::Result<()> {
        self.push(Section::Cells, name, [values.len(), 1], &|k, value: &mut [T]| {
            value[0] = values[k]
        })
    }

    fn push_mesh(&mut self, mesh: &Mesh) -> io::Result<()> {
        let point = |k: usize, tuple: &mut [f64]| {
            tuple.copy_from_slice(&mesh.points[mesh.file_order[k] as usize])
        };
        self.push(Section::Points, "Points", [mesh.points.len(), 3], &point)?;
        let mut places = vec![0; mesh.points.len()];
        for (&point, place) in mesh.file_order.iter().zip(0..) {
            places[point as usize] = place;
        }
        let [mut connectivity, mut offsets, mut faces, mut face_offsets] =
            [(); 4].map(|()| Vec::<i64>::new());
        for (&kind, nodes) in
            mesh.elements.kinds.iter().zip(mesh.elements.nodes.iter()).take(mesh.cells)
        {
            let first = connectivity.len();
            connectivity.extend(nodes.iter().map(|&node| places[node as usize]));
            offsets.push(connectivity.len() as i64);
            if kind == Kind::Tet10 {
                // The one place where VTK's order differs from Gmsh's.
                connectivity.swap(first + 8, first + 9);
            } else if kind == Kind::Prism6 {
                let corner = |k: usize| mesh.points[nodes[k] as usize];
                push_prism_faces(&connectivity[first..], [0, 1, 2, 3].map(corner), &mut faces);
            }
            face_offsets.push(if kind == Kind::Prism6 { faces.len() as i64 } else { -1 });
        }
        self.push_list("connectivity", &connectivity)?;
        self.push_list("offsets", &offsets)?;
        self.push_list(
            "types",
            &Vec::from_iter(mesh.elements.kinds[..mesh.cells].iter().map(|&kind| cell_type(kind))),
        )?;
        if !faces.is_empty() {
            self.push_list("faces", &faces)?;
            self.push_list("faceoffsets", &face_offsets)?;
        }
        Ok(())
    }

    /// The `shape` may be one rank's `piece` of a grid.
    pub fn write(
        &mut self,
        shape: &Shape,
        piece: Option<&Piece>,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let (kind, whole, part) = match shape {
            Shape::Grid(own) => {
                let (grid, cells) = match piece {
                    Some(piece) => (&piece.whole, piece.cells().clone()),
                    None => (own, own.cells.map(|count| 0..count)),
                };
                ("ImageData", frame(grid, &cells), extent(grid, &cells))
            }
            _ => {
                let [points, cells] =
                    [Location::Points, Location::Cells].map(|location| shape.count(location));
                (
                    "UnstructuredGrid",
                    String::new(),
                    format!("NumberOfPoints=\"{points}\" NumberOfCells=\"{cells}\""),
                )
            }
        };
        write_opening(out, kind)?;
        writeln!(out, "<{kind}{whole}>\n<Piece {part}>")?;
        // The flags go last, behind the arrays that a viewer offers first.
        self.entries.sort_by_key(|entry| entry.name == GHOSTS);
        write_sections(out, &self.entries, "", |entry, out| entry.write(&mut self.spool, out))?;
        writeln!(out, "</Piece>\n</{kind}>\n</VTKFile>")
    }

    /// The file by which VTK reads the pieces of all ranks as one.
    pub fn write_index(&self, stem: &str, piece: &Piece, out: &mut dyn Write) -> io::Result<()> {
        let grid = &piece.whole;
        write_opening(out, "PImageData")?;
        writeln!(
            out,
            "<PImageData{} GhostLevel=\"0\">",
            frame(grid, &grid.cells.map(|count| 0..count))
        )?;
        write_sections(out, &self.entries, "P", |entry, out| {
            writeln!(out, "<PDataArray {}/>", entry.attributes())
        })?;
        for (rank, cells) in
            piece.tiling.boxes().iter().enumerate().filter(|(_, cells)| has_cells(cells))
        {
            writeln!(
                out,
                "<Piece {} Source=\"{}\"/>",
                extent(grid, cells),
                escape(&piece_name(stem, rank))
            )?;
        }
        writeln!(out, "</PImageData>\n</VTKFile>")
    }
}

pub(super) fn piece_name(stem: &str, rank: usize) -> String {
    format!("{stem}_{rank}.vti")
}

pub(super) fn has_cells(cells: &Cells) -> bool {
    !cells.iter().any(Range::is_empty)
}

fn extent(grid: &Grid, [x, y, z]: &Cells) -> String {
    let z = if grid.dimension == 3 { z.clone() } else { 0..0 };
    format!("Extent=\"{} {} {} {} {} {}\"", x.start, x.end, y.start, y.end, z.start, z.end)
}

/// Where an image of some `cells` of a grid lies.
fn frame(grid: &Grid, cells: &Cells) -> String {
    let Grid { origin: [x, y, z], spacing: [dx, dy, dz], .. } = grid;
    format!(
        " Whole{} Origin=\"{x:e} {y:e} {z:e}\" Spacing=\"{dx:e} {dy:e} {dz:e}\"",
        extent(grid, cells)
    )
}

fn write_opening(out: &mut dyn Write, kind: &str) -> io::Result<()> {
    let order = if cfg!(target_endian = "big") { "BigEndian" } else { "LittleEndian" };
    writeln!(
        out,
        "<VTKFile type=\"{kind}\" version=\"1.0\" byte_order=\"{order}\" header_type=\"UInt64\" compressor=\"vtkZLibDataCompressor\">"
    )
}

/// Writes the entries by section, whose tags start with a `prefix`.
fn write_sections(
    out: &mut dyn Write,
    entries: &[Entry],
    prefix: &str,
    mut write: impl FnMut(&Entry, &mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let sections = [
        (Section::PointData, "PointData"),
        (Section::CellData, "CellData"),
        (Section::Points, "Points"),
        (Section::Cells, "Cells"),
    ];
    for (section, tag) in sections {
        let entries: Vec<&Entry> =
            entries.iter().filter(|entry| entry.section == section).collect();
        if entries.is_empty() {
            continue;
        }
        let active = |name: &str, attribute| {
            if entries.iter().any(|entry| entry.name == name) { attribute } else { "" }
        };
        writeln!(
            out,
            "<{prefix}{tag}{}{}>",
            active("u", " Scalars=\"u\""),
            active("flux", " Vectors=\"flux\"")
        )?;
        for entry in entries {
            write(entry, out)?;
        }
        writeln!(out, "</{prefix}{tag}>")?;
    }
    Ok(())
}

impl Entry {
    fn attributes(&self) -> String {
        let (kind, name, components) = (self.kind, escape(&self.name), self.components);
        format!(
            "type=\"{kind}\" Name=\"{name}\" format=\"binary\" NumberOfComponents=\"{components}\""
        )
    }

    fn write(&self, spool: &mut Spool, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "<DataArray {}>", self.attributes())?;
        out.write_all(STANDARD.encode(bytemuck::cast_slice::<u64, u8>(&self.sizes)).as_bytes())?;
        spool.file.seek(SeekFrom::Start(self.place.start))?;
        let mut blocks = io::BufReader::with_capacity(
            1 << 18,
            (&spool.file).take(self.place.end - self.place.start),
        );
        let mut encoder = EncoderWriter::new(out, &STANDARD);
        // `io::copy` would take the encoder's short writes for a full disk.
        loop {
            let bytes = io::BufRead::fill_buf(&mut blocks)?;
            if bytes.is_empty() {
                return writeln!(encoder.finish()?, "</DataArray>");
            }
            let taken = encoder.write(bytes)?;
            io::BufRead::consume(&mut blocks, taken);
        }
    }
}

fn cell_type(kind: Kind) -> u8 {
    match kind {
        Kind::Vertex => 1,
        Kind::Line2 => 3,
        Kind::Triangle3 => 5,
        Kind::Quad4 => 9,
        Kind::Tet4 => 10,
        Kind::Hex8 => 12,
        Kind::Line3 => 21,
        Kind::Triangle6 => 22,
        Kind::Quad8 => 23,
        Kind::Tet10 => 24,
        Kind::Quad9 => 28,
        // VTK 9.7 reversed the order of a wedge's nodes, and a file cannot say which one it has. A
        // polyhedron lists its faces, and so has a positive volume in every version.
        Kind::Prism6 => 42,
    }
}

/// The number of faces and then each one, as its number of nodes and those nodes, facing outward.
fn push_prism_faces(nodes: &[i64], [origin, ends @ ..]: [Point; 4], faces: &mut Vec<i64>) {
    const OUTWARD: [&[usize]; 5] =
        [&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[1, 2, 5, 4], &[2, 0, 3, 5]];
    let [p, q, r] = ends.map(|end| [0, 1, 2].map(|axis| end[axis] - origin[axis]));
    let volume: f64 = (0..3)
        .map(|a| r[a] * (p[(a + 1) % 3] * q[(a + 2) % 3] - p[(a + 2) % 3] * q[(a + 1) % 3]))
        .sum();
    faces.push(OUTWARD.len() as i64);
    for face in OUTWARD {
        faces.push(face.len() as i64);
        let first = faces.len();
        faces.extend(face.iter().map(|&k| nodes[k]));
        if volume < 0.0 {
            faces[first..].reverse();
        }
    }
}

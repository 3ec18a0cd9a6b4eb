//! The files of a solution, to which arrays are added as a task finds them.

use super::market_writer::write_dense;
use super::output::Folder;
use super::vtk_writer::{VtkFile, has_cells, piece_name};
use crate::domain::{Dataset, Piece, Shape};
use crate::error::Result;
use std::io;

pub(crate) struct SolutionFiles {
    shape: Shape,
    piece: Option<Piece>,
    contents: Contents,
}

enum Contents {
    /// A failure waits for the end, so that the task can go on and its numbers are not lost.
    Vtk(io::Result<VtkFile>),
    /// The name and the columns of each array of a matrix.
    Market(Vec<(String, Vec<f64>)>),
}

impl SolutionFiles {
    pub fn new(folder: &Folder, dataset: &Dataset<'_>) -> Self {
        let contents = match dataset.shape {
            Shape::Rows(_) => Contents::Market(Vec::new()),
            _ => Contents::Vtk(folder.spool().and_then(|spool| VtkFile::new(spool, dataset))),
        };
        let mut files =
            Self { shape: dataset.shape.clone(), piece: dataset.piece.clone(), contents };
        files.add(dataset);
        files
    }

    /// Adds the arrays of another dataset of the same shape.
    pub fn add(&mut self, dataset: &Dataset<'_>) {
        for array in &dataset.arrays {
            match &mut self.contents {
                Contents::Vtk(Ok(file)) => {
                    if let Err(error) = file.add(&self.shape, array) {
                        self.contents = Contents::Vtk(Err(error));
                    }
                }
                Contents::Vtk(Err(_)) => {}
                Contents::Market(arrays) => {
                    let rows = self.shape.count(array.location);
                    let (mut columns, mut tuple) =
                        (vec![0.0; rows * array.components], vec![0.0; array.components]);
                    for i in 0..rows {
                        (array.fill)(i, &mut tuple);
                        for (k, &value) in tuple.iter().enumerate() {
                            columns[k * rows + i] = value;
                        }
                    }
                    arrays.push((array.name.clone(), columns));
                }
            }
        }
    }

    /// Writes `stem.vti`, `stem.vtu`, or `stem.pvti` with a piece for each rank, or for a matrix an `.mtx`
    /// file named after each array. Returns the name of the last.
    pub fn finish(self, folder: &mut Folder, stem: &str) -> Result<String> {
        let mut name =
            format!("{stem}.{}", if matches!(self.shape, Shape::Grid(_)) { "vti" } else { "vtu" });
        match (self.contents, &self.piece) {
            (Contents::Vtk(file), None) => {
                folder.write(&name, |out| file?.write(&self.shape, None, out))?
            }
            (Contents::Vtk(mut file), Some(piece)) => {
                let own =
                    Some(piece_name(stem, piece.ranks.rank())).filter(|_| has_cells(piece.cells()));
                folder.write_pieces(own.as_deref(), |out| {
                    let file =
                        file.as_mut().map_err(|error| io::Error::other(error.to_string()))?;
                    file.write(&self.shape, Some(piece), out)
                })?;
                name = format!("{stem}.pvti");
                folder.write(&name, |out| file?.write_index(stem, piece, out))?;
            }
            (Contents::Market(arrays), _) => {
                let rows = self.shape.count(crate::domain::Location::Points);
                for (array, columns) in arrays {
                    name = format!("{array}.mtx");
                    folder.write(&name, |out| {
                        write_dense(out, (rows, columns.len() / rows), columns)
                    })?;
                }
            }
        }
        Ok(name)
    }
}

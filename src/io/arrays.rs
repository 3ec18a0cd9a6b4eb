//! The arrays of a solution, kept in memory.

use super::output::Folder;
use super::solution::SolutionFiles;
use crate::containers::index_set::IndexSet;
use crate::containers::sparse_tuples::SparseTuples;
use crate::domain::{Array, Centering, Dataset, Location, Shape};
use crate::error::{Error, Result, suggest};
use std::fmt;
use std::path::Path;
use std::sync::Arc;

/// The arrays of a solution, by the names that they have in its file: `u`, `a`, `flux`, and those of
/// the task. For a matrix, `solution` has a component for each right-hand side.
///
/// An array has a value, or a few components, at each cell or at each node. On a grid x runs fastest,
/// and on a mesh the nodes are in the order of its file. Outside the domain all values are 0. Among
/// several ranks, each has those of its own box.
#[derive(Clone)]
pub struct Arrays {
    shape: Shape,
    hidden_cells: Option<IndexSet>,
    kept: Vec<Kept>,
}

#[derive(Clone)]
struct Kept {
    name: String,
    location: Location,
    values: Arc<SparseTuples>,
}

impl Arrays {
    /// With the cells of a dataset, and none of its arrays.
    pub(crate) fn on(dataset: &Dataset<'_>) -> Self {
        let cells = dataset.shape.count(Location::Cells);
        let hidden_cells = dataset.is_hidden.as_ref().map(|hides| IndexSet::new(cells, hides));
        Self { shape: dataset.shape.clone(), hidden_cells, kept: Vec::new() }
    }

    pub(crate) fn keep(&mut self, array: &Array<'_>) {
        let places = self.shape.count(array.location);
        let values = Arc::new(SparseTuples::new(places, array.components, &array.fill));
        self.kept.retain(|kept| kept.name != array.name);
        self.kept.push(Kept { name: array.name.clone(), location: array.location, values });
    }

    /// The names of the arrays.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.kept.iter().map(|kept| kept.name.as_str())
    }

    /// The values of an array, with the components of each place side by side.
    ///
    /// # Errors
    /// If there is none of that name. So do the other methods that take a name.
    pub fn values(&self, name: &str) -> Result<Vec<f64>> {
        let kept = self.find(name)?;
        Ok(kept.values.to_vec(|place| self.own_place(kept.location, place)))
    }

    /// The number of an array's places: along x, y and perhaps z on a grid, and else in all.
    pub fn counts(&self, name: &str) -> Result<Vec<usize>> {
        Ok(match (&self.shape, self.find(name)?.location) {
            (Shape::Grid(grid), Location::Cells) => grid.cells[..grid.dimension].to_vec(),
            (Shape::Grid(grid), Location::Points) => {
                grid.corners().shape[..grid.dimension].to_vec()
            }
            (shape, location) => vec![shape.count(location)],
        })
    }

    /// Where an array's places lie. The rows of a matrix lie nowhere, and give an empty list.
    pub fn positions(&self, name: &str) -> Result<Vec<[f64; 3]>> {
        let location = self.find(name)?.location;
        let places = 0..self.shape.count(location);
        Ok(match (&self.shape, location) {
            (Shape::Grid(grid), _) => {
                let is_nodal = location == Location::Points;
                let sites = if is_nodal { grid.corners() } else { grid.sites(Centering::Cells) };
                places.map(|site| sites.position(sites.index(site))).collect()
            }
            (Shape::Mesh(mesh), Location::Points) => {
                places.map(|place| mesh.points[self.own_place(location, place)]).collect()
            }
            (Shape::Mesh(mesh), Location::Cells) => places.map(|cell| mesh.centre(cell)).collect(),
            (Shape::Rows(_), _) => Vec::new(),
        })
    }

    /// Adds or replaces an array of your own, at the places of the array called `like`.
    ///
    /// # Errors
    /// Unless there is the same number of `values` for each of those places.
    pub fn insert(&mut self, name: &str, like: &str, values: &[f64]) -> Result<()> {
        let location = self.find(like)?.location;
        let places = self.shape.count(location);
        if values.is_empty() || !values.len().is_multiple_of(places) {
            let cause =
                format!("`{name}` has {} values, and `{like}` {places} places", values.len());
            return Err(Error::input(cause, "give a value, or a vector, for each place"));
        }
        let mut given_places = vec![0; places];
        for place in 0..places {
            given_places[self.own_place(location, place)] = place;
        }
        let components = values.len() / places;
        let fill = |place: usize, tuple: &mut [f64]| {
            tuple.copy_from_slice(&values[given_places[place] * components..][..components]);
        };
        self.keep(&Array { name: name.into(), location, components, fill: Box::new(fill) });
        Ok(())
    }

    /// Writes all arrays for ParaView: to a `.vti` file for a grid, and a `.vtu` file for a mesh.
    ///
    /// # Errors
    /// If the path has another ending or cannot be written, or if these are the rows of a matrix.
    pub fn write_vtk(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let ending = match self.shape {
            Shape::Grid(_) => ".vti",
            Shape::Mesh(_) => ".vtu",
            Shape::Rows(_) => {
                return Err(Error::input("a matrix has no cells to draw", "use a grid or a mesh"));
            }
        };
        let name = path.file_name().and_then(|name| name.to_str());
        let stem = name.and_then(|name| name.strip_suffix(ending)).ok_or_else(|| {
            let cause = format!("ParaView would not open {}", path.display());
            Error::input(cause, format!("end its name with `{ending}`"))
        })?;
        let mut folder =
            Folder::create(path.parent().unwrap_or(Path::new("")), Default::default())?;
        SolutionFiles::new(&folder, &self.dataset()).finish(&mut folder, stem).map(drop)
    }

    fn dataset(&self) -> Dataset<'_> {
        let mut dataset = Dataset::of(self.shape.clone());
        if let Some(hidden) = &self.hidden_cells {
            dataset.is_hidden = Some(Box::new(|cell| hidden.contains(cell)));
        }
        for Kept { name, location, values } in &self.kept {
            dataset.arrays.push(Array {
                name: name.clone(),
                location: *location,
                components: values.components(),
                fill: Box::new(|place, tuple| values.read(place, tuple)),
            });
        }
        dataset
    }

    fn find(&self, name: &str) -> Result<&Kept> {
        self.kept.iter().find(|kept| kept.name == name).ok_or_else(|| {
            let names: Vec<&str> = self.names().collect();
            Error::input(format!("there is no array `{name}`"), suggest(name, &names))
        })
    }

    /// A mesh has renumbered the nodes of its file.
    fn own_place(&self, location: Location, place: usize) -> usize {
        match (&self.shape, location) {
            (Shape::Mesh(mesh), Location::Points) => mesh.file_order[place] as usize,
            _ => place,
        }
    }
}

impl fmt::Debug for Arrays {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.names()).finish()
    }
}

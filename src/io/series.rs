//! A series of datasets in time, with the `.pvd` index by which ParaView opens it.

use super::output::Folder;
use super::solution::SolutionFiles;
use crate::domain::Dataset;
use crate::error::Result;

#[derive(Default)]
pub(crate) struct Series {
    entries: String,
}

impl Series {
    /// Writes a step and then the index, so that the index never names a file that is not there.
    pub fn append(
        &mut self,
        folder: &mut Folder,
        step: usize,
        time: f64,
        dataset: &Dataset<'_>,
    ) -> Result<()> {
        let name =
            SolutionFiles::new(folder, dataset).finish(folder, &format!("step_{step:06}"))?;
        self.entries += &format!("    <DataSet timestep=\"{time:e}\" file=\"{name}\"/>\n");
        folder.write("solution.pvd", |out| {
            writeln!(
                out,
                "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n  \
                 <Collection>"
            )?;
            writeln!(out, "{}  </Collection>\n</VTKFile>", self.entries)
        })
    }
}

//! A problem in code. These types only fill in the schema of a problem file, so both are checked by
//! the same code, when the problem is run.

/// Gives a struct a method for each of its optional settings.
macro_rules! setters {
    ($settings:ident { $($(#[$doc:meta])+ fn $setter:ident($field:ident: $type:ty);)+ }) => {
        impl $settings {
            $(
                $(#[$doc])+
                #[must_use]
                pub fn $setter(mut self, $field: $type) -> Self {
                    self.$field = Some($field.into());
                    self
                }
            )+
        }
    };
}

mod conditions;
mod domains;
mod fields;
mod tasks;

pub use conditions::{Condition, Formula};
pub use domains::{Domain, Grid};
pub use fields::{Field, File, HighContrast, LogNormal, Tensor};
pub use tasks::{Benchmark, Effective, Gaussian, Invert, Resistance, Task, Transient};

use super::literals::{Entries, Literal};
use super::schema::{self, Scheme};
use super::{Origin, Problem};
use crate::discretize::FaceMean;
use std::path::PathBuf;

impl Problem {
    /// The problem with a = 1, b = 0 and f = 0 on a domain, and u = 0 on its boundary.
    pub fn new(domain: impl Into<Domain>) -> Self {
        let file = schema::Problem::on(domain.into().0);
        Self { file, folder: PathBuf::new(), origin: Origin::Code }
    }

    /// Sets the title of the report.
    #[must_use]
    pub fn with_title(self, title: &str) -> Self {
        self.edited(|file| file.title = Some(title.into()))
    }

    /// Sets the discretization. The default is finite differences, or elements on a mesh.
    #[must_use]
    pub fn with_scheme(self, scheme: Scheme) -> Self {
        self.edited(|file| file.scheme = Some(scheme))
    }

    /// Sets how a stencil joins two neighbouring values of `a`.
    #[must_use]
    pub fn with_face_mean(self, face_mean: FaceMean) -> Self {
        self.edited(|file| file.face_mean = Some(face_mean))
    }

    /// Sets the conductivity. Cells in which it is 0 lie outside the domain.
    #[must_use]
    pub fn with_a(self, a: impl Into<Field>) -> Self {
        self.edited(|file| file.a = Some(a.into().0))
    }

    /// Sets the coefficient of u.
    #[must_use]
    pub fn with_b(self, b: impl Into<Field>) -> Self {
        self.edited(|file| file.b = Some(b.into().0))
    }

    /// Sets the source for each unit of volume.
    #[must_use]
    pub fn with_f(self, f: impl Into<Field>) -> Self {
        self.edited(|file| file.f = Some(f.into().0))
    }

    /// Leaves out the cells in which `mask` is 0.
    #[must_use]
    pub fn with_mask(self, mask: impl Into<Field>) -> Self {
        self.edited(|file| file.mask = Some(mask.into().0))
    }

    /// Adds a point source.
    #[must_use]
    pub fn with_source(self, at: impl Into<Vec<f64>>, rate: f64) -> Self {
        self.edited(|file| file.sources.push(schema::Source { at: at.into(), rate }))
    }

    /// Adds a condition on a side (`"x-"` to `"z+"`), on a group of a mesh, or on the `"rest"`. Once
    /// there is one, what none covers is insulated.
    #[must_use]
    pub fn with_boundary(self, name: &str, condition: Condition) -> Self {
        self.edited(|file| {
            let Entries(entries) = file.boundary.get_or_insert(Entries(Vec::new()));
            entries.push((Literal::Text(name.into()), condition.0));
        })
    }

    /// Sets the relative error that is wanted in the answer.
    #[must_use]
    pub fn with_accuracy(self, accuracy: f64) -> Self {
        self.edited(|file| file.accuracy = Some(accuracy))
    }

    /// Sets what is to be computed. The default is u.
    #[must_use]
    pub fn with_task(self, task: impl Into<Task>) -> Self {
        self.edited(|file| file.task = task.into().0)
    }

    /// Adds a point at which to report u.
    #[must_use]
    pub fn with_probe(self, at: impl Into<Vec<f64>>) -> Self {
        self.edited(|file| file.probes.push(at.into()))
    }

    /// Sets a solution to report errors against.
    #[must_use]
    pub fn with_exact(self, exact: impl Into<Field>) -> Self {
        self.edited(|file| file.exact = Some(exact.into().0))
    }

    fn edited(mut self, edit: impl FnOnce(&mut schema::Problem)) -> Self {
        edit(&mut self.file);
        // An error must no longer point at a line of the text.
        if matches!(self.origin, Origin::Text(_)) {
            self.origin = Origin::Code;
        }
        self
    }
}

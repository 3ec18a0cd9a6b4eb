//! The three methods as users set them.

use super::factorization::Factorization;
use super::recipe::{Compression, Order, Recipe, Scaling, Storage};
use super::reduced::Reduced;
use super::tuning::{Tuning, island_levels, least_pivot};
use crate::error::{Error, Result};
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::BoxedPreconditioner;
use crate::partition::Merging;
use crate::precond::{Context, Method, OnRanks};
use crate::system::System;
use std::borrow::Cow;

/// The settings that the methods share. What is left open is chosen from the system.
#[derive(Clone, Copy, Debug, Default)]
struct Accuracy {
    tolerance: Option<f64>,
    leaf: Option<usize>,
    may_be_indefinite: bool,
}

impl Accuracy {
    fn validate(self) -> Result<()> {
        if let Some(tolerance) = self.tolerance.filter(|t| !(*t > 0.0 && *t < 1.0)) {
            let cause = format!("the tolerance {tolerance} is out of range");
            let remedy = "choose one above 0 and below 1, such as 1e-2 in 3D or 1e-6 in 2D";
            return Err(Error::input(cause, remedy).under("tolerance"));
        }
        if let Some(leaf) = self.leaf.filter(|leaf| !(2..=1024).contains(leaf)) {
            let cause = format!("a leaf of {leaf} steps a side is out of range");
            let remedy = "choose one from 2 to 1024; 8 is usual in 2D, and 4 in 3D";
            return Err(Error::input(cause, remedy).under("leaf"));
        }
        Ok(())
    }

    fn name(self, method: &str, others: impl IntoIterator<Item = String>) -> String {
        let tolerance = self.tolerance.map(|tolerance| match tolerance {
            0.01.. => format!("tolerance: {tolerance}"),
            _ => format!("tolerance: {tolerance:e}"),
        });
        let leaf = self.leaf.map(|leaf| format!("leaf: {leaf}"));
        let signed = self.may_be_indefinite.then(|| "definite: false".into());
        let settings: Vec<String> =
            tolerance.into_iter().chain(leaf).chain(others).chain(signed).collect();
        format!("{method}({})", settings.join(", "))
    }

    /// The paper's method without scaling, with its tolerances and leaves where none are set.
    fn recipe(self, system: &System, name: impl Fn(Self) -> String) -> Result<Recipe<'static>> {
        self.validate()?;
        let (tolerance, leaf) = match (system.dimension(), self.may_be_indefinite) {
            (2, false) => (1e-6, 8),
            (2, true) => (1e-8, 8),
            (_, false) => (1e-2, 4),
            (_, true) => (1e-5, 4),
        };
        let tolerance = self.tolerance.unwrap_or(tolerance);
        Ok(Recipe {
            name: name(Self { tolerance: Some(tolerance), ..self }),
            notes: Vec::new(),
            tolerance,
            finest: 0.0,
            leaf: self.leaf.unwrap_or(leaf),
            merging: Merging::AllAxes,
            scaling: None,
            compression: Compression::Skeleton,
            least_pivot: self.may_be_indefinite.then(|| least_pivot(system)),
            order: Order::First,
            // Groups are so small in 2D that their couplings take little room.
            near_share: if system.dimension() == 2 { 0.02 } else { 0.4 },
            storage: Storage::Double,
            reduces: false,
            preserved: Vec::new(),
        })
    }
}

/// The hierarchical interpolative factorization of Ho and Ying.
///
/// It is the baseline for [`Phif`]: on an ill-conditioned matrix it needs a much tighter tolerance
/// and readily loses positive definiteness.
#[derive(Clone, Debug, Default)]
pub struct Hif {
    accuracy: Accuracy,
}

/// The recursively preconditioned HIF of Feliu-Fabà, Ho and Ying.
#[derive(Clone, Debug, Default)]
pub struct Phif {
    accuracy: Accuracy,
    scaling: Scaling,
}

/// PHIF with orthogonal compression of every group, binary merges and a preserved constant vector.
///
/// It stays positive definite at every tolerance, and its iteration count hardly grows with the
/// size of the problem or the contrast.
#[derive(Clone, Debug, Default)]
pub struct OrthoPhif {
    accuracy: Accuracy,
    finest: Option<f64>,
    order: Option<Order>,
    storage: Option<Storage>,
    preserved: Vec<Vec<f64>>,
}

impl Hif {
    /// With `false`, pivots may be negative, as in a symmetric indefinite matrix. The solver must then
    /// be `Gmres` or `BiCgStab`, and the default tolerance is 1e-8 in 2D and 1e-5 in 3D.
    #[must_use]
    pub fn with_definite(mut self, definite: bool) -> Self {
        self.accuracy.may_be_indefinite = !definite;
        self
    }

    fn label(&self, accuracy: Accuracy) -> String {
        accuracy.name("Hif", None)
    }

    fn recipe(&self, system: &System, _: &Context<'_>) -> Result<Recipe<'_>> {
        self.accuracy.recipe(system, |accuracy| self.label(accuracy))
    }
}

impl Phif {
    /// As [`Hif::with_definite`].
    #[must_use]
    pub fn with_definite(mut self, definite: bool) -> Self {
        self.accuracy.may_be_indefinite = !definite;
        self
    }

    /// Sets how groups are scaled.
    #[must_use]
    pub fn with_scaling(self, scaling: Scaling) -> Self {
        Self { scaling, ..self }
    }

    fn label(&self, accuracy: Accuracy) -> String {
        let diagonal = self.scaling == Scaling::Diagonal;
        accuracy.name("Phif", diagonal.then(|| "scaling: Diagonal".into()))
    }

    fn recipe(&self, system: &System, _: &Context<'_>) -> Result<Recipe<'_>> {
        let unscaled = self.accuracy.recipe(system, |accuracy| self.label(accuracy))?;
        Ok(Recipe { scaling: Some(self.scaling), ..unscaled })
    }
}

impl OrthoPhif {
    /// Sets the precision of the stored factors. The default is single for a tolerance of 1e-5
    /// and above, and double below that or beyond a contrast of 1e9.
    #[must_use]
    pub fn with_storage(self, storage: Storage) -> Self {
        Self { storage: Some(storage), ..self }
    }

    /// Sets the order. The default is the second, except for a [square root](Context::for_square_root)
    /// and for a few solves in 3D off a grid.
    #[must_use]
    pub fn with_order(self, order: Order) -> Self {
        Self { order: Some(order), ..self }
    }

    /// Sets a looser tolerance for the finest level. Each level above takes three fifths of the
    /// last, down to the method's own. The fine levels hold most of the work, and the coarse ones
    /// decide how the iteration count grows.
    ///
    /// At 1 the finest level keeps little besides the preserved vectors, and forms no dense fronts. That
    /// has the shortest set-up, and suits diffusion.
    #[must_use]
    pub fn with_finest(self, finest: f64) -> Self {
        Self { finest: Some(finest), ..self }
    }

    /// Adds a vector v for which F v = A v. The constant vector is always preserved. Good choices
    /// are those of low energy, such as the rigid motions of an elastic body.
    #[must_use]
    pub fn preserving(mut self, vector: Vec<f64>) -> Self {
        self.preserved.push(vector);
        self
    }

    fn label(&self, accuracy: Accuracy) -> String {
        let finest = self.finest.map(|finest| format!("finest: {finest}"));
        let order = self.order.map(|order| format!("order: {order:?}"));
        let storage = self.storage.map(|storage| format!("storage: {storage:?}"));
        accuracy.name("OrthoPhif", [finest, order, storage].into_iter().flatten())
    }

    fn check_finest(&self) -> Result<()> {
        match self.finest {
            Some(finest) if !(finest > 0.0 && finest <= 1.0) => {
                let cause = format!("the tolerance {finest} is out of range");
                Err(Error::input(cause, "choose one above 0, and at most 1").under("finest"))
            }
            _ => Ok(()),
        }
    }

    fn recipe(&self, system: &System, context: &Context<'_>) -> Result<Recipe<'_>> {
        self.check_finest()?;
        let tuning = Tuning::fastest(system, context);
        let tolerance = self.accuracy.tolerance.unwrap_or(tuning.tolerance);
        let accuracy = Accuracy { tolerance: Some(tolerance), ..self.accuracy };
        let mut recipe = accuracy.recipe(system, |accuracy| self.label(accuracy))?;
        if system.geometry().is_lattice() {
            recipe.leaf = self.accuracy.leaf.unwrap_or(tuning.leaf);
        }
        if let Some(finest) = self.finest {
            recipe.finest = finest;
        } else if let Some(finest) = tuning.finest.filter(|_| self.accuracy.tolerance.is_none()) {
            recipe.finest = finest;
            recipe
                .notes
                .push(format!("its first levels have a looser tolerance: `finest: {finest}`"));
        }
        Ok(Recipe {
            merging: if recipe.is_sparse_at(0) { Merging::FoursThenPairs } else { Merging::Pairs },
            scaling: Some(Scaling::Block),
            compression: Compression::Orthogonal,
            order: self.order.unwrap_or(tuning.order),
            storage: self.storage.unwrap_or(tuning.storage_for(tolerance)),
            reduces: tuning.reduces,
            preserved: self.vectors_to_preserve(system, context, recipe.tolerance_at(0))?,
            ..recipe
        })
    }

    /// The user's, and one that tells the islands apart if the `loosest` tolerance would not.
    fn vectors_to_preserve(
        &self,
        system: &System,
        context: &Context<'_>,
        loosest: f64,
    ) -> Result<Vec<Cow<'_, [f64]>>> {
        let is_valid = |v: &Vec<f64>| v.len() == system.size() && v.iter().all(|x| x.is_finite());
        if !system.ranks().all(self.preserved.iter().all(is_valid)) {
            let remedy = format!("give {} finite numbers, one for each unknown", system.size());
            return Err(Error::input("a vector to preserve does not fit the system", remedy));
        }
        let mut vectors: Vec<Cow<'_, [f64]>> = self.preserved.iter().map(Cow::from).collect();
        vectors.extend(island_levels(system, context, loosest)?.map(Cow::from));
        Ok(vectors)
    }
}

macro_rules! hierarchical_method {
    ($method:ident, $tolerance:literal $(, $check:ident)?) => {
        impl $method {
            #[doc = $tolerance]
            #[must_use]
            pub fn with_tolerance(mut self, tolerance: f64) -> Self {
                self.accuracy.tolerance = Some(tolerance);
                self
            }

            /// Sets the side of a leaf cell in grid steps. The paper's is 8 in 2D and 4 in 3D.
            #[must_use]
            pub fn with_leaf(mut self, leaf: usize) -> Self {
                self.accuracy.leaf = Some(leaf);
                self
            }

            /// Factors the system's matrix.
            ///
            /// # Errors
            /// If a setting is out of range, memory runs short, or a pivot is not positive.
            pub fn factor(&self, system: &System, context: &Context<'_>) -> Result<Factorization> {
                let recipe = Recipe { reduces: false, ..self.recipe(system, context)? };
                Factorization::new(system, &recipe, context)
            }

            pub(crate) fn validate(&self) -> Result<()> {
                $(self.$check()?;)?
                self.accuracy.validate()
            }
        }

        impl Method for $method {
            fn name(&self) -> String {
                self.label(self.accuracy)
            }

            fn on_ranks(&self) -> OnRanks {
                if self.accuracy.may_be_indefinite { OnRanks::Refused } else { OnRanks::Together }
            }

            fn is_definite(&self, _: &System) -> bool {
                !self.accuracy.may_be_indefinite
            }

            fn build<'a>(
                &self,
                system: &'a System,
                context: &Context<'_>,
            ) -> Result<BoxedPreconditioner<'a>> {
                let recipe = self.recipe(system, context)?;
                let factorization = Factorization::new(system, &recipe, context)?;
                if recipe.reduces {
                    Ok(Box::new(Reduced::new(system, factorization)))
                } else {
                    Ok(Box::new(factorization))
                }
            }
        }
    };
}

hierarchical_method!(Hif, "Sets the relative precision ε. The default is 1e-6 in 2D, 1e-2 in 3D.");
hierarchical_method!(Phif, "Sets the relative precision ε. The default is 1e-6 in 2D, 1e-2 in 3D.");
hierarchical_method!(
    OrthoPhif,
    "Sets the least singular value to keep. By default it follows from the dimension and \
     [`Context::solves`].",
    check_finest
);

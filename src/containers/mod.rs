//! Ways to hold many items compactly. They know no linear algebra.

pub(crate) mod buffer;
pub(crate) mod index_set;
pub(crate) mod lists;
pub(crate) mod palette;
pub(crate) mod pool;
pub(crate) mod slabs;

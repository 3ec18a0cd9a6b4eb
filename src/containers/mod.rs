//! Ways to hold many items compactly, and to share them among threads. They know no linear algebra.

pub(crate) mod buffer;
pub(crate) mod index_set;
pub(crate) mod lists;
pub(crate) mod palette;
pub(crate) mod parallel;
pub(crate) mod pool;
pub(crate) mod slabs;
pub(crate) mod sparse_tuples;

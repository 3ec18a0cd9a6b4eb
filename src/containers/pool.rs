//! Scratch that threads borrow and return, so that it is allocated once.
//!
//! Unlike a thread-local, a pool stays correct when rayon runs a second task on a thread whose
//! first is waiting, and it is freed with its owner.

use std::ops::{Deref, DerefMut};
use std::sync::{Mutex, MutexGuard, PoisonError};

#[derive(Default)]
pub(crate) struct Pool<T>(Mutex<Vec<T>>);

pub(crate) struct Loan<'a, T: Default> {
    pool: &'a Pool<T>,
    item: T,
}

impl<T: Default> Pool<T> {
    pub fn borrow(&self) -> Loan<'_, T> {
        Loan { pool: self, item: self.shelf().pop().unwrap_or_default() }
    }

    fn shelf(&self) -> MutexGuard<'_, Vec<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T: Default> Drop for Loan<'_, T> {
    fn drop(&mut self) {
        self.pool.shelf().push(std::mem::take(&mut self.item));
    }
}

impl<T: Default> Deref for Loan<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.item
    }
}

impl<T: Default> DerefMut for Loan<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.item
    }
}

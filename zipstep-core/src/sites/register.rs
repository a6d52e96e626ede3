//! The register, a primitive.

use std::sync::Arc;

use crate::sync::{Mutex, lock};

/// Holds a value. Neither method waits for a condition or for a caller's code: its mutex covers
/// only the copying of a pointer. So it takes no wait strategy, and a panic in a value's `Clone` or
/// `Drop` leaves it as it was or as written.
///
/// ```
/// # use zipstep_core as zipstep;
/// let register = zipstep::sites::Register::new("old");
/// register.write("new");
/// assert_eq!(register.read(), "new");
/// ```
#[derive(Debug, Default)]
pub struct Register<T>(Mutex<Arc<T>>);

impl<T> Register<T> {
    /// A register that holds `value`.
    pub fn new(value: T) -> Self {
        Self(Mutex::new(Arc::new(value)))
    }

    /// A copy of the value last written.
    pub fn read(&self) -> T
    where
        T: Clone,
    {
        let current = lock(&self.0).clone();
        let copy = T::clone(&current);
        // Dropped explicitly, because `copy` would leak if the old value's `Drop` panicked during the
        // return.
        drop(current);
        copy
    }

    /// Replaces the value.
    pub fn write(&self, value: T) {
        let mut value = Arc::new(value);
        // The old value is dropped after the mutex is released.
        std::mem::swap(&mut *lock(&self.0), &mut value);
    }
}

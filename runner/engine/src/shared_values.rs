//! Values that the scenarios of one engine share.

use std::{
    any::{Any, TypeId},
    collections::HashMap,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;

/// Values by type and name. Each lasts as long as a scenario holds it.
#[derive(Debug, Default)]
pub(crate) struct SharedValues(Mutex<HashMap<(TypeId, String), Weak<dyn Any + Send + Sync>>>);

impl SharedValues {
    pub(crate) fn get<T: Send + Sync + 'static>(&self, name: &str, make: impl FnOnce() -> T) -> Arc<T> {
        let key = (TypeId::of::<T>(), name.to_owned());
        let mut values = self.0.lock();
        values.retain(|_, value| value.strong_count() > 0);
        values.get(&key).and_then(|value| value.upgrade()?.downcast().ok()).unwrap_or_else(|| {
            let value = Arc::new(make());
            values.insert(key, Arc::<T>::downgrade(&value));
            value
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_shared_while_it_is_held_and_then_made_anew() {
        let shared_values = SharedValues::default();
        let first = shared_values.get("a", || 1);
        assert_eq!([*shared_values.get("a", || 2), *shared_values.get("b", || 3)], [1, 3]);
        drop(first);
        assert_eq!(*shared_values.get("a", || 4), 4);
    }
}

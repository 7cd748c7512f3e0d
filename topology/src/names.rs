//! Making names and link ids unique.

use rustc_hash::FxHashMap;

/// The names in use, each with the last suffix that was tried on it.
#[derive(Default)]
pub(crate) struct Names(FxHashMap<String, u32>);

impl Names {
    /// Takes `name`, and tells whether it was free. Claim every given name before deriving any.
    pub(crate) fn claim(&mut self, name: &str) -> bool {
        !self.0.contains_key(name) && self.0.insert(name.to_owned(), 1).is_none()
    }

    /// Takes the first that is free of `base`, `base.2`, `base.3` and so on.
    pub(crate) fn derive(&mut self, base: &str) -> String {
        let mut suffix = self.0.get(base).copied().unwrap_or(1);
        let mut name = base.to_owned();
        while !self.claim(&name) {
            suffix += 1;
            name = format!("{base}.{suffix}");
        }
        if let Some(last_tried) = self.0.get_mut(base) {
            *last_tried = suffix;
        }
        name
    }
}

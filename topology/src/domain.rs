//! IGP domains: the areas, levels and instances within which routers compute shortest paths.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;

/// Any name, and the empty one by default. `NAME/1` and `NAME/2` are the levels of one IS-IS instance.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Domain(
    /// A thin pointer, since every link has one.
    Option<Arc<String>>,
);

impl Domain {
    pub fn new(name: &str) -> Self {
        Self((!name.is_empty()).then(|| Arc::new(name.into())))
    }

    pub fn name(&self) -> &str {
        self.0.as_deref().map_or("", String::as_str)
    }

    /// Whether a router in both domains takes this one's route to a destination that both carry. IS-IS prefers level 1.
    /// Between any other two, it depends on the router's configuration.
    pub fn outranks(&self, other: &Self) -> bool {
        self.name().strip_suffix("/1").is_some_and(|instance| other.name().strip_suffix("/2") == Some(instance))
    }
}

impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl Serialize for Domain {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

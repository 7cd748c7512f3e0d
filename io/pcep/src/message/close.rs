//! The Close message (RFC 5440, section 6.8).

use crate::wire::Objects;
use crate::{CloseReason, Malformed, ObjectClass};

/// The first CLOSE object counts.
pub(super) fn decode(mut objects: Objects<'_>) -> Result<CloseReason, Malformed> {
    let object = objects.find(|object| (object.class, object.kind) == (ObjectClass::CLOSE, 1));
    object.and_then(|object| CloseReason::decode(object).ok()).ok_or(Malformed::Close)
}

//! The Open message (RFC 5440, section 6.2).

use crate::wire::Objects;
use crate::{CodePoints, DecodeError, ErrorCode, ObjectClass, Open, PcErr};

/// There must be exactly one OPEN object, and nothing else that is mandatory.
pub(super) fn decode(objects: Objects<'_>, codes: &CodePoints) -> Result<Open, DecodeError> {
    let mut objects = objects.filter(|object| object.class == ObjectClass::OPEN || object.mandatory);
    match (objects.next(), objects.next()) {
        (Some(object), None) if (object.class, object.kind) == (ObjectClass::OPEN, 1) => {
            Ok(Open::decode(object, codes)?)
        }
        _ => Err(PcErr::new(ErrorCode::INVALID_OPEN).into()),
    }
}

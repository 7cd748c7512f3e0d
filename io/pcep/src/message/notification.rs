//! The PCNtf message (RFC 5440, section 6.6).

use smallvec::SmallVec;

use crate::wire::{Objects, Writer};
use crate::{CodePoints, DecodeError, ErrorCode, Notification, ObjectClass, ObjectOrder, PcErr, Rp};

/// Notifications, and the requests that they are about.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PcNtf {
    /// At least one.
    pub notifications: SmallVec<[Notification; 1]>,
    /// The requests that are cancelled.
    pub rps: SmallVec<[Rp; 1]>,
}

impl PcNtf {
    /// A notification about no request in particular.
    pub fn new(notification: Notification) -> Self {
        Self { notifications: [notification].into(), rps: SmallVec::new() }
    }

    pub(super) fn decode(objects: Objects<'_>, codes: &CodePoints) -> Result<Self, DecodeError> {
        let mut message = Self { notifications: SmallVec::new(), rps: SmallVec::new() };
        for object in objects {
            match (object.class, object.kind) {
                (ObjectClass::NOTIFICATION, 1) => message.notifications.push(Notification::decode(object)?),
                (ObjectClass::RP, 1) => message.rps.push(Rp::decode(object, codes)?),
                _ => {}
            }
        }
        if message.notifications.is_empty() {
            Err(PcErr::new(ErrorCode::MALFORMED_OBJECT).into())
        } else if objects.into_iter().any(|object| object.class == ObjectClass::RP && object.mandatory) {
            // RFC 5440, section 7.4, has this error for a P flag that is wrong either way.
            Err(PcErr { rps: message.rps, ..PcErr::new(ErrorCode::P_FLAG_CLEAR) }.into())
        } else {
            Ok(message)
        }
    }

    pub(crate) fn encode(&self, order: ObjectOrder, out: &mut Writer<'_>) {
        let (before, after): (&[Rp], &[Rp]) = match order {
            ObjectOrder::RequestsFirst => (&self.rps, &[]),
            ObjectOrder::RequestsLast => (&[], &self.rps),
        };
        before.iter().for_each(|rp| rp.encode(false, out));
        self.notifications.iter().for_each(|notification| notification.encode(out));
        after.iter().for_each(|rp| rp.encode(false, out));
    }
}

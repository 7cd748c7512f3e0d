//! Finds where one request or report of a message ends and the next begins, even if objects are missing.

use crate::wire::Objects;
use crate::{MessageType, ObjectClass as Class, ObjectOrder};

const REQUESTS: &[Class] = &[Class::RP, Class::SRP];
const STATEMENTS: &[Class] = &[Class::PCEP_ERROR, Class::NOTIFICATION];

/// The length in bytes of the first request, report or error among `objects`.
pub(super) fn first_group_len(kind: MessageType, order: ObjectOrder, objects: Objects<'_>) -> usize {
    match (kind, order) {
        (MessageType::Request | MessageType::Reply, _) => {
            len_until(objects, &[Class::RP], &[Class::RP, Class::END_POINTS])
        }
        (MessageType::Report | MessageType::Update | MessageType::Initiate, _) => stateful_group_len(objects),
        (MessageType::Error | MessageType::Notification, ObjectOrder::RequestsFirst) => {
            len_until(objects, REQUESTS, STATEMENTS)
        }
        (MessageType::Error | MessageType::Notification, ObjectOrder::RequestsLast) => {
            len_until(objects, STATEMENTS, REQUESTS)
        }
        _ => objects.0.len(),
    }
}

/// The length up to the first of `heads` that comes after one of `after`.
fn len_until(objects: Objects<'_>, heads: &[Class], after: &[Class]) -> usize {
    let (mut length, mut begun) = (0, false);
    for object in objects {
        if begun && heads.contains(&object.class) {
            break;
        }
        begun |= after.contains(&object.class);
        length += object.wire_len();
    }
    length
}

/// An SRP begins a group, and so does an LSP object that has no SRP before it.
fn stateful_group_len(objects: Objects<'_>) -> usize {
    let (mut length, mut has_srp, mut has_path) = (0, false, false);
    for object in objects {
        match object.class {
            Class::SRP if has_srp || has_path => break,
            Class::LSP if has_path => break,
            Class::SRP => has_srp = true,
            Class::LSP | Class::ERO => has_path = true,
            _ => {}
        }
        length += object.wire_len();
    }
    length
}

/// In the RFCs' order a PCErr or PCNtf never ends with an RP or SRP, so its end tells which order it has.
pub(super) fn order_of(kind: MessageType, objects: Objects<'_>) -> ObjectOrder {
    let classes = objects.map(|object| object.class);
    let telling = classes.filter(|class| REQUESTS.contains(class) || STATEMENTS.contains(class));
    let reversed = matches!(kind, MessageType::Error | MessageType::Notification)
        && telling.last().is_some_and(|class| REQUESTS.contains(&class));
    if reversed { ObjectOrder::RequestsLast } else { ObjectOrder::RequestsFirst }
}

//! The only place where wire objects become engine types, and back.

mod associations;
mod bier;
mod confines;
mod constraints;
mod outgoing;
mod protection;
mod routes;

use signalbox_pcep::ErrorCode;

pub(crate) use self::associations::{
    ASSOCIATION_TYPES, conflict_error, error_about, is_bidirectional, join, leaves_unknown, memberships, sr_policy,
    with_status,
};
pub(crate) use self::bier::lack_of_tree;
pub(crate) use self::constraints::{gather_constraints, intent, keep_for_echo, metric, request_intent};
pub(crate) use self::outgoing::Outgoing;
pub(crate) use self::protection::{entry, protection};
pub(crate) use self::routes::{ero, held_path, reported_list, setup_type};

/// Something that we cannot honour: the error that refuses it, and words that complete "the LSP needs".
pub(crate) type Unsupported = (ErrorCode, &'static str);

//! A mandate is one LSP that we want on one router (RFC 8281).

use std::net::{IpAddr, Ipv6Addr};

use serde::{Deserialize, Serialize};
use signalbox_control::{Fanout, GroupKey, Intent};
use signalbox_path::Plane;
use utoipa::ToSchema;

use crate::{Backup, LspView, Service};

/// Of a candidate path that states none (RFC 9256, section 2.7).
pub const DEFAULT_PREFERENCE: u32 = 100;

/// An LSP of this name that a PCE created on this router is taken to be ours.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct MandateKey {
    /// The address of the router's session.
    pub pcc: IpAddr,
    /// The symbolic path name.
    pub name: String,
}

/// Other ends, another colour, another plane, or becoming or ceasing to be a backup make another LSP: the old one is
/// removed, and then the new one created. A tree stays the same LSP when its egresses change.
#[derive(Clone, Debug, PartialEq)]
pub struct Mandate {
    pub key: MandateKey,
    pub source: IpAddr,
    pub destination: IpAddr,
    /// The shard lowers its MSD to the router's.
    pub intent: Intent,
    /// The name of the SR policy that the LSP is a candidate path of.
    pub policy: String,
    pub color: Option<u32>,
    pub preference: Option<u32>,
    pub binding_sid: Option<BindingSid>,
    pub backup: Option<Backup>,
}

impl Mandate {
    pub(crate) fn is_in(&self, group: &GroupKey) -> bool {
        self.intent.groups().iter().any(|it| it.key == *group)
    }

    pub(crate) fn has_service_label(&self) -> bool {
        self.backup.as_ref().is_some_and(|backup| matches!(backup.service, Some(Service::Label(_))))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum BindingSid {
    Label(u32),
    #[schema(value_type = String)]
    Srv6(Ipv6Addr),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MandateStatus {
    pub state: MandateState,
    /// Its PLSP-ID is 0 while the router does not have it.
    pub lsp: Option<LspView>,
    pub last_error: Option<String>,
    /// The router has had it at some time in this run.
    pub was_installed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum MandateState {
    /// For the router, the end of its sync, or its delegation.
    Waiting,
    Computing,
    /// The LSP's `path_state` says more: it may be held, or torn down.
    NoPath,
    Installing,
    Installed,
    /// The router has refused it, or cannot take it.
    Failed,
    Removing,
}

/// What a router was last told of a mandate, and may not report back. It is stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Told {
    pub name: String,
    pub source: IpAddr,
    pub destination: IpAddr,
    pub plane: Plane,
    pub color: Option<u32>,
    pub preference: Option<u32>,
    pub binding_sid: Option<BindingSid>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub backup: Option<Box<Backup>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tree: Option<Box<Fanout>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<GroupKey>,
    /// It has been sent a change since, and has not acknowledged that.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_unsure: bool,
}

impl Told {
    pub(crate) fn of(mandate: &Mandate) -> Self {
        let Mandate { source, destination, color, preference, binding_sid, .. } = *mandate;
        let (name, plane) = (mandate.key.name.clone(), mandate.intent.request().plane);
        let (backup, tree) = (mandate.backup.clone().map(Box::new), mandate.intent.fanout().cloned().map(Box::new));
        let groups = mandate.intent.signalled_groups().map(|it| it.key.clone()).collect();
        Self {
            name,
            source,
            destination,
            plane,
            color,
            preference,
            binding_sid,
            backup,
            tree,
            groups,
            is_unsure: false,
        }
    }

    pub(crate) fn is_same_lsp(&self, mandate: &Mandate) -> bool {
        (self.source, self.color, self.plane) == (mandate.source, mandate.color, mandate.intent.request().plane)
            && (self.destination == mandate.destination || self.plane == Plane::BierTe)
            && self.backup.is_some() == mandate.backup.is_some()
    }
}

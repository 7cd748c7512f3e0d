//! A router and its LSPs, which outlast its sessions.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Instant;

use signalbox_control::{SidList, Slot};
use signalbox_pcep::{Association, Attributes, OperationalStatus, PlspId, SetupType, SrpId};

use crate::ConnectionId;
use crate::mandate::Told;
use crate::shard::resync::Checkpoint;

/// The oldest of more LSP-IDs than this under one PLSP-ID is forgotten.
const MAX_OTHER_INSTANCES: usize = 7;
/// No more LSPs of like name are compared with one report, so that a sync takes linear time.
const MAX_LOOKALIKES: usize = 64;

pub(crate) struct Peer {
    pub address: IpAddr,
    /// Its session, or when the last one ended.
    pub connection: Result<ConnectionId, Instant>,
    pub lsps: BTreeMap<PlspId, Slot>,
    /// LSPs of earlier sessions that this one has not mentioned yet, by name and former PLSP-ID.
    pub unclaimed: BTreeMap<Identity, Slot>,
    /// Our own LSPs that it does not have yet.
    pub unborn: BTreeSet<Slot>,
    /// LSPs that some PCE created and no mandate has claimed, by name.
    pub created: BTreeSet<(Box<[u8]>, Slot)>,
    pub last_record: u32,
    /// Set between sessions, if the next may skip or shorten its sync.
    pub checkpoint: Option<Box<Checkpoint>>,
}

pub(crate) type Identity = (Box<[u8]>, PlspId);

/// The wire's side of an LSP: all that is reported under one PLSP-ID.
pub(crate) struct Tunnel {
    pub plsp_id: PlspId,
    pub name: Box<[u8]>,
    pub attributes: Arc<Attributes>,
    pub strict: bool,
    pub setup_type: SetupType,
    pub operational: OperationalStatus,
    pub created_by_pce: bool,
    pub delegation: Delegation,
    /// We hand a delegation back by ourselves only once a session, so that a router that insists causes no loop.
    pub declined: bool,
    /// The newest update, until it is answered.
    pub awaited: SrpId,
    /// The instance whose path counts: the newest.
    pub lsp_id: u16,
    /// The id that it is stored under, if it is.
    pub record: Option<NonZeroU32>,
    pub rare: Option<Box<Rare>>,
}

/// What few LSPs have.
#[derive(Default)]
pub(crate) struct Rare {
    /// Other instances, as during make-before-break, oldest first.
    pub instances: Vec<(u16, SidList)>,
    pub last_error: Option<String>,
    /// Those that the router has added it to in this session, and not removed it from.
    pub associations: Vec<Association>,
    /// Set for our own LSPs.
    pub told: Option<Box<Told>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Delegation {
    Withheld,
    Held,
    /// Reports that were sent before the router saw this may still have the D flag.
    HandedBack,
}

impl Peer {
    pub(crate) fn absent(address: IpAddr, since: Instant) -> Self {
        let (lsps, unclaimed, unborn, created) = Default::default();
        Self { address, connection: Err(since), lsps, unclaimed, unborn, created, last_record: 0, checkpoint: None }
    }

    pub(crate) fn slots(&self) -> impl Iterator<Item = Slot> {
        self.lsps.values().chain(self.unclaimed.values()).chain(&self.unborn).copied()
    }

    /// The LSP of this name that a PCE created, or else the only one with a byte more that `has_stray_byte` allows.
    pub(crate) fn find_created(&self, name: &[u8], has_stray_byte: impl Fn(Slot) -> bool) -> Option<Slot> {
        let from = self.created.range((name.into(), Slot::FIRST)..).take(MAX_LOOKALIKES);
        let lookalikes = from.take_while(|(other, _)| other.starts_with(name));
        let mut longer =
            lookalikes.clone().filter(|(other, slot)| other.len() == name.len() + 1 && has_stray_byte(*slot));
        let exact = lookalikes.clone().next().filter(|(other, _)| other.len() == name.len());
        exact.or_else(|| longer.next().filter(|_| longer.next().is_none())).map(|(_, slot)| *slot)
    }

    /// PLSP-IDs last only for a session, so an LSP is recognised by its name, among those that `fits` allows. The PLSP-ID
    /// decides only where there is no name, or where a router has cut several to the same.
    pub(crate) fn find_unclaimed(
        &self,
        name: &[u8],
        plsp_id: PlspId,
        fits: impl Fn(Slot) -> bool,
    ) -> Option<(&Identity, &Slot)> {
        let mut key = (name.into(), plsp_id);
        self.unclaimed.get_key_value(&key).filter(|(_, slot)| fits(**slot)).or_else(|| {
            key.1 = PlspId::NONE;
            let namesakes = self.unclaimed.range(key..).take_while(|((other, _), _)| **other == *name);
            let namesakes = Vec::from_iter(namesakes.take(MAX_LOOKALIKES + 1));
            let mut fitting = namesakes.iter().copied().filter(|(_, slot)| fits(**slot));
            fitting.next().filter(|_| !name.is_empty() && namesakes.len() <= MAX_LOOKALIKES && fitting.next().is_none())
        })
    }

    /// The LSP whose name has one byte more or less at its end. So may the name of another LSP, so the PLSP-ID must be
    /// the same.
    pub(crate) fn find_unclaimed_but_for_a_byte(&self, name: &[u8], plsp_id: PlspId) -> Option<(&Identity, &Slot)> {
        let (_, shorter) = name.split_last()?;
        self.unclaimed.get_key_value(&(shorter.into(), plsp_id)).or_else(|| {
            let longer = self.unclaimed.range((name.into(), PlspId::MAX)..).take(MAX_LOOKALIKES);
            let mut longer = longer.take_while(|((other, _), _)| other.starts_with(name));
            longer.find(|((other, other_id), _)| (other.len(), *other_id) == (name.len() + 1, plsp_id))
        })
    }
}

impl Tunnel {
    pub(crate) fn new(plsp_id: PlspId, name: &[u8], setup_type: SetupType, attributes: Arc<Attributes>) -> Self {
        Self {
            plsp_id,
            name: name.into(),
            attributes,
            strict: false,
            setup_type,
            operational: OperationalStatus::DOWN,
            created_by_pce: false,
            delegation: Delegation::Withheld,
            declined: false,
            awaited: SrpId::NONE,
            lsp_id: 0,
            record: None,
            rare: None,
        }
    }

    #[inline]
    pub(crate) fn told(&self) -> Option<&Told> {
        self.rare.as_ref()?.told.as_deref()
    }

    pub(crate) fn is_awaiting(&self) -> bool {
        self.awaited != SrpId::NONE
    }

    pub(crate) fn associations(&self) -> &[Association] {
        self.rare.as_ref().map_or(&[], |rare| &rare.associations)
    }

    pub(crate) fn set_associations(&mut self, associations: Vec<Association>) {
        if !associations.is_empty() || self.rare.is_some() {
            self.rare.get_or_insert_default().associations = associations;
        }
    }

    pub(crate) fn other_instances(&self) -> &[(u16, SidList)] {
        self.rare.as_ref().map_or(&[], |rare| &rare.instances)
    }

    /// Makes `lsp_id` the instance that counts. The one that did had the path `current`. Gives how many are forgotten.
    pub(crate) fn switch_instance(&mut self, lsp_id: u16, current: SidList) -> usize {
        let instances = &mut self.rare.get_or_insert_default().instances;
        instances.retain(|&(other, _)| other != lsp_id);
        instances.push((std::mem::replace(&mut self.lsp_id, lsp_id), current));
        instances.drain(..instances.len().saturating_sub(MAX_OTHER_INSTANCES)).count()
    }

    pub(crate) fn other_instance_mut(&mut self, lsp_id: u16) -> Option<&mut SidList> {
        self.rare.as_mut()?.instances.iter_mut().find(|(other, _)| *other == lsp_id).map(|(_, list)| list)
    }

    pub(crate) fn take_other_instance(&mut self, lsp_id: u16) -> Option<SidList> {
        let list = self.rare.as_mut()?.instances.extract_if(.., |(other, _)| *other == lsp_id).next()?.1;
        self.rare.take_if(|it| {
            it.instances.is_empty() && it.last_error.is_none() && it.associations.is_empty() && it.told.is_none()
        });
        Some(list)
    }

    pub(crate) fn set_error(&mut self, error: Option<String>) {
        if error.is_some() || self.rare.is_some() {
            self.rare.get_or_insert_default().last_error = error;
        }
    }
}

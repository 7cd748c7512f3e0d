//! The LSP object (RFC 8231, section 7.3; RFC 8281, section 5.3.1; RFC 9357; RFC 9863).

use std::fmt;

use smallvec::SmallVec;

use super::binding::{TE_PATH_BINDING, VENDOR_BINDING, decode_vendor_binding, encode_vendor_binding};
use super::db_version::LSP_DB_VERSION;
use super::lsp_identifiers::{IPV4_LSP_IDENTIFIERS, IPV6_LSP_IDENTIFIERS};
use crate::error::Fault;
use crate::wire::{Object, Writer, flag};
use crate::{Binding, DbVersion, LspIdentifiers, ObjectClass};

const DELEGATE: u32 = 0x01;
const SYNC: u32 = 0x02;
const REMOVE: u32 = 0x04;
const ADMINISTRATIVE: u32 = 0x08;
const OPERATIONAL_SHIFT: u32 = 4;
const OPERATIONAL_MAX: u8 = 7;
const CREATE: u32 = 0x80;
const PLSP_ID_SHIFT: u32 = 12;

const SYMBOLIC_PATH_NAME: u16 = 17;
const LSP_ERROR_CODE: u16 = 20;
const SPEAKER_ENTITY_ID: u16 = 24;
const LSP_EXTENDED_FLAG: u16 = 64;
const STRICT_PATH: u32 = 0x0800_0000;
const COLOR: u16 = 67;

/// A router's 20-bit number for one of its LSPs, constant for a session.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PlspId(pub u32);

impl PlspId {
    /// Marks the end of synchronization, and an LSP that is yet to be instantiated.
    pub const NONE: Self = Self(0);
    /// The highest that is not reserved.
    pub const MAX: Self = Self(0xF_FFFE);
}

impl fmt::Display for PlspId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A symbolic path name: any bytes. It displays with those outside printable ASCII escaped.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct PathName(SmallVec<[u8; 64]>);

impl PathName {
    /// Copies the name, onto the heap only if it is over 64 bytes.
    pub fn new(name: impl AsRef<[u8]>) -> Self {
        Self(SmallVec::from_slice(name.as_ref()))
    }

    /// The name as it is on the wire.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Display for PathName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.escape_ascii().fmt(f)
    }
}

impl fmt::Debug for PathName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}

/// The three-bit O field of an LSP object.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct OperationalStatus(pub u8);

impl OperationalStatus {
    /// Not in service. A PCE always sends this.
    pub const DOWN: Self = Self(0);
    /// Set up.
    pub const UP: Self = Self(1);
    /// Set up, with traffic on it.
    pub const ACTIVE: Self = Self(2);
    /// Being torn down.
    pub const GOING_DOWN: Self = Self(3);
    /// Being set up.
    pub const GOING_UP: Self = Self(4);
}

impl fmt::Display for OperationalStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = ["down", "up", "active", "going-down", "going-up"];
        f.write_str(names.get(usize::from(self.0)).unwrap_or(&"reserved"))
    }
}

/// Why an LSP failed, from the LSP-ERROR-CODE TLV. It displays as words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LspErrorCode(pub u32);

impl fmt::Display for LspErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            1 => "unknown reason",
            2 => "too many LSPs under PCE control",
            3 => "too many updates pending",
            4 => "unacceptable parameters",
            5 => "internal error",
            6 => "shut down by the operator",
            7 => "preempted",
            8 => "RSVP signaling failed",
            10 => "a SID failed verification",
            other => return write!(f, "LSP error {other}"),
        })
    }
}

/// An LSP object.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lsp {
    /// Which LSP.
    pub plsp_id: PlspId,
    /// The D flag: the PCE controls the LSP. A PCUpd without it returns the delegation.
    pub delegate: bool,
    /// The S flag: the report is part of state synchronization.
    pub sync: bool,
    /// The R flag: the path is gone.
    pub remove: bool,
    /// The A flag: the LSP is meant to be up.
    pub administrative: bool,
    /// The O field.
    pub operational: OperationalStatus,
    /// The C flag: a PCE created the LSP, if the router is to be believed.
    pub create: bool,
    /// TLV 17.
    pub name: Option<PathName>,
    /// TLV 18 or 19.
    pub identifiers: Option<LspIdentifiers>,
    /// TLV 20.
    pub error: Option<LspErrorCode>,
    /// TLV 23, only in a report, and only if both Opens have the S flag.
    pub db_version: Option<DbVersion>,
    /// The O flag of TLV 64: adjacency SIDs only. The TLV is sent only when it is set.
    pub strict_path: bool,
    /// TLV 67, only for a peer with the colour capability. An SR policy association overrides it.
    pub color: Option<u32>,
    /// TLV 55. Of several, decoding keeps the first that is not a removal, or else the last.
    pub binding: Option<Binding>,
    /// The binding label in TLV 65505, where Cisco routers and FRR have it.
    pub vendor_binding: Option<u32>,
}

impl Lsp {
    /// An LSP with no flags or TLVs.
    pub fn new(plsp_id: PlspId) -> Self {
        Self { plsp_id, ..Self::default() }
    }

    /// An LSP with the D and A flags, as in an ordinary PCUpd.
    pub fn delegated(plsp_id: PlspId) -> Self {
        Self { plsp_id, delegate: true, administrative: true, ..Self::default() }
    }

    /// The object, and whether it has a SPEAKER-ENTITY-ID TLV.
    pub(crate) fn decode(object: Object<'_>) -> Result<(Self, bool), Fault> {
        let (mut body, mut names_speaker) = (object.body, false);
        let word = body.u32()?;
        let mut lsp = Self {
            plsp_id: PlspId(word >> PLSP_ID_SHIFT),
            delegate: word & DELEGATE != 0,
            sync: word & SYNC != 0,
            remove: word & REMOVE != 0,
            administrative: word & ADMINISTRATIVE != 0,
            operational: OperationalStatus((word >> OPERATIONAL_SHIFT) as u8 & OPERATIONAL_MAX),
            create: word & CREATE != 0,
            ..Self::default()
        };
        while let Some((kind, mut value)) = body.tlv()? {
            match kind {
                SYMBOLIC_PATH_NAME if lsp.name.is_none() => lsp.name = Some(PathName::new(value.0)),
                IPV4_LSP_IDENTIFIERS | IPV6_LSP_IDENTIFIERS if lsp.identifiers.is_none() => {
                    lsp.identifiers = Some(LspIdentifiers::decode(value, kind == IPV6_LSP_IDENTIFIERS)?);
                }
                LSP_ERROR_CODE if lsp.error.is_none() => lsp.error = Some(LspErrorCode(value.u32()?)),
                LSP_DB_VERSION if lsp.db_version.is_none() => lsp.db_version = DbVersion::decode(value),
                SPEAKER_ENTITY_ID => names_speaker = true,
                // Flags beyond the end of this TLV count as clear.
                LSP_EXTENDED_FLAG => lsp.strict_path |= value.u32().unwrap_or(0) & STRICT_PATH != 0,
                COLOR if lsp.color.is_none() => lsp.color = Some(value.u32()?),
                TE_PATH_BINDING if lsp.binding.is_none_or(|binding| binding.remove) => {
                    lsp.binding = Binding::decode(value)?.or(lsp.binding);
                }
                VENDOR_BINDING if lsp.vendor_binding.is_none() => lsp.vendor_binding = decode_vendor_binding(value),
                _ => {}
            }
        }
        Ok((lsp, names_speaker))
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        out.require_fit(self.plsp_id.0.leading_zeros() >= PLSP_ID_SHIFT, "PLSP-ID");
        out.require_fit(self.operational.0 <= OPERATIONAL_MAX, "operational status");
        let flags = flag(self.delegate, DELEGATE)
            | flag(self.sync, SYNC)
            | flag(self.remove, REMOVE)
            | flag(self.administrative, ADMINISTRATIVE)
            | u32::from(self.operational.0) << OPERATIONAL_SHIFT
            | flag(self.create, CREATE);
        out.object(ObjectClass::LSP, 1, false, |out| {
            out.u32(self.plsp_id.0 << PLSP_ID_SHIFT | flags);
            // Oldest TLVs first, because some routers stop at the first one that they do not know.
            if let Some(name) = &self.name {
                out.tlv(SYMBOLIC_PATH_NAME, |out| out.bytes(name.as_bytes()));
            }
            if let Some(identifiers) = &self.identifiers {
                identifiers.encode(out);
            }
            if let Some(error) = self.error {
                out.u32_tlv(LSP_ERROR_CODE, error.0);
            }
            if let Some(version) = self.db_version {
                version.encode(out);
            }
            if let Some(label) = self.vendor_binding {
                encode_vendor_binding(label, out);
            }
            if let Some(binding) = self.binding {
                binding.encode(out);
            }
            if self.strict_path {
                out.u32_tlv(LSP_EXTENDED_FLAG, STRICT_PATH);
            }
            if let Some(color) = self.color {
                out.u32_tlv(COLOR, color);
            }
        });
    }
}

//! The LSPA object (RFC 5440, section 7.11; RFC 9488; the circuit-style extensions).

use crate::ObjectClass;
use crate::error::Fault;
use crate::wire::{Object, Writer, flag};

const LOCAL_PROTECTION: u8 = 0x01;
const ENFORCE_PROTECTION: u8 = 0x02;
const LOWEST_PRIORITY: u8 = 7;

const PATH_RECOMPUTATION: u16 = 72;
const FORCE: u32 = 0x0001;
const PERMANENT: u32 = 0x0002;

/// TLV 72, which IANA lists as PATH-MODIFICATION. Its presence pins the LSP: a better path does not move it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PathRecomputation {
    /// The P flag: a failure does not move the LSP either.
    pub permanent: bool,
    /// The F flag: nor does an operator.
    pub force: bool,
}

/// An LSPA object. The default has no affinities, no flags and the lowest priorities.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Lspa {
    /// A link with any of these groups is not used.
    pub exclude_any: u32,
    /// Unless this is 0, a link needs one of these groups.
    pub include_any: u32,
    /// A link needs all of these groups.
    pub include_all: u32,
    /// From 0, the highest, to 7.
    pub setup_priority: u8,
    /// From 0, the highest, to 7.
    pub holding_priority: u8,
    /// The L flag: local protection is desired.
    pub local_protection: bool,
    /// The E flag: the L flag, set or clear, is a constraint and not a preference.
    pub enforce_protection: bool,
    /// TLV 72.
    pub path_recomputation: Option<PathRecomputation>,
    /// The object's P flag.
    pub mandatory: bool,
}

impl Default for Lspa {
    fn default() -> Self {
        Self {
            exclude_any: 0,
            include_any: 0,
            include_all: 0,
            setup_priority: LOWEST_PRIORITY,
            holding_priority: LOWEST_PRIORITY,
            local_protection: false,
            enforce_protection: false,
            path_recomputation: None,
            mandatory: false,
        }
    }
}

impl Lspa {
    pub(crate) fn decode(object: Object<'_>) -> Result<Self, Fault> {
        let mut body = object.body;
        let (exclude_any, include_any, include_all) = (body.u32()?, body.u32()?, body.u32()?);
        let [setup_priority, holding_priority, flags, _] = body.array()?;
        Ok(Self {
            exclude_any,
            include_any,
            include_all,
            setup_priority,
            holding_priority,
            local_protection: flags & LOCAL_PROTECTION != 0,
            enforce_protection: flags & ENFORCE_PROTECTION != 0,
            path_recomputation: body
                .find_u32_tlv(PATH_RECOMPUTATION)?
                .map(|flags| PathRecomputation { permanent: flags & PERMANENT != 0, force: flags & FORCE != 0 }),
            mandatory: object.mandatory,
        })
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        let flags = flag(self.local_protection, LOCAL_PROTECTION) | flag(self.enforce_protection, ENFORCE_PROTECTION);
        out.object(ObjectClass::LSPA, 1, self.mandatory, |out| {
            out.u32(self.exclude_any);
            out.u32(self.include_any);
            out.u32(self.include_all);
            out.bytes(&[self.setup_priority, self.holding_priority, flags, 0]);
            if let Some(pin) = self.path_recomputation {
                out.u32_tlv(PATH_RECOMPUTATION, flag(pin.permanent, PERMANENT) | flag(pin.force, FORCE));
            }
        });
    }
}

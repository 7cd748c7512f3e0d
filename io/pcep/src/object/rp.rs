//! The RP object (RFC 5440, section 7.4).

use std::fmt;

use crate::error::Fault;
use crate::wire::{Object, Writer, flag};
use crate::{CodePoints, ObjectClass, SetupType};

const PRIORITY_MAX: u8 = 7;
const REOPTIMIZATION: u32 = 0x08;
const BIDIRECTIONAL: u32 = 0x10;
const LOOSE: u32 = 0x20;
const SUPPLY_OBJECTIVE: u32 = 0x80;

/// Ties a reply to its request. 0 is invalid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RequestId(pub u32);

impl fmt::Display for RequestId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// An RP object, which heads a request and is echoed in what answers it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rp {
    /// Which request.
    pub id: RequestId,
    /// From 1 to 7, the most urgent, or 0 for none.
    pub priority: u8,
    /// The R flag: the request is for an LSP that exists.
    pub reoptimization: bool,
    /// The B flag: the path is for both directions.
    pub bidirectional: bool,
    /// The O flag. In RFC 5440 it allows a loose path; the circuit-style extensions read it as asking for a strict one.
    pub o_flag: bool,
    /// The S flag (RFC 5541): a request wants the objective function named in its reply, or a reply names it.
    pub supply_objective: bool,
    /// TLV 28.
    pub setup_type: Option<SetupType>,
}

impl Rp {
    /// An RP with no flags or priority.
    pub fn new(id: RequestId, setup_type: Option<SetupType>) -> Self {
        Self {
            id,
            priority: 0,
            reoptimization: false,
            bidirectional: false,
            o_flag: false,
            supply_objective: false,
            setup_type,
        }
    }

    pub(crate) fn decode(object: Object<'_>, codes: &CodePoints) -> Result<Self, Fault> {
        let mut body = object.body;
        let flags = body.u32()?;
        Ok(Self {
            id: RequestId(body.u32()?),
            priority: flags as u8 & PRIORITY_MAX,
            reoptimization: flags & REOPTIMIZATION != 0,
            bidirectional: flags & BIDIRECTIONAL != 0,
            o_flag: flags & LOOSE != 0,
            supply_objective: flags & SUPPLY_OBJECTIVE != 0,
            setup_type: SetupType::find(body, codes)?,
        })
    }

    /// The P flag is set in PCReq and PCRep, and clear in PCErr and PCNtf.
    pub(crate) fn encode(&self, mandatory: bool, out: &mut Writer<'_>) {
        out.require_fit(self.priority <= PRIORITY_MAX, "request priority");
        let flags = u32::from(self.priority)
            | flag(self.reoptimization, REOPTIMIZATION)
            | flag(self.bidirectional, BIDIRECTIONAL)
            | flag(self.o_flag, LOOSE)
            | flag(self.supply_objective, SUPPLY_OBJECTIVE);
        out.object(ObjectClass::RP, 1, mandatory, |out| {
            out.u32(flags);
            out.u32(self.id.0);
            if let Some(setup_type) = self.setup_type {
                setup_type.encode(out);
            }
        });
    }
}

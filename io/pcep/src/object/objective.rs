//! The OF object (RFC 5541, section 3.1).

use crate::ObjectClass;
use crate::error::Fault;
use crate::wire::{Object, Writer};

/// Names an objective function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ObjectiveCode(pub u16);

impl ObjectiveCode {
    /// MCP: the cheapest path.
    pub const MINIMUM_COST_PATH: Self = Self(1);
    /// MCC: the least total cost of a set of paths.
    pub const MINIMUM_CUMULATIVE_COST: Self = Self(6);
    /// MSL (RFC 8800).
    pub const FEWEST_SHARED_LINKS: Self = Self(15);
    /// MSS (RFC 8800).
    pub const FEWEST_SHARED_SRLGS: Self = Self(16);
    /// MSN (RFC 8800).
    pub const FEWEST_SHARED_NODES: Self = Self(17);

    pub(super) fn is_about_sharing(self) -> bool {
        matches!(self, Self::FEWEST_SHARED_LINKS | Self::FEWEST_SHARED_SRLGS | Self::FEWEST_SHARED_NODES)
    }
}

/// An OF object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ObjectiveFunction {
    /// Which function.
    pub code: ObjectiveCode,
    /// The P flag.
    pub mandatory: bool,
}

impl ObjectiveFunction {
    pub(crate) fn decode(object: Object<'_>) -> Result<Self, Fault> {
        let mut body = object.body;
        let (code, _reserved) = (ObjectiveCode(body.u16()?), body.u16()?);
        body.skip_tlvs()?;
        Ok(Self { code, mandatory: object.mandatory })
    }

    pub(crate) fn encode(self, out: &mut Writer<'_>) {
        out.object(ObjectClass::OF, 1, self.mandatory, |out| {
            out.u16(self.code.0);
            out.u16(0);
        });
    }
}

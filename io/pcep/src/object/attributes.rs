//! The BANDWIDTH and METRIC objects (RFC 5440, sections 7.7 and 7.8), and the attribute lists that hold them.

use std::hash::{Hash, Hasher};

use smallvec::SmallVec;

use crate::wire::{Object, Writer, flag};
use crate::{ErrorCode, Iro, Lspa, ObjectClass, ObjectiveFunction, Xro};

const BOUND: u8 = 0x01;
const COMPUTED: u8 = 0x02;

/// The constraints and objective of a path.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Attributes {
    /// Affinities, priorities, protection and the pin.
    pub lspa: Option<Lspa>,
    /// The requested bandwidth.
    pub bandwidth: Option<Bandwidth>,
    /// In wire order. Decoding keeps the first of each type and B flag.
    pub metrics: SmallVec<[Metric; 6]>,
    /// What to optimise.
    pub objective_function: Option<ObjectiveFunction>,
    /// What the path must pass through. An empty one is neither sent nor read.
    pub iro: Option<Box<Iro>>,
    /// What the path must avoid. An empty one is neither sent nor read.
    pub xro: Option<Box<Xro>>,
}

impl Attributes {
    /// The attribute list of RFC 5541, section 3.2. A request has its parts in another order.
    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        self.encode_objective_function(out);
        self.encode_link_constraints_and_metrics(out);
        self.encode_route_constraints(out);
    }

    pub(crate) fn encode_objective_function(&self, out: &mut Writer<'_>) {
        if let Some(objective) = self.objective_function {
            objective.encode(out);
        }
    }

    pub(crate) fn encode_route_constraints(&self, out: &mut Writer<'_>) {
        if let Some(iro) = &self.iro {
            iro.encode(out);
        }
        if let Some(xro) = &self.xro {
            xro.encode(out);
        }
    }

    pub(crate) fn encode_link_constraints_and_metrics(&self, out: &mut Writer<'_>) {
        if let Some(lspa) = &self.lspa {
            lspa.encode(out);
        }
        if let Some(bandwidth) = self.bandwidth {
            bandwidth.encode(Bandwidth::REQUESTED, out);
        }
        self.metrics.iter().for_each(|metric| metric.encode(out));
    }
}

/// What a router measured or signalled for the path in its RRO, as opposed to what it asks for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ActualAttributes {
    /// A BANDWIDTH of object type 2, or one that precedes the RRO.
    pub bandwidth: Option<Bandwidth>,
    /// The METRICs that precede the RRO. Only their place marks them, so they are not sent without an RRO.
    pub metrics: SmallVec<[Metric; 6]>,
}

/// A BANDWIDTH object. The value is kept, and compared, bit for bit: it may be negative or not a number.
#[derive(Clone, Copy, Debug)]
pub struct Bandwidth {
    /// Bytes, not bits.
    pub bytes_per_s: f32,
    /// The P flag.
    pub mandatory: bool,
}

impl Bandwidth {
    pub(crate) const REQUESTED: u8 = 1;
    pub(crate) const EXISTING: u8 = 2;

    fn bits(&self) -> impl Eq + Hash + use<> {
        (self.bytes_per_s.to_bits(), self.mandatory)
    }

    pub(crate) fn decode(mut object: Object<'_>) -> Result<Self, ErrorCode> {
        Ok(Self { bytes_per_s: f32::from_bits(object.body.u32()?), mandatory: object.mandatory })
    }

    pub(crate) fn encode(self, kind: u8, out: &mut Writer<'_>) {
        out.object(ObjectClass::BANDWIDTH, kind, self.mandatory, |out| out.u32(self.bytes_per_s.to_bits()));
    }
}

/// What a METRIC measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MetricType(pub u8);

impl MetricType {
    /// The sum of IGP metrics.
    pub const IGP: Self = Self(1);
    /// The sum of TE metrics.
    pub const TE: Self = Self(2);
    /// The number of links.
    pub const HOP_COUNT: Self = Self(3);
    /// The number of SIDs (RFC 8664).
    pub const SID_DEPTH: Self = Self(11);
    /// Delay in microseconds (RFC 8233).
    pub const PATH_DELAY: Self = Self(12);
    /// Delay variation in microseconds (RFC 8233).
    pub const PATH_DELAY_VARIATION: Self = Self(13);
    /// Loss in percent (RFC 8233).
    pub const PATH_LOSS: Self = Self(14);
}

/// A METRIC object. The value is kept, and compared, bit for bit: it may be negative or not a number.
#[derive(Clone, Copy, Debug)]
pub struct Metric {
    /// What it measures.
    pub kind: MetricType,
    /// The bound, or the path's cost.
    pub value: f32,
    /// The B flag: the value is a limit. Without it, a request names its objective.
    pub bound: bool,
    /// The C flag: the reply should give the path's cost in this metric.
    pub computed: bool,
    /// The P flag.
    pub mandatory: bool,
}

impl Metric {
    /// Asks to minimise this metric.
    pub fn objective(kind: MetricType) -> Self {
        Self { kind, value: 0.0, bound: false, computed: false, mandatory: true }
    }

    /// Asks that this metric stay at or under `limit`.
    pub fn bound(kind: MetricType, limit: f32) -> Self {
        Self { kind, value: limit, bound: true, computed: false, mandatory: true }
    }

    /// States a path's cost in this metric.
    pub fn cost(kind: MetricType, value: f32) -> Self {
        Self { kind, value, bound: false, computed: false, mandatory: false }
    }

    fn bits(&self) -> impl Eq + Hash + use<> {
        (self.kind, self.value.to_bits(), self.bound, self.computed, self.mandatory)
    }

    pub(crate) fn decode(mut object: Object<'_>) -> Result<Self, ErrorCode> {
        let [_, _, flags, kind] = object.body.array()?;
        Ok(Self {
            kind: MetricType(kind),
            value: f32::from_bits(object.body.u32()?),
            bound: flags & BOUND != 0,
            computed: flags & COMPUTED != 0,
            mandatory: object.mandatory,
        })
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        out.object(ObjectClass::METRIC, 1, self.mandatory, |out| {
            out.bytes(&[0, 0, flag(self.bound, BOUND) | flag(self.computed, COMPUTED), self.kind.0]);
            out.u32(self.value.to_bits());
        });
    }
}

macro_rules! compare_by_bits {
    ($($name:ty),*) => {$(
        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                self.bits() == other.bits()
            }
        }

        impl Eq for $name {}

        impl Hash for $name {
            fn hash<H: Hasher>(&self, state: &mut H) {
                self.bits().hash(state);
            }
        }
    )*};
}

compare_by_bits!(Bandwidth, Metric);

//! The ERO and RRO objects (RFC 5440, sections 7.9 and 7.10; RFC 3209; RFC 8664; RFC 9603).

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};

use ipnet::IpNet;
use smallvec::SmallVec;

use super::bit_string::BIER_TE_TYPE;
use super::hop_kind::HopKind;
use super::sr_subobject::{LABEL_SHIFT, PLAIN_LABEL_HEAD, SR_TYPE};
use super::srv6_subobject::encode_sid;
use super::subobject::{LOOSE, PrefixSubobject, split, take_subobject};
use crate::wire::{Object, Reader, Writer};
use crate::{BitString, CodePoints, EndpointBehavior, ErrorCode, ObjectClass, Sid, SrSubobject, Srv6Subobject};

/// Room for 20 labels, or 10 with an IPv4 adjacency each, without touching the heap.
pub(super) type RouteBytes = SmallVec<[u8; 160]>;

/// What routers used for the SR subobject before IANA assigned a type.
const EARLY_SR_TYPE: u8 = 5;

/// The subobjects of an ERO or RRO. The default is the empty route.
///
/// They are kept in wire form, which is several times smaller than any enum that could hold every NAI.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Route {
    bytes: RouteBytes,
    label_count: usize,
    /// The bit of every [`HopKind`] in the route.
    kinds: u16,
    has_oversized_label: bool,
}

/// What a route amounts to for an SR-MPLS speaker.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum RouteContent<'a> {
    /// No path.
    Empty,
    /// A label for every segment.
    Labels(Labels<'a>),
    /// SID indices, NAIs without SIDs, or hops of another kind: see [`Route::srv6_sids`] and [`Route::hop_addresses`].
    Other,
}

/// One hop of a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Subobject<'a> {
    /// An SR-MPLS segment.
    Sr(SrSubobject),
    /// An SRv6 segment.
    Srv6(Srv6Subobject),
    /// An IPv4 or IPv6 hop.
    Ip {
        /// Usually one address.
        prefix: IpNet,
        /// The L bit of an ERO: other hops may come between this one and the one before.
        loose: bool,
        /// The flags of an RRO, such as 0x01 for local protection available.
        flags: u8,
    },
    /// Any other subobject, with its type and length bytes. For BIER-TE, see [`Route::bit_strings`].
    Raw(&'a [u8]),
}

/// The labels of a route, from the top of the stack.
#[derive(Clone, Debug)]
pub struct Labels<'a> {
    bytes: &'a [u8],
    left: usize,
}

impl Iterator for Labels<'_> {
    type Item = u32;

    fn next(&mut self) -> Option<u32> {
        let &[_, length, _, _, sid @ ..] = self.bytes.first_chunk::<8>()?;
        self.bytes = &self.bytes[length.into()..];
        self.left -= 1;
        Some(u32::from_be_bytes(sid) >> LABEL_SHIFT)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl ExactSizeIterator for Labels<'_> {}

impl Route {
    /// A route of strict segments with these labels and no NAIs.
    pub fn from_labels(labels: impl IntoIterator<Item = u32>) -> Self {
        let mut route = Self::default();
        for label in labels {
            route.has_oversized_label |= label.leading_zeros() < LABEL_SHIFT;
            route.count_hop(HopKind::Label);
            route.bytes.extend_from_slice([PLAIN_LABEL_HEAD, (label << LABEL_SHIFT).to_be_bytes()].as_flattened());
        }
        route
    }

    /// A route of strict SRv6 segments without NAIs.
    pub fn from_srv6(segments: impl IntoIterator<Item = (Ipv6Addr, EndpointBehavior)>) -> Self {
        let mut route = Self::default();
        for (sid, behavior) in segments {
            route.count_hop(HopKind::Srv6Sid);
            encode_sid(sid, behavior, &mut route.bytes);
        }
        route
    }

    /// A route of strict IPv4 or IPv6 hops, for RSVP-TE.
    pub fn from_hops(addresses: impl IntoIterator<Item = IpAddr>) -> Self {
        let mut route = Self::default();
        for address in addresses {
            route.count_hop(HopKind::StrictAddress);
            PrefixSubobject { loose: false, prefix: address.into(), last_byte: 0 }.encode(&mut route.bytes);
        }
        route
    }

    /// A BIER-TE tree. More than [`BitString::MAX_PER_ROUTE`] make the route fail to encode.
    pub fn from_bit_strings(bit_strings: impl IntoIterator<Item = BitString>) -> Self {
        let mut route = Self::default();
        for bit_string in bit_strings {
            route.count_hop(HopKind::BierTe);
            bit_string.encode(&mut route.bytes);
        }
        route
    }

    /// Appends a segment. A label over 20 bits makes the route fail to encode.
    pub fn push(&mut self, segment: SrSubobject) {
        let label = segment.sid.and_then(Sid::label);
        self.has_oversized_label |= label.is_some_and(|label| label.leading_zeros() < LABEL_SHIFT);
        self.count_hop(HopKind::of_segment(segment));
        segment.encode(&mut self.bytes);
    }

    fn count_hop(&mut self, kind: HopKind) {
        self.label_count += usize::from(kind == HopKind::Label);
        self.kinds |= kind as u16;
    }

    fn has_only(&self, kinds: u16) -> bool {
        self.kinds & !kinds == 0
    }

    pub(crate) fn has_srv6(&self) -> bool {
        self.kinds & (HopKind::Srv6Sid as u16 | HopKind::Srv6NaiOnly as u16) != 0
    }

    pub(crate) fn is_tree(&self) -> bool {
        self.kinds == HopKind::BierTe as u16
    }

    fn has_too_many_bit_strings(&self) -> bool {
        self.is_tree() && split(&self.bytes).count() > BitString::MAX_PER_ROUTE
    }

    /// Whether there is no path.
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// Classifies the route in constant time.
    pub fn content(&self) -> RouteContent<'_> {
        match self.labels() {
            Some(_) if self.is_empty() => RouteContent::Empty,
            Some(labels) => RouteContent::Labels(labels),
            None => RouteContent::Other,
        }
    }

    /// The labels, none for an empty route, or `None` if some hop has no label.
    pub fn labels(&self) -> Option<Labels<'_>> {
        self.has_only(HopKind::Label as u16).then(|| Labels { bytes: &self.bytes, left: self.label_count })
    }

    /// The SRv6 SIDs in the order that they are visited, none for an empty route, or `None` if some hop has none.
    pub fn srv6_sids(&self) -> Option<impl Iterator<Item = Ipv6Addr>> {
        let sids = split(&self.bytes).filter_map(|raw| Srv6Subobject::decode(raw).ok()??.sid);
        self.has_only(HopKind::Srv6Sid as u16).then_some(sids)
    }

    /// The addresses, none for an empty route, or `None` if some hop is not a strict hop to one address.
    ///
    /// The labels that an RRO records between them are skipped.
    pub fn hop_addresses(&self) -> Option<impl Iterator<Item = IpAddr>> {
        let addresses = split(&self.bytes).filter_map(|raw| PrefixSubobject::decode(raw).ok()??.strict_address());
        let only_labels = self.kinds == HopKind::RecordedLabel as u16;
        (self.has_only(HopKind::StrictAddress as u16 | HopKind::RecordedLabel as u16) && !only_labels)
            .then_some(addresses)
    }

    /// The BitStrings, none for an empty route, or `None` if it is not a BIER-TE tree.
    pub fn bit_strings(&self) -> Option<impl Iterator<Item = BitString>> {
        self.has_only(HopKind::BierTe as u16).then(|| split(&self.bytes).flat_map(BitString::decode))
    }

    /// Every hop, in order.
    pub fn subobjects(&self) -> impl Iterator<Item = Subobject<'_>> {
        split(&self.bytes).map(|raw| {
            if let Ok(Some(segment)) = decode_segment(raw) {
                Subobject::Sr(segment)
            } else if let Ok(Some(segment)) = Srv6Subobject::decode(raw) {
                Subobject::Srv6(segment)
            } else if let Ok(Some(PrefixSubobject { prefix, loose, last_byte })) = PrefixSubobject::decode(raw) {
                Subobject::Ip { prefix, loose, flags: last_byte }
            } else {
                Subobject::Raw(raw)
            }
        })
    }

    pub(crate) fn decode(object: Object<'_>, codes: &CodePoints) -> Result<Self, ErrorCode> {
        Self::decode_with_ero_errors(object, codes).map_err(|code| match (object.class, code) {
            (ObjectClass::RRO, ErrorCode::ERO_SID_AND_NAI_ABSENT) => ErrorCode::RRO_SID_AND_NAI_ABSENT,
            (ObjectClass::RRO, ErrorCode::ERO_MIXES_SUBOBJECTS) => ErrorCode::RRO_MIXES_SUBOBJECTS,
            (ObjectClass::RRO, ErrorCode::ERO_SRV6_SID_AND_NAI_ABSENT) => ErrorCode::RRO_SRV6_SID_AND_NAI_ABSENT,
            (ObjectClass::RRO, ErrorCode::ERO_MIXES_SRV6_SUBOBJECTS) => ErrorCode::RRO_MIXES_SRV6_SUBOBJECTS,
            _ => code,
        })
    }

    fn decode_with_ero_errors(
        Object { class, mut body, .. }: Object<'_>,
        codes: &CodePoints,
    ) -> Result<Self, ErrorCode> {
        let mut route = Self { bytes: RouteBytes::from_slice(body.0), ..Self::default() };
        let mut first = None;
        while !body.0.is_empty() {
            let offset = route.bytes.len() - body.0.len();
            let raw = take_subobject(&mut body)?;
            let kind = if raw.starts_with(&PLAIN_LABEL_HEAD) {
                HopKind::Label
            } else if bier_te_type(class, codes) == if class == ObjectClass::RRO { raw[0] } else { raw[0] & !LOOSE } {
                BitString::decode(raw)?;
                route.bytes[offset] = BIER_TE_TYPE;
                HopKind::BierTe
            } else if let Some(segment) = decode_segment(raw)? {
                route.bytes[offset] = route.bytes[offset] & LOOSE | SR_TYPE;
                HopKind::of_segment(segment)
            } else {
                HopKind::of_other(raw, class)?
            };
            kind.check_beside(*first.get_or_insert(kind))?;
            route.count_hop(kind);
        }
        if route.has_too_many_bit_strings() { Err(ErrorCode::UNSUPPORTED_PARAMETER) } else { Ok(route) }
    }

    pub(crate) fn encode(&self, class: ObjectClass, out: &mut Writer<'_>) {
        out.require_fit(!self.has_oversized_label, "MPLS label");
        if !self.is_tree() {
            return out.object(class, 1, false, |out| out.bytes(&self.bytes));
        }
        out.require_fit(!self.has_too_many_bit_strings(), "list of BitStrings");
        out.object(class, 1, false, |out| {
            for raw in split(&self.bytes) {
                out.bytes(&[bier_te_type(class, out.codes)]);
                out.bytes(&raw[1..]);
            }
        });
    }
}

impl fmt::Debug for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.subobjects()).finish()
    }
}

fn bier_te_type(class: ObjectClass, codes: &CodePoints) -> u8 {
    if class == ObjectClass::RRO { codes.bier_te_rro_subobject } else { codes.bier_te_ero_subobject }
}

fn decode_segment(raw: &[u8]) -> Result<Option<SrSubobject>, ErrorCode> {
    match raw {
        [first, _, body @ ..] if matches!(first & !LOOSE, SR_TYPE | EARLY_SR_TYPE) => {
            SrSubobject::decode(first & LOOSE != 0, Reader(body)).map(Some)
        }
        _ => Ok(None),
    }
}

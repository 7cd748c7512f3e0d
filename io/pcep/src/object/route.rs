//! The ERO and RRO objects (RFC 5440, sections 7.9 and 7.10; RFC 8664, sections 5.2.1 and 5.3).

use std::fmt;

use smallvec::SmallVec;

use super::sr_subobject::{LABEL_SHIFT, SR_TYPE};
use crate::wire::{Object, Reader, Writer};
use crate::{ErrorCode, ObjectClass, Sid, SrSubobject};

/// Room for 20 labels, or 10 with an IPv4 adjacency each, without touching the heap.
pub(super) type RouteBytes = SmallVec<[u8; 160]>;

pub(super) const LOOSE: u8 = 0x80;
/// What routers used for the SR subobject before IANA assigned a type.
const EARLY_SR_TYPE: u8 = 5;

/// The subobjects of an ERO or RRO. The default is the empty route.
///
/// They are kept in wire form, which is several times smaller than any enum that could hold every NAI.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Route {
    bytes: RouteBytes,
    label_count: usize,
    has_unlabelled_hop: bool,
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
    /// SID indices, NAIs without SIDs, or hops of another kind.
    Other,
}

/// One hop of a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Subobject<'a> {
    /// An SR-MPLS segment.
    Sr(SrSubobject),
    /// Any other subobject, with its type and length bytes.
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
        labels.into_iter().for_each(|label| route.push(SrSubobject::new(Sid::Label(label), None)));
        route
    }

    /// Appends a segment. A label over 20 bits makes the route fail to encode.
    pub fn push(&mut self, segment: SrSubobject) {
        let label = segment.sid.and_then(Sid::label);
        self.has_oversized_label |= label.is_some_and(|label| label.leading_zeros() < LABEL_SHIFT);
        self.count_hop(label.is_some());
        segment.encode(&mut self.bytes);
    }

    fn count_hop(&mut self, labelled: bool) {
        self.label_count += usize::from(labelled);
        self.has_unlabelled_hop |= !labelled;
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
        (!self.has_unlabelled_hop).then(|| Labels { bytes: &self.bytes, left: self.label_count })
    }

    /// Every hop, in order.
    pub fn subobjects(&self) -> impl Iterator<Item = Subobject<'_>> {
        let mut rest = Reader(&self.bytes);
        std::iter::from_fn(move || {
            let raw = take_subobject(&mut rest).ok()?;
            Some(decode_segment(raw).ok().flatten().map_or(Subobject::Raw(raw), Subobject::Sr))
        })
    }

    pub(crate) fn decode(object: Object<'_>) -> Result<Self, ErrorCode> {
        Self::decode_as_ero(object.body).map_err(|code| match (object.class, code) {
            (ObjectClass::RRO, ErrorCode::ERO_SID_AND_NAI_ABSENT) => ErrorCode::RRO_SID_AND_NAI_ABSENT,
            (ObjectClass::RRO, ErrorCode::ERO_MIXES_SUBOBJECTS) => ErrorCode::RRO_MIXES_SUBOBJECTS,
            _ => code,
        })
    }

    fn decode_as_ero(mut body: Reader<'_>) -> Result<Self, ErrorCode> {
        let mut route = Self { bytes: RouteBytes::from_slice(body.0), ..Self::default() };
        let mut first = None;
        while !body.0.is_empty() {
            let offset = route.bytes.len() - body.0.len();
            let segment = decode_segment(take_subobject(&mut body)?)?;
            if segment.is_some() {
                route.bytes[offset] = route.bytes[offset] & LOOSE | SR_TYPE;
            }
            let kind = HopKind::of(segment);
            kind.check_beside(*first.get_or_insert(kind))?;
            route.count_hop(kind == HopKind::Label);
        }
        Ok(route)
    }

    pub(crate) fn encode(&self, class: ObjectClass, out: &mut Writer<'_>) {
        out.require_fit(!self.has_oversized_label, "MPLS label");
        out.object(class, 1, false, |out| out.bytes(&self.bytes));
    }
}

impl fmt::Debug for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.subobjects()).finish()
    }
}

fn take_subobject<'a>(body: &mut Reader<'a>) -> Result<&'a [u8], ErrorCode> {
    match *body.0 {
        [_, length, ..] if length > 0 && length.is_multiple_of(4) => body.take(length.into()),
        _ => Err(ErrorCode::MALFORMED_OBJECT),
    }
}

fn decode_segment(raw: &[u8]) -> Result<Option<SrSubobject>, ErrorCode> {
    match raw {
        [first, _, body @ ..] if matches!(first & !LOOSE, SR_TYPE | EARLY_SR_TYPE) => {
            SrSubobject::decode(first & LOOSE != 0, Reader(body)).map(Some)
        }
        _ => Ok(None),
    }
}

/// All hops of a route must be of one kind.
#[derive(Clone, Copy, PartialEq)]
enum HopKind {
    Label,
    Index,
    NaiOnly,
    NotSr,
}

impl HopKind {
    fn of(segment: Option<SrSubobject>) -> Self {
        match segment.map(|segment| segment.sid) {
            Some(Some(Sid::Label(_) | Sid::StackEntry(_))) => Self::Label,
            Some(Some(Sid::Index(_))) => Self::Index,
            Some(None) => Self::NaiOnly,
            None => Self::NotSr,
        }
    }

    fn check_beside(self, other: Self) -> Result<(), ErrorCode> {
        match (self, other) {
            _ if self == other => Ok(()),
            (Self::NotSr, _) | (_, Self::NotSr) => Err(ErrorCode::ERO_MIXES_SUBOBJECTS),
            _ => Err(ErrorCode::INCONSISTENT_SIDS),
        }
    }
}

//! Finding the link-state parts of an UPDATE (RFC 4760). We choose no routes, so other attributes are only skipped.

use super::read::{Malformed, Reader};
use super::{LINK_STATE_FAMILY, Notification};

const EXTENDED_LENGTH: u8 = 0x10;
const MP_REACH: u8 = 14;
pub(super) const MP_UNREACH: u8 = 15;
const LINK_STATE: u8 = 29;
/// What routers sent before that number was assigned.
const EARLY_LINK_STATE: u8 = 99;

#[derive(Debug, Default, PartialEq)]
pub struct Update<'a> {
    pub announced: NlriList<'a>,
    pub withdrawn: NlriList<'a>,
    /// The BGP-LS attribute, not yet checked. An error if the list of attributes breaks off before we have it.
    pub attribute: Option<Result<&'a [u8], Malformed>>,
    pub end_of_rib: bool,
}

/// Yields each NLRI whole, with its type and length.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct NlriList<'a>(&'a [u8]);

impl<'a> Update<'a> {
    /// Fails only where we cannot tell which NLRI the message is about (RFC 9552, section 8.2.2).
    pub(super) fn decode(body: &'a [u8]) -> Result<Self, Notification> {
        let mut body = Reader(body);
        let list = body.long_value().and_then(|_ipv4_withdrawals| body.long_value());
        let mut list = Reader(list.map_err(|Malformed| Notification::MALFORMED_ATTRIBUTE_LIST)?);
        let (mut update, mut reach, mut unreach, mut early) = (Self::default(), None, None, None);
        while !list.is_empty() {
            match next_attribute(&mut list) {
                Ok((MP_REACH, value)) if reach.is_none() => reach = Some(value),
                Ok((MP_UNREACH, value)) if unreach.is_none() => unreach = Some(value),
                Ok((MP_REACH | MP_UNREACH, _)) => return Err(Notification::MALFORMED_ATTRIBUTE_LIST),
                Ok((LINK_STATE, value)) => _ = update.attribute.get_or_insert(Ok(value)),
                Ok((EARLY_LINK_STATE, value)) => early = Some(Ok(value)),
                Ok(_) => {}
                Err(Malformed) if reach.is_some() => {
                    update.attribute.get_or_insert(Err(Malformed));
                    break;
                }
                Err(Malformed) => return Err(Notification::MALFORMED_ATTRIBUTE_LIST),
            }
        }
        update.attribute = update.attribute.or(early);
        update.read_nlri(reach, unreach).map_err(|Malformed| Notification::BAD_OPTIONAL_ATTRIBUTE)?;
        Ok(update)
    }

    fn read_nlri(&mut self, reach: Option<&'a [u8]>, unreach: Option<&'a [u8]>) -> Result<(), Malformed> {
        if let Some(mut value) = reach.map(Reader)
            && value.array()? == LINK_STATE_FAMILY
        {
            let (_next_hop, _reserved) = (value.short_value()?, value.u8()?);
            self.announced = NlriList::new(value.0)?;
        }
        if let Some(mut value) = unreach.map(Reader)
            && value.array()? == LINK_STATE_FAMILY
        {
            self.withdrawn = NlriList::new(value.0)?;
            self.end_of_rib = value.is_empty() && reach.is_none();
        }
        Ok(())
    }
}

fn next_attribute<'a>(list: &mut Reader<'a>) -> Result<(u8, &'a [u8]), Malformed> {
    let [flags, kind] = list.array()?;
    Ok((kind, if flags & EXTENDED_LENGTH == 0 { list.short_value()? } else { list.long_value()? }))
}

impl<'a> NlriList<'a> {
    fn new(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut rest = Reader(bytes);
        while !rest.is_empty() {
            rest.tlv()?;
        }
        Ok(Self(bytes))
    }
}

impl<'a> Iterator for NlriList<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        let (_, value) = Reader(self.0).tlv().ok()?;
        self.0.split_off(..4 + value.len())
    }
}

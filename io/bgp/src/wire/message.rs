//! Framing, and the messages that run a session (RFC 4271, section 4).

use std::net::Ipv4Addr;

use super::read::{Malformed, Reader, exactly, word};
use super::update::MP_UNREACH;
use super::{LINK_STATE_FAMILY, Notification, Update};

const MARKER: [u8; 16] = [0xff; 16];
const HEADER_BYTES: usize = 19;
const MAX_BYTES: usize = 4096;

const OPEN: u8 = 1;
const UPDATE: u8 = 2;
const NOTIFICATION: u8 = 3;
const KEEPALIVE: u8 = 4;

const VERSION: u8 = 4;
const AS_TRANS: u16 = 23456;
const CAPABILITIES: u8 = 2;
const MULTIPROTOCOL: u8 = 1;
const GRACEFUL_RESTART: u8 = 64;
const FOUR_BYTE_AS: u8 = 65;
const LINK_STATE_CAPABILITY: [u8; 6] =
    [MULTIPROTOCOL, 4, LINK_STATE_FAMILY[0], LINK_STATE_FAMILY[1], 0, LINK_STATE_FAMILY[2]];

#[derive(Debug, PartialEq)]
pub enum Message<'a> {
    Open(Open),
    Update(Update<'a>),
    Notification(Notification),
    Keepalive,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Open {
    pub asn: u32,
    pub hold_time_s: u16,
    pub identifier: Ipv4Addr,
    pub link_state: bool,
    /// A speaker with this capability ends its first feed with End-of-RIB (RFC 4724).
    pub graceful_restart: bool,
}

impl<'a> Message<'a> {
    /// Takes the first message off `input`, if it is whole. An error is what to tell the peer.
    pub fn take(input: &mut &'a [u8]) -> Result<Option<Self>, Notification> {
        let Some(&[ref marker @ .., high, low, kind]) = input.first_chunk::<HEADER_BYTES>() else { return Ok(None) };
        if *marker != MARKER {
            return Err(Notification::NOT_SYNCHRONIZED);
        }
        let length = usize::from(u16::from_be_bytes([high, low]));
        let lengths = match kind {
            OPEN => 29..=MAX_BYTES,
            UPDATE => 23..=MAX_BYTES,
            NOTIFICATION => 21..=MAX_BYTES,
            KEEPALIVE => HEADER_BYTES..=HEADER_BYTES,
            _ => return Err(Notification::BAD_TYPE.with(&[kind])),
        };
        if !lengths.contains(&length) {
            return Err(Notification::BAD_LENGTH.with(&[high, low]));
        }
        let Some(message) = input.split_off(..length) else { return Ok(None) };
        let body = &message[HEADER_BYTES..];
        Ok(Some(match kind {
            OPEN => Self::Open(Open::decode(body)?),
            UPDATE => Self::Update(Update::decode(body)?),
            NOTIFICATION => {
                Self::Notification(Notification { code: body[0], subcode: body[1], data: body[2..].into() })
            }
            _ => Self::Keepalive,
        }))
    }
}

impl Open {
    fn decode(body: &[u8]) -> Result<Self, Notification> {
        let malformed = |Malformed| Notification::MALFORMED_OPEN;
        let mut body = Reader(body);
        let [version, as_high, as_low, hold_high, hold_low, identifier @ ..] = body.array::<9>().map_err(malformed)?;
        if version != VERSION {
            return Err(Notification::BAD_VERSION.with(&[0, VERSION]));
        }
        let mut open = Self {
            asn: u16::from_be_bytes([as_high, as_low]).into(),
            hold_time_s: u16::from_be_bytes([hold_high, hold_low]),
            identifier: identifier.into(),
            link_state: false,
            graceful_restart: false,
        };
        let mut parameters = Reader(body.short_value().map_err(malformed)?);
        while let Ok(kind) = parameters.u8() {
            if kind != CAPABILITIES {
                return Err(Notification::UNSUPPORTED_PARAMETER);
            }
            parameters.short_value().and_then(|value| open.read_capabilities(Reader(value))).map_err(malformed)?;
        }
        if body.is_empty() { Ok(open) } else { Err(Notification::MALFORMED_OPEN) }
    }

    fn read_capabilities(&mut self, mut list: Reader<'_>) -> Result<(), Malformed> {
        while let Ok(code) = list.u8() {
            let value = list.short_value()?;
            match code {
                MULTIPROTOCOL => {
                    let [afi_high, afi_low, _, safi] = exactly(value)?;
                    self.link_state |= [afi_high, afi_low, safi] == LINK_STATE_FAMILY;
                }
                GRACEFUL_RESTART => self.graceful_restart = true,
                FOUR_BYTE_AS => self.asn = word(value)?,
                _ => {}
            }
        }
        Ok(())
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        let mut capabilities = [&[FOUR_BYTE_AS, 4][..], &self.asn.to_be_bytes()].concat();
        if self.link_state {
            capabilities.extend(LINK_STATE_CAPABILITY);
        }
        if self.graceful_restart {
            // With no address family, it only asks for End-of-RIB.
            capabilities.extend([GRACEFUL_RESTART, 2, 0, 0]);
        }
        let (asn, length) = (u16::try_from(self.asn).unwrap_or(AS_TRANS), capabilities.len() as u8);
        let (asn, hold_time, identifier) =
            (asn.to_be_bytes(), self.hold_time_s.to_be_bytes(), self.identifier.octets());
        write(
            out,
            OPEN,
            &[&[VERSION], &asn, &hold_time, &identifier, &[length + 2, CAPABILITIES, length], &capabilities],
        );
    }
}

impl Notification {
    pub(crate) fn link_state_missing() -> Self {
        Self::UNSUPPORTED_CAPABILITY.with(&LINK_STATE_CAPABILITY)
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        write(out, NOTIFICATION, &[&[self.code, self.subcode], &self.data]);
    }
}

pub(crate) fn write_keepalive(out: &mut Vec<u8>) {
    write(out, KEEPALIVE, &[]);
}

pub(crate) fn write_end_of_rib(out: &mut Vec<u8>) {
    const OPTIONAL: u8 = 0x80;
    write(out, UPDATE, &[&[0, 0, 0, 6, OPTIONAL, MP_UNREACH, 3], &LINK_STATE_FAMILY]);
}

fn write(out: &mut Vec<u8>, kind: u8, parts: &[&[u8]]) {
    let body = parts.concat();
    out.extend(MARKER);
    out.extend(((HEADER_BYTES + body.len()) as u16).to_be_bytes());
    out.push(kind);
    out.extend(body);
}

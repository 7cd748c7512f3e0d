//! PCEP: each message through the codec and back, and all of them into a shard.

mod lab;

use bytes::BytesMut;
use signalbox_pcep::{Decoder, Message, ObjectOrder};

use self::lab::Lab;
use crate::script::{self, RAW, RECONNECT, SWITCH, WAIT, arguments};

/// The link with the given index fails, or comes back.
pub const FLAP: u8 = 0xF4;
/// The operator gives the given order for the given PLSP-ID.
pub const ORDER: u8 = 0xF5;
/// A policy of the given kind is made, changed or deleted.
pub const MANDATE: u8 = 0xF6;
/// The router carries out and reports what it has been sent.
pub const OBEY: u8 = 0xF7;
/// The server starts again from what it has stored.
pub const RESTART: u8 = 0xF8;

pub const HEADER_BYTES: usize = 4;

pub fn converse(input: &[u8]) {
    let (settings, steps) = script::read(input);
    let mut lab = Lab::new(settings);
    for (kind, body) in steps {
        let [first, second] = arguments(body);
        match kind {
            WAIT => lab.wait(first),
            RECONNECT => lab.reconnect(),
            SWITCH => lab.switch(),
            FLAP => lab.flap(first),
            ORDER => lab.order(first, second),
            MANDATE => lab.mandate(first),
            OBEY => lab.obey(),
            RESTART => lab.restart(),
            _ => {
                let header = [[0x20, kind], ((HEADER_BYTES + body.len()) as u16).to_be_bytes()];
                let bytes = [if kind == RAW { &[] } else { header.as_flattened() }, body].concat();
                decode(&bytes).flatten().for_each(|message| check_stability(&message));
                lab.send(&bytes);
            }
        }
        lab.settle();
    }
    lab.inspect();
}

/// Encoding drops what we only skip, so the first round trip may change a message. The second must not.
fn check_stability(message: &Message) {
    let Some(bytes) = encode(message) else { return };
    let again = Vec::from_iter(decode(&bytes));
    let [Ok(again)] = &again[..] else { panic!("{message:?} came back as {again:?}") };
    assert_eq!(encode(again), Some(bytes), "{message:?} came back as {again:?}");
}

pub fn encode(message: &Message) -> Option<BytesMut> {
    let mut bytes = BytesMut::new();
    message.encode(ObjectOrder::RequestsFirst, &mut bytes).ok().map(|()| bytes)
}

fn decode(bytes: &[u8]) -> impl Iterator<Item = Result<Message, signalbox_pcep::DecodeError>> + use<> {
    let (mut decoder, mut input) = (Decoder::default(), BytesMut::from(bytes));
    std::iter::from_fn(move || decoder.decode(&mut input))
}

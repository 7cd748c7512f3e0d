//! Cuts a byte stream into messages, and messages into their requests and reports.

use bytes::{Buf, BytesMut};

use super::preamble::Preamble;
use super::{close, grouping, open};
use crate::wire::{HEADER_LEN, Objects, VERSION, VERSION_SHIFT};
use crate::{
    CodePoints, DecodeError, Initiate, Malformed, Message, MessageType, ObjectOrder, PcErr, PcNtf, Reply, Report,
    Request, Update,
};

/// Reads one stream, a request or report at a time, so that neither work nor memory grows with a message's size.
#[derive(Debug, Default)]
pub struct Decoder {
    frame: Option<Frame>,
    codes: CodePoints,
}

/// A message that has arrived whole, and whose remaining objects are at the front of the input.
#[derive(Debug)]
struct Frame {
    kind: MessageType,
    number: u8,
    unread: usize,
    order: ObjectOrder,
    preamble: Preamble,
}

impl Decoder {
    /// A decoder for other code points than the default.
    pub fn new(codes: CodePoints) -> Self {
        Self { frame: None, codes }
    }

    pub(crate) fn codes(&self) -> &CodePoints {
        &self.codes
    }

    /// Takes the next request, report or message from the front of `input`, or gives `None` until more arrives.
    ///
    /// Between calls, `input` may only be appended to. [`DecodeError::Malformed`] discards all of it.
    pub fn decode(&mut self, input: &mut BytesMut) -> Option<Result<Message, DecodeError>> {
        if self.frame.is_none()
            && let Err(malformed) = self.start_message(input)?
        {
            return Some(Err(malformed.into()));
        }
        let frame = self.frame.as_mut()?;
        if let Some(error) = frame.preamble.stray_sets.take() {
            return Some(Err(DecodeError::Refused(error)));
        }
        let unread = input.get(..frame.unread)?;
        let length = grouping::first_group_len(frame.kind, frame.order, Objects(unread));
        let decoded = frame.decode(Objects(&unread[..length]), &self.codes);
        input.advance(length);
        frame.unread -= length;
        if let Err(DecodeError::Malformed(_)) = decoded {
            input.clear();
            frame.unread = 0;
        }
        if frame.unread == 0 {
            self.frame = None;
        }
        Some(decoded)
    }

    /// The type of the message that is partly read.
    pub(crate) fn current(&self) -> Option<MessageType> {
        self.frame.as_ref().map(|frame| frame.kind)
    }

    /// Whether [`Self::decode`] has something to give.
    pub(crate) fn is_ready(&self, input: &[u8]) -> bool {
        self.frame.is_some() || whole_message(input).is_some()
    }

    /// Checks the framing of the next message, once all of it is there, and consumes its header.
    pub(crate) fn start_message(&mut self, input: &mut BytesMut) -> Option<Result<MessageType, Malformed>> {
        let started = whole_message(input)?.and_then(|(number, objects)| {
            objects.check()?;
            let kind = MessageType::from_number(number);
            let mut requests = objects;
            let preamble = Preamble::take(kind, &mut requests)?;
            let order = grouping::order_of(kind, objects);
            self.frame = Some(Frame { kind, number, unread: requests.0.len(), order, preamble });
            Ok((kind, HEADER_LEN + objects.0.len() - requests.0.len()))
        });
        input.advance(started.map_or(input.len(), |(_, consumed)| consumed));
        Some(started.map(|(kind, _)| kind))
    }

    /// Drops what is left of the current message.
    pub(crate) fn skip_message(&mut self, input: &mut BytesMut) {
        input.advance(self.frame.take().map_or(0, |frame| frame.unread));
    }
}

/// The type and objects of the first message. A bad header is reported without waiting for its body.
fn whole_message(input: &[u8]) -> Option<Result<(u8, Objects<'_>), Malformed>> {
    let &[first, number, high, low] = input.first_chunk()?;
    let (version, length) = (first >> VERSION_SHIFT, u16::from_be_bytes([high, low]));
    if version != VERSION {
        return Some(Err(Malformed::Version(version)));
    }
    if length == 0 || !usize::from(length).is_multiple_of(HEADER_LEN) {
        return Some(Err(Malformed::MessageLength(length)));
    }
    Some(Ok((number, Objects(input.get(HEADER_LEN..length.into())?))))
}

impl Frame {
    fn decode(&self, objects: Objects<'_>, codes: &CodePoints) -> Result<Message, DecodeError> {
        match self.kind {
            MessageType::Open => open::decode(objects, codes).map(Message::Open),
            MessageType::Keepalive => Ok(Message::Keepalive),
            MessageType::Request => Request::decode(objects, codes, &self.preamble).map(Message::Request),
            MessageType::Reply => Reply::decode(objects, codes).map(Message::Reply),
            MessageType::Notification => Ok(Message::Notification(PcNtf::decode(objects, codes)?)),
            MessageType::Error => Ok(Message::Error(PcErr::decode(objects, codes)?)),
            MessageType::Close => Ok(Message::Close(close::decode(objects)?)),
            MessageType::Report => Report::decode(objects, codes),
            MessageType::Update => Update::decode(objects, codes),
            MessageType::Initiate => Initiate::decode(objects, codes),
            MessageType::StartTls if self.unread == 0 => Ok(Message::StartTls),
            MessageType::StartTls => Err(Malformed::MessageLength((HEADER_LEN + self.unread) as u16).into()),
            MessageType::Unknown => Err(DecodeError::UnknownMessage(self.number)),
        }
    }
}

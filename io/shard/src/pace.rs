//! Spreads out what is written to a router that cannot take a large burst.
//!
//! Replies and errors are never acknowledged, so no window can hold them back. Places in the stream are counted in bytes
//! from the start of the session.

use signalbox_pcep::Session;

pub(crate) struct Pace {
    burst_bytes: u64,
    /// Where the current burst starts.
    start: u64,
    /// How far the output may be written. This is always the end of a message, as such routers cannot join its parts.
    released: u64,
}

impl Pace {
    pub(crate) fn new(burst_bytes: usize, session: &Session) -> Self {
        Self { burst_bytes: burst_bytes as u64, start: session.bytes_queued(), released: session.bytes_queued() }
    }

    /// The router has read this far, or has had the time to.
    pub(crate) fn read_up_to(&mut self, place: u64) {
        self.start = self.start.max(place);
    }

    pub(crate) fn release(&mut self, session: &Session) {
        while self.released < self.start + self.burst_bytes
            && let Some(&[_, _, high, low]) = session.output()[self.writable(session)..].first_chunk()
        {
            self.released += u64::from(u16::from_be_bytes([high, low]));
        }
    }

    /// How many bytes at the front of the output may be written.
    pub(crate) fn writable(&self, session: &Session) -> usize {
        (self.released - session.bytes_written()) as usize
    }
}

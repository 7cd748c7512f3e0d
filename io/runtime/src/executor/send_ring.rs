//! Sends to many sockets in one system call, where glommio would make one for each.

use std::io;
use std::os::fd::RawFd;

use io_uring::{IoUring, opcode, types};

pub(crate) struct SendRing(Option<IoUring>);

impl SendRing {
    pub(crate) const CAPACITY: usize = 64;
    /// A ring that sends nothing.
    pub(crate) const NONE: Self = Self(None);

    pub(super) fn new() -> Self {
        let ring = IoUring::new(Self::CAPACITY as u32);
        Self(ring.inspect_err(|error| tracing::warn!(%error, "sending by one system call for each socket")).ok())
    }

    /// Says how many bytes of each output were sent, without waiting for room. That is 0 for any trouble, which the
    /// socket's own next write then meets. The sockets must be distinct, and at most [`Self::CAPACITY`].
    #[expect(unsafe_code, reason = "the kernel reads the outputs through raw pointers")]
    pub(crate) fn send<'a>(
        &mut self,
        outputs: impl Iterator<Item = Option<(RawFd, &'a [u8])>>,
    ) -> [usize; Self::CAPACITY] {
        let mut sent = [0; Self::CAPACITY];
        // Should anything below fail, the ring is dropped, and with it any entry that the kernel has not taken.
        let Some(mut ring) = self.0.take() else { return sent };
        let mut submissions = ring.submission();
        for (output, index) in outputs.zip(0..Self::CAPACITY as u64) {
            let Some((socket, bytes)) = output else { continue };
            let send = opcode::Send::new(types::Fd(socket), bytes.as_ptr(), bytes.len().try_into().unwrap_or(u32::MAX));
            let entry = send.flags(libc::MSG_DONTWAIT | libc::MSG_NOSIGNAL).build().user_data(index);
            // SAFETY: the bytes are borrowed until this function returns. With MSG_DONTWAIT a send completes while it
            // is submitted, and below every entry is either seen to complete or dropped unsubmitted with the ring.
            unsafe { submissions.push(&entry) }.expect("the ring was empty");
        }
        let mut left = submissions.len();
        drop(submissions);
        while left > 0 {
            let outcome = ring.submit_and_wait(left);
            for completion in ring.completion() {
                sent[completion.user_data() as usize] = completion.result().try_into().unwrap_or(0);
                left -= 1;
            }
            if let Some(error) = outcome.err().filter(|error| error.kind() != io::ErrorKind::Interrupted) {
                tracing::warn!(%error, "sending by one system call for each socket from now on");
                return sent;
            }
        }
        self.0 = Some(ring);
        sent
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;
    use std::os::fd::AsRawFd;
    use std::os::unix::net::UnixStream;

    use super::*;

    #[test]
    fn a_full_or_closed_socket_holds_up_no_other() {
        let mut ring = SendRing::new();
        if ring.0.is_none() {
            return;
        }
        let [(full, _unread), (closed, gone), (open, mut reader)] = [(); 3].map(|()| UnixStream::pair().unwrap());
        drop(gone);
        let flood = vec![0; 64 << 20];
        let outputs = [(&full, &flood[..]), (&closed, b"lost"), (&open, b"read")];
        let mut send = || ring.send(outputs.iter().map(|&(socket, bytes)| Some((socket.as_raw_fd(), bytes))));
        let (first, second) = (send(), send());
        assert!((1..flood.len()).contains(&first[0]));
        assert_eq!((&first[1..4], &second[..4]), (&[0, 4, 0][..], &[0, 0, 4, 0][..]));
        let mut bytes = [0; 8];
        reader.read_exact(&mut bytes).unwrap();
        assert_eq!(&bytes, b"readread");
    }
}

//! The driver on io_uring: one multishot receive for each socket, into a ring of provided buffers, and all the sends
//! of a turn in one system call. The kernel works on them only while this thread is inside such a call.

#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::mem;
use std::net::{Shutdown, TcpStream};
use std::os::fd::AsRawFd;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};

use anyhow::Context;
use io_uring::types::{BufRingEntry, CancelBuilder, Fd, SubmitArgs, Timespec};
use io_uring::{IoUring, cqueue, opcode, squeue};
use slab::Slab;

use super::{Driver, Layer, Sockets, Waker};
use crate::Router;

const SUBMISSIONS: u32 = 1024;
const COMPLETIONS: u32 = 16_384;
const BUFFER_GROUP: u16 = 0;
const BUFFERS: u16 = 2048;
const BUFFER_BYTES: usize = 4096;
/// The most that one send copies out of a router.
const SEND_BYTES: usize = 64 << 10;

pub(super) struct Uring {
    ring: IoUring,
    buffers: Buffers,
    /// What the kernel is working on, by `user_data`. An entry stays until its last completion.
    operations: Slab<Operation>,
    lines: Vec<Option<Line>>,
    /// Those that may need a receive, a send or a cancellation.
    due: Vec<usize>,
    completions: Vec<cqueue::Entry>,
    spare_sends: Vec<Vec<u8>>,
    wakes: PipeReader,
    waker: Arc<PipeWriter>,
}

enum Operation {
    Receive(usize),
    /// A router's output moves as it grows, so the kernel gets a copy.
    Send(usize, Vec<u8>),
    Cancel,
    Wake,
}

/// It names its operations, which tells them from those of an earlier connection of the same router.
struct Line {
    stream: TcpStream,
    layer: Layer,
    reading: bool,
    receive: Option<usize>,
    send: Option<usize>,
}

/// One allocation: the ring by which buffers are lent to the kernel, and then the buffers.
struct Buffers {
    memory: NonNull<u8>,
    tail: u16,
}

impl Buffers {
    const RING_BYTES: usize = BUFFERS as usize * size_of::<BufRingEntry>();
    /// The ring must start on a page, and no architecture's pages are larger than this.
    const LAYOUT: Layout = match Layout::from_size_align(Self::RING_BYTES + BUFFERS as usize * BUFFER_BYTES, 1 << 16) {
        Ok(layout) => layout,
        Err(_) => panic!("the alignment is a power of two"),
    };

    fn new() -> Self {
        // SAFETY: the layout is not empty.
        let memory = NonNull::new(unsafe { alloc::alloc_zeroed(Self::LAYOUT) });
        let mut buffers = Self { memory: memory.unwrap_or_else(|| alloc::handle_alloc_error(Self::LAYOUT)), tail: 0 };
        (0..BUFFERS).for_each(|id| buffers.lend(id));
        buffers
    }

    fn address(&self, id: u16) -> *mut u8 {
        assert!(id < BUFFERS);
        self.memory.as_ptr().wrapping_add(Self::RING_BYTES + usize::from(id) * BUFFER_BYTES)
    }

    fn lend(&mut self, id: u16) {
        let ring = self.memory.cast::<BufRingEntry>().as_ptr();
        // SAFETY: the slot is within the ring, and free, since there are as many slots as buffers.
        let slot = unsafe { &mut *ring.add(usize::from(self.tail % BUFFERS)) };
        slot.set_addr(self.address(id) as u64);
        slot.set_len(BUFFER_BYTES as u32);
        slot.set_bid(id);
        self.tail = self.tail.wrapping_add(1);
        // SAFETY: the tail is an aligned field of the first slot, and the kernel only reads it.
        unsafe { AtomicU16::from_ptr(BufRingEntry::tail(ring).cast_mut()) }.store(self.tail, Ordering::Release);
    }

    /// Shows `read` the bytes that a completion brought, and lends their buffer again.
    fn consume<T>(&mut self, completion: &cqueue::Entry, read: impl FnOnce(&[u8]) -> T) -> Option<T> {
        let id = cqueue::buffer_select(completion.flags())?;
        let length = usize::try_from(completion.result()).unwrap_or(0).min(BUFFER_BYTES);
        // SAFETY: the bytes are within the zeroed allocation, and the kernel leaves them alone until they are lent.
        let outcome = read(unsafe { std::slice::from_raw_parts(self.address(id), length) });
        self.lend(id);
        Some(outcome)
    }
}

impl Drop for Buffers {
    fn drop(&mut self) {
        // SAFETY: it was allocated with this layout, and `Uring` takes it from the kernel before dropping it.
        unsafe { alloc::dealloc(self.memory.as_ptr(), Self::LAYOUT) }
    }
}

impl Uring {
    /// Fails where io_uring is blocked, and before Linux 6.1.
    pub(super) fn new(count: usize) -> io::Result<Self> {
        let (wakes, waker) = io::pipe()?;
        let mut builder = IoUring::builder();
        builder.setup_single_issuer().setup_defer_taskrun().setup_submit_all().setup_cqsize(COMPLETIONS);
        let mut uring = Self {
            ring: builder.build(SUBMISSIONS)?,
            buffers: Buffers::new(),
            operations: Slab::new(),
            lines: (0..count).map(|_| None).collect(),
            due: Vec::new(),
            completions: Vec::new(),
            spare_sends: Vec::new(),
            wakes,
            waker: Arc::new(waker),
        };
        let address = uring.buffers.memory.as_ptr() as u64;
        // SAFETY: the ring has this many slots, and stays allocated until `drop` has unregistered it.
        unsafe { uring.ring.submitter().register_buf_ring_with_flags(address, BUFFERS, BUFFER_GROUP, 0) }?;
        uring.await_wake()?;
        Ok(uring)
    }

    fn await_wake(&mut self) -> io::Result<()> {
        let poll = opcode::PollAdd::new(Fd(self.wakes.as_raw_fd()), libc::POLLIN as u32);
        self.start(poll.build(), Operation::Wake).map(drop)
    }

    /// `entry` may point only into `operation`.
    fn start(&mut self, entry: squeue::Entry, operation: Operation) -> io::Result<usize> {
        let key = self.operations.insert(operation);
        let entry = entry.user_data(key as u64);
        // SAFETY: the only memory that an entry names is a send's copy, which stays in `operations` until it completes.
        while unsafe { self.ring.submission().push(&entry) }.is_err() {
            self.ring.submit()?;
        }
        Ok(key)
    }

    /// Queues what the due lines need. Submit before any socket closes, or its number could come to mean another.
    fn queue_due(&mut self, routers: &[Router]) -> anyhow::Result<()> {
        let mut due = mem::take(&mut self.due);
        for index in due.drain(..) {
            let Some(mut line) = self.lines[index].take() else { continue };
            let (socket, output) = (Fd(line.stream.as_raw_fd()), line.layer.output(&routers[index])?);
            match line.receive {
                None if line.reading => {
                    let receive = opcode::RecvMulti::new(socket, BUFFER_GROUP).build();
                    line.receive = Some(self.start(receive, Operation::Receive(index))?);
                }
                Some(key) if !line.reading => {
                    self.start(opcode::AsyncCancel::new(key as u64).build(), Operation::Cancel)?;
                }
                _ => {}
            }
            if line.send.is_none() && !output.is_empty() {
                let mut copy = self.spare_sends.pop().unwrap_or_default();
                copy.clear();
                copy.extend_from_slice(&output[..output.len().min(SEND_BYTES)]);
                let send = opcode::Send::new(socket, copy.as_ptr(), copy.len() as u32).flags(libc::MSG_NOSIGNAL);
                line.send = Some(self.start(send.build(), Operation::Send(index, copy))?);
            }
            self.lines[index] = Some(line);
        }
        self.due = due;
        Ok(())
    }

    fn complete(&mut self, completion: &cqueue::Entry, routers: &mut [Router]) -> anyhow::Result<()> {
        let (key, result, now) = (completion.user_data() as usize, completion.result(), Instant::now());
        let is_last = !cqueue::more(completion.flags());
        let operation = match self.operations[key] {
            Operation::Receive(index) if !is_last => Operation::Receive(index),
            _ => self.operations.remove(key),
        };
        let (index, is_open) = match operation {
            Operation::Cancel => return Ok(()),
            Operation::Wake => {
                _ = self.wakes.read(&mut [0; 64])?;
                return Ok(self.await_wake()?);
            }
            Operation::Receive(index) => {
                let Some(line) = self.lines[index].as_mut().filter(|line| line.receive == Some(key)) else {
                    self.buffers.consume(completion, |_| ());
                    return Ok(());
                };
                line.receive = line.receive.filter(|_| !is_last);
                let router = &mut routers[index];
                let received = self.buffers.consume(completion, |bytes| line.layer.receive(router, bytes, now));
                let is_open = received.transpose().with_context(|| format!("router {}", router.router_id()))?;
                (index, is_open != Some(false) && (result > 0 || [libc::ENOBUFS, libc::ECANCELED].contains(&-result)))
            }
            Operation::Send(index, copy) => {
                if self.spare_sends.len() < SUBMISSIONS as usize {
                    self.spare_sends.push(copy);
                }
                let Some(line) = self.lines[index].as_mut().filter(|line| line.send == Some(key)) else {
                    return Ok(());
                };
                line.send = None;
                line.layer.wrote(&mut routers[index], usize::try_from(result).unwrap_or(0), now)?;
                (index, result >= 0)
            }
        };
        if is_open {
            self.touch(index);
        } else {
            self.close(index);
            routers[index].disconnected();
        }
        Ok(())
    }
}

impl Sockets for Uring {
    fn driver(&self) -> Driver {
        Driver::Uring
    }

    fn waker(&self) -> Waker {
        let pipe = self.waker.clone();
        Box::new(move || (&*pipe).write_all(&[0]))
    }

    fn adopt(&mut self, index: usize, stream: TcpStream, layer: Layer) -> io::Result<()> {
        self.close(index);
        self.lines[index] = Some(Line { stream, layer, reading: true, receive: None, send: None });
        self.touch(index);
        Ok(())
    }

    fn close(&mut self, index: usize) {
        // Its operations would keep the socket open. This ends them.
        if let Some(line) = self.lines[index].take() {
            _ = line.stream.shutdown(Shutdown::Both);
        }
    }

    fn set_reading(&mut self, index: usize, reading: bool) {
        self.lines[index].iter_mut().for_each(|line| line.reading = reading);
        self.touch(index);
    }

    fn touch(&mut self, index: usize) {
        if self.due.last() != Some(&index) {
            self.due.push(index);
        }
    }

    fn turn(&mut self, routers: &mut [Router], patience: Duration) -> anyhow::Result<bool> {
        self.queue_due(routers)?;
        let patience = Timespec::from(patience);
        if let Err(error) = self.ring.submitter().submit_with_args(1, &SubmitArgs::new().timespec(&patience))
            && !matches!(error.raw_os_error(), Some(libc::ETIME | libc::EINTR | libc::EBUSY))
        {
            return Err(error.into());
        }
        let mut completions = mem::take(&mut self.completions);
        completions.extend(self.ring.completion());
        let was_busy = !completions.is_empty();
        completions.drain(..).try_for_each(|completion| self.complete(&completion, routers))?;
        self.completions = completions;
        self.queue_due(routers)?;
        if !self.ring.submission().is_empty() {
            self.ring.submit()?;
        }
        Ok(was_busy)
    }
}

impl Drop for Uring {
    fn drop(&mut self) {
        (0..self.lines.len()).for_each(|index| self.close(index));
        let submitter = self.ring.submitter();
        // Each of these fails only if there is nothing to take back from the kernel.
        _ = submitter.register_sync_cancel(None, CancelBuilder::any());
        _ = submitter.unregister_buf_ring(BUFFER_GROUP);
    }
}

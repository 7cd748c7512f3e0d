//! The driver on epoll, for hosts that block io_uring.

use std::io::{self, ErrorKind, Read, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use mio::net::TcpStream;
use mio::{Events, Interest, Poll, Token};

use super::{Driver, Layer, Sockets, Speaker, Waker};
use crate::Router;

const WAKER: Token = Token(usize::MAX);
const READ_BYTES: usize = 64 << 10;

pub(crate) struct Epoll {
    poll: Poll,
    events: Events,
    waker: Arc<mio::Waker>,
    lines: Vec<Option<Line>>,
    /// Those to serve next, whatever epoll says.
    due: Vec<usize>,
    buffer: Box<[u8]>,
}

struct Line {
    stream: TcpStream,
    layer: Layer,
    reading: bool,
}

impl Epoll {
    pub(crate) fn new(count: usize) -> io::Result<Self> {
        let poll = Poll::new()?;
        Ok(Self {
            waker: Arc::new(mio::Waker::new(poll.registry(), WAKER)?),
            poll,
            events: Events::with_capacity(1024),
            lines: (0..count).map(|_| None).collect(),
            due: Vec::new(),
            buffer: vec![0; READ_BYTES].into(),
        })
    }
}

impl Sockets for Epoll {
    fn driver(&self) -> Driver {
        Driver::Epoll
    }

    fn waker(&self) -> Waker {
        let waker = self.waker.clone();
        Box::new(move || waker.wake())
    }

    fn adopt(&mut self, index: usize, stream: std::net::TcpStream, layer: Layer) -> io::Result<()> {
        let mut stream = TcpStream::from_std(stream);
        self.poll.registry().register(&mut stream, Token(index), Interest::READABLE | Interest::WRITABLE)?;
        self.lines[index] = Some(Line { stream, layer, reading: true });
        Ok(())
    }

    fn close(&mut self, index: usize) {
        self.lines[index] = None;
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
        self.serve(routers, patience)
    }
}

impl Epoll {
    /// A [`Sockets::turn`] for any kind of speaker.
    pub(crate) fn serve(&mut self, routers: &mut [impl Speaker], patience: Duration) -> anyhow::Result<bool> {
        match self.poll.poll(&mut self.events, Some(if self.due.is_empty() { patience } else { Duration::ZERO })) {
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(true),
            outcome => outcome?,
        }
        let mut ready = std::mem::take(&mut self.due);
        ready.extend(self.events.iter().map(|event| event.token()).filter(|&it| it != WAKER).map(|token| token.0));
        let was_busy = !ready.is_empty();
        for index in ready {
            let (Some(line), router) = (&mut self.lines[index], &mut routers[index]) else { continue };
            if !line.serve(router, &mut self.buffer).with_context(|| format!("router {}", router.router_id()))? {
                self.close(index);
                router.disconnected();
            }
        }
        Ok(was_busy)
    }
}

impl Line {
    /// Reads and writes until both would block. Tells whether the connection is still open.
    fn serve(&mut self, router: &mut impl Speaker, buffer: &mut [u8]) -> anyhow::Result<bool> {
        while self.reading {
            match self.stream.read(buffer) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Ok(0) | Err(_) => return Ok(false),
                Ok(count) if !self.layer.receive(router, &buffer[..count], Instant::now())? => return Ok(false),
                Ok(_) => {}
            }
        }
        while let output @ [_, ..] = self.layer.output(router)? {
            match self.stream.write(output) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(_) => return Ok(false),
                Ok(count) => self.layer.wrote(router, count, Instant::now())?,
            }
        }
        Ok(true)
    }
}

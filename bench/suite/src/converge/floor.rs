//! The floor: a process that knows every update beforehand, and only writes them, with one call for each socket.
//!
//! It takes orders on its standard input and answers each with a line. It reads from its sockets only between storms.

use std::collections::HashMap;
use std::io::{self, Read, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, bail, ensure};
use rustix::net::RecvFlags;
use signalbox_pcep::{Config, Session};
use signalbox_routers::{Fleet, Router};
use signalbox_topology::NodeId;

use crate::process::Process;

/// Read all that the routers have sent.
const DRAIN: u8 = b'd';
/// A script follows, and then one more byte when it is time to write it.
const PREPARE: u8 = b'p';
const KEEPALIVE: [u8; 4] = [0x20, 2, 0, 4];
const UPDATE_TYPE: u8 = 11;
const PATIENCE: Duration = Duration::from_secs(120);

/// The updates that each router was sent in one storm, as they were on the wire.
pub(super) struct Script(Vec<(NodeId, Vec<u8>)>);

pub(super) struct Floor(Process);

impl Script {
    /// Takes the bytes that each router received, in the order of the routers.
    pub(super) fn new(recordings: impl Iterator<Item = Vec<u8>>) -> Self {
        let updates = (0..).map(NodeId).zip(recordings.map(|bytes| only_updates(&bytes)));
        Self(updates.filter(|(_, bytes)| !bytes.is_empty()).collect())
    }

    pub(super) fn sockets(&self) -> usize {
        self.0.len()
    }

    pub(super) fn bytes(&self) -> usize {
        self.0.iter().map(|(_, bytes)| bytes.len()).sum()
    }
}

fn only_updates(mut stream: &[u8]) -> Vec<u8> {
    let mut updates = Vec::new();
    while let [_, kind, high, low, ..] = *stream
        && let Some(message) = stream.split_off(..usize::from(u16::from_be_bytes([high, low])).max(KEEPALIVE.len()))
    {
        if kind == UPDATE_TYPE {
            updates.extend_from_slice(message);
        }
    }
    updates
}

impl Floor {
    /// Starts the writer, and moves the sessions of `heads` to it.
    pub(super) fn start(fleet: &mut Fleet, heads: &[NodeId], threads: usize) -> anyhow::Result<Self> {
        let mut command = Process::command(env::current_exe()?)?;
        let mut process = Process::start(command.args(["floor", &heads.len().to_string(), &threads.to_string()]))?;
        fleet.move_to(process.read_line()?.parse()?);
        fleet.open(heads)?;
        Ok(Self(process))
    }

    /// The time from the word to the writer until the routers have read `updates` updates.
    pub(super) fn replay(&mut self, fleet: &mut Fleet, script: &Script, updates: usize) -> anyhow::Result<Duration> {
        self.drain(fleet)?;
        let mut order = vec![PREPARE];
        order.extend((script.0.len() as u32).to_be_bytes());
        for (node, bytes) in &script.0 {
            let IpAddr::V4(source) = fleet.source(*node) else { bail!("the floor is measured over IPv4") };
            order.extend(source.octets().into_iter().chain((bytes.len() as u32).to_be_bytes()));
            order.extend_from_slice(bytes);
        }
        self.order(&order)?;

        fleet.start_recording();
        let start = fleet.run_during(|| {
            let start = Instant::now();
            self.order(&[0]).map(|()| start)
        })?;
        super::run_until_quiet(fleet)?;
        let received = |routers: &[Router]| routers.iter().map(|router| router.log.updates).sum::<usize>();
        fleet.run_until("the floor's updates", |routers| received(routers) == updates)?;
        let last = fleet.take_logs().iter().filter_map(|log| log.last_update_at).max();
        Ok(last.map_or(Duration::ZERO, |last| last - start))
    }

    /// Lets the routers finish what they have to say, so that none of it falls into a storm.
    fn drain(&mut self, fleet: &mut Fleet) -> anyhow::Result<()> {
        let is_done = |it: &Router| !it.is_connected() || it.is_synchronised() && it.output().is_empty();
        let deadline = Instant::now() + PATIENCE;
        loop {
            let was_done = fleet.routers().iter().all(is_done);
            fleet.run_during(|| self.order(&[DRAIN]))?;
            super::run_until_quiet(fleet)?;
            if was_done {
                return Ok(());
            }
            ensure!(Instant::now() < deadline, "the routers do not synchronise with the floor's writer");
        }
    }

    fn order(&mut self, bytes: &[u8]) -> anyhow::Result<()> {
        self.0.input.write_all(bytes)?;
        self.0.read_line().map(drop).context("the floor's writer failed")
    }
}

/// The writer's own process.
pub(crate) fn write_on_demand(sessions: usize, threads: usize) -> anyhow::Result<()> {
    let (sockets, mut orders, mut waste) = (accept(sessions)?, io::stdin().lock(), vec![0; 1 << 20]);
    while let Ok([order]) = read(&mut orders) {
        if order == DRAIN {
            for socket in sockets.values() {
                while rustix::net::recv(socket, &mut waste[..], RecvFlags::DONTWAIT).is_ok_and(|(read, _)| read > 0) {}
            }
        } else {
            let mut script = Vec::new();
            for _ in 0..u32::from_be_bytes(read(&mut orders)?) {
                let socket = sockets.get(&IpAddr::from(read::<4>(&mut orders)?)).context("an unknown router")?;
                let mut bytes = vec![0; u32::from_be_bytes(read(&mut orders)?) as usize];
                orders.read_exact(&mut bytes)?;
                script.push((socket, bytes));
            }
            write_at_a_word(&script, threads, &mut orders)?;
        }
        println!("done");
    }
    Ok(())
}

fn accept(sessions: usize) -> anyhow::Result<HashMap<IpAddr, TcpStream>> {
    let listener = TcpListener::bind(SocketAddr::from((Ipv4Addr::LOCALHOST, 0)))?;
    rustix::net::listen(&listener, i32::MAX)?;
    println!("{}", listener.local_addr()?);
    let greeting = [Session::new(Config::pce(), Instant::now()).output(), &KEEPALIVE].concat();
    let greet = |_| {
        let (mut socket, peer) = listener.accept()?;
        socket.set_nodelay(true)?;
        socket.write_all(&greeting)?;
        Ok((peer.ip(), socket))
    };
    (0..sessions).map(greet).collect()
}

fn write_at_a_word(script: &[(&TcpStream, Vec<u8>)], threads: usize, orders: &mut impl Read) -> io::Result<()> {
    let shares = script.chunks(script.len().div_ceil(threads).max(1));
    let word = Barrier::new(shares.len() + 1);
    let write = |share: &[(&TcpStream, Vec<u8>)]| {
        word.wait();
        share.iter().try_for_each(|&(mut socket, ref bytes)| socket.write_all(bytes))
    };
    thread::scope(|scope| {
        let writers = Vec::from_iter(shares.map(|share| scope.spawn(|| write(share))));
        println!("ready");
        let heard = read::<1>(orders);
        word.wait();
        writers.into_iter().try_for_each(|writer| writer.join().expect("writing does not panic")).and(heard.map(drop))
    })
}

fn read<const N: usize>(input: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes).map(|()| bytes)
}

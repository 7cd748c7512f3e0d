//! TCP-MD5 (RFC 2385) for PCEP and BGP. Internal to Signalbox: its API may change in any release.
//!
//! The kernel signs and checks the segments. This reads keys from files and gives them to sockets.

use std::fs::File;
use std::io::Read;
use std::net::{IpAddr, SocketAddr};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::{fmt, io};

use ipnet::IpNet;
use socket2::{Domain, SockAddr, SockAddrStorage, Socket, Type};

const MAX_KEY_BYTES: usize = libc::TCP_MD5SIG_MAXKEYLEN;
const FLAG_PREFIX: u8 = 1;

/// It cannot be printed.
#[derive(Clone)]
pub struct Key(Vec<u8>);

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot read the TCP-MD5 key in {0:?}: {1}")]
    Unreadable(PathBuf, io::Error),
    #[error("{0:?} must hold a TCP-MD5 key: one line of 1 to {MAX_KEY_BYTES} printable ASCII characters")]
    Invalid(PathBuf),
    #[error("this kernel has no TCP-MD5: it needs CONFIG_TCP_MD5SIG, and FIPS mode off")]
    Unsupported,
    #[error("the kernel has no room for the TCP-MD5 key of {0}: raise net.core.optmem_max, or share keys by prefix")]
    NoRoom(IpNet),
    #[error("cannot set the TCP-MD5 key of {0}: {1}")]
    Refused(IpNet, io::Error),
}

/// `struct tcp_md5sig` of `linux/tcp.h`.
#[repr(C)]
struct Request {
    address: SockAddrStorage,
    flags: u8,
    prefix_len: u8,
    key_len: u16,
    interface: libc::c_int,
    key: [u8; MAX_KEY_BYTES],
}

impl Key {
    pub fn load(file: &Path) -> Result<Self, Error> {
        // Far more than a key has, so the rest need not be read to refuse it.
        const MAX_READ_BYTES: u64 = 4096;
        let mut bytes = Vec::new();
        let read = File::open(file).and_then(|opened| opened.take(MAX_READ_BYTES).read_to_end(&mut bytes));
        read.map_err(|error| Error::Unreadable(file.into(), error))?;
        Self::parse(&bytes).ok_or_else(|| Error::Invalid(file.into()))
    }

    /// White space around the key is not part of it.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let text = signalbox_topology::decode(bytes).ok()?;
        let key = text.trim_ascii().as_bytes();
        let is_printable = key.iter().all(|byte| (b' '..=b'~').contains(byte));
        (is_printable && (1..=MAX_KEY_BYTES).contains(&key.len())).then(|| Self(key.into()))
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

/// Has the socket sign what it sends to `peers`, and drop what they have not signed. Call it before `listen` or
/// `connect`. Peers of a family that the socket cannot reach are skipped. `None` takes their key away.
pub fn set_key(socket: &Socket, peers: IpNet, key: Option<&Key>) -> Result<(), Error> {
    let outcome = address_on(socket, peers.network()).and_then(|address| match address {
        Some(address) => set_option(socket, address, peers.prefix_len(), key.map_or(&[], |key| &key.0)),
        None => Ok(()),
    });
    outcome.or_else(|error| match error.raw_os_error() {
        Some(libc::ENOENT) if key.is_none() => Ok(()),
        Some(libc::ENOPROTOOPT | libc::EOPNOTSUPP) => Err(Error::Unsupported),
        Some(libc::ENOMEM) => Err(Error::NoRoom(peers)),
        _ => Err(Error::Refused(peers, error)),
    })
}

/// Whether a listener of each family would take these keys.
pub fn check(keys: &[(IpNet, Key)]) -> Result<(), Error> {
    for (domain, is_ipv4) in [(Domain::IPV4, true), (Domain::IPV6, false)] {
        let mut keys = keys.iter().filter(|(peers, _)| peers.addr().is_ipv4() == is_ipv4).peekable();
        let Some(&&(first, _)) = keys.peek() else { continue };
        let socket = Socket::new(domain, Type::STREAM, None).map_err(|error| Error::Refused(first, error))?;
        keys.try_for_each(|(peers, key)| set_key(&socket, *peers, Some(key)))?;
    }
    Ok(())
}

/// How the socket sees `address`, if it can.
fn address_on(socket: &Socket, address: IpAddr) -> io::Result<Option<IpAddr>> {
    Ok(match (socket.domain()? == Domain::IPV4, address) {
        (true, IpAddr::V4(_)) | (false, IpAddr::V6(_)) => Some(address),
        (false, IpAddr::V4(address)) if !socket.only_v6()? => Some(address.to_ipv6_mapped().into()),
        _ => None,
    })
}

#[expect(unsafe_code, reason = "neither socket2 nor rustix has this option")]
fn set_option(socket: &Socket, address: IpAddr, prefix_len: u8, key: &[u8]) -> io::Result<()> {
    let address = SockAddr::from(SocketAddr::new(address, 0)).as_storage();
    let key_len = key.len() as u16;
    let mut request = Request { address, flags: FLAG_PREFIX, prefix_len, key_len, interface: 0, key: [0; _] };
    request.key[..key.len()].copy_from_slice(key);
    let (value, length) = ((&raw const request).cast(), size_of::<Request>() as libc::socklen_t);
    // SAFETY: the descriptor is open, and the kernel only reads `length` bytes at `value`, during the call.
    match unsafe { libc::setsockopt(socket.as_raw_fd(), libc::IPPROTO_TCP, libc::TCP_MD5SIG_EXT, value, length) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

//! The Path Computation Element Protocol without I/O: a codec, and a session state machine for either role.
//!
//! It covers RFC 5440, 5521 (XRO), 5541 (objective functions), 8231 (stateful PCE), 8253 (StartTLS),
//! 8281 (PCE-initiated LSPs), 8408 (path setup types), 8664 (SR-MPLS), 8697 (associations, with the types of
//! 8745, 8800, 9059 and 9862),
//! 9357 (extended LSP flags), 9488 (protection enforcement), 9603 (SRv6), 9604 (binding SIDs), 9863 (colour),
//! the circuit-style extensions, and ingress protection with BIER-TE, under experimental [`CodePoints`]. It opens no
//! socket and reads no clock: bytes and the time go in, bytes and [`Event`]s come out.
//!
//! Read `session/mod.rs` first, for [`Session`]. `message/` has a file for each message and `object/` one for
//! each family of objects. [`Decoder`] and [`Message::encode`] are the codec without a session.
//!
//! ```
//! use signalbox_pcep::{Config, EndPoints, Event, Reply, Request, RequestId, Route, Rp, Session, SetupType};
//!
//! /// Stands in for a socket.
//! fn deliver(from: &mut Session, to: &mut Session, now: std::time::Instant) -> Vec<Event> {
//!     to.handle_input(from.output());
//!     from.consume_output(from.output().len());
//!     std::iter::from_fn(|| to.poll_event(now)).collect()
//! }
//!
//! let now = std::time::Instant::now();
//! let (mut pce, mut pcc) = (Session::new(Config::pce(), now), Session::new(Config::pcc(10), now));
//! while !(pce.is_up() && pcc.is_up()) {
//!     deliver(&mut pcc, &mut pce, now);
//!     deliver(&mut pce, &mut pcc, now);
//! }
//!
//! let ends = EndPoints { source: "192.0.2.1".parse()?, destination: "192.0.2.4".parse()? };
//! pcc.send_request(&Request::new(Rp::new(RequestId(1), Some(SetupType::SR_MPLS)), ends), now)?;
//! for event in deliver(&mut pcc, &mut pce, now) {
//!     if let Event::Request(request) = event {
//!         pce.send_reply(&Reply::new(request.rp, Ok(Route::from_labels([16004]))), now)?;
//!     }
//! }
//! let [Event::Reply(reply)] = &deliver(&mut pce, &mut pcc, now)[..] else { panic!("no reply") };
//! assert_eq!(reply.path, Ok(Route::from_labels([16004])));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

mod code_points;
mod error;
mod error_code;
mod message;
mod object;
mod session;
mod wire;

pub use code_points::{CodePointError, CodePoints};
pub use error::{DecodeError, EncodeError, Malformed, SendError};
pub use error_code::ErrorCode;
pub use ipnet::IpNet;
pub use message::{
    Decoder, Initiate, Instantiate, Instruction, InstructionReport, Message, MessageType, ObjectOrder, Operation,
    PcErr, PcNtf, Reply, Report, Request, UnsupportedObject, Update,
};
pub use object::{
    ActualAttributes, Association, AssociationType, Attributes, Bandwidth, Bidirectional, Binding, BindingSid,
    BitString, CandidatePathId, CcId, Cci, CloseReason, DbVersion, Disjointness, EndPoints, EndpointBehavior, Excluded,
    Exclusion, ExclusionAttribute, Fec, Flow, Inclusion, IngressProtection, IngressProtectionCapability, Interface,
    Iro, Labels, LeafType, Lsp, LspErrorCode, LspIdentifiers, Lspa, Metric, MetricType, Nai, NoPath, Notification,
    ObjectClass, ObjectiveCode, ObjectiveFunction, Open, OperationalStatus, P2mpEndPoints, PathName, PathProtection,
    PathRecomputation, PceccCapability, PlspId, RequestId, Route, RouteContent, Rp, Service, SetupType, Sid,
    SrCapability, SrForm, SrPolicyCapability, SrSubobject, Srp, SrpId, Srv6Capability, Srv6Subobject,
    StatefulCapability, Subobject, Svec, Traffic, Xro,
};
pub use session::{Closed, Config, Counters, Event, Role, Session, Synchronization, Tls};

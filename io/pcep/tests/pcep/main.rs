//! Tests through the public API. Expected bytes and codes are worked out from the RFCs.

mod against_tshark;
mod faults;
mod figures;
mod negotiation;
mod recordings;
mod robustness;
mod round_trip;
mod session;
mod support;
mod timers;

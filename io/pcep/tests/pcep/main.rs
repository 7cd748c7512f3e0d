//! Tests through the public API. Expected bytes and codes are worked out from the RFCs.

mod against_tshark;
mod associations;
mod circuit_strategies;
mod constraints;
mod faults;
mod figures;
mod ingress_figures;
mod ingress_session;
mod negotiation;
mod policies;
mod recordings;
mod resync;
mod robustness;
mod round_trip;
mod routes;
mod session;
mod start_tls;
mod strategies;
mod support;
mod synchronized;
mod timers;
mod tshark_reads_ours;

//! The real binary, driven over loopback sockets by simulated routers. `support.rs` starts and stops it.

/// Makes two tests of each function, which takes the value of `--io`.
macro_rules! on_both_executors {
    ($($test:ident),+ $(,)?) => {
        mod uring {
            $(#[test] fn $test() -> anyhow::Result<()> { super::$test("uring") })+
        }
        mod epoll {
            $(#[test] fn $test() -> anyhow::Result<()> { super::$test("epoll") })+
        }
    };
}

mod api;
mod api_access;
mod api_limits;
mod apply;
mod audit;
mod bgp;
mod brake;
mod circuits;
mod cluster;
mod commands;
mod crash;
mod deployment;
mod draft_examples;
mod explain;
mod forwarding;
mod forwarding_plane;
mod frr;
mod http;
mod ingress;
mod inquiring;
mod limits;
mod md5;
mod openapi;
mod operating;
mod paging;
mod pathd;
mod pceps;
mod pceps_openssl;
mod policies;
mod restarts;
mod schema;
mod sessions;
mod slow_peers;
mod stage;
mod startup;
mod state;
mod store;
mod storm;
mod support;
mod tshark;
mod web;
mod what_if;

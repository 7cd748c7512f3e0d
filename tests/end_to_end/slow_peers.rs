//! A router that stops reading. On one core it shares its shard with all the others.

use std::time::Instant;

use anyhow::Result;
use serde_json::json;
use signalbox_routers::Api;

use crate::support::{A, B, D, OVER_C, SQUARE, installed, serve, strict};

on_both_executors!(unread_updates_do_not_pile_up_or_delay_others, unread_replies_stop_the_reading_of_requests);

fn unread_updates_do_not_pile_up_or_delay_others(io: &str) -> Result<()> {
    const SLOW_LSPS: usize = 5000;
    const OTHER_LSPS: usize = 10;
    const FLAPS: usize = 21;
    const WINDOW: usize = 1024;
    let server = serve().topology(SQUARE).args("--cores 1").config("updates.timeout_s = 3600").start(io)?;
    let mut lab =
        server.square_lab([vec![strict(A, D, None); SLOW_LSPS], vec![strict(B, D, None); OTHER_LSPS]].concat())?;
    lab.connect()?;

    lab.fleet.set_reading(A, false);
    for flap in 1..=FLAPS {
        server.api.post_events(&json!([{"link": "b-d", "up": flap % 2 == 0}]))?;
        lab.fleet.run_until("B's updates", |routers| routers[B.index()].log.updates == flap * OTHER_LSPS)?;
    }
    let window =
        |api: &Api| anyhow::Ok(api.get("/v1/sessions?addr=127.2.0.1")?["items"][0]["unacknowledged_updates"].clone());
    server.api.wait_for("A's window to fill", |api| Ok(window(api)? == WINDOW))?;
    let status = server.api.status()?;
    assert!((SLOW_LSPS - WINDOW..=SLOW_LSPS + WINDOW).contains(&status.pending), "one entry an LSP: {status:?}");
    assert!(status.converged_version < status.topology_version);
    let sent = server.metric(r#"messages_total{direction="sent",type="PCUpd"}"#)?;
    assert_eq!(sent, SLOW_LSPS + WINDOW + (1 + FLAPS) * OTHER_LSPS);

    lab.fleet.set_reading(A, true);
    lab.fleet.settle(&server.api)?;
    assert!(installed(&lab, A).iter().all(|labels| *labels == OVER_C));
    assert!(lab.fleet.router(A).log.updates <= SLOW_LSPS + WINDOW, "what was never sent is superseded");
    Ok(())
}

fn unread_replies_stop_the_reading_of_requests(io: &str) -> Result<()> {
    // Their replies are several times what the kernel's socket buffers hold.
    const REQUESTS: usize = 600_000;
    let server = serve().topology(SQUARE).args("--cores 1").config("pcep.write_timeout_s = 1").start(io)?;
    let mut fleet = server.square_lab(Vec::new())?.fleet;
    let (tail, request) = (fleet.router(D).router_id(), strict(A, D, None).request);
    fleet.connect([A, B])?;

    fleet.set_reading(A, false);
    for _ in 0..REQUESTS {
        fleet.router_mut(A).request(tail, &request, Instant::now())?;
    }
    fleet.router_mut(B).request(tail, &request, Instant::now())?;
    fleet.run_until("B's reply", |routers| routers[B.index()].log.replies.len() == 1)?;
    assert!(fleet.router(A).is_connected(), "B did not have to wait for the end of A");

    fleet.run_until("A to be dropped", |routers| !routers[A.index()].is_connected())?;
    let read = server.metric(r#"messages_total{direction="received",type="PCReq"}"#)?;
    assert!((1000..REQUESTS / 2).contains(&read), "the server read {read} requests");
    assert_eq!(server.api.status()?.sessions, 1);
    Ok(())
}

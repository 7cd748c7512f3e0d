//! `signalbox store`, and the `[cluster]` table that leads it to etcd.

mod etcd;

use std::fs;

use anyhow::Result;
use serde_json::{Value, json};
use signalbox_routers::Etcd;
use signalbox_store::etcd::{Client, Op, Settings};
use signalbox_store::{Store, Table, Tables};
use tempfile::TempDir;

use crate::support::{Ended, Launch, signalbox};

const EXPORT: &str = include_str!("fixtures/export-v1.json");

fn in_folder(command: &str, state: &TempDir) -> Launch {
    signalbox(&format!("store {command} --state-dir {}", state.path().display()))
}

fn in_etcd(command: &str, etcd: &Etcd) -> Launch {
    signalbox(&format!("store {command}")).config(&format!("cluster.etcd = {:?}", etcd.endpoints()))
}

fn import(text: &str, state: &TempDir) -> Result<Ended> {
    in_folder("import backup", state).file("backup", text).run()
}

fn state_of_format_1() -> Result<TempDir> {
    let state = TempDir::new()?;
    fs::write(state.path().join("state.redb"), include_bytes!("fixtures/state-v1.redb"))?;
    Ok(state)
}

fn rows(tables: &dyn Tables) -> Result<Vec<(Table, String, Vec<u8>)>> {
    let mut rows = Vec::new();
    for table in Table::ALL {
        tables.read(table, &mut |key, value| {
            rows.push((table, key.into(), value.into()));
            Ok(())
        })?;
    }
    Ok(rows)
}

fn rows_in(state: &TempDir) -> Result<Vec<(Table, String, Vec<u8>)>> {
    rows(&Store::open(state.path())?.tables()?)
}

/// The export without its checksum, after a change.
fn edited(change: impl FnOnce(&mut Vec<Value>)) -> Result<String> {
    let mut rows = serde_json::from_value(serde_json::from_str::<Value>(EXPORT)?["rows"].take())?;
    change(&mut rows);
    Ok(format!("{:#}", json!({"signalbox_store": 1, "rows": rows})))
}

#[test]
fn an_export_of_format_1_restores_every_byte() -> Result<()> {
    let (original, restored) = (state_of_format_1()?, TempDir::new()?);
    assert_eq!(in_folder("export", &original).run()?.output()?, EXPORT);
    import(EXPORT, &restored)?.output()?;
    import(&format!("\u{feff}{}", EXPORT.replace(",\"", ",\r\n  \"")), &restored)?.output()?;
    assert_eq!(rows_in(&restored)?, rows_in(&original)?);
    Ok(())
}

#[test]
fn a_faulty_file_is_refused_before_anything_is_written() -> Result<()> {
    let state = TempDir::new()?;
    let row = |table, key, value| edited(|rows| rows.push(json!({"table": table, "key": key, "value": value})));
    for (text, words) in [
        (EXPORT[..EXPORT.len() - 4].into(), "not a whole export"),
        ("{}".into(), "signalbox_store"),
        (EXPORT.replace(r#"store":1"#, r#"store":2"#), "format 2"),
        (EXPORT.replace("Paris", "Parts"), "crc32"),
        (edited(|rows| rows.push(rows[0].clone()))?, "twice"),
        (row("plans", "p", json!({}))?, "plans"),
        (row("policies", "p", json!({"from": "A"}))?, r#""p" of its policies"#),
        (row("claims", "192.0.2.1/p", json!({"policy": "p"}))?, "of its claims"),
        (row("records", "192.0.2.1/x", json!({}))?, "an address and a number"),
    ] {
        import(&text, &state)?.assert_refused(&[words]);
    }
    assert_eq!(fs::read_dir(state.path())?.count(), 0);
    Ok(())
}

#[test]
fn nothing_that_exists_is_overwritten() -> Result<()> {
    in_folder("export", &TempDir::new()?).run()?.assert_refused(&["no store"]);
    let state = state_of_format_1()?;
    let before = rows_in(&state)?;
    in_folder("export old", &state).file("old", "").run()?.assert_refused(&["exists"]);
    import(&edited(|rows| _ = rows.remove(0))?, &state)?.assert_refused(&["not empty"]);
    let held = Store::open(state.path())?;
    import(EXPORT, &state)?.assert_refused(&["in use"]);
    assert_eq!(rows(&held.tables()?)?, before);
    Ok(())
}

#[test]
fn the_cluster_table_is_checked_without_showing_secrets() -> Result<()> {
    let check = |toml: &str| signalbox("config check c --json").file("c", &format!("[cluster]\n{toml}")).run();
    let found = |toml| anyhow::Ok(serde_json::from_str::<Value>(&check(toml)?.output()?)?);
    assert_eq!(found("etcd = []")?["etcd"], Value::Null);
    let member = found("etcd = ['127.0.0.1:1', 'http://192.0.2.1:2/']\nname = 'one'")?;
    assert_eq!(member["etcd"], json!(["http://127.0.0.1:1", "http://192.0.2.1:2"]));
    assert_eq!(member["warnings"], json!(["etcd at http://192.0.2.1:2 is reached in clear text"]));
    for (toml, words) in [
        ("etcd = ['http://root:sesame@127.0.0.1:1']", "without user"),
        ("etcd = ['http://127.0.0.1:1', 'https://127.0.0.1:2']", "clear text"),
        ("etcd = '127.0.0.1:1'\nlease_s = 1", "cluster.lease_s"),
        ("etcd = '127.0.0.1:1'\nprefix = '/a'", "cluster.prefix"),
        ("etcd = '127.0.0.1:1'\nname = ''", "cluster.name"),
        ("etcd = '127.0.0.1:1'\nuser = 'u'", "go together"),
        ("etcd = '127.0.0.1:1'\nuser = 'u'\npassword_file = 'sesame'", "cluster.password_file"),
    ] {
        let ended = check(toml)?;
        ended.assert_refused(&[words]);
        assert!(!ended.stderr.contains("sesame"), "{ended:?}");
    }
    Ok(())
}

#[test]
#[ignore = "needs etcd"]
fn a_store_moves_to_etcd_and_back_without_loss() -> Result<()> {
    let (etcd, original, back) = (Etcd::start(1)?, state_of_format_1()?, TempDir::new()?);
    let client = Client::connect(Settings::new(etcd.endpoints()))?;
    let to_etcd = in_etcd("import backup", &etcd).file("backup", &in_folder("export", &original).run()?.output()?);
    client.commit(&[], &[Op::put("members/1", &())])?;
    to_etcd.clone().run()?.assert_refused(&["members"]);
    client.commit(&[], &[Op::Delete("members/1".into()), Op::put("policies/other", &())])?;
    to_etcd.clone().run()?.assert_refused(&["not empty", "other"]);
    client.commit(&[], &[Op::Delete("policies/other".into())])?;
    to_etcd.clone().run()?.output()?;
    // As if it had broken off.
    client.commit(&[], &[Op::DeletePrefix("records/".into())])?;
    to_etcd.run()?.output()?;
    assert_eq!(rows(&client)?, rows_in(&original)?);

    import(&in_etcd("export", &etcd).run()?.output()?, &back)?.output()?;
    assert_eq!(rows_in(&back)?, rows_in(&original)?);
    Ok(())
}

use serde_json::{Value, json};
use signalbox_store::etcd::Row;

use super::*;

const ROW: &str = "192.0.2.1/p";
const ONE: &str = "0000000000000001";
const OTHER: &str = "0000000000000002";

fn write(board: &mut Board, key: &str, value: Value, revision: Revision) {
    let row = Row { value: value.to_string().into_bytes().into(), revision, lease: None };
    if let Some(news) = News::read(key, Some(row)) {
        board.enter(news, ONE.parse().unwrap(), &mut Touched::default());
    }
}

fn claim(board: &mut Board, stage: &str, revision: Revision) {
    let ends = json!({"from": "A", "to": "Z", "source": "192.0.2.1", "destination": "192.0.2.9"});
    let claim = json!({"policy": "p", "leg": "primary", "pcc": "192.0.2.1", "ends": ends, "stage": stage});
    write(board, &format!("claims/{ROW}"), claim, revision);
}

#[test]
fn only_the_present_owner_ends_a_removal_and_only_the_one_that_it_saw() {
    let (mut board, [one, other]) = (Board::default(), [ONE, OTHER].map(|id| id.parse().ok()));
    claim(&mut board, "leaving", 5);
    assert!(!board.is_removed(ROW, one));
    let blank = json!({"digest": [5, 0], "sighting": {"mandate": null, "instruction": null, "is_connected": true}});
    write(&mut board, &format!("sightings/{ONE}/{ROW}"), blank, 6);
    assert_eq!([one, other, None].map(|owner| board.is_removed(ROW, owner)), [true, false, false]);
    claim(&mut board, "leaving", 9);
    assert!(!board.is_removed(ROW, one));
}

#[test]
fn rows_that_cannot_be_read_revoke_nothing() {
    let mut board = Board::default();
    claim(&mut board, "held", 2);
    write(&mut board, "policies/p", json!({"from": "A", "to": "Z", "novelty": 1}), 3);
    assert!(board.duty(ROW).is_none());
    write(&mut board, "policies/p", json!({"from": "A", "to": "Z"}), 4);
    write(&mut board, "plans/p", json!("nonsense"), 5);
    claim(&mut board, "nonsense", 6);
    assert!(matches!(board.duty(ROW), Some((_, Duty::Give(_), _))));
}

//! Why an LSP is where it is, in words and tables.

use serde_json::Value;

use crate::output::{Table, fields, items, text, time};

/// Paragraphs, of which some may be empty.
pub(super) fn describe(explanation: &Value) -> [String; 3] {
    let (held, path) = (&explanation["held"], &explanation["path"]);
    let released = match &held["if_released"] {
        _ if held.is_null() => String::new(),
        Value::Null => "it would have no path".into(),
        path => route(path),
    };
    let lines = [
        ("why", text(&explanation["summary"])),
        ("path", route(path)),
        ("fault", text(&explanation["fault"]["text"])),
        ("held by", held["flag"].as_str().map_or(String::new(), |flag| format!("the {flag} flag of its pin"))),
        ("if released", released),
        ("no path", text(&explanation["no_path"]["reason"])),
    ];
    let relaxations = items(&explanation["no_path"]["relaxations"]).iter();
    let relaxations = relaxations.map(|it| ("to get one", format!("{}: {}", text(&it["text"]), route(&it["path"]))));
    let segment = |it: &Value| ["label", "kind", "protected", "to", "links"].map(|field| text(&it[field])).into();
    let change = |it: &Value| {
        let cause = if it["event"].is_null() { &it["cause"] } else { &it["event"] };
        vec![time(&it["unix_ms"]), text(&it["what"]), text(&it["cost"]), text(cause)]
    };
    [
        fields(lines.into_iter().chain(relaxations)),
        table(&["SID", "KIND", "PROTECTED", "TO", "LINKS"], &path["segments"], segment),
        table(&["TIME", "CHANGE", "COST", "CAUSE"], &explanation["history"], change),
    ]
}

fn table(heading: &[&str], list: &Value, row: impl Fn(&Value) -> Vec<String>) -> String {
    if items(list).is_empty() { String::new() } else { Table::new(heading).render(items(list).iter().map(row)) }
}

fn route(path: &Value) -> String {
    let hops = items(&path["hops"]);
    let step = |hop: &Value| format!(" {} {}", if hop["up"] == false { "-(down)->" } else { "->" }, text(&hop["to"]));
    let cost = path["cost"].as_u64().map(|cost| format!(", cost {cost}"));
    hops.first().map(|hop| text(&hop["from"])).into_iter().chain(hops.iter().map(step)).chain(cost).collect()
}

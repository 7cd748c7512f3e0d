//! The tables as one JSON document, which any back end can be filled from.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Write as _;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use crate::etcd::Client;
use crate::{Error, Table, Tables, Write};

const VERSION: u64 = 1;

/// Values are kept as the text that was stored, less white space, so that no field or digit is lost.
#[derive(Debug, Default, PartialEq)]
pub struct Backup(BTreeMap<(Table, String), String>);

#[derive(Deserialize)]
#[serde(expecting = "an object")]
struct Heading {
    signalbox_store: u64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document<'a> {
    #[serde(rename = "signalbox_store")]
    _version: IgnoredAny,
    crc32: Option<u32>,
    #[serde(borrow)]
    rows: Vec<Row<'a>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Row<'a> {
    table: Table,
    key: Cow<'a, str>,
    #[serde(borrow)]
    value: &'a RawValue,
}

impl Backup {
    /// Nothing else may be writing to the tables.
    pub fn of_tables(tables: &dyn Tables) -> Result<Self, Error> {
        let mut backup = Self::default();
        for table in Table::ALL {
            tables.read(table, &mut |key, value| backup.add(table, key, value))?;
        }
        Ok(backup)
    }

    /// All three tables at one revision.
    pub fn of_etcd(client: &Client) -> Result<Self, Error> {
        let mut backup = Self::default();
        for (key, row) in client.scan("")?.1 {
            let Some((name, rest)) = key.split_once('/') else { continue };
            let Some(table) = Table::ALL.into_iter().find(|table| table.name() == name) else { continue };
            backup.add(table, rest, &row.value).map_err(|why| Error::Unusable(format!("{key:?}: {why}")))?;
        }
        Ok(backup)
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, String> {
        let text = signalbox_topology::decode(bytes).map_err(|error| error.to_string())?;
        let Heading { signalbox_store: version } =
            serde_json::from_str(&text).map_err(|error| format!("it is not a whole export of a store: {error}"))?;
        if version != VERSION {
            return Err(format!("it has format {version}, and this release reads {VERSION}"));
        }
        let document: Document<'_> = serde_json::from_str(&text).map_err(|error| error.to_string())?;
        let mut backup = Self::default();
        for Row { table, key, value } in document.rows {
            let added = backup.add(table, &key, value.get().as_bytes());
            added.map_err(|why| format!("{key:?} of its {}: {why}", table.name()))?;
        }
        if document.crc32.is_some_and(|crc32| crc32 != backup.crc32()) {
            return Err(
                "its rows do not match its `crc32`; if they were edited or their fields sorted on purpose, remove it"
                    .into(),
            );
        }
        Ok(backup)
    }

    /// A row to a line.
    pub fn to_text(&self) -> String {
        let mut text = format!(r#"{{"signalbox_store":{VERSION},"crc32":{},"rows":["#, self.crc32());
        for (index, (table, key, value)) in self.rows().enumerate() {
            let (comma, key) = (if index == 0 { "" } else { "," }, serde_json::Value::from(key));
            _ = write!(text, "{comma}\n{{\"table\":\"{}\",\"key\":{key},\"value\":{value}}}", table.name());
        }
        text + "\n]}\n"
    }

    /// By table and key.
    pub fn rows(&self) -> impl Iterator<Item = (Table, &str, &str)> {
        self.0.iter().map(|((table, key), value)| (*table, key.as_str(), value.as_str()))
    }

    /// What makes a store that holds `present` equal to this. Fails with a row of it that is not one of ours.
    pub fn writes_onto<'a>(&self, present: &'a Self) -> Result<Vec<Write>, (Table, &'a str)> {
        if let Some(((table, key), _)) = present.0.iter().find(|(place, value)| self.0.get(place) != Some(value)) {
            return Err((*table, key));
        }
        let missing = self.0.iter().filter(|(place, _)| !present.0.contains_key(place));
        let write = |((table, key), value): (&(Table, String), &String)| Write {
            table: *table,
            key: key.clone(),
            value: Some(value.clone().into()),
        };
        Ok(missing.map(write).collect())
    }

    fn add(&mut self, table: Table, key: &str, value: &[u8]) -> Result<(), String> {
        let json: &RawValue = serde_json::from_slice(value).map_err(|error| error.to_string())?;
        match self.0.insert((table, key.into()), compact(json.get())) {
            Some(_) => Err("it is there twice".into()),
            None => Ok(()),
        }
    }

    fn crc32(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        for part in self.rows().flat_map(|(table, key, value)| [table.name(), key, value]) {
            hasher.update(part.as_bytes());
            hasher.update(b"\n");
        }
        hasher.finalize()
    }
}

/// Valid JSON without the white space between its tokens.
fn compact(json: &str) -> String {
    let (mut is_in_string, mut is_escaped) = (false, false);
    let is_kept = |&letter: &char| {
        is_in_string ^= letter == '"' && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
        is_in_string || !letter.is_ascii_whitespace()
    };
    json.chars().filter(is_kept).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_the_space_between_tokens_goes() {
        let loose = "{ \"a b\" : [ 1.10 , \"\\\\\" ,\n \"\\\" c\" ] }";
        assert_eq!(super::compact(loose), r#"{"a b":[1.10,"\\","\" c"]}"#);
    }
}

//! JSON values that are read on demand.
//!
//! Derived deserialisers cannot name the record that a fault is in, and `serde_json::Value` hides repeated keys and
//! holds a whole document at many times its size. Here a value is a slice of the input until its reader asks for more.

use std::borrow::Cow;
use std::fmt::{self, Display};
use std::ops::RangeInclusive;

use serde::Deserialize;
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::error::{quoted, suggestion};
use crate::{Error, MAX_LINKS};

const MAX_ITEMS: usize = MAX_LINKS;
const MAX_KEYS: usize = 64;
/// Beyond this a number with a fraction or an exponent may have been rounded.
const MAX_EXACT_FLOAT: f64 = (1u64 << 53) as f64;

#[derive(Clone, Copy, Deserialize)]
#[serde(transparent)]
pub struct Value<'a>(#[serde(borrow)] &'a RawValue);

/// An object whose keys are all different.
pub struct Object<'a>(Vec<(Text<'a>, Value<'a>)>);

#[derive(Deserialize, PartialEq)]
#[serde(transparent)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'a> Value<'a> {
    /// Checks the syntax of a whole document.
    pub fn parse(text: &'a str) -> Result<Self, Error> {
        serde_json::from_str(text).map_err(|fault| {
            Error::new(format!("not valid JSON: {}", cause_of(&fault))).at_position(fault.line(), fault.column().max(1))
        })
    }

    pub fn boolean(self) -> Result<bool, Error> {
        self.0.get().parse().map_err(|_| self.expected("true or false"))
    }

    /// Takes `1e9` and `10.0` too, as scripts write bandwidths that way.
    pub fn integer<T>(self, range: RangeInclusive<T>) -> Result<T, Error>
    where
        T: TryFrom<u64> + PartialOrd + Display,
    {
        let text = self.0.get();
        let from_float = || {
            let number: f64 = text.parse().ok()?;
            (number.fract() == 0.0 && (0.0..MAX_EXACT_FLOAT).contains(&number)).then_some(number as u64)
        };
        (text.parse().ok().or_else(from_float))
            .and_then(|number: u64| T::try_from(number).ok())
            .filter(|number| range.contains(number))
            .ok_or_else(|| self.expected(format_args!("a whole number from {} to {}", range.start(), range.end())))
    }

    pub(crate) fn number(self, range: RangeInclusive<f64>) -> Result<f64, Error> {
        (self.0.get().parse().ok())
            .filter(|number| range.contains(number))
            .ok_or_else(|| self.expected(format_args!("a number from {} to {}", range.start(), range.end())))
    }

    pub fn string(self) -> Result<Cow<'a, str>, Error> {
        self.require_opening('"', "a string")?;
        let Text(text) = serde_json::from_str(self.0.get()).map_err(|fault| Error::new(cause_of(&fault)))?;
        Ok(text)
    }

    /// A string's content, nothing for `null`, and any other value as it is written, without its layout.
    pub(crate) fn as_text(self) -> Result<Cow<'a, str>, Error> {
        match self.0.get() {
            "null" => Ok("".into()),
            text if text.starts_with('"') => self.string(),
            text if text.starts_with(['[', '{']) => Ok(String::from_iter(text.split_whitespace()).into()),
            text => Ok(text.into()),
        }
    }

    pub fn optional<T>(self, read: impl FnOnce(Self) -> Result<T, Error>) -> Result<Option<T>, Error> {
        if self.0.get() == "null" { Ok(None) } else { read(self).map(Some) }
    }

    pub fn is_list(self) -> bool {
        self.0.get().starts_with('[')
    }

    pub fn list<T>(self, mut read: impl FnMut(Self) -> Result<T, Error>) -> Result<Vec<T>, Error> {
        self.require_opening('[', "a list")?;
        let items = self.visit(Items)?.into_iter().enumerate();
        items.map(|(index, item)| read(item).map_err(|error| error.in_item(index))).collect()
    }

    pub fn object(self) -> Result<Object<'a>, Error> {
        self.require_opening('{', "an object")?;
        Object::new(self.visit(Entries)?)
    }

    pub fn expected(self, wanted: impl Display) -> Error {
        let text = self.0.get();
        let found = match text.as_bytes().first() {
            Some(b'{') => "an object".to_owned(),
            Some(b'[') => "a list".to_owned(),
            Some(b'"') => self.string().map_or("a string".to_owned(), |text| format!("the string {}", quoted(&text))),
            _ if text.len() > 40 => "a very long number".to_owned(),
            _ => text.to_owned(),
        };
        Error::new(format!("expected {wanted}, found {found}"))
    }

    fn require_opening(self, opening: char, wanted: &str) -> Result<(), Error> {
        if self.0.get().starts_with(opening) { Ok(()) } else { Err(self.expected(wanted)) }
    }

    fn visit<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Error> {
        self.0.deserialize_any(visitor).map_err(|fault| Error::new(cause_of(&fault)))
    }
}

impl<'a> Object<'a> {
    fn new(entries: Vec<(Text<'a>, Value<'a>)>) -> Result<Self, Error> {
        for (index, (key, _)) in entries.iter().enumerate() {
            if entries[..index].iter().any(|(earlier, _)| earlier == key) {
                return Err(Error::new("this field is given twice").in_field(&key.0));
            }
        }
        Ok(Self(entries))
    }

    /// With its keys in lower case. For formats whose unknown keys are skipped, where "Delay" would otherwise be lost.
    pub(crate) fn caseless(self) -> Result<Self, Error> {
        Self::new(self.0.into_iter().map(|(key, value)| (Text(key.0.trim().to_lowercase().into()), value)).collect())
    }

    pub(crate) fn in_any_case(&self, key: &str) -> Option<Value<'a>> {
        self.entries().find(|(each, _)| each.trim().eq_ignore_ascii_case(key)).map(|(_, value)| value)
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (&str, Value<'a>)> {
        self.0.iter().map(|(key, value)| (&*key.0, *value))
    }

    pub fn has(&self, key: &str) -> bool {
        self.entries().any(|(each, _)| each == key)
    }

    pub fn get<T>(&self, key: &str, read: impl FnOnce(Value<'a>) -> Result<T, Error>) -> Result<Option<T>, Error> {
        let entry = self.entries().find(|(each, _)| *each == key);
        entry.map(|(_, value)| read(value).map_err(|error| error.in_field(key))).transpose()
    }

    pub fn require<T>(&self, key: &str, read: impl FnOnce(Value<'a>) -> Result<T, Error>) -> Result<T, Error> {
        self.get(key, read)?.ok_or_else(|| Error::new("this field is required").in_field(key))
    }

    /// Call it before `require`, so that a misspelt field is reported as such and not as a missing one.
    pub fn allow_only(&self, known: impl IntoIterator<Item = &'static str> + Clone) -> Result<(), Error> {
        let is_known = |key: &str| known.clone().into_iter().any(|each| each == key);
        let Some((key, _)) = self.entries().find(|(key, _)| !is_known(key)) else { return Ok(()) };
        let hint = suggestion(key, known.clone())
            .unwrap_or_else(|| format!("; the fields are {}", Vec::from_iter(known).join(", ")));
        Err(Error::new(format!("unknown field {}{hint}", quoted(key))).in_field(key))
    }
}

/// serde_json's message without its position, which we give in our own form or which is relative to a slice.
fn cause_of(fault: &serde_json::Error) -> String {
    let message = fault.to_string();
    message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause).to_owned()
}

struct Items;

impl<'a> Visitor<'a> for Items {
    type Value = Vec<Value<'a>>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element()? {
            if items.len() == MAX_ITEMS {
                return Err(de::Error::custom(format_args!("the list has more than {MAX_ITEMS} items")));
            }
            items.push(item);
        }
        Ok(items)
    }
}

struct Entries;

impl<'a> Visitor<'a> for Entries {
    type Value = Vec<(Text<'a>, Value<'a>)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut object: A) -> Result<Self::Value, A::Error> {
        let mut entries = Vec::with_capacity(16);
        while let Some(entry) = object.next_entry()? {
            if entries.len() == MAX_KEYS {
                return Err(de::Error::custom(format_args!("the object has more than {MAX_KEYS} fields")));
            }
            entries.push(entry);
        }
        Ok(entries)
    }
}

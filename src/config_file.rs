//! From the bytes of a TOML file to settings of any type, forgiving what is not ambiguous.
//!
//! Keys and enumerated values may be in any letter case, provided that the type spells them in lower case.

use std::ops::Range;

use anyhow::{Error, anyhow};
use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue, Deserializer};

/// How much of a key a message repeats.
const MAX_QUOTED_CHARS: usize = 80;

pub(crate) fn parse<T: DeserializeOwned>(bytes: &[u8], encoding: Option<&str>) -> anyhow::Result<T> {
    let text = &*signalbox_topology::decode_file(bytes, encoding)?;
    let refusal = |fault: toml::de::Error| located(text, fault.span(), &explained(fault.message()));
    // Where the syntax is wrong, even what looks like a key may be a secret.
    let malformed = |fault: toml::de::Error| match fault.span().and_then(|place| text.get(..place.start)) {
        Some(before) => {
            let column = before.chars().rev().take_while(|&letter| letter != '\n').count() + 1;
            anyhow!("line {}, column {column}: {}", before.matches('\n').count() + 1, explained(fault.message()))
        }
        None => refusal(fault),
    };
    let mut document = DeTable::parse(text).map_err(malformed)?;
    let written = std::mem::take(document.get_mut());
    merge(document.get_mut(), written).map_err(|key| located(text, Some(key), "this key is given twice"))?;
    loop {
        match T::deserialize(Deserializer::from(document.clone())) {
            Ok(settings) => return Ok(settings),
            // Only the type knows which strings are enumerated, and paths must keep their case.
            Err(fault) if lower_variant(document.get_mut(), &fault) => {}
            Err(fault) => return Err(refusal(fault)),
        }
    }
}

/// Moves `entries` into `table` under keys in lower case. Fails with the place of a key that is then repeated.
fn merge<'i>(table: &mut DeTable<'i>, entries: DeTable<'i>) -> Result<(), Range<usize>> {
    for (key, mut value) in entries {
        let key = Spanned::new(key.span(), DeString::from(key.get_ref().to_lowercase()));
        lower_keys(value.get_mut())?;
        let Some(earlier) = table.get_mut(&key) else {
            table.insert(key, value);
            continue;
        };
        let of_tables = |items: &[Spanned<DeValue<'_>>]| items.iter().all(|item| item.get_ref().is_table());
        match (earlier.get_mut(), value.into_inner()) {
            (DeValue::Table(earlier), DeValue::Table(more)) => merge(earlier, more)?,
            (DeValue::Array(earlier), DeValue::Array(more)) if of_tables(earlier) && of_tables(&more) => {
                more.into_iter().for_each(|item| earlier.push(item));
                earlier.sort_by_key(|item| item.span().start);
            }
            _ => return Err(key.span()),
        }
    }
    Ok(())
}

fn lower_keys(value: &mut DeValue<'_>) -> Result<(), Range<usize>> {
    match value {
        DeValue::Table(table) => {
            let written = std::mem::take(table);
            merge(table, written)
        }
        DeValue::Array(items) => items.iter_mut().try_for_each(|item| lower_keys(item.get_mut())),
        _ => Ok(()),
    }
}

/// If `fault` is about a known word in another case, corrects it wherever its key has it. Tells whether it did.
fn lower_variant(document: &mut DeTable<'_>, fault: &toml::de::Error) -> bool {
    let Some((word, known)) = unknown("variant", fault.message()) else { return false };
    let (lower, mut culprit) = (word.to_lowercase(), None);
    if lower == word || !known.contains(&&*lower) {
        return false;
    }
    each_string(document, &mut |key, span, string| {
        if fault.span() == Some(span) && string == word {
            culprit = Some(key.to_owned());
        }
    });
    each_string(document, &mut |key, _, string| {
        if culprit.as_deref() == Some(key) && string == word {
            *string = lower.clone().into();
        }
    });
    culprit.is_some()
}

fn each_string<'i>(table: &mut DeTable<'i>, visit: &mut impl FnMut(&str, Range<usize>, &mut DeString<'i>)) {
    for (key, value) in table.iter_mut() {
        let mut pending = vec![value];
        while let Some(value) = pending.pop() {
            let span = value.span();
            match value.get_mut() {
                DeValue::String(string) => visit(key.get_ref(), span, string),
                DeValue::Table(inner) => each_string(inner, visit),
                DeValue::Array(items) => pending.extend(items.iter_mut()),
                _ => {}
            }
        }
    }
}

/// The word and the choices in serde's complaint about an unknown field or variant.
fn unknown<'a>(kind: &str, message: &'a str) -> Option<(&'a str, Vec<&'a str>)> {
    let (word, choices) = message.strip_prefix(&format!("unknown {kind} `"))?.rsplit_once("`, expected ")?;
    Some((word, choices.split('`').skip(1).step_by(2).collect()))
}

fn explained(message: &str) -> String {
    for (kind, noun) in [("field", "key"), ("variant", "value")] {
        let Some((word, known)) = unknown(kind, message) else { continue };
        let hint = signalbox_topology::suggestion(word, known.iter().copied()).unwrap_or_else(|| ".".into());
        return format!("unknown {noun} {word:?}{hint} The {noun}s here are {}", known.join(", "));
    }
    let mismatch = ["invalid type: ", "invalid value: "].into_iter().find_map(|start| message.strip_prefix(start));
    match mismatch.and_then(|rest| rest.rsplit_once(", expected ")) {
        // serde quotes the value after its type.
        Some((found, wanted)) => {
            format!("expected {wanted}, not this {}", found.split(['"', '`']).next().unwrap_or_default().trim())
        }
        None => message.replace(char::is_control, " "),
    }
}

/// Repeats the key that the line begins with, but never a value or a comment: either may be a secret.
fn located(text: &str, place: Option<Range<usize>>, cause: &str) -> Error {
    let Some(before) = place.and_then(|place| text.get(..place.start)) else { return anyhow!("{cause}") };
    let above = before.matches('\n').count();
    let line = text.lines().nth(above).unwrap_or_default().trim().trim_start_matches('[');
    let is_of_key = |letter: &char| letter.is_alphanumeric() || "_-. ".contains(*letter);
    match String::from_iter(line.chars().take_while(is_of_key).take(MAX_QUOTED_CHARS)).trim() {
        "" => anyhow!("line {}: {cause}", above + 1),
        key => anyhow!("line {} ({key}): {cause}", above + 1),
    }
}

#[cfg(test)]
mod tests {
    use signalbox_runtime::IoChoice;
    use signalbox_topology::DelayUnit;

    use super::parse;
    use crate::config::Config;

    const CLEAN: &str = "topology = \"Málaga.CSV\"\n[runtime]\nio = \"epoll\"\n[import]\ndelay_unit = \"ms\"\n";

    fn refusal(text: &str) -> String {
        parse::<Config>(text.as_bytes(), None).unwrap_err().to_string()
    }

    #[test]
    fn encodings_line_ends_and_letter_case_change_nothing() {
        let shouted = "Topology = \"Málaga.CSV\"\n[RUNTIME]\nIO = \"EPoll\"\n[Import]\nDelay_Unit = \"MS\"\n";
        for bytes in [
            CLEAN.into(),
            shouted.into(),
            format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")).into_bytes(),
            format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            CLEAN.chars().map(|letter| letter as u8).collect(),
        ] {
            let config: Config = parse(&bytes, Some("latin1")).unwrap();
            assert_eq!(config.topology.as_deref(), Some("Málaga.CSV"));
            assert_eq!((config.runtime.io, config.import.delay_unit), (IoChoice::Epoll, Some(DelayUnit::Ms)));
        }
    }

    #[test]
    fn the_packaged_config_shows_true_defaults_and_valid_examples() {
        let uncommented = |with_examples: bool| {
            let lines = include_str!("../deploy/signalbox.toml").lines().map(|line| {
                let is_setting = |rest: &&str| !rest.starts_with(' ') || (with_examples && rest.starts_with("  "));
                line.strip_prefix('#').filter(is_setting).unwrap_or(line)
            });
            parse::<Config>(Vec::from_iter(lines).join("\n").as_bytes(), None).unwrap()
        };
        let effect = |config: Config| {
            let (options, listeners) = (config.options().unwrap(), (config.pcep_addresses(), config.api_access()));
            format!("{:?}", (options.settings, options.path_limits, options.io, listeners))
        };
        assert_eq!(effect(uncommented(false)), effect(Config::default()));
        let examples = uncommented(true);
        assert!(examples.options().is_ok() && examples.bgp.is_some());
    }

    #[test]
    fn tables_in_two_spellings_are_one() {
        let text = "[[p.q]]\nn = 1\n[[P.Q]]\nn = 2\n[[p.q]]\nn = 3";
        let expected: toml::Table = toml::from_str("p.q = [{n = 1}, {n = 2}, {n = 3}]").unwrap();
        assert_eq!(parse::<toml::Table>(text.as_bytes(), None).unwrap(), expected);
        assert!(refusal("[runtime]\ncores = 1\nCores = 2").ends_with("this key is given twice"));
    }

    #[test]
    fn the_nearest_word_is_suggested_in_every_table() {
        for (text, line, hint) in [
            ("topolgy = \"a\"", 1, "topology"),
            ("\n[improt]", 2, "import"),
            ("[import]\nsrgb-base = 1", 2, "srgb_base"),
            ("[[bgp.peers]]\n\npasive = true", 3, "passive"),
            ("[[pcep.peers]]\nprofile = \"Junipr\"", 2, "juniper"),
        ] {
            let message = refusal(text);
            assert!(message.starts_with(&format!("line {line} ")), "{message}");
            assert!(message.contains(&format!("did you mean \"{hint}\"?")), "{message}");
        }
    }

    #[test]
    fn an_unnamed_code_page_is_refused_with_its_line_and_the_fix() {
        let message = parse::<Config>(b"\n# M\xe1laga", None).unwrap_err().to_string();
        assert!(message.starts_with("line 2: ") && message.contains("--encoding"), "{message}");
    }
}

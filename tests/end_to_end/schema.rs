//! Checks values against the part of JSON Schema that the API's description uses.
//!
//! It is stricter than the standard: a field that no schema names is a fault, and so is a keyword that it does not know.

use std::collections::BTreeSet;

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

/// `document` is where references lead.
pub(crate) fn check(document: &Value, schema: &Value, value: &Value) -> Result<()> {
    let named = matches(document, schema, value)?;
    let unnamed = fields(value).find(|(key, _)| !named.contains(key));
    unnamed.map_or(Ok(()), |(key, _)| bail!("{key} is not described"))
}

pub(crate) fn fields(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

/// Gives the fields of `value` that the schema names.
fn matches<'a>(document: &Value, schema: &Value, value: &'a Value) -> Result<BTreeSet<&'a String>> {
    ensure!(schema.is_object(), "the schema {schema} allows nothing");
    let mut named = BTreeSet::new();
    for (keyword, rule) in fields(schema) {
        let length = value.as_array().map(|all| all.len() as u64);
        let mut holds = true;
        match keyword.as_str() {
            "$ref" => {
                let target = rule.as_str().and_then(|it| document.pointer(it.strip_prefix('#')?));
                named.extend(matches(document, target.with_context(|| format!("{rule} leads nowhere"))?, value)?);
            }
            "allOf" => {
                for part in items(rule) {
                    named.extend(matches(document, part, value)?);
                }
            }
            "oneOf" => {
                let outcomes = Vec::from_iter(items(rule).map(|choice| matches(document, choice, value)));
                ensure!(outcomes.iter().flatten().count() == 1, "{value} fits not exactly one choice: {outcomes:?}");
                named.extend(outcomes.into_iter().flatten().flatten());
            }
            "properties" | "additionalProperties" => {
                for (key, field) in fields(value) {
                    if let Some(schema) = if keyword == "properties" { rule.get(key) } else { Some(rule) } {
                        check(document, schema, field).with_context(|| format!("in {key}"))?;
                        named.insert(key);
                    }
                }
            }
            "prefixItems" => items(rule).zip(items(value)).try_for_each(|(rule, item)| check(document, rule, item))?,
            "items" => {
                let mut rest = items(value).skip(items(&schema["prefixItems"]).count());
                rest.try_for_each(|item| check(document, rule, item))?;
            }
            "propertyNames" => fields(value).try_for_each(|(key, _)| check(document, rule, &key.as_str().into()))?,
            "type" => holds = items(rule).chain([rule]).filter_map(Value::as_str).any(|kind| is_a(kind, value)),
            "enum" => holds = items(rule).any(|it| it == value),
            "required" => {
                holds = !value.is_object() || items(rule).filter_map(Value::as_str).all(|key| value.get(key).is_some());
            }
            "minimum" => holds = !value.is_number() || value.as_f64() >= rule.as_f64(),
            "maximum" => holds = !value.is_number() || value.as_f64() <= rule.as_f64(),
            "minItems" => holds = length.is_none() || length >= rule.as_u64(),
            "maxItems" => holds = length <= rule.as_u64(),
            "description" | "format" | "default" | "writeOnly" => {}
            _ => bail!("the keyword {keyword} is unknown here"),
        }
        ensure!(holds, "{value} breaks {keyword}: {rule}");
    }
    Ok(named)
}

fn is_a(kind: &str, value: &Value) -> bool {
    match value {
        Value::Null => kind == "null",
        Value::Bool(_) => kind == "boolean",
        Value::Number(number) => kind == "number" || kind == "integer" && !number.is_f64(),
        Value::String(_) => kind == "string",
        Value::Array(_) => kind == "array",
        Value::Object(_) => kind == "object",
    }
}

//! A config file as a table of keys, from TOML or JSON.

use crate::base::io::text;
use crate::base::{Error, Result};
use itertools::Itertools;
use serde::Serialize;
use serde_json::{Map, Value};
use std::path::Path;

pub type Table = Map<String, Value>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    Toml,
    Json,
}

/// `example` tells the user where to find a good file.
pub fn read(path: &Path, example: &str) -> Result<(Table, Syntax)> {
    let text = text::read(path)?;
    let bad_syntax = |cause: String| Error::input(path.display(), cause, format!("mend the syntax; {example}"));
    let Some(json) = as_json(&text) else {
        return match toml::from_str::<Table>(&text) {
            Ok(table) if table.is_empty() => Err(bad_syntax("the file sets no key".to_owned())),
            Ok(table) => Ok((table, Syntax::Toml)),
            Err(error) => Err(bad_syntax(without_long_lines(&error.to_string()))),
        };
    };
    let tables = match json.trim_start().starts_with('[') {
        true => serde_json::from_str(&json),
        false => serde_json::from_str(&json).map(|table| vec![table]),
    };
    let tables: Vec<Table> = tables.map_err(|error| bad_syntax(format!("invalid JSON: {error}")))?;
    let [table] = <[Table; 1]>::try_from(tables).map_err(|tables| not_one(path, &tables))?;
    Ok((table, Syntax::Json))
}

/// TOML's errors quote the faulty line, however long it is.
fn without_long_lines(message: &str) -> String {
    message.trim_end().lines().filter(|line| line.len() <= 400).join("\n")
}

/// The text as a JSON document, unless it is TOML. Members without their braces, as manuals show
/// them, get the braces.
fn as_json(text: &str) -> Option<String> {
    let is_comment = |line: &&str| ["//", "/*", "#"].iter().any(|mark| line.starts_with(mark));
    let code = text.lines().map(str::trim).filter(|line| !is_comment(line));
    let start: String = code.flat_map(str::chars).filter(|letter| !letter.is_whitespace()).take(200).collect();
    let is_member =
        start.strip_prefix('"').and_then(|rest| rest.split_once('"')).is_some_and(|(_, rest)| rest.starts_with(':'));
    if is_member {
        return Some(format!("{{{}\n}}", text.trim_end().trim_end_matches(',')));
    }
    ["{", "[{", "[]"].iter().any(|opening| start.starts_with(opening)).then(|| text.to_owned())
}

fn not_one(path: &Path, tables: &[Table]) -> Error {
    let name = |table: &Table| Some(table.get("name").or(table.get("executable_name"))?.as_str()?.to_owned());
    let names: Vec<String> = tables.iter().filter_map(name).take(8).collect();
    let names = if names.is_empty() { String::new() } else { format!(" ({})", names.join(", ")) };
    let cause = format!("this is a list of {} configs{names}, and a machine is one", tables.len());
    let remedy = format!(
        "save each in a file of its own, as `jq '.[0]' {} > first.json` does; \
         or give `sweep` one, and what differs as --vary llc.size=1MiB,4MiB",
        path.display()
    );
    Error::input(path.display(), cause, remedy)
}

/// A config, or other plain data, as JSON.
pub fn to_tree(config: &impl Serialize) -> Value {
    serde_json::to_value(config).expect("a config is plain data")
}

/// As `flatten`, for a tree that may be no table.
pub fn settings(tree: &Value) -> Table {
    tree.as_object().into_iter().flat_map(flatten).map(|(key, value)| (key, value.clone())).collect()
}

/// A string without its quotes, and any other value as JSON.
pub fn text_of(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// A single value stands for a list of one.
pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

/// Every value under its dotted, lower-case path.
pub fn flatten(table: &Table) -> Vec<(String, &Value)> {
    let mut settings = Vec::new();
    for (name, value) in table {
        let name = name.trim().to_lowercase();
        match value.as_object().map(flatten) {
            Some(inner) => settings.extend(inner.into_iter().map(|(key, value)| (format!("{name}.{key}"), value))),
            None => settings.push((name, value)),
        }
    }
    settings
}

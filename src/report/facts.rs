//! A plain list of named values: what a file holds, or what a command wrote.

use super::Report;
use crate::base::format_count;
use itertools::Itertools;
use serde::Serialize;
use serde_json::{Map, Value};

#[derive(Debug, Default, Serialize)]
pub struct Facts(Map<String, Value>);

impl Facts {
    /// About a file of this kind.
    pub fn of(kind: &str) -> Self {
        Self::default().with("kind", kind)
    }
    pub fn with(mut self, name: &str, value: impl Serialize) -> Self {
        self.0.insert(name.to_owned(), serde_json::to_value(value).expect("a fact is plain data"));
        self
    }

    /// Adds each field of a structure as a fact of its own.
    pub fn with_fields(mut self, structure: impl Serialize) -> Self {
        if let Ok(Value::Object(fields)) = serde_json::to_value(structure) {
            self.0.extend(fields);
        }
        self
    }
}

impl Report for Facts {
    /// A machine's configuration follows the other facts, as TOML that can be used as it is.
    fn text(&self) -> String {
        let (configs, facts): (Vec<_>, Vec<_>) = self.0.iter().partition(|(name, _)| *name == "machine");
        let mark = if configs.is_empty() { "" } else { "# " };
        let width = facts.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
        let lines = facts.iter().map(|(name, value)| {
            let value = spell(value).replace('\n', &format!("\n{mark}"));
            format!("{mark}{:width$}  {value}\n", name.replace('_', " "))
        });
        let configs = configs.iter().map(|(_, config)| format!("\n{}", toml::to_string(config).unwrap_or_default()));
        lines.chain(configs).collect()
    }
}

fn spell(value: &Value) -> String {
    match value {
        Value::Null => "-".to_owned(),
        Value::String(text) => text.clone(),
        Value::Number(number) => {
            number.as_u64().map_or_else(|| format!("{:.4}", number.as_f64().unwrap_or(f64::NAN)), format_count)
        }
        Value::Array(items) if items.is_empty() => "none".to_owned(),
        Value::Array(items) if items[0].is_object() => format!("\n  {}", items.iter().map(spell).join("\n  ")),
        Value::Array(items) => items.iter().map(spell).join(", "),
        Value::Object(fields) => fields.iter().map(|(name, value)| format!("{name} {}", spell(value))).join(", "),
        Value::Bool(flag) => if *flag { "yes" } else { "no" }.to_owned(),
    }
}

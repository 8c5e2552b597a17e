//! One object of the file. A key is taken out as it is read, so what stays was not carried over.

use super::notes::{Kind, Notes};
use crate::base::parse_size;
use crate::config::{Table, items, keys, text_of};
use serde_json::Value;

/// Keeps the products of a few numbers within 64 bits.
const MAX_NUMBER: f64 = 1e9;

pub struct Section<'a> {
    label: String,
    pub keys: Table,
    pub notes: &'a Notes,
}

impl<'a> Section<'a> {
    pub fn new(label: &str, keys: Table, notes: &'a Notes) -> Self {
        Self { label: label.to_owned(), keys: lower_keys(keys), notes }
    }

    /// A key as messages name it.
    pub fn path(&self, key: &str) -> String {
        if self.label.is_empty() { key.to_owned() } else { format!("{}.{key}", self.label) }
    }

    pub fn change(&self, key: &str, value: &Value, instead: &str) {
        self.notes.change(format_args!("{} = {}", self.path(key), text_of(value)), instead);
    }

    /// The release of August 2023 lost some keys by mistake. What the file asks for is used all the same.
    pub fn lost_in_2023(&self, key: &str, stated: u64, default: u64) {
        if stated != default {
            let text =
                format!("{} = {stated} is used, where the release of August 2023 kept {default}", self.path(key));
            self.notes.add(Kind::Doubt, text);
        }
    }

    pub fn take(&mut self, key: &str) -> Option<Value> {
        self.keys.shift_remove(key)
    }

    pub fn child(&mut self, key: &str) -> Self {
        let keys = self.read(key, "this is no object", |value| value.as_object().cloned());
        Self::new(key, keys.unwrap_or_default(), self.notes)
    }

    /// The objects of a list.
    pub fn list(&mut self, key: &str) -> Vec<Table> {
        let objects = |value: &Value| items(value).iter().map(|item| item.as_object().cloned()).collect();
        let tables: Option<Vec<Table>> = self.read(key, "this is no list of objects", objects);
        tables.into_iter().flatten().map(lower_keys).collect()
    }

    pub fn real(&mut self, key: &str) -> Option<f64> {
        self.read(key, "this is no number that can be used", as_number)
    }

    pub fn count(&mut self, key: &str) -> Option<u64> {
        self.real(key).map(|number| number as u64)
    }

    /// `true` or `false`, or a number.
    pub fn flag(&mut self, key: &str) -> Option<bool> {
        let spelled = |value: &Value| value.as_str()?.trim().to_lowercase().parse().ok();
        let parse =
            |value: &Value| value.as_bool().or(as_number(value).map(|bit| bit != 0.0)).or_else(|| spelled(value));
        self.read(key, "this is neither true nor false", parse)
    }

    /// `2048`, or a string such as `"8MB"`.
    pub fn size(&mut self, key: &str) -> Option<u64> {
        self.read(key, "this is no size", as_size)
    }

    /// A size that has few values here, of which the first is the default.
    pub fn size_among(&mut self, key: &str, ours: &[u64], instead: &str) -> u64 {
        let size = self.size(key).unwrap_or(ours[0]);
        if !ours.contains(&size) {
            self.notes.unfit(format_args!("{} = {size}", self.path(key)), instead);
        }
        size.max(1)
    }

    /// A number of buffers, within the range of our key for it.
    pub fn capacity(&mut self, key: &str, default: u64, (section, our_key): (&str, &str)) -> u64 {
        let (range, stated) = (keys::range(section, our_key), self.count(key));
        let used = stated.unwrap_or(default).clamp(*range.start(), *range.end());
        if let Some(stated) = stated.filter(|&stated| stated != used) {
            self.change(key, &stated.into(), &format!("{used} is used, the limit of {section}.{our_key}"));
        }
        used
    }

    fn read<T>(&mut self, key: &str, fault: &str, parse: impl Fn(&Value) -> Option<T>) -> Option<T> {
        let value = self.take(key)?;
        let parsed = parse(&value);
        if parsed.is_none() {
            self.notes.add(Kind::Fault, format!("{} = {value}: {fault}", self.path(key)));
        }
        parsed
    }
}

pub fn lower_keys(table: Table) -> Table {
    table.into_iter().map(|(key, value)| (key.trim().to_lowercase(), value)).collect()
}

pub fn as_number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()).filter(|number| (0.0..MAX_NUMBER).contains(number))
}

pub fn as_size(value: &Value) -> Option<u64> {
    parse_size(&text_of(value)).ok()
}

//! Every key with its default and its meaning, from the comments of the two presets that hold them all.

use super::presets::Part;
use serde::Serialize;

#[derive(Serialize)]
pub struct Key {
    pub name: String,
    pub default: String,
    pub help: String,
}

pub fn keys() -> Vec<Key> {
    let (mut keys, mut section) = (Vec::new(), "");
    for line in Part::BOTH.into_iter().flat_map(|part| part.root().lines()) {
        let (setting, help) = line.split_once('#').unwrap_or((line, ""));
        if let Some(name) = setting.trim().strip_prefix('[') {
            section = name.trim_end_matches(']');
        } else if let Some((key, default)) = setting.split_once('=') {
            let help = help.trim().trim_start_matches("ours: ").to_owned();
            keys.push(Key {
                name: format!("{section}.{}", key.trim()),
                default: default.trim().replace(['"', '_'], ""),
                help,
            });
        }
    }
    keys
}

//! Where two configurations part.

use super::table::flatten;
use serde::Serialize;
use serde_json::Value;
use std::fmt::{self, Display, Formatter};

/// Each key that differs, with our value and theirs.
pub struct Differences(Vec<(String, [Value; 2])>);

impl Differences {
    pub fn between<T: Serialize>(ours: &T, theirs: &T) -> Self {
        let trees = [ours, theirs].map(|config| serde_json::to_value(config).expect("a config is plain data"));
        let [ours, theirs] = trees.each_ref().map(|tree| tree.as_object().map(flatten).unwrap_or_default());
        let differing = ours.into_iter().zip(theirs).filter(|(ours, theirs)| ours != theirs);
        Self(differing.map(|((key, ours), (_, theirs))| (key, [ours.clone(), theirs.clone()])).collect())
    }

    /// Those of the keys that matter, if there are any.
    pub fn among(mut self, matters: impl Fn(&str) -> bool) -> Option<Self> {
        self.0.retain(|(key, _)| matters(key));
        (!self.0.is_empty()).then_some(self)
    }
}

impl Display for Differences {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        let each = self.0.iter().map(|(key, [ours, theirs])| format!("{key} = {ours}, not {theirs}"));
        formatter.write_str(&each.collect::<Vec<_>>().join("; "))
    }
}

//! Where two configurations part.

use super::table::{settings, to_tree};
use itertools::{Itertools, chain};
use serde::Serialize;
use serde_json::Value;
use std::fmt::{self, Display, Formatter};

/// Each key that differs, with our value and theirs.
pub struct Differences(Vec<(String, [Value; 2])>);

impl Differences {
    pub fn between<T: Serialize>(ours: &T, theirs: &T) -> Self {
        let [ours, theirs] = [ours, theirs].map(|config| settings(&to_tree(config)));
        let values = |key: &String| [&ours, &theirs].map(|side| side.get(key).cloned().unwrap_or_default());
        let pairs = chain!(ours.keys(), theirs.keys()).unique().map(|key| (key.clone(), values(key)));
        Self(pairs.filter(|(_, [ours, theirs])| ours != theirs).collect())
    }

    /// Those of the keys that matter, if there are any.
    pub fn among(mut self, matters: impl Fn(&str) -> bool) -> Option<Self> {
        self.0.retain(|(key, _)| matters(key));
        (!self.0.is_empty()).then_some(self)
    }
}

impl Display for Differences {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        let each = self.0.iter().map(|(key, values)| match values {
            [Value::Null, theirs] => format!("{key} unset, not {theirs}"),
            [ours, Value::Null] => format!("{key} = {ours}, not unset"),
            [ours, theirs] => format!("{key} = {ours}, not {theirs}"),
        });
        write!(formatter, "{}", each.format("; "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn a_value_that_one_side_lacks_is_called_unset() {
        let (ours, theirs) = (json!({"a": 1, "b": null, "c": 3}), json!({"b": 2, "c": 4}));
        assert_eq!(Differences::between(&ours, &theirs).to_string(), "a = 1, not unset; b unset, not 2; c = 3, not 4");
    }
}

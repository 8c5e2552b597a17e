//! Puts users' text into shell commands so that it stays text.

use std::borrow::Cow;

/// One word, whatever it holds.
pub fn quote(word: &str) -> String {
    shlex::try_quote(&word.replace('\0', "")).map(Cow::into_owned).unwrap_or_default()
}

pub fn join<S: AsRef<str>>(words: &[S]) -> String {
    words.iter().map(|word| quote(word.as_ref())).collect::<Vec<_>>().join(" ")
}

/// Replaces each `{name}` that `words` knows by its quoted words, also within the template's own
/// quotes. The rest, such as `${HOME}`, stays as it is.
pub fn fill(template: &str, words: impl Fn(&str) -> Option<Vec<String>>) -> String {
    let (mut command, mut open_quote, mut rest) = (String::new(), None, template);
    while let Some(character) = rest.chars().next() {
        let placeholder =
            rest.strip_prefix('{').and_then(|inner| inner.split_once('}')).filter(|_| !command.ends_with('$'));
        if let Some((words, after)) = placeholder.and_then(|(name, after)| Some((words(name)?, after))) {
            command += &match open_quote {
                None => join(&words),
                Some(mark) => format!("{mark}{}{mark}", quote(&words.join(" "))),
            };
            rest = after;
            continue;
        }
        let mut length = character.len_utf8();
        match (character, open_quote) {
            ('\\', None | Some('"')) => length += rest[1..].chars().next().map_or(0, char::len_utf8),
            ('"' | '\'', None) => open_quote = Some(character),
            _ if open_quote == Some(character) => open_quote = None,
            _ => {}
        }
        command += &rest[..length];
        rest = &rest[length..];
    }
    command
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(100))]

        #[test]
        fn a_shell_prints_any_name_as_it_is(name in r#"[a-c '"$`\\;()*!#&{}\n]{0,12}"#) {
            let command = fill(r#"printf '[%s]' {name} "a {name}" '{name}\' \"{other}"#, |key| (key == "name").then(|| vec![name.clone()]));
            let printed = std::process::Command::new("sh").args(["-c", &command]).output().unwrap().stdout;
            prop_assert_eq!(String::from_utf8(printed).unwrap(), format!("[{name}][a {name}][{name}\\][\"{{other}}]"));
        }
    }
}

//! Text files: the one place that decodes them, however they were saved; and versioned JSON.

use super::overwrite;
use crate::base::error::{Error, Result, ensure};
use crate::base::ui::console;
use encoding_rs::{Encoding, UTF_8};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::io::Read;
use std::path::Path;

const MAX_BYTES: u64 = 4 << 30;

/// The file's text with `\n` line ends. It is UTF-8, unless a byte-order mark says otherwise. What is not, such as a
/// stray byte in a log, becomes U+FFFD, which is part of no key and no number.
pub fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    let mut file = overwrite::open_input(path)?;
    (&mut file).take(1024).read_to_end(&mut bytes).map_err(|error| Error::reading(path, error))?;
    let is_text = Encoding::for_bom(&bytes).is_some() || !bytes.contains(&0);
    let cause = "this is not a text file, or is UTF-16 without its byte-order mark";
    ensure(is_text, path.display(), cause, "save it as plain text or CSV, in UTF-8")?;
    // Only a pipe must be read to learn its size.
    let size = file.metadata().map_or(0, |metadata| metadata.len());
    if size < MAX_BYTES {
        file.take(MAX_BYTES).read_to_end(&mut bytes).map_err(|error| Error::reading(path, error))?;
    }
    ensure(size.max(bytes.len() as u64) < MAX_BYTES, path.display(), "a text file may hold at most 4 GiB", "split it")?;
    let text = tidy(UTF_8.decode(&bytes).0.into_owned());
    if let Some(at) = text.find(char::REPLACEMENT_CHARACTER) {
        let (file, line) = (path.display(), text[..at].split('\n').count());
        console::warn(format!("{file}: line {line} is not UTF-8, so some of it is unreadable; save the file as UTF-8"));
    }
    Ok(text)
}

/// A JSON document that starts with its `schema` version.
pub fn versioned_json<T: Serialize + ?Sized>(schema: u32, body: &T) -> String {
    #[derive(Serialize)]
    struct Document<'a, T: ?Sized> {
        schema: u32,
        #[serde(flatten)]
        body: &'a T,
    }
    serde_json::to_string_pretty(&Document { schema, body }).expect("a document is plain data") + "\n"
}

pub fn from_versioned_json<T: DeserializeOwned>(path: &Path, newest: u32, text: &str) -> Result<T> {
    #[derive(Deserialize)]
    struct Version {
        schema: u32,
    }
    match serde_json::from_str(text).map_err(|error| Error::damaged(path.display(), error))? {
        Version { schema } if schema > newest => Err(Error::too_new(path.display(), schema, newest)),
        _ => serde_json::from_str(text).map_err(|error| Error::damaged(path.display(), error)),
    }
}

/// Undoes what editors add unseen: other line ends, no-break spaces and end-of-file marks.
fn tidy(mut text: String) -> String {
    for (from, to) in [("\r\n", "\n"), ("\r", "\n"), ("\u{a0}", " "), ("\u{feff}", ""), ("\u{1a}", "")] {
        if text.contains(from) {
            text = text.replace(from, to);
        }
    }
    text
}

pub fn first_sentence(text: &str) -> String {
    text.split_inclusive(". ").next().unwrap_or_default().trim_end().to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_bytes(bytes: &[u8]) -> Result<String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        read(file.path())
    }

    #[test]
    fn every_common_encoding_gives_the_same_text() {
        let windows = "ipc = é\r\nb\r\n";
        let little: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let marked = |mark: &[u8], body: &[u8]| [mark, body].concat();
        let saved = [
            marked(b"\xef\xbb\xbf", windows.as_bytes()),
            marked(b"\xff\xfe", &little),
            marked(b"\xfe\xff", &big),
            "ipc = é\rb\r".into(),
        ];
        for bytes in saved {
            assert_eq!(read_bytes(&bytes).unwrap(), "ipc = é\nb\n");
        }
        assert!(read_bytes(&little).unwrap_err().to_string().contains("byte-order mark"));
    }

    #[test]
    fn a_binary_file_is_named_as_such() {
        assert!(read_bytes(b"PK\x03\x04\0\0").unwrap_err().to_string().contains("not a text file"));
    }
}

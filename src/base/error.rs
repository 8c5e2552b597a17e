//! The one error type. Its kind gives the exit code.

use super::ui::spelling;
use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::path::Path;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, Clone, thiserror::Error, serde::Serialize, serde::Deserialize)]
pub enum Error {
    /// The user can mend it: a wrong option, or a file that is not what it should be.
    #[error("{place}: {cause}\n  help: {remedy}")]
    Input { place: String, cause: String, remedy: String },
    /// A fault of the user's module, which costs only the run that it was in.
    #[error("{module}: the module failed: {cause}\n  help: mend it, or use it on the machine that it was written for")]
    Module { module: String, cause: String },
    /// Anything else: a full disk, a failed helper program, a stuck simulation.
    #[error("{0}")]
    Failure(String),
}

/// Refuses the user's input unless the condition holds.
pub fn ensure(holds: bool, place: impl Display, cause: impl Display, remedy: impl Display) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::input(place, cause, remedy)) }
}

impl Error {
    pub fn input(place: impl Display, cause: impl Display, remedy: impl Display) -> Self {
        Self::Input { place: place.to_string(), cause: cause.to_string(), remedy: remedy.to_string() }
    }

    pub fn reading(path: &Path, error: io::Error) -> Self {
        Self::input(path.display(), format!("cannot be read: {error}"), "check the path and its permissions")
    }

    /// A path that cannot be written is the user's to mend; a failing disk is not.
    pub fn writing(path: &Path, error: io::Error) -> Self {
        use ErrorKind::*;
        let cause = format!("cannot be written: {error}");
        match error.kind() {
            NotFound | PermissionDenied | NotADirectory | IsADirectory | AlreadyExists | ReadOnlyFilesystem
            | InvalidFilename => Self::input(path.display(), cause, "choose a path in a folder that you can write to"),
            _ => Self::Failure(format!("{}: {cause}\n  help: free some disk space and run again", path.display())),
        }
    }

    /// A stored file whose checksum or structure is wrong.
    pub fn damaged(place: impl Display, cause: impl Display) -> Self {
        Self::input(place, format!("the file is damaged: {cause}"), "copy it again, or make it again from its source")
    }

    pub fn too_new(place: impl Display, found: u32, known: u32) -> Self {
        let cause = format!("format version {found}, but this badco reads versions up to {known}");
        Self::input(place, cause, "update badco")
    }

    /// A name that is not among `known`, with a near one or the choices as the way out.
    pub fn unknown<S: AsRef<str>>(place: impl Display, what: &str, name: &str, known: &[S]) -> Self {
        const MAX_LISTED: usize = 24;
        let known: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
        let listed = known[..known.len().min(MAX_LISTED)].join(", ");
        let remedy = match (spelling::nearest(name, &known), known.len()) {
            (_, 0) => "there is none to choose from".to_owned(),
            (Some(nearest), ..=MAX_LISTED) => format!("did you mean `{nearest}`? The choices are {listed}"),
            (Some(nearest), _) => format!("did you mean `{nearest}`?"),
            (None, ..=MAX_LISTED) => format!("the choices are {listed}"),
            (None, count) => format!("the choices are {listed} and {} more", count - MAX_LISTED),
        };
        Self::input(place, format!("unknown {what} `{name}`"), remedy)
    }

    /// Puts an outer place, such as a file or a design, before that of an error in the input.
    pub fn within(self, outer: impl Display) -> Self {
        match self {
            Self::Input { place, cause, remedy } => Self::input(format!("{outer}: {place}"), cause, remedy),
            other => other,
        }
    }

    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Input { .. } | Self::Module { .. } => 2,
            Self::Failure(_) => 1,
        }
    }
}

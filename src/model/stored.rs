//! A model that a program holds. One that is packed is in memory only while runs use it, and for as long after as
//! there is room, so a study may have more models than the host could hold.

use super::file::{Header, Model, is_model};
use super::packed;
use crate::base::Result;
use crate::base::host::memory;
use crate::base::io::blocks::BlockFile;
use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

pub struct StoredModel {
    pub header: Header,
    /// One that holds it, if any does.
    pub file: Option<PathBuf>,
    body: Body,
}

enum Body {
    Ready(Arc<Model>),
    Packed(BlockFile, Mutex<Weak<Model>>),
}

/// Those that were unpacked, the one that was used last at the back.
static KEPT: Mutex<VecDeque<Arc<Model>>> = Mutex::new(VecDeque::new());

impl From<Model> for StoredModel {
    fn from(model: Model) -> Self {
        Self { header: model.header.clone(), file: model.file.clone(), body: Body::Ready(Arc::new(model)) }
    }
}

impl StoredModel {
    /// Whether this file holds one, packed or not.
    pub fn is_in(path: &Path) -> bool {
        is_model(path) || packed::SIGNATURE.starts(path)
    }

    pub fn load(path: &Path) -> Result<Self> {
        if !packed::SIGNATURE.starts(path) {
            return Model::load(path).map(Self::from);
        }
        let file = BlockFile::open(path, packed::SIGNATURE)?;
        let header = file.verify().and_then(|()| packed::header(&file))?;
        Ok(Self { header, file: Some(path.to_owned()), body: Body::Packed(file, Mutex::default()) })
    }

    /// What it takes of the host's memory while it is open.
    pub fn unpacked_bytes(&self) -> u64 {
        if matches!(self.body, Body::Packed(..)) { self.header.bytes() } else { 0 }
    }

    pub fn open(&self) -> Result<Arc<Model>> {
        let (file, last) = match &self.body {
            Body::Ready(model) => return Ok(model.clone()),
            Body::Packed(file, last) => (file, &mut *last.lock().expect("no holder panics")),
        };
        let model = last.upgrade().map_or_else(|| packed::unpack(file).map(Arc::new), Ok)?;
        *last = Arc::downgrade(&model);
        keep(&model);
        Ok(model)
    }
}

fn keep(model: &Arc<Model>) {
    let mut kept = KEPT.lock().expect("no holder panics");
    kept.retain(|other| !Arc::ptr_eq(other, model));
    kept.push_back(model.clone());
    let mut bytes: u64 = kept.iter().map(|model| model.header.bytes()).sum();
    while kept.len() > 1 && !memory::can_spare(bytes) {
        bytes -= kept.pop_front().map_or(0, |oldest| oldest.header.bytes());
    }
}

//! A file being written, through the compression that its name asks for.

use crate::base::AtomicFile;
use crate::base::io::input::Compression;
use std::io::{self, Write};

/// Traces are so repetitive that higher levels gain little for much time.
const LEVEL: u32 = 3;

pub enum Compressor {
    Plain(AtomicFile),
    Xz(liblzma::write::XzEncoder<AtomicFile>),
    Gzip(flate2::write::GzEncoder<AtomicFile>),
    Bzip2(bzip2::write::BzEncoder<AtomicFile>),
    Zstd(zstd::Encoder<'static, AtomicFile>),
}

impl Compressor {
    pub fn new(file: AtomicFile, compression: Option<Compression>) -> io::Result<Self> {
        Ok(match compression {
            None => Self::Plain(file),
            Some(Compression::Xz) => Self::Xz(liblzma::write::XzEncoder::new(file, LEVEL)),
            Some(Compression::Gzip) => Self::Gzip(flate2::write::GzEncoder::new(file, flate2::Compression::new(LEVEL))),
            Some(Compression::Bzip2) => Self::Bzip2(bzip2::write::BzEncoder::new(file, bzip2::Compression::new(LEVEL))),
            Some(Compression::Zstd) => {
                let mut encoder = zstd::Encoder::new(file, LEVEL as i32)?;
                encoder.include_checksum(true)?;
                Self::Zstd(encoder)
            }
        })
    }

    pub fn finish(self) -> io::Result<AtomicFile> {
        match self {
            Self::Plain(file) => Ok(file),
            Self::Xz(encoder) => encoder.finish(),
            Self::Gzip(encoder) => encoder.finish(),
            Self::Bzip2(encoder) => encoder.finish(),
            Self::Zstd(encoder) => encoder.finish(),
        }
    }

    pub fn sink(&mut self) -> &mut dyn Write {
        match self {
            Self::Plain(file) => file,
            Self::Xz(encoder) => encoder,
            Self::Gzip(encoder) => encoder,
            Self::Bzip2(encoder) => encoder,
            Self::Zstd(encoder) => encoder,
        }
    }
}

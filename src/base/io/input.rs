//! A stream of bytes that parsers can look ahead in, with any compression already undone.

use super::{overwrite, zip};
use crate::base::error::{Error, Result, ensure};
use crate::base::host::allocator;
use itertools::Either;
use std::fs::File;
use std::io::{self, BufReader, Cursor, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;

const READ_BYTES: usize = 256 << 10;
const MAX_LAYERS: usize = 4;
/// The only zip archives that are read are DynamoRIO's, whose members are the chunks of one trace.
const ZIPPED_CHUNKS: &str = "chunk.";
/// What `zstd --long=31` needs.
const LARGEST_ZSTD_WINDOW_LOG: u32 = if cfg!(target_pointer_width = "64") { 31 } else { 30 };

pub type Stream = Box<dyn Read + Send>;

/// A regular file can seek.
type Source = Either<File, Stream>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    Xz,
    Gzip,
    Bzip2,
    Zstd,
}

impl Compression {
    fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [0x1f, 0x8b, 8, 0..32, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, 0x41 | 0x72, ..] => Some(Self::Bzip2),
            // The second is a skippable frame, with which parallel compressors start.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        ["xz", "gzip", "bzip2", "zstd"][self as usize]
    }

    /// A file name without its last compression ending, and the compression that it stood for.
    pub fn split_name(name: &str) -> (String, Option<Self>) {
        let endings = [(".xz", Self::Xz), (".gz", Self::Gzip), (".bz2", Self::Bzip2), (".zst", Self::Zstd)];
        let split =
            |(ending, compression): (&str, Self)| Some((name.strip_suffix(ending)?.to_owned(), Some(compression)));
        endings.into_iter().find_map(split).unwrap_or((name.to_owned(), None))
    }

    /// The history that a decoder keeps, as the stream's header states it.
    fn window_bytes(self, head: &[u8]) -> u64 {
        const XZ_BLOCK: usize = 14;
        let lzma2_filter = || head.get(XZ_BLOCK..)?.windows(3).find(|filter| filter[..2] == [0x21, 1]);
        match (self, head) {
            (Self::Xz, _) => {
                lzma2_filter().map_or(0, |filter| (2 | u64::from(filter[2] & 1)) << (filter[2].min(40) / 2 + 11))
            }
            (Self::Zstd, [0x28, _, _, _, flags, window, ..]) if flags & 0x20 == 0 => 1 << (10 + (window >> 3)),
            (Self::Bzip2, _) => 4 << 20,
            _ => 0,
        }
    }

    fn decoder(self, compressed: Stream) -> io::Result<Stream> {
        let compressed = BufReader::with_capacity(64 << 10, compressed);
        Ok(match self {
            Self::Xz => Box::new(liblzma::bufread::XzDecoder::new_multi_decoder(compressed)),
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(compressed)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(compressed)),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(compressed)?;
                decoder.window_log_max(LARGEST_ZSTD_WINDOW_LOG)?;
                Box::new(decoder)
            }
        })
    }
}

pub struct Input {
    /// How errors name this input.
    name: String,
    source: Source,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    layers: Vec<Compression>,
}

impl Input {
    /// Opens a file, a named pipe, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            overwrite::declare_input(Path::new("/dev/stdin"))?;
            return Self::from_stream("standard input", Box::new(io::stdin()));
        }
        let file = overwrite::open_input(path)?;
        let kind = file.metadata().map_err(|error| Error::reading(path, error))?.file_type();
        ensure(!kind.is_dir(), path.display(), "this is a folder", "name a file in it")?;
        let source = if kind.is_file() { Source::Left(file) } else { Source::Right(Box::new(file)) };
        let mut input = Self::raw(path.display().to_string(), source, Vec::new());
        if kind.is_file() && input.peek(zip::MAGIC.len())? == zip::MAGIC {
            let members = File::open(path).and_then(|file| zip::Members::named(file, ZIPPED_CHUNKS));
            let unreadable = |error| Error::damaged(path.display(), format!("it is no whole zip archive ({error})"));
            if let Some(chunks) = members.map_err(unreadable)? {
                return Self::from_stream(&input.name, Box::new(chunks));
            }
        }
        input.decompressed()
    }

    pub fn from_stream(name: &str, stream: Stream) -> Result<Self> {
        Self::raw(name.to_owned(), Source::Right(stream), Vec::new()).decompressed()
    }

    fn raw(name: String, source: Source, layers: Vec<Compression>) -> Self {
        Self { name, source, buffer: Vec::new(), start: 0, end: 0, layers }
    }

    fn decompressed(mut self) -> Result<Self> {
        let Some(compression) = Compression::of(self.peek(32)?) else { return Ok(self) };
        let cause = format_args!("it is compressed more than {MAX_LAYERS} times over");
        ensure(self.layers.len() < MAX_LAYERS, &self.name, cause, "decompress it first")?;
        allocator::count_foreign(compression.window_bytes(&self.buffer[self.start..self.end]));
        let head = Cursor::new(self.buffer[self.start..self.end].to_vec());
        let compressed = Box::new(head.chain(self.source));
        let decoder = compression.decoder(compressed).map_err(|error| Error::damaged(&self.name, error))?;
        self.layers.push(compression);
        Self::raw(self.name, Source::Right(decoder), self.layers).decompressed()
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The compressions that were undone, outermost first.
    pub fn layers(&self) -> &[Compression] {
        &self.layers
    }

    /// The next `count` bytes, or fewer at the end of the input.
    pub fn peek(&mut self, count: usize) -> Result<&[u8]> {
        if self.end - self.start < count {
            self.refill(count).map_err(|error| self.describe(error))?;
        }
        Ok(&self.buffer[self.start..self.end.min(self.start + count)])
    }

    /// Passes over bytes that `peek` returned.
    pub fn consume(&mut self, count: usize) {
        self.start += count;
    }

    /// Passes over `count` bytes, without reading them where the source allows it.
    pub fn skip(&mut self, count: usize) -> Result<()> {
        let buffered = count.min(self.end - self.start);
        self.start += buffered;
        let rest = count - buffered;
        let skipped = match &mut self.source {
            Source::Left(file) => file.seek(SeekFrom::Current(rest as i64)),
            Source::Right(stream) => io::copy(&mut stream.take(rest as u64), &mut io::sink()),
        };
        skipped.map(drop).map_err(|error| self.describe(error))
    }

    /// The next line of text without its line end, which is LF, CR or both, or `None` at the end of the input.
    pub fn line(&mut self) -> Result<Option<&[u8]>> {
        const MAX_LINE: usize = 64 << 10;
        let ahead = self.peek(MAX_LINE)?;
        let (length, with_end) = match ahead.iter().position(|byte| b"\r\n".contains(byte)) {
            Some(length) if ahead[length..].starts_with(b"\r\n") => (length, length + 2),
            Some(length) => (length, length + 1),
            None if ahead.is_empty() => return Ok(None),
            None if ahead.len() < MAX_LINE => (ahead.len(), ahead.len()),
            None => return Err(Error::damaged(&self.name, "a line is longer than 64 KiB")),
        };
        self.start += with_end;
        Ok(Some(self.buffer[self.start - with_end..][..length].trim_ascii()))
    }

    fn refill(&mut self, wanted: usize) -> io::Result<()> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        self.buffer.resize(self.buffer.len().max(wanted).max(READ_BYTES), 0);
        while self.end < wanted {
            match self.source.read(&mut self.buffer[self.end..]) {
                Ok(0) => break,
                Ok(count) => self.end += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn describe(&self, error: io::Error) -> Error {
        match self.layers.last() {
            Some(layer) if error.kind() == ErrorKind::UnexpectedEof => {
                let cause = format!("the file is cut off: its {} data ends early", layer.name());
                Error::input(&self.name, cause, "download or copy it again")
            }
            Some(layer) => Error::damaged(&self.name, format!("its {} data is invalid ({error})", layer.name())),
            None => Error::reading(Path::new(&self.name), error),
        }
    }
}

//! Writes a trace in the format and compression that its file name asks for.

use super::compressor::Compressor;
use super::formats::cbp::Dialect;
use super::formats::champsim::{CHAMPSIM, CLOUDSUITE, Layout};
use super::formats::native::NativeEncoder;
use super::{Instruction, TraceReader};
use crate::base::io::input::Compression;
use crate::base::{AtomicFile, Error, Progress, Result, console, format_count};
use std::path::{Path, PathBuf};

enum Encoder {
    Native(Box<NativeEncoder<AtomicFile>>),
    Records(Layout, Compressor),
    Arm(Dialect, Compressor),
}

pub struct TraceWriter {
    path: PathBuf,
    encoder: Encoder,
    /// Instructions with more operands than a record has slots.
    clipped: u64,
}

impl TraceWriter {
    /// `zstd_level` trades time for size in badco's own format.
    pub fn create(path: &Path, zstd_level: i32) -> Result<Self> {
        let (stem, compression) = Compression::split_name(&path.to_string_lossy().to_lowercase());
        let failed = |error| Error::writing(path, error);
        let output = || Compressor::new(AtomicFile::create(path)?, compression).map_err(failed);
        let native = || NativeEncoder::new(AtomicFile::create(path)?, zstd_level).map_err(failed);
        let encoder = match (stem.rsplit_once('.').map(|(_, extension)| extension), compression) {
            (Some("cloudsuite"), _) => Encoder::Records(CLOUDSUITE, output()?),
            (Some("cbp"), _) => Encoder::Arm(Dialect::Cbp2025, output()?),
            (Some("cvp"), _) => Encoder::Arm(Dialect::Cvp1, output()?),
            (Some("champsimtrace" | "champsim"), _) | (_, Some(_)) => Encoder::Records(CHAMPSIM, output()?),
            (Some("trace"), None) => Encoder::Native(native()?.into()),
            _ => {
                let remedy = "end it in .trace for badco's format, or in .champsimtrace, .cloudsuite, .cbp or .cvp, \
                              with .xz, .gz, .bz2 or .zst if you wish";
                return Err(Error::input(path.display(), "the name does not say which format to write", remedy));
            }
        };
        Ok(Self { path: path.to_owned(), encoder, clipped: 0 })
    }

    /// Writes all that the reader has left. Returns the number of instructions.
    pub fn copy(&mut self, reader: TraceReader, progress: &Progress) -> Result<u64> {
        reader.for_each_batch(progress, |batch, reader| self.write_with(batch, |index| reader.original(index)))
    }

    pub fn write(&mut self, batch: &[Instruction]) -> Result<()> {
        self.write_with(batch, |_| &[])
    }

    fn write_with<'a>(&mut self, batch: &[Instruction], original: impl Fn(usize) -> &'a [u8]) -> Result<()> {
        let written = match &mut self.encoder {
            Encoder::Native(encoder) => {
                (0..batch.len()).try_for_each(|index| encoder.push(&batch[index], original(index)))
            }
            Encoder::Arm(dialect, output) => {
                let records = (0..batch.len()).map(|index| original(index).strip_prefix(&[*dialect as u8]));
                let Some(records) = records.collect::<Option<Vec<_>>>() else {
                    let name = dialect.name();
                    let cause =
                        format!("only a trace that came from {name} records has the register values that they need");
                    return Err(Error::input(self.path.display(), cause, "choose another format"));
                };
                output.sink().write_all(&records.concat())
            }
            Encoder::Records(layout, output) => {
                let mut bytes = Vec::with_capacity(batch.len() * layout.bytes);
                self.clipped +=
                    batch.iter().filter(|instruction| !layout.encode(instruction, &mut bytes)).count() as u64;
                output.sink().write_all(&bytes)
            }
        };
        written.map_err(|error| Error::writing(&self.path, error))
    }

    pub fn finish(self) -> Result<()> {
        let output = match self.encoder {
            Encoder::Native(encoder) => encoder.finish(),
            Encoder::Records(_, output) | Encoder::Arm(_, output) => output.finish(),
        };
        output.map_err(|error| Error::writing(&self.path, error))?.commit()?;
        if self.clipped > 0 {
            let (path, clipped) = (self.path.display(), format_count(self.clipped));
            console::warn(format!(
                "{path}: {clipped} instructions lost operands that a record has no slots for; a .trace file keeps all"
            ));
        }
        Ok(())
    }
}

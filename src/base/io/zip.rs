//! The members of a zip archive, one after the other, as one stream.

use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use zip::{CompressionMethod, ZipArchive};

pub const MAGIC: &[u8] = b"PK\x03\x04";

struct Member {
    start: u64,
    bytes: u64,
    checksum: u32,
    is_deflated: bool,
}

/// The `zip` crate's readers borrow the archive, so they cannot be a stream of their own. It only lists the members.
pub struct Members {
    file: File,
    later: VecDeque<Member>,
    /// With the checksum that it must come to.
    current: Option<(CrcReader<Box<dyn Read + Send>>, u32)>,
}

impl Members {
    /// Absent unless the name of every member starts with `prefix`.
    pub fn named(file: File, prefix: &str) -> io::Result<Option<Self>> {
        let (mut archive, mut later) = (ZipArchive::new(&file)?, VecDeque::new());
        for index in 0..archive.len() {
            let member = archive.by_index_raw(index)?;
            if !member.name_raw().starts_with(prefix.as_bytes()) {
                return Ok(None);
            }
            later.push_back(Member {
                start: member.data_start().ok_or(io::ErrorKind::InvalidData)?,
                bytes: member.compressed_size(),
                checksum: member.crc32(),
                is_deflated: member.compression() != CompressionMethod::STORE,
            });
        }
        Ok(Some(Self { file, later, current: None }))
    }

    fn open(&mut self, member: &Member) -> io::Result<Box<dyn Read + Send>> {
        self.file.seek(SeekFrom::Start(member.start))?;
        let stored = self.file.try_clone()?.take(member.bytes);
        Ok(if member.is_deflated { Box::new(DeflateDecoder::new(stored)) } else { Box::new(stored) })
    }
}

impl Read for Members {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if let Some((reader, checksum)) = &mut self.current {
                match reader.read(buffer)? {
                    0 if reader.crc().sum() != *checksum => {
                        return Err(io::Error::other("a member of the archive fails its checksum"));
                    }
                    0 => {}
                    count => return Ok(count),
                }
            }
            let Some(member) = self.later.pop_front() else { return Ok(0) };
            self.current = Some((CrcReader::new(self.open(&member)?), member.checksum));
        }
    }
}

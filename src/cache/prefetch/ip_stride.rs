//! Follows each instruction whose last two strides, in lines, were equal. Fu, Patel and Janssens,
//! "Stride Directed Prefetching in Scalar Processors".

use super::{Access, CacheConfig, Candidates, Found, Prefetcher};

const ENTRIES: usize = 256;
const DEGREE: i64 = 2;

#[derive(Debug, Clone, Copy, Default)]
struct Entry {
    ip: u64,
    line: u32,
    stride: i32,
}

pub struct IpStride(Box<[Entry; ENTRIES]>);

impl Prefetcher for IpStride {
    fn new(_: &CacheConfig) -> Self {
        Self(Box::new([Entry::default(); ENTRIES]))
    }

    fn on_read(&mut self, access: &Access, _: Found, wanted: &mut Candidates) {
        let (ip, line) = (access.ip, access.line as u32);
        let entry = &mut self.0[(ip ^ ip >> 8) as usize % ENTRIES];
        let stride = line.wrapping_sub(entry.line) as i32;
        if entry.ip != ip {
            *entry = Entry { ip, line, stride: 0 };
        } else if stride != 0 {
            if stride == entry.stride {
                (1..=DEGREE).for_each(|step| wanted.request(i64::from(stride) * step));
            }
            *entry = Entry { ip, line, stride };
        }
    }
}

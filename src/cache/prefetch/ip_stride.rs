//! Follows each instruction whose last two strides, in lines, were equal. Fu, Patel and Janssens,
//! "Stride Directed Prefetching in Scalar Processors".

use super::{Access, CacheConfig, Candidates, Found, Parameter, Prefetcher, Settings};

const ENTRIES: usize = 256;
const DEGREE: Parameter = Parameter { name: "degree", default: 2, range: 1..=64, help: "strides ahead" };

#[derive(Debug, Clone, Copy, Default)]
struct Entry {
    ip: u64,
    line: u32,
    stride: i32,
}

pub struct IpStride {
    entries: Box<[Entry; ENTRIES]>,
    degree: i64,
}

impl Prefetcher for IpStride {
    const PARAMETERS: &[Parameter] = &[DEGREE];
    const IS_SIMPLE: bool = true;

    fn new(_: &CacheConfig) -> Self {
        Self { entries: Box::new([Entry::default(); ENTRIES]), degree: 0 }
    }

    fn configure(&mut self, settings: Settings) {
        self.degree = settings.get(&DEGREE) as i64;
    }

    #[inline]
    fn on_read(&mut self, access: &Access, _: Found, wanted: &mut Candidates) {
        let (ip, line) = (access.ip, access.line as u32);
        let entry = &mut self.entries[(ip ^ ip >> 8) as usize % ENTRIES];
        let stride = line.wrapping_sub(entry.line) as i32;
        if entry.ip != ip {
            *entry = Entry { ip, line, stride: 0 };
        } else if stride != 0 {
            if stride == entry.stride {
                (1..=self.degree).for_each(|step| wanted.request(i64::from(stride) * step));
            }
            *entry = Entry { ip, line, stride };
        }
    }
}

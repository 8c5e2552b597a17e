//! A short program that stands for a long one: pieces from all over its window, joined into one trace.

use super::program::{Program, Source};
use crate::base::io::cache_folder::Entry;
use crate::base::{Error, Result, atomic};
use crate::model::{self, Method};
use crate::trace::TraceFile;
use serde_json::json;
use std::f64::consts::GOLDEN_RATIO;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

/// A piece has at least so many instructions, in which the queues settle.
const MIN_PIECE: u64 = 8192;
const MAX_PIECES: u64 = 16;

impl Program {
    /// With a warm-up and a window that are so many times shorter.
    pub fn divided(&self, divisor: u64) -> Result<Self> {
        let Source::Regions(regions) = &self.source else {
            return self.excerpted(self.warmup / divisor, self.instructions.div_ceil(divisor));
        };
        let divided = regions.iter().map(|(weight, region)| Ok((*weight, region.divided(divisor)?)));
        Ok(Self::of_regions(&self.name, divided.collect::<Result<_>>()?))
    }

    /// The end of its warm-up, and pieces of its window, with a model of their own. Threads, and a model without its
    /// trace, cannot be cut up: they give their start.
    pub(super) fn excerpted(&self, warmup: u64, instructions: u64) -> Result<Self> {
        let start = Self { warmup, instructions, beyond: 0, ..self.clone() };
        let whole = if let Source::Trace(trace) = &self.source { Some(trace) } else { self.trace.as_ref() };
        let Some(whole) = whole.filter(|_| start.length() < self.length()) else { return Ok(start) };
        let mut parts = spread(self.warmup..self.length(), instructions);
        parts.insert(0, self.warmup - warmup..self.warmup);
        let excerpts = Self { source: Source::Trace(cached(whole, &parts)?), ..start };
        match &self.source {
            Source::Model(of_whole) => excerpts.modelled(of_whole.header.method),
            _ => Ok(excerpts),
        }
    }

    /// On a model of its window, if it is a trace.
    pub(super) fn modelled(self, method: Method) -> Result<Self> {
        let Source::Trace(trace) = &self.source else { return Ok(self) };
        let model = model::store::cached(trace, &self.core, method, self.length())?;
        Ok(Self { trace: Some(trace.clone()), source: Source::Model(Arc::new(model)), ..self })
    }
}

/// So many instructions in all, with a piece in each of some equal parts. Its place there moves on by the golden ratio,
/// which keeps step with no loop.
fn spread(whole: Range<u64>, instructions: u64) -> Vec<Range<u64>> {
    let count = (instructions / MIN_PIECE).clamp(1, MAX_PIECES);
    let gap = (whole.end - whole.start - instructions) / count;
    let piece = |number: u64| {
        let skipped = gap * number + (gap as f64 * (GOLDEN_RATIO * (number + 1) as f64).fract()) as u64;
        let [start, end] = [number, number + 1].map(|pieces| whole.start + skipped + instructions * pieces / count);
        start..end
    };
    (0..count).map(piece).collect()
}

/// Cutting them out takes a pass over the trace.
fn cached(trace: &TraceFile, parts: &[Range<u64>]) -> Result<TraceFile> {
    let title = format!("excerpts of {}", trace.name());
    let load = |path: &Path| {
        let stored = TraceFile::open(path, u64::MAX)?.renamed(&title);
        stored.length(u64::MAX).map(|_| Some(stored))
    };
    let save = |made: &mut TraceFile, path: &Path| {
        let bytes = std::fs::read(made.argument()).map_err(|error| Error::reading(&made.argument(), error))?;
        atomic::write(path, &[&bytes])
    };
    let key = json!([env!("BADCO_CODE_MODEL"), trace.digest()?, parts]);
    let entry = Entry { title: title.clone(), ending: "excerpts", key };
    entry.get(load, || Ok(trace.excerpts(parts)?.renamed(&title)), save)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn pieces_lie_in_order_within_the_window(start in 0..1u64 << 40, wanted in 1..1u64 << 20, rest in 0..1u64 << 22) {
            let (end, pieces) = (start + wanted + rest, spread(start..start + wanted + rest, wanted));
            prop_assert_eq!(pieces.iter().map(|piece| piece.end - piece.start).sum::<u64>(), wanted);
            let bounds = pieces.iter().flat_map(|piece| [piece.start, piece.end]);
            prop_assert!([start].into_iter().chain(bounds).chain([end]).is_sorted());
        }
    }
}

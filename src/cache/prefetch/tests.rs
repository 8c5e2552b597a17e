use super::*;
use crate::base::CoreId;
use crate::cache::AccessKind;
use crate::testing::machine;

/// What the prefetcher asks for after the last of these `(ip, line)` misses.
fn wanted_after(name: &str, misses: impl IntoIterator<Item = (u64, u64)>) -> Vec<u64> {
    let mut prefetchers = Prefetchers::new(&machine(&[&format!("llc.prefetch={name}")]).uncore.llc.level.cache);
    let each = misses.into_iter().map(|(ip, line)| prefetchers.on_untimed_read(&Access::load(line, ip), Found::Miss));
    each.last().unwrap().collect()
}

/// Reads these lines from an unbounded cache whose fills take `delay` reads. Returns the share of
/// the last half that had arrived in time, and how many prefetches that half made.
fn timely_share(name: &str, lines: Vec<u64>, delay: usize) -> (f64, usize) {
    let mut prefetchers = Prefetchers::new(&machine(&[&format!("l2.prefetch={name}")]).uncore.l2.cache);
    let (mut asked_at, mut fills) = (std::collections::HashMap::new(), vec![Vec::new(); lines.len() + delay]);
    let (mut timely, mut prefetches, half) = (0, 0, lines.len() / 2);
    for (time, &line) in lines.iter().enumerate() {
        fills[time].iter().for_each(|&(line, was_prefetched)| prefetchers.on_untimed_fill(line, was_prefetched));
        let found = if asked_at.contains_key(&line) { Found::Prefetched } else { Found::Miss };
        timely += usize::from(time >= half && asked_at.get(&line).is_some_and(|asked| asked + delay <= time));
        let wanted = prefetchers.on_untimed_read(
            &Access { line, ip: 1, core: CoreId(0), kind: AccessKind::Load, ..Access::default() },
            found,
        );
        for (line, is_prefetch) in wanted.map(|line| (line, true)).chain([(line, false)]) {
            asked_at.entry(line).or_insert_with(|| {
                fills[time + delay].push((line, is_prefetch));
                prefetches += usize::from(is_prefetch && time >= half);
                time
            });
        }
    }
    (timely as f64 / half as f64, prefetches)
}

fn by_deltas(deltas: &[u64]) -> Vec<u64> {
    deltas.iter().cycle().scan(0, |line, delta| Some(std::mem::replace(line, *line + delta))).take(20_000).collect()
}

#[test]
fn best_offset_finds_an_offset_that_is_both_right_and_timely() {
    // With a stride of 3 and fills that take four reads, the least good offset is 12: 52 of 64 lines.
    assert!((timely_share("best-offset", by_deltas(&[3]), 4).0 - 52.0 / 64.0).abs() < 0.01);
    assert!((timely_share("best-offset", by_deltas(&[1]), 8).0 - 56.0 / 64.0).abs() < 0.01);
    assert_eq!(timely_share("next-line", by_deltas(&[1]), 8).0, 0.0);
    assert_eq!(timely_share("best-offset", by_deltas(&[1000, 77, 513]), 4).1, 0, "it turns itself off");
}

#[test]
fn spp_follows_a_pattern_of_deltas_several_steps_ahead_and_across_pages() {
    let (timely, prefetches) = timely_share("spp", by_deltas(&[1, 3, 2]), 3);
    // Only the first three of a page's 32 reads cannot be in time.
    assert!(timely > 28.0 / 32.0 && prefetches < 10_500, "{timely} {prefetches}");
    assert!(timely_share("ip-stride", by_deltas(&[1, 3, 2]), 3).0 < 0.1);
}

#[test]
fn only_a_miss_starts_a_stream() {
    let mut prefetchers = Prefetchers::new(&machine(&["llc.prefetch=stream"]).uncore.llc.level.cache);
    assert!((64..80).all(|line| prefetchers.on_untimed_read(&Access::load(line, 1), Found::Hit).next().is_none()));
}

#[test]
fn next_line_stops_at_the_end_of_the_page() {
    assert_eq!(wanted_after("next-line", [(1, 130)]), [131]);
    assert!(wanted_after("next-line", [(1, 127)]).is_empty());
}

#[test]
fn ip_stride_follows_each_instruction_once_its_stride_repeats() {
    let interleaved = [(1, 10), (2, 700), (1, 13), (2, 695), (1, 16), (2, 690)];
    assert!(wanted_after("ip-stride", interleaved[..4].to_vec()).is_empty());
    assert_eq!(wanted_after("ip-stride", interleaved[..5].to_vec()), [19, 22]);
    assert_eq!(wanted_after("ip-stride", interleaved), [685, 680]);
}

#[test]
fn stream_runs_ahead_in_either_direction_whatever_the_instruction() {
    assert_eq!(wanted_after("stream", (64..67).map(|line| (line, line))), [67, 68]);
    assert_eq!(wanted_after("stream", (64..100).map(|line| (line, line))), [99 + 16]);
    assert_eq!(wanted_after("stream", (100..103).rev().map(|line| (line, line))), [99, 98]);
    assert!(wanted_after("stream", [(1, 70), (1, 90), (1, 75)]).is_empty());
}

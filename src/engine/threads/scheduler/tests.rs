//! Scripts of a few events, whose times can be worked out by hand.

use super::*;
use crate::trace::TraceFile;
use Action::*;

/// Each instruction takes a cycle. Returns when each thread ends, or who waits for what.
fn run(cores: usize, scripts: &[(u64, &[(u64, Action)])]) -> Result<Vec<u64>, Vec<String>> {
    let trace = TraceFile::open("@gcc".as_ref(), 0).unwrap();
    let thread = |&(instructions, events): &(u64, &[(u64, Action)])| Thread {
        trace: trace.clone(),
        instructions,
        events: events.iter().map(|&(position, action)| Event { position, action }).collect(),
    };
    let threads: Vec<Thread> = scripts.iter().map(thread).collect();
    let objects = [64, 128].map(|address| Object { kind: ObjectKind::Mutex, address, value: 0 });
    let (mut scheduler, mut running, mut ends, mut now) =
        (Scheduler::new(&threads, &objects), Vec::new(), vec![0; threads.len()], 0);
    while scheduler.unfinished > 0 {
        while running.len() < cores
            && let Some(thread) = scheduler.take_ready()
        {
            running.push((now, thread));
        }
        running.sort_unstable_by(|a, b| b.cmp(a));
        let (time, thread) = running.pop().ok_or_else(|| scheduler.describe_waits())?;
        (now, ends[thread]) = (time, time);
        running.extend(scheduler.next_block(thread).map(|count| (now + count, thread)));
    }
    Ok(ends)
}

#[test]
fn a_lock_goes_to_the_first_to_ask_and_readers_share_it() {
    assert_eq!(
        run(2, &[(30, &[(10, Lock(0)), (20, Unlock(0))]), (30, &[(5, Lock(0)), (25, Unlock(0))])]),
        Ok(vec![45, 30])
    );
    let reader: (u64, &[_]) = (20, &[(0, LockShared(0)), (10, Unlock(0))]);
    assert_eq!(run(3, &[reader, reader, (20, &[(1, Lock(0))])]), Ok(vec![20, 20, 29]));
}

#[test]
fn the_last_to_arrive_wakes_all_and_threads_take_turns_on_fewer_cores() {
    let scripts: [(u64, &[_]); 3] =
        [(15, &[(5, Spawn(1)), (5, Spawn(2)), (5, Join(2))]), (20, &[(10, Arrive(0))]), (40, &[(30, Arrive(0))])];
    assert_eq!(run(3, &scripts), Ok(vec![55, 45, 45]));
    assert_eq!(run(1, &scripts).unwrap().into_iter().max(), Some(15 + 20 + 40));
}

#[test]
fn a_lock_is_held_until_its_last_unlock_however_often_it_was_taken() {
    let twice = [(0, Lock(0)), (1, Lock(0)), (2, Unlock(0)), (8, Unlock(0))];
    assert_eq!(run(2, &[(10, &twice), (2, &[(1, Lock(0))])]), Ok(vec![10, 9]));
    let reader: (u64, &[_]) = (5, &vec![(1, LockShared(0)); 300_000]);
    assert_eq!(run(2, &[reader, reader]), Ok(vec![5, 5]));
}

#[test]
fn a_barrier_that_is_also_used_as_a_semaphore_lets_its_thread_pass() {
    assert_eq!(run(1, &[(3, &[(1, Take(0)), (2, Arrive(0))])]), Ok(vec![3]));
}

#[test]
fn a_signal_is_kept_and_a_semaphore_counts() {
    assert_eq!(
        run(2, &[(10, &[(1, Signal(0)), (9, Signal(0))]), (10, &[(5, Await(0, 1)), (6, Await(0, 2))])]),
        Ok(vec![10, 13])
    );
    let taker: (u64, &[_]) = (1, &[(0, Take(0))]);
    assert_eq!(run(3, &[(10, &[(3, Signal(0)), (7, Signal(0))]), taker, taker]), Ok(vec![10, 4, 8]));
}

#[test]
fn a_lock_that_is_held_across_a_join_is_given_up_when_nothing_else_can_go_on() {
    let joiner: (u64, &[_]) = (10, &[(1, Lock(0)), (2, Join(1)), (3, Unlock(0))]);
    assert_eq!(run(2, &[joiner, (20, &[(5, Lock(0)), (6, Unlock(0))])]), Ok(vec![28, 20]));
}

#[test]
fn a_deadlock_names_who_waits_for_what() {
    let waits = run(2, &[(9, &[(1, Lock(0)), (5, Lock(1))]), (9, &[(1, Lock(1)), (5, Lock(0))])]).unwrap_err();
    assert_eq!(
        waits,
        [
            "thread 0 waits for the mutex at 0x80, which thread 1 holds",
            "thread 1 waits for the mutex at 0x40, which thread 0 holds"
        ]
    );
}

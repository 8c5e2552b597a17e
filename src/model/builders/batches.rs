//! Runs the first stage of a job on a thread of its own, a few batches ahead of the second.

use std::sync::mpsc;

const BATCHES_AHEAD: usize = 8;

/// Hands each batch that `fill` gives to `consume`, until one stays empty or fails. With one host thread allowed, it
/// does all in the calling one.
pub fn in_batches<T: Send, E: Send>(
    mut fill: impl FnMut(&mut Vec<T>) -> Result<(), E> + Send,
    mut consume: impl FnMut(&mut Vec<T>),
) -> Result<(), E> {
    let mut fill = move |mut batch: Vec<T>| {
        batch.clear();
        fill(&mut batch).map(|()| batch)
    };
    let mut take = |batch: Vec<T>| {
        let mut batch = Some(batch).filter(|batch| !batch.is_empty())?;
        consume(&mut batch);
        Some(batch)
    };
    if rayon::current_num_threads() == 1 {
        let mut spare = Some(Vec::new());
        while let Some(batch) = spare {
            spare = take(fill(batch)?);
        }
        return Ok(());
    }
    std::thread::scope(|scope| {
        // Batches go round, so that nothing is allocated on the way.
        let ((to_fill, empty), (to_take, full)) = (mpsc::channel(), mpsc::channel());
        (0..BATCHES_AHEAD).for_each(|_| _ = to_fill.send(Vec::new()));
        scope.spawn(move || empty.into_iter().try_for_each(|batch| to_take.send(fill(batch))).is_ok());
        for batch in full {
            let Some(spare) = take(batch?) else { break };
            _ = to_fill.send(spare);
        }
        Ok(())
    })
}

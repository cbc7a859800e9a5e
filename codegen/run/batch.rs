//! Many solves, on one solver or spread over several.

use super::session::{Session, Source};
use crate::error::{Error, Result};
use std::sync::mpsc;
use std::thread;

/// How many results a thread may be ahead of the output.
const LEAD: usize = 64;
/// As much as a main thread has, since the generic solver runs on these.
const STACK_BYTES: usize = 8 << 20;

/// The results of the `indices`, on a solver of their own.
fn lane<R>(
    source: &Source,
    indices: impl ExactSizeIterator<Item = usize>,
    solve: impl Fn(&mut dyn Session, usize) -> Result<R>,
) -> impl Iterator<Item = Result<R>> {
    let (count, mut session) = (indices.len(), Some(source.start()));
    indices.enumerate().map_while(move |(done, index)| {
        let result = session.as_mut()?.as_mut().map_err(|error| error.clone()).and_then(|own| solve(&mut **own, index));
        // The last result is written out in the memory that the solver gives up.
        drop(session.take_if(|_| done + 1 == count));
        Some(result)
    })
}

/// Calls `solve` for each index below `count` on so many threads, and `report` with the results in their order. Threads
/// take the indices in turn, so which solver gets which does not depend on timing.
pub fn run<R: Send>(
    source: &Source,
    (count, jobs): (usize, usize),
    solve: impl Fn(&mut dyn Session, usize) -> Result<R> + Sync,
    mut report: impl FnMut(R) -> Result<()>,
) -> Result<()> {
    let (jobs, solve) = (jobs.min(count), &solve);
    if jobs <= 1 {
        return lane(source, 0..count, solve).try_for_each(|result| report(result?));
    }
    thread::scope(|scope| {
        let spawn = |first: usize| {
            let (sender, receiver) = mpsc::sync_channel(LEAD);
            let work =
                move || lane(source, (first..count).step_by(jobs), solve).all(|result| sender.send(result).is_ok());
            let spawned = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
            spawned.map(|_| receiver).map_err(|cause| Error::new(format!("cannot start {jobs} threads: {cause}")))
        };
        let receivers = (0..jobs).map(spawn).collect::<Result<Vec<_>>>()?;
        let lost = |_| Error::new("a solver's thread stopped without an answer");
        receivers.iter().cycle().take(count).try_for_each(|receiver| report(receiver.recv().map_err(lost)??))
    })
}

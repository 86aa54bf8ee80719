//! One job on every core.

/// Below this, starting threads costs more than it saves.
const PARALLEL_FROM: usize = 512;
const ITEMS_PER_TURN: usize = 64;

/// Calls `work` for each item, and returns what it adds to its list, in any order.
pub fn in_parallel<I: Sync, T: Send, E: Send>(
    items: &[I],
    work: impl Fn(&I, &mut Vec<T>) -> Result<(), E> + Sync,
) -> Result<Vec<T>, E> {
    let cores = match items.len() {
        ..PARALLEL_FROM => 1,
        _ => std::thread::available_parallelism().map_or(1, usize::from),
    };
    // Interleaved, because neighbours are of one type, and types differ in cost.
    let share = |core| {
        let mut found = Vec::new();
        let mut own = items.chunks(ITEMS_PER_TURN).skip(core).step_by(cores).flatten();
        own.try_for_each(|item| work(item, &mut found)).map(|()| found)
    };
    std::thread::scope(|scope| {
        let others: Vec<_> = (1..cores).map(|core| scope.spawn(move || share(core))).collect();
        let mut found = share(0)?;
        for thread in others {
            found.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        }
        Ok(found)
    })
}

//! Lets time pass when the test says so.
//!
//! Standard input is a socket. The test writes one byte, which is a number of milliseconds, and gets it back once
//! that time has passed.

use std::{
    io::{self, Read, Write},
    os::{fd::AsFd, unix::net::UnixStream},
    process,
    sync::Arc,
    time::Duration,
};

use tokio::{
    sync::RwLock,
    task::spawn_blocking,
    time::{Instant, sleep_until},
};

/// tokio may advance the clock although a socket has just become readable. A timer at this interval limits how far,
/// so each hop between the command and its relay takes this long at most.
const MAX_JUMP: Duration = Duration::from_millis(5);

/// Each request to a node holds this for reading, and the time between two ticks holds it for writing. So the nodes
/// hear nothing from the command while the test makes a block.
pub(crate) static NODES: RwLock<()> = RwLock::const_new(());

/// Stops the clock until the test grants the first tick. The process ends when the test has gone.
pub(crate) fn follow_the_test() -> io::Result<()> {
    let test = Arc::new(UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?));
    tokio::spawn(async move {
        let mut finished_tick = None;
        loop {
            let between_ticks = NODES.write().await;
            let test = test.clone();
            let Ok(Ok(millis)) = spawn_blocking(move || next_tick(&test, finished_tick)).await else {
                process::exit(1);
            };
            drop(between_ticks);
            pass(Duration::from_millis(millis.into())).await;
            finished_tick = Some(millis);
        }
    });
    Ok(())
}

fn next_tick(mut test: &UnixStream, finished_tick: Option<u8>) -> io::Result<u8> {
    test.write_all(finished_tick.as_slice())?;
    let mut millis = [0];
    test.read_exact(&mut millis)?;
    Ok(millis[0])
}

async fn pass(time: Duration) {
    let start = Instant::now();
    let mut passed = Duration::ZERO;
    while passed < time {
        passed = time.min(passed + MAX_JUMP);
        // The deadline is rounded up, so one that is a little early keeps the tick exact.
        sleep_until(start + passed - Duration::from_micros(500)).await;
    }
}

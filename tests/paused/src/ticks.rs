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
    time::{Instant, advance, sleep_until},
};

/// The clock jumps this far at once, so that the transactions which fall due meanwhile share a request. A request
/// costs the command, the relay and the node more than a transaction does. A send that spans a jump looks slow to the
/// engine, which reacts only to three slow sends in a row.
pub(crate) const LONG_JUMP: Duration = Duration::from_millis(45);
/// A search measures how late its timers are, and would take a long jump for a lack of CPU.
pub(crate) const SHORT_JUMP: Duration = Duration::from_millis(20);
/// After a jump the clock takes this many short steps, in which the command makes its requests. tokio may advance the
/// clock although a socket has just become readable, so each hop between the command and its relay can take a step.
const STEPS_PER_JUMP: usize = 5;
const STEP: Duration = Duration::from_millis(1);

/// Each request to a node holds this for reading, and the time between two ticks holds it for writing. So the nodes
/// hear nothing from the command while the test makes a block.
pub(crate) static NODE_ACCESS: RwLock<()> = RwLock::const_new(());

/// Stops the clock until the test grants the first tick. The process ends when the test has gone.
pub(crate) fn follow_the_test(jump: Duration) -> io::Result<()> {
    let test = Arc::new(UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?));
    tokio::spawn(async move {
        let mut finished_tick = None;
        loop {
            let between_ticks = NODE_ACCESS.write().await;
            let test = test.clone();
            let Ok(Ok(millis)) = spawn_blocking(move || next_tick(&test, finished_tick)).await else {
                process::exit(1);
            };
            drop(between_ticks);
            let_time_pass(Duration::from_millis(millis.into()), jump).await;
            finished_tick = Some(millis);
        }
    });
    Ok(())
}

/// Tells the test that `finished_tick` is over, and waits for the length of the next tick in milliseconds.
fn next_tick(mut test: &UnixStream, finished_tick: Option<u8>) -> io::Result<u8> {
    test.write_all(finished_tick.as_slice())?;
    let mut millis = [0];
    test.read_exact(&mut millis)?;
    Ok(millis[0])
}

async fn let_time_pass(time: Duration, jump: Duration) {
    let end = Instant::now() + time;
    while Instant::now() < end {
        advance(jump.min(end - Instant::now())).await;
        for _ in 0..STEPS_PER_JUMP {
            let next = end.min(Instant::now() + STEP);
            // The deadline is rounded up, so one that is a little early keeps the tick exact.
            sleep_until(next - Duration::from_micros(500)).await;
        }
    }
}

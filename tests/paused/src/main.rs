//! The `reprise` command on tokio's paused clock. `tests/src/clock.rs` starts it, and advances that clock.
//!
//! Computing takes no time on this clock, and neither does waiting for a node. So the command does the same on a
//! busy machine as on an idle one, and it never waits for a slot to pass.
//!
//! tokio advances a paused clock to the next timer whenever no task can run and no blocking task is under way. Both
//! modules use the second condition: they wait in a blocking task for as long as the clock must stand still.

mod relay;
mod ticks;

use std::{env, io, process::ExitCode, time::Duration};

use tokio::runtime::Builder;

/// The commands that can run a search for capacity.
const SEARCHING_COMMANDS: [&str; 2] = ["capacity", "daemon"];

fn main() -> io::Result<ExitCode> {
    let real_time = Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
    let paused = Builder::new_current_thread().enable_all().start_paused(true).build()?;
    let outcome = paused.block_on(async {
        // tokio rounds a deadline up to a whole millisecond. On a clock that stood at one, a sleep for almost no time
        // would end at once, and a loop around it would never see time pass.
        tokio::time::advance(Duration::from_micros(1)).await;
        let command = env::args().nth(1).unwrap_or_default();
        let can_search = SEARCHING_COMMANDS.contains(&command.as_str());
        ticks::follow_the_test(if can_search { ticks::SHORT_JUMP } else { ticks::LONG_JUMP })?;
        let mut arguments = vec!["reprise".into()];
        for argument in env::args().skip(1) {
            arguments.push(relay::reroute(&argument, real_time.handle()).await?.into());
        }
        Ok(reprise::run(arguments).await)
    });
    // One blocking task is always waiting for the test.
    paused.shutdown_background();
    real_time.shutdown_background();
    outcome
}

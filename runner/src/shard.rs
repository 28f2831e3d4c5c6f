//! The flags that split work among processes.

use std::time::{Duration, SystemTime};

use jiff::Timestamp;
use reprise_shared::shard::Shard;

/// Kubernetes sets this in each pod of an Indexed Job.
const JOB_INDEX: &str = "JOB_COMPLETION_INDEX";
/// A start further ahead is a mistake, such as a time in milliseconds.
const MAX_WAIT: Duration = Duration::from_secs(7 * 86_400);

#[derive(Debug, clap::Args)]
pub(crate) struct ShardArgs {
    /// Do part I of N, counted from 0. In a pod of an Indexed Job, `auto/N` takes I from the environment
    #[arg(long, env = "REPRISE_SHARD", value_parser = shard, value_name = "I/N", help_heading = "Shards")]
    pub(crate) shard: Option<Shard>,
}

fn shard(text: &str) -> Result<Shard, String> {
    let text = match text.strip_prefix("auto") {
        Some(rest) => {
            std::env::var(JOB_INDEX)
                .map_err(|_| format!("{JOB_INDEX} is not set: give I, or use `completionMode: Indexed`"))?
                + rest
        }
        None => text.to_owned(),
    };
    text.parse::<Shard>().map_err(|error| error.to_string())
}

/// RFC 3339, or Unix seconds.
pub(crate) fn start_time(text: &str) -> Result<SystemTime, &'static str> {
    let time = text.parse().map_or_else(|_| text.parse::<Timestamp>(), Timestamp::from_second);
    let time =
        SystemTime::from(time.map_err(|_| "expected Unix seconds, or a time such as 2027-01-31T12:00:00Z")?);
    if time > SystemTime::now() + MAX_WAIT { Err("that is more than a week ahead") } else { Ok(time) }
}

//! The flags that split work among processes.

use std::time::{Duration, SystemTime};

use jiff::Timestamp;
use reprise_shared::shard::Shard;

/// Kubernetes sets this in each pod of an Indexed Job.
const JOB_INDEX: &str = "JOB_COMPLETION_INDEX";
/// A start time further ahead than this is taken for a mistake, such as a time in milliseconds.
const MAX_WAIT: Duration = Duration::from_secs(7 * 86_400);

#[derive(Debug, clap::Args)]
pub(crate) struct ShardArgs {
    /// Split the work into N shards, and do only shard I, counted from 0. In a Kubernetes Indexed Job, `auto/N` takes
    /// I from JOB_COMPLETION_INDEX
    #[arg(long, env = "REPRISE_SHARD", value_parser = parse_shard, value_name = "I/N", help_heading = "Shards")]
    pub(crate) shard: Option<Shard>,
}

fn parse_shard(text: &str) -> Result<Shard, String> {
    let text = match text.strip_prefix("auto") {
        Some(rest) => {
            let index = std::env::var(JOB_INDEX)
                .map_err(|_| format!("{JOB_INDEX} is not set: give I, or use `completionMode: Indexed`"))?;
            index + rest
        }
        None => text.to_owned(),
    };
    text.parse::<Shard>().map_err(|error| error.to_string())
}

/// Parses a time in Unix seconds or in RFC 3339.
pub(crate) fn parse_start_time(text: &str) -> Result<SystemTime, &'static str> {
    let timestamp = match text.parse() {
        Ok(unix_seconds) => Timestamp::from_second(unix_seconds),
        Err(_) => text.parse(),
    };
    let timestamp = timestamp.map_err(|_| "expected Unix seconds, or a time such as 2027-01-31T12:00:00Z")?;
    let time = SystemTime::from(timestamp);
    if time > SystemTime::now() + MAX_WAIT { Err("that is more than a week ahead") } else { Ok(time) }
}

//! Reads a node's Prometheus endpoint while a run goes on.

mod known;
mod page;
mod track;

use std::{fmt, time::Duration};

pub use page::Selector;
use parking_lot::Mutex;
use reprise_shared::text::{counted, excerpt};
use reqwest::{Client, Url, redirect::Policy};
use track::Track;

use crate::{http::innermost, http_builder, report::Series};

const FIRST_PERIOD: Duration = Duration::from_secs(1);
/// At this many points, every other one is dropped and the period doubles.
const MAX_POINTS: usize = 2_048;
const TIME_LIMIT: Duration = Duration::from_secs(5);
const MAX_PAGE_BYTES: usize = 16 << 20;
/// Where a URL without a path is tried: geth's and Erigon's, and the other clients'.
const PATHS: [&str; 2] = ["/debug/metrics/prometheus", "/metrics"];
const GETH_RESETS: &str = "geth restarts its timers at each reading of its metrics. While Reprise reads them, a Prometheus \
    that reads the same endpoint gets only a part of their samples, and so does Reprise.";

/// A node's Prometheus endpoint, and the series to read beside the known ones.
#[derive(Clone)]
pub struct MetricsSource {
    url: Url,
    named: Vec<Selector>,
}

impl fmt::Debug for MetricsSource {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("MetricsSource").field("named", &self.named).finish_non_exhaustive()
    }
}

impl MetricsSource {
    /// The endpoint at `url`, from which the series `named` are read beside the known ones.
    ///
    /// # Errors
    /// If `url` is no http(s) URL. The message does not repeat it.
    pub fn new(url: &str, named: Vec<Selector>) -> Result<Self, &'static str> {
        let url = Url::parse(url).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
        Ok(Self { url: url.ok_or("expected a URL that starts with http:// or https://")?, named })
    }

    /// Reads it for ever. `now` is the engine's clock.
    pub(crate) async fn follow(&self, readings: &Mutex<Readings>, now: impl Fn() -> Duration) {
        let client = http_builder(&self.url).redirect(Policy::none()).timeout(TIME_LIMIT).build();
        let mut urls = match self.url.path() {
            "/" => PATHS.iter().filter_map(|path| self.url.join(path).ok()).collect(),
            _ => vec![self.url.clone()],
        };
        let mut period = FIRST_PERIOD;
        loop {
            let next = tokio::time::Instant::now() + period;
            let mut page = Err(String::new());
            for _ in 0..urls.len() {
                page = match &client {
                    Ok(client) => fetch(client, urls[0].clone()).await,
                    Err(error) => Err(innermost(error)),
                };
                if page.is_ok() {
                    break;
                }
                urls.rotate_left(1);
            }
            let was_thinned = readings.lock().add(page, now().as_secs_f64(), &self.named);
            if was_thinned {
                period *= 2;
            }
            tokio::time::sleep_until(next).await;
        }
    }
}

async fn fetch(client: &Client, url: Url) -> Result<String, String> {
    let cause = |error: reqwest::Error| innermost(&error.without_url());
    let mut reply = client.get(url).send().await.map_err(cause)?;
    let mut bytes = Vec::new();
    if !reply.status().is_success() {
        return Err(format!("it answers with HTTP {}", reply.status()));
    }
    while let Some(chunk) = reply.chunk().await.map_err(cause)? {
        if bytes.len() + chunk.len() > MAX_PAGE_BYTES {
            return Err("its page is larger than 16 MB".into());
        }
        bytes.extend(chunk);
    }
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// What has been read so far. Its times are the engine's.
#[derive(Debug, Default)]
pub(crate) struct Readings {
    /// The known measures, and then the named series.
    tracks: Vec<Track>,
    pages: u64,
    failures: u64,
    first_failure: String,
    is_of_geth: bool,
}

impl Readings {
    /// Adds a page, or the reason why there is none. Returns whether every other point was dropped to make room.
    fn add(&mut self, page: Result<String, String>, seconds: f64, named: &[Selector]) -> bool {
        let page = match page {
            Ok(page) => page,
            Err(cause) => {
                if self.failures == 0 {
                    self.first_failure = excerpt(&cause, 160);
                    tracing::warn!("the node's metrics cannot be read: {}", self.first_failure);
                }
                self.failures += 1;
                return false;
            }
        };
        if self.tracks.is_empty() {
            let names = known::measures().map(|(name, unit)| (name.to_owned(), unit));
            let names = names.chain(named.iter().map(|selector| (selector.to_string(), "")));
            self.tracks = names.map(|(name, unit)| Track::new(name, unit)).collect();
        }
        if !self.is_of_geth && known::is_of_geth(&page) {
            self.is_of_geth = true;
            tracing::warn!("{GETH_RESETS}");
        }
        self.pages += 1;
        let selectors = known::measures().map(|_| None).chain(named.iter().map(Some));
        for (track, selector) in self.tracks.iter_mut().zip(selectors) {
            track.add(&page, seconds, selector);
        }
        let is_full = self.tracks.iter().any(|track| track.points().len() >= MAX_POINTS);
        if is_full {
            self.tracks.iter_mut().for_each(Track::thin);
        }
        is_full
    }

    /// The series since `start`, and what the report must say of those that it lacks.
    pub(crate) fn since(&self, start: Option<Duration>) -> (Vec<Series>, Vec<String>) {
        let start = start.map_or(f64::INFINITY, |start| start.as_secs_f64());
        let names = |is_meant: fn(&Track) -> bool| {
            let names: Vec<_> = self
                .tracks
                .iter()
                .filter(|track| is_meant(track))
                .map(|track| excerpt(track.name(), 80))
                .collect();
            (!names.is_empty()).then(|| names.join(", "))
        };
        let warnings = [
            (self.failures > 0).then(|| {
                let all = counted(self.pages + self.failures, "time");
                format!(
                    "The node's metrics could not be read {} of {all}: {}.",
                    self.failures, self.first_failure
                )
            }),
            names(|track| !track.is_listed()).map(|names| {
                format!("The node's metrics have no series for: {names}. --metric names others.")
            }),
            names(|track| track.is_listed() && track.points().is_empty())
                .map(|names| format!("The node's metrics list a series, but gave no value, for: {names}.")),
            names(Track::is_reset_by_reading).map(|names| {
                format!(
                    "These counters start from 0 at each reading, so each value is taken as new: {names}."
                )
            }),
            self.is_of_geth.then(|| GETH_RESETS.to_owned()),
        ];
        let series =
            self.tracks.iter().map(|track| track.since(start)).filter(|series| !series.points.is_empty());
        (series.collect(), warnings.into_iter().flatten().collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The last value of each series after two pages, 2 s apart, in which `#` stands for 1 and then 2.
    fn read(page: &str, named: &[&str]) -> (Vec<f64>, Vec<String>) {
        let mut readings = Readings::default();
        let named = Vec::from_iter(named.iter().map(|selector| selector.parse().unwrap()));
        for count in [1.0, 2.0] {
            readings.add(Ok(page.replace('#', &count.to_string()).replace(';', "\n")), count * 2.0, &named);
        }
        let (series, warnings) = readings.since(Some(Duration::ZERO));
        (series.iter().map(|series| series.points.last().unwrap().1).collect(), warnings)
    }

    #[test]
    fn each_clients_names_give_milliseconds_transactions_cores_and_bytes() {
        let reth = "reth_sync_execution_execution_duration 0.125;reth_sync_block_validation_state_root_duration 0.125;\
            reth_transaction_pool_total_transactions 7;reth_process_cpu_seconds_total #;reth_process_resident_memory_bytes 9";
        let erigon = "chain_execution_seconds_sum #;chain_execution_seconds_count #0;domain_commitment_took_sum #;\
            domain_commitment_took_count #00;txpool_pending 4;txpool_basefee 1;txpool_queued 2;process_cpu_seconds_total #;\
            process_resident_memory_bytes 9";
        let nethermind = "nethermind_last_block_processing_time_in_ms{Network=\"x\"} 250;nethermind_transaction_count 7;\
            process_cpu_seconds_total #;process_working_set_bytes 9;nethermind_state_merkleization_time 125";
        let besu = "besu_block_processing_execution_time_head 250.0;process_cpu_seconds_total #;process_resident_memory_bytes 9;\
            besu_transaction_pool_number_of_transactions{layer=\"ready\"} 5;besu_transaction_pool_number_of_transactions{layer=\"sparse\"} 2";
        for page in [reth, nethermind] {
            assert_eq!(read(page, &[]), (vec![250.0, 125.0, 7.0, 0.5, 9.0], vec![]));
        }
        assert_eq!(read(erigon, &[]), (vec![100.0, 10.0, 7.0, 0.5, 9.0], vec![]));
        let (values, warnings) = read(besu, &[]);
        assert!(values == [250.0, 7.0, 0.5, 9.0] && warnings[0].contains("for: Commit."), "{values:?}");
    }

    #[test]
    fn a_named_counter_is_a_rate_and_a_missing_series_is_named() {
        let (values, warnings) = read("a_total #0;b #0", &["a_total", "b", "c"]);
        assert!(values == [5.0, 20.0] && warnings[0].contains("Memory, c."), "{values:?} {warnings:?}");
    }

    #[test]
    fn a_long_run_keeps_a_bounded_number_of_points() {
        let mut readings = Readings::default();
        let thinned =
            (0..5_000).filter(|at| readings.add(Ok("txpool_pending 1".into()), f64::from(*at), &[])).count();
        let points = &readings.since(Some(Duration::ZERO)).0[0].points;
        assert!(thinned == 3 && points.len() < MAX_POINTS && points[0].0 == 0.0);
    }

    #[test]
    fn besus_time_is_read_in_nanoseconds_too() {
        assert_eq!(read("besu_block_processing_execution_time_head 2.5E8", &[]).0, [250.0]);
    }

    #[test]
    fn a_series_that_is_listed_and_never_set_is_named_and_not_charted() {
        for page in [
            "reth_sync_execution_execution_duration 0",
            "chain_execution_seconds_sum 0;chain_execution_seconds_count 0",
        ] {
            let (values, warnings) = read(page, &[]);
            assert!(values.is_empty() && warnings[1].ends_with("no value, for: Execution."), "{warnings:?}");
        }
    }

    /// The values of one series, which has these `counts` a second apart.
    fn rates(series: &str, named: &[Selector], counts: &[u32]) -> Vec<f64> {
        let mut readings = Readings::default();
        for (count, seconds) in counts.iter().zip(0..) {
            readings.add(Ok(format!("{series} {count}")), f64::from(seconds), named);
        }
        readings.since(Some(Duration::ZERO)).0[0].points.iter().map(|(_, value)| *value).collect()
    }

    #[test]
    fn whole_cpu_seconds_give_a_rate_from_one_step_to_the_next() {
        assert_eq!(rates("reth_process_cpu_seconds_total", &[], &[7, 7, 7, 7, 8, 8, 8, 8, 9]), [0.25; 2]);
    }

    #[test]
    fn a_counter_that_each_reading_resets_is_told_from_one_that_restarts_once() {
        let named = ["a_count".parse().unwrap()];
        assert_eq!(rates("a_count", &named, &[0, 21, 19, 22, 18]), [21.0, 19.0, 22.0, 18.0]);
        assert_eq!(rates("a_count", &named, &[50, 70, 0, 20]), [20.0, 20.0]);
    }
}

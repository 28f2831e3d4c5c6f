//! Reads a node's Prometheus endpoint while a run goes on.

mod known;
mod page;

use std::{fmt, time::Duration};

use known::{Form, Recipe};
pub use page::Selector;
use parking_lot::Mutex;
use reprise_shared::text::{counted, excerpt};
use reqwest::{Client, Url, redirect::Policy};

use crate::{http::innermost, http_builder, report::Series};

const FIRST_PERIOD: Duration = Duration::from_secs(1);
/// At this many points, every other one is dropped and the period doubles.
const MAX_POINTS: usize = 2_048;
const PATIENCE: Duration = Duration::from_secs(5);
const MAX_PAGE_BYTES: usize = 16 << 20;
/// Where a URL without a path is tried: geth's and Erigon's, and the other clients'.
const PATHS: [&str; 2] = ["/debug/metrics/prometheus", "/metrics"];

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
    /// # Errors
    /// If `url` is no http(s) URL. The message does not repeat it.
    pub fn new(url: &str, named: Vec<Selector>) -> Result<Self, &'static str> {
        let url = Url::parse(url).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
        Ok(Self { url: url.ok_or("expected a URL that starts with http:// or https://")?, named })
    }

    /// Reads it for ever. `now` is the engine's clock.
    pub(crate) async fn follow(&self, readings: &Mutex<Readings>, now: impl Fn() -> Duration) {
        let client = http_builder(&self.url).redirect(Policy::none()).timeout(PATIENCE).build();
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
            if readings.lock().add(page, now().as_secs_f64(), &self.named) {
                period *= 2;
            }
            tokio::time::sleep_until(next).await;
        }
    }
}

async fn fetch(client: &Client, url: Url) -> Result<String, String> {
    let cause = |error: reqwest::Error| innermost(&error.without_url());
    let (mut reply, mut bytes) = (client.get(url).send().await.map_err(cause)?, Vec::new());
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

#[derive(Debug)]
struct Track {
    series: Series,
    /// `None` until a page has had it.
    recipe: Option<Recipe>,
    latest: Option<(f64, f64)>,
}

/// What has been read so far. Its times are the engine's.
#[derive(Debug, Default)]
pub(crate) struct Readings {
    /// The known measures, and then the named series.
    tracks: Vec<Track>,
    pages: u64,
    failures: u64,
    first_failure: String,
}

impl Readings {
    /// Returns whether it has thinned its points.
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
            let track = |(name, unit): (String, &str)| Track {
                series: Series { name, unit: unit.into(), ..Series::default() },
                recipe: None,
                latest: None,
            };
            self.tracks = names.chain(named.iter().map(|own| (own.to_string(), ""))).map(track).collect();
        }
        self.pages += 1;
        let selectors = known::measures().map(|_| None).chain(named.iter().map(Some));
        self.tracks.iter_mut().zip(selectors).for_each(|(track, named)| track.add(&page, seconds, named));
        let is_full = self.tracks.iter().any(|track| track.series.points.len() >= MAX_POINTS);
        for Track { series, .. } in self.tracks.iter_mut().filter(|_| is_full) {
            series.points = series.points.iter().copied().step_by(2).collect();
        }
        is_full
    }

    /// The series since `start`, and what the report must say of those that it lacks.
    pub(crate) fn since(&self, start: Option<Duration>) -> (Vec<Series>, Vec<String>) {
        let start = start.map_or(f64::INFINITY, |start| start.as_secs_f64());
        let cut = |Track { series, .. }: &Track| {
            let points = series.points.iter().filter(|(seconds, _)| *seconds >= start);
            let points = points.map(|(seconds, value)| (((seconds - start) * 1e3).round() / 1e3, *value));
            Series { points: points.collect(), ..series.clone() }
        };
        let lacking = self.tracks.iter().filter(|track| track.recipe.is_none());
        let lacking: Vec<_> = lacking.map(|track| excerpt(&track.series.name, 80)).collect();
        let warnings = [
            (self.failures > 0).then(|| {
                let all = counted(self.pages + self.failures, "time");
                format!(
                    "The node's metrics could not be read {} of {all}: {}.",
                    self.failures, self.first_failure
                )
            }),
            (!lacking.is_empty()).then(|| {
                format!(
                    "The node's metrics have no series for: {}. --metric names others.",
                    lacking.join(", ")
                )
            }),
        ];
        let series = self.tracks.iter().map(cut).filter(|series| !series.points.is_empty());
        (series.collect(), warnings.into_iter().flatten().collect())
    }
}

impl Track {
    fn add(&mut self, page: &str, seconds: f64, named: Option<&Selector>) {
        if self.recipe.is_none() {
            self.recipe = match named {
                None => Recipe::find(&self.series.name, page),
                Some(own) => own.sum(page).map(|_| {
                    let form = if own.is_counter(page) { Form::Rate } else { Form::Level };
                    self.series.unit = if form == Form::Rate { "per second" } else { "" }.into();
                    Recipe { parts: vec![own.clone()], form, factor: 1.0 }
                }),
            };
            let parts = self.recipe.iter().flat_map(|recipe| &recipe.parts);
            self.series.source = parts.map(ToString::to_string).collect::<Vec<_>>().join(" + ");
        }
        let Some((recipe, now)) = self.recipe.as_ref().and_then(|own| Some((own, own.read(page, seconds)?)))
        else {
            return;
        };
        self.series.points.extend(recipe.value(now, self.latest.replace(now)).map(|value| (seconds, value)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The last value of each series after two pages, 2 s apart, in which `#` stands for 1 and then 2.
    fn read(page: &str, named: &[&str]) -> (Vec<f64>, Vec<String>) {
        let (mut readings, named) =
            (Readings::default(), Vec::from_iter(named.iter().map(|own| own.parse().unwrap())));
        for count in [1.0, 2.0] {
            readings.add(Ok(page.replace('#', &count.to_string()).replace(';', "\n")), count * 2.0, &named);
        }
        let (series, warnings) = readings.since(Some(Duration::ZERO));
        (series.iter().map(|own| own.points.last().unwrap().1).collect(), warnings)
    }

    #[test]
    fn each_clients_names_give_milliseconds_transactions_cores_and_bytes() {
        let reth = "reth_sync_execution_execution_duration 0.25;reth_sync_block_validation_state_root_duration 0.125;\
            reth_transaction_pool_total_transactions 7;reth_process_cpu_seconds_total #;reth_process_resident_memory_bytes 9";
        let erigon = "chain_execution_seconds_sum #;chain_execution_seconds_count #0;domain_commitment_took_sum #;\
            domain_commitment_took_count #00;txpool_pending 5;txpool_queued 2;process_cpu_seconds_total #;\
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
}

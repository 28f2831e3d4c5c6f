//! The flags that name a node's Prometheus endpoint.

use reprise_engine::{MetricsSource, Selector};

use crate::failure::Failure;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "The node's metrics")]
pub(crate) struct MetricsArgs {
    /// Read the node's Prometheus metrics from this URL during the run, and add them to the report
    #[arg(long, value_name = "URL")]
    metrics: Option<String>,
    /// Read this series from --metrics in addition to the usual ones, such as txpool_queued or
    /// 'chain_inserts{quantile="0.99"}'. Can be repeated
    #[arg(long, requires = "metrics", value_name = "SERIES")]
    metric: Vec<Selector>,
}

impl MetricsArgs {
    pub(crate) fn source(&self) -> Result<Option<MetricsSource>, Failure> {
        let source = self.metrics.as_ref().map(|url| MetricsSource::new(url, self.metric.clone()));
        source.transpose().map_err(|cause| Failure::usage(format_args!("--metrics: {cause}")))
    }
}

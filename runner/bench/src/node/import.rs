//! Sends one block to a node, and makes that block the node's head.

use std::time::{Duration, Instant};

use bytes::Bytes;
use reprise_shared::text::millis;
use serde::Deserialize;

use super::{CallError, Node};
use crate::{FaultKind, NodeFault, recording::BlockRequests};

const RETRY_EVERY: Duration = Duration::from_millis(20);

/// How long a node took to declare a block valid.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ImportTimes {
    pub(crate) new_payload: Duration,
    pub(crate) forkchoice: Duration,
    /// Whether a request had to be repeated. The waits between the repetitions are included in the times.
    pub(crate) was_syncing: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct PayloadStatus {
    status: String,
    validation_error: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ForkchoiceAnswer {
    payload_status: PayloadStatus,
}

#[derive(Clone, Copy)]
enum ImportMethod {
    NewPayload,
    Forkchoice,
}

struct Accepted {
    time: Duration,
    was_syncing: bool,
}

impl Node {
    pub(crate) async fn import(&mut self, block: &BlockRequests) -> Result<ImportTimes, NodeFault> {
        let at_block = |fault: NodeFault| fault.at_block(block.number);
        let payload = self.until_valid(ImportMethod::NewPayload, block).await.map_err(at_block)?;
        let forkchoice = self.until_valid(ImportMethod::Forkchoice, block).await.map_err(at_block)?;
        Ok(ImportTimes {
            new_payload: payload.time,
            forkchoice: forkchoice.time,
            was_syncing: payload.was_syncing || forkchoice.was_syncing,
        })
    }

    async fn until_valid(
        &mut self,
        request: ImportMethod,
        block: &BlockRequests,
    ) -> Result<Accepted, NodeFault> {
        let number = block.number;
        let method = match request {
            ImportMethod::NewPayload => "engine_newPayload",
            ImportMethod::Forkchoice => "engine_forkchoiceUpdated",
        };
        let body = match request {
            ImportMethod::NewPayload => &block.new_payload,
            ImportMethod::Forkchoice => &block.forkchoice,
        };
        let subject = format!("{method} for block {number}");
        let start = Instant::now();
        let mut was_syncing = false;
        loop {
            let answer = self.ask(request, body.clone()).await;
            let (PayloadStatus { status, validation_error }, time) = self.explain(answer, &subject).await?;
            match status.as_str() {
                "VALID" => {
                    return Ok(Accepted {
                        time: if was_syncing { start.elapsed() } else { time },
                        was_syncing,
                    });
                }
                "SYNCING" | "ACCEPTED" if start.elapsed() < self.timeouts.syncing => {
                    was_syncing = true;
                    tokio::time::sleep(RETRY_EVERY).await;
                }
                "SYNCING" | "ACCEPTED" => {
                    let waited = millis(start.elapsed().as_secs_f64() * 1e3);
                    let predicate = format!(
                        "kept answering {status} to {subject} for {waited}. Check that it has the state of the block \
                         before, and is not syncing from peers. A longer --sync-timeout waits longer"
                    );
                    return Err(self.fault(FaultKind::Syncing, &predicate));
                }
                "INVALID" | "INVALID_BLOCK_HASH" => {
                    let text = validation_error
                        .map_or("it gives no reason".into(), |reason| self.engine.sanitize(&reason));
                    return Err(
                        self.fault(FaultKind::InvalidBlock, &format!("calls block {number} invalid: {text}"))
                    );
                }
                other => {
                    let predicate =
                        format!("answered {subject} with the unknown status {}", self.engine.sanitize(other));
                    return Err(self.fault(FaultKind::Refused, &predicate));
                }
            }
        }
    }

    async fn ask(&self, request: ImportMethod, body: Bytes) -> Result<(PayloadStatus, Duration), CallError> {
        let reply = self.engine.exchange(body).await?;
        let status = match request {
            ImportMethod::NewPayload => self.engine.decode(&reply)?,
            ImportMethod::Forkchoice => self.engine.decode::<ForkchoiceAnswer>(&reply)?.payload_status,
        };
        Ok((status, reply.time))
    }
}

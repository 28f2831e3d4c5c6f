//! Gives a node one block, and makes that its head.

use std::time::{Duration, Instant};

use bytes::Bytes;
use reprise_shared::text::millis;
use serde::Deserialize;

use super::{CallError, Node};
use crate::{FaultKind, NodeFault};

const RETRY_EVERY: Duration = Duration::from_millis(20);

/// The two requests for one block, as a recording has them.
#[derive(Clone, Debug)]
pub(crate) struct BlockRequests {
    pub(crate) number: u64,
    pub(crate) new_payload: Bytes,
    pub(crate) forkchoice: Bytes,
}

/// How long a node took until it called a block valid.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ImportTimes {
    pub(crate) new_payload: Duration,
    pub(crate) forkchoice: Duration,
    /// Whether it had to be asked again. The waits between the requests are part of the times.
    pub(crate) was_syncing: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Status {
    status: String,
    validation_error: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ForkchoiceAnswer {
    payload_status: Status,
}

#[derive(Clone, Copy)]
enum Request {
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
        let payload = self.until_valid(Request::NewPayload, block).await.map_err(at_block)?;
        let forkchoice = self.until_valid(Request::Forkchoice, block).await.map_err(at_block)?;
        Ok(ImportTimes {
            new_payload: payload.time,
            forkchoice: forkchoice.time,
            was_syncing: payload.was_syncing || forkchoice.was_syncing,
        })
    }

    async fn until_valid(&mut self, request: Request, block: &BlockRequests) -> Result<Accepted, NodeFault> {
        let number = block.number;
        let (method, body) = match request {
            Request::NewPayload => ("engine_newPayload", &block.new_payload),
            Request::Forkchoice => ("engine_forkchoiceUpdated", &block.forkchoice),
        };
        let subject = format!("{method} for block {number}");
        let start = Instant::now();
        let mut was_syncing = false;
        loop {
            let answer = self.ask(request, body.clone()).await;
            let (Status { status, validation_error }, time) = self.explain(answer, &subject).await?;
            match status.as_str() {
                "VALID" => {
                    return Ok(Accepted {
                        time: if was_syncing { start.elapsed() } else { time },
                        was_syncing,
                    });
                }
                "SYNCING" | "ACCEPTED" if start.elapsed() < self.patience.syncing => {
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
                    let words =
                        validation_error.map_or("it gives no reason".into(), |own| self.engine.words(&own));
                    return Err(self
                        .fault(FaultKind::InvalidBlock, &format!("calls block {number} invalid: {words}")));
                }
                other => {
                    let predicate =
                        format!("answered {subject} with the unknown status {}", self.engine.words(other));
                    return Err(self.fault(FaultKind::Refused, &predicate));
                }
            }
        }
    }

    async fn ask(&self, request: Request, body: Bytes) -> Result<(Status, Duration), CallError> {
        let reply = self.engine.exchange(body).await?;
        let status = match request {
            Request::NewPayload => self.engine.decode(&reply)?,
            Request::Forkchoice => self.engine.decode::<ForkchoiceAnswer>(&reply)?.payload_status,
        };
        Ok((status, reply.time))
    }
}

//! Feeds a recording to several nodes, and times them.
//!
//! Each block goes to every node in turn, so that other load on the machine affects all nodes alike. Reading blocks
//! and decoding replies happen between requests, so they are never part of a measured time.

use reprise_shared::{state::DEFAULT_CACHE_BYTES, text::excerpt};
use serde::de::IgnoredAny;

use crate::{
    BenchResult, ChainState, DatabaseCache, Error, FaultKind, NodeFault, NodeSource, NodeTimeouts, Phase,
    Progress, Recording,
    node::{
        CallError, Client, ImportTimes, Node, Role, geth_log,
        usage::{Usage, own_cpu_seconds},
    },
    recording::{Block, GENESIS_FILE, StateLocation},
    result::{MeasuredBlock, NodeTimes, Timings},
    state::keeps_files_in_memory,
};

const WARM_FILES: &str = "The nodes' files could not be dropped from the page cache, so their reads may not have reached a \
    disk. That takes Linux, and a REPRISE_CACHE that is not in memory.";

/// Nodes that are ready for a recording's first block.
#[derive(Debug)]
pub struct Bench {
    recording: Recording,
    nodes: Vec<Node>,
    /// Whether each node's process is suspended while another node has its turn.
    pauses: bool,
    timings: Timings,
    /// The resources that the nodes and this process had used before the first measured block.
    before: Option<Usages>,
}

#[derive(Debug)]
struct Usages {
    nodes: Vec<Option<Usage>>,
    own_cpu_seconds: Option<f64>,
}

impl Bench {
    /// Checks that the clients among `sources` can be run, so that a mistake shows before any long work.
    ///
    /// # Errors
    /// Fails if a client's program is missing, or is not a known client.
    pub async fn check_clients(sources: &[NodeSource]) -> Result<(), Error> {
        for (source, name) in sources.iter().zip(NodeSource::names(sources)) {
            if let NodeSource::Client(command) = source {
                Client::identify(command, &name).await?;
            }
        }
        Ok(())
    }

    /// Starts the clients, and checks that every node's head is the parent of the recording's first block.
    ///
    /// # Errors
    /// Fails if a client does not start, or if a node cannot import the recording.
    pub async fn prepare(
        recording: Recording,
        sources: &[NodeSource],
        timeouts: NodeTimeouts,
        progress: &mut impl Progress,
    ) -> Result<Self, Error> {
        let mut nodes = Vec::new();
        let mut timings = Timings::default();
        for (source, name) in sources.iter().zip(NodeSource::names(sources)) {
            progress.advance(Phase::Starting, 0, 0);
            let mut node = connect(source, &name, &recording, timeouts, progress).await?;
            timings.notes.extend(check_chain(&mut node, &recording).await?);
            timings.nodes.push(NodeTimes::new(name, node.client_version().await));
            nodes.push(node);
        }
        timings.cache_bytes =
            sources.iter().map(|source| source.cache_bytes().unwrap_or(DEFAULT_CACHE_BYTES)).max();
        let has_copies = recording.manifest().state.place == StateLocation::Database
            && nodes.iter().any(|node| node.process.is_some());
        if has_copies && keeps_files_in_memory(DatabaseCache::open()?.folder()) {
            timings.notes.push(WARM_FILES.into());
        }
        let pauses = pause_all(&nodes);
        timings.had_idle_time = nodes.len() > 1 && !pauses;
        Ok(Self { recording, nodes, pauses, timings, before: None })
    }

    /// Feeds all blocks, unless a node fails or `stop` completes. The result has every block that all nodes finished.
    pub async fn run(mut self, progress: &mut impl Progress, stop: impl Future<Output = ()>) -> BenchResult {
        let outcome = tokio::select! {
            outcome = self.feed(progress) => outcome,
            () = stop => Err(fault_without_node(FaultKind::Interrupted, "the benchmark was stopped".into())),
        };
        // After a failure, the resource usage would include a block that is not in the result.
        if outcome.is_ok() {
            self.add_usage();
        }
        self.add_logged_times();
        BenchResult::new(
            &self.recording,
            self.timings,
            outcome.err().map(|fault| with_context(fault, &self.recording)),
        )
    }

    async fn feed(&mut self, progress: &mut impl Progress) -> Result<(), NodeFault> {
        let unreadable = |error: Error| fault_without_node(FaultKind::UnreadableRecording, error.to_string());
        let manifest = self.recording.manifest().clone();
        for block in self.recording.blocks().map_err(unreadable)? {
            let block = block.map_err(unreadable)?;
            let number = block.requests.number;
            if number < manifest.first_block {
                progress.advance(
                    Phase::WarmingUp,
                    number - manifest.start_block,
                    manifest.first_block - manifest.start_block,
                );
                self.import_everywhere(&block).await?;
                continue;
            }
            progress.advance(Phase::Timing, number - manifest.first_block, manifest.measured_blocks());
            if self.before.is_none() {
                self.before = Some(self.usages());
            }
            let times = self.import_everywhere(&block).await?;
            self.timings.blocks.push(MeasuredBlock {
                number,
                gas: block.gas,
                transactions: block.transactions,
            });
            self.timings.nodes.iter_mut().zip(times).for_each(|(node, times)| node.add(times));
        }
        Ok(())
    }

    /// Gives `block` to every node, and returns the times in the order of the nodes, whichever went first.
    async fn import_everywhere(&mut self, block: &Block) -> Result<Vec<ImportTimes>, NodeFault> {
        let mut times = Vec::new();
        for index in turn_order(self.nodes.len(), block.requests.number) {
            let node = &mut self.nodes[index];
            if self.pauses {
                node.set_paused(false);
            }
            let import_times = node.import(&block.requests).await?;
            times.push((index, import_times));
            if self.pauses {
                node.set_paused(true);
            }
        }
        times.sort_by_key(|(index, _)| *index);
        Ok(times.into_iter().map(|(_, times)| times).collect())
    }

    fn usages(&self) -> Usages {
        let of_node = |node: &Node| Usage::of_group(node.process.as_ref()?.id()?);
        Usages { nodes: self.nodes.iter().map(of_node).collect(), own_cpu_seconds: own_cpu_seconds() }
    }

    fn add_usage(&mut self) {
        let after = self.usages();
        let Some(before) = &self.before else { return };
        self.timings.own_cpu_seconds = after.own_cpu_seconds.zip(before.own_cpu_seconds).map(|(a, b)| a - b);
        for (node, (after, before)) in
            self.timings.nodes.iter_mut().zip(after.nodes.iter().zip(&before.nodes))
        {
            node.usage = after.zip(*before).map(|(after, before)| after.since(before));
        }
    }

    fn add_logged_times(&mut self) {
        let Some(first) = self.timings.blocks.first() else { return };
        let last = self.timings.blocks.last().unwrap_or(first);
        for (times, node) in self.timings.nodes.iter_mut().zip(&self.nodes) {
            let log = node.process.as_ref().map(|process| process.log_path());
            times.logged = log.and_then(|log| geth_log::read(&log, first.number..=last.number));
        }
    }
}

/// Suspends all nodes if there are several and Reprise can suspend each, and returns whether it did.
///
/// Without this, one node's background work would run during another node's measured time, and never during its own.
fn pause_all(nodes: &[Node]) -> bool {
    let can_pause = nodes.len() > 1 && nodes.iter().all(|node| node.process.is_some());
    let are_paused = can_pause && nodes.iter().all(|node| node.set_paused(true));
    if !are_paused {
        for node in nodes {
            node.set_paused(false);
        }
    }
    are_paused
}

/// Returns the order in which the nodes get `block`, such that each node has each place equally often.
///
/// The order is reversed for every second block. With more than two nodes, it also rotates.
fn turn_order(nodes: usize, block: u64) -> Vec<usize> {
    let mut order: Vec<_> = (0..nodes).collect();
    if nodes > 2 {
        order.rotate_left((block / 2 % nodes as u64) as usize);
    }
    if block.is_multiple_of(2) {
        order.reverse();
    }
    order
}

async fn connect(
    source: &NodeSource,
    name: &str,
    recording: &Recording,
    timeouts: NodeTimeouts,
    progress: &mut impl Progress,
) -> Result<Node, Error> {
    let command = match source {
        NodeSource::Running(running) => return Node::running(running, name, timeouts),
        NodeSource::Client(command) => command,
    };
    let manifest = recording.manifest();
    if manifest.state.place == StateLocation::Database {
        let client = Client::identify(command, name).await?;
        client.check(manifest.fork)?;
        return client
            .start_on(&ChainState::of_recording(recording)?, Role::Import, timeouts, progress)
            .await;
    }
    let genesis = recording.genesis().ok_or_else(|| {
        Error::Unsupported(format!(
            "the recording has no {GENESIS_FILE}, so {name} cannot be started for it. Copy its chain's genesis into its \
             folder, or pass a running node with --engine URL --jwt FILE"
        ))
    })?;
    if manifest.start_block > 1 {
        return Err(Error::Unsupported(format!(
            "the recording begins at block {}, and {name} would start with only the genesis. Pass a running node that \
             has the blocks before it, with --engine URL --jwt FILE",
            manifest.start_block
        )));
    }
    let client = Client::identify(command, name).await?;
    client.check(manifest.fork)?;
    client.start(&genesis, Role::Import, timeouts).await
}

/// Checks that `node` is on the recording's chain and has not seen its blocks. Returns a note if that is uncertain.
async fn check_chain(node: &mut Node, recording: &Recording) -> Result<Option<String>, Error> {
    let manifest = recording.manifest();
    let genesis = node.header("0x0").await?.hash;
    let load_state = (manifest.state.place == StateLocation::Database)
        .then_some("Load the recording's state into an empty folder. `reprise state RECORDING --format geth` (or `--format reth`) writes it and prints the commands");
    if genesis != manifest.genesis_hash {
        let advice = load_state
            .map_or(format!("Initialise an empty folder with the recording's {GENESIS_FILE}"), String::from);
        let predicate = format!(
            "has the wrong genesis: its block 0 is {genesis}, and the recording's is {}. {advice}",
            manifest.genesis_hash
        );
        return Err(node.fault(FaultKind::WrongGenesis, &predicate).into());
    }
    let parent = manifest.start_block - 1;
    let advice = load_state.map_or(format!("Give it a database that ends at block {parent}"), String::from);
    let head = node.header("latest").await?;
    if head.hash != manifest.parent_hash {
        let predicate = format!(
            "has block {} ({}) as its head, and the parent of the recording's first block is block {parent} ({}). \
             {advice}",
            head.number.0, head.hash, manifest.parent_hash
        );
        return Err(node.fault(FaultKind::WrongHead, &predicate).into());
    }
    let Some(first) = recording.blocks()?.next().transpose()? else { return Ok(None) };
    let answer = node.engine.call::<Option<IgnoredAny>>("eth_getBlockByHash", (first.hash, false)).await;
    if let Err(CallError::Refused { text, .. }) = &answer {
        return Ok(Some(format!(
            "{} refused eth_getBlockByHash ({text}), so it is not known whether it had the blocks already.",
            node.name
        )));
    }
    if node.explain(answer, "eth_getBlockByHash").await?.is_some() {
        let predicate =
            format!("has the recording's first block already, and would not execute it again. {advice}");
        return Err(node.fault(FaultKind::WrongHead, &predicate).into());
    }
    Ok(None)
}

fn fault_without_node(kind: FaultKind, message: String) -> NodeFault {
    NodeFault { kind, node: None, block: None, message }
}

/// If a node has rejected a block, adds to the message whether that points to a consensus bug.
fn with_context(mut fault: NodeFault, recording: &Recording) -> NodeFault {
    if fault.kind == FaultKind::InvalidBlock {
        let builder = recording.manifest().built_by.as_deref().unwrap_or("The node that built it");
        fault.message += &if recording.is_edited {
            ". The recording's payloads have changed since it was made, so this may not be a consensus finding"
                .to_owned()
        } else {
            format!(". {} accepted that block, so this is a consensus finding", excerpt(builder, 100))
        };
    }
    fault
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_node_has_every_place_equally_often() {
        for nodes in 1..6 {
            let mut places = vec![vec![0; nodes]; nodes];
            for block in 7..7 + 2 * nodes as u64 {
                turn_order(nodes, block)
                    .into_iter()
                    .enumerate()
                    .for_each(|(place, node)| places[node][place] += 1);
            }
            assert_eq!(places, vec![vec![2; nodes]; nodes]);
        }
        assert_eq!([turn_order(2, 1), turn_order(2, 2), turn_order(2, 3)], [[0, 1], [1, 0], [0, 1]]);
    }
}

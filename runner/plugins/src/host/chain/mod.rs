//! What a running scenario's script can do on the chain.

mod plain;
mod tx;

use std::{cell::RefCell, collections::HashMap, rc::Rc};

use alloy_primitives::{Address, B256, keccak256};
use futures_util::{FutureExt, TryFutureExt, future::try_join_all};
use reprise_engine::{Context, Envelope, Error, Outcome, Turn, Tx, Wallet, WalletChoice};
use rquickjs::{Exception, Object};
use serde_json::{Value, json};

use self::tx::{Account, Choice, ScriptTx};
use super::{Data, Integer, Reply, argument, arguments, big, receipt_json, values::outcome_json};

/// Turns that are due together reach the script together, since each wait costs it more than a transfer does.
const TURNS_AT_ONCE: usize = 64;

/// A wallet that the script may send from.
struct ScriptWallet {
    wallet: Wallet,
    /// Its position among the numbered wallets. A named wallet has 0.
    position: usize,
}

/// A checked transaction and its sender.
struct Prepared {
    from: Wallet,
    tx: Tx,
}

/// The transactions of a batch that one wallet sends.
struct WalletBatch {
    from: Wallet,
    txs: Vec<Tx>,
    /// The position of each transaction in the script's list.
    positions: Vec<usize>,
}

pub(super) struct Chain {
    context: Context,
    wallets: RefCell<HashMap<Address, ScriptWallet>>,
    /// The turns that the script holds. They free their places when the script ends, however it ends.
    turns: RefCell<HashMap<u64, Turn>>,
}

fn later(work: impl Future<Output = Result<Value, Error>> + 'static) -> Reply {
    Reply::later(work.map_err(|error| error.to_string()))
}

fn outcome_for_script(outcome: Outcome) -> Result<Value, Error> {
    outcome_json(outcome).map_err(Error::Scenario)
}

impl Chain {
    pub(super) fn new(context: Context) -> Self {
        let numbered = context.wallets().iter().enumerate();
        let wallets = numbered
            .map(|(position, wallet)| (wallet.address(), ScriptWallet { wallet: wallet.clone(), position }));
        Self { wallets: RefCell::new(wallets.collect()), turns: RefCell::default(), context }
    }

    fn wallet(&self, Account(address): Account) -> Result<Wallet, String> {
        let wallet = self.wallets.borrow().get(&address).map(|known| known.wallet.clone());
        wallet.ok_or_else(|| format!("{address} is not one of this scenario's wallets"))
    }

    /// Checks a script's transaction. `default_sender` chooses the wallet if the script named none.
    fn prepare(&self, script_tx: ScriptTx, default_sender: WalletChoice) -> Result<Prepared, String> {
        let from = match script_tx.from {
            Some(account) => self.wallet(account)?,
            None => self.context.wallet(default_sender).clone(),
        };
        Ok(Prepared { from, tx: script_tx.build(&self.context)? })
    }

    /// Estimates the gas if none was given, and computes the proofs of blobs off the sending path.
    async fn complete(&self, Prepared { from, mut tx }: Prepared) -> Result<Prepared, Error> {
        if tx.gas == 0 {
            tx.gas = self.context.estimate_gas(&from, &tx).await?;
        }
        if let Envelope::Blob(blobs) = &tx.envelope {
            self.context.prove(blobs.clone()).await;
        }
        Ok(Prepared { from, tx })
    }

    pub(super) fn call(self: &Rc<Self>, operation: &str, args: &str) -> Result<Reply, String> {
        let chain = self.clone();
        let only_tx = || self.prepare(argument(args)?, WalletChoice::ByIndex(0));
        Ok(match operation {
            "start" => later(async move { Ok(json!(chain.context.start().await)) }),
            "turns" => later(async move { Ok(json!(chain.take_due_turns().await)) }),
            "skip" => {
                self.turns.borrow_mut().remove(&argument::<u64>(args)?);
                Reply::Now(Value::Null)
            }
            "send" => {
                let (script_tx, turn) = arguments(args)?;
                self.send(script_tx, turn)?
            }
            "sendUnwatched" => {
                let (script_tx, turn) = arguments(args)?;
                self.send_unwatched(script_tx, turn)?;
                Reply::Now(Value::Null)
            }
            "sendBatch" => {
                let (script_txs, pending_limit) = arguments(args)?;
                self.send_batch(script_txs, pending_limit)?
            }
            "wallet" => {
                let choice = argument::<Choice>(args)?.of_wallet()?;
                let address = self.context.wallet(choice).address();
                Reply::Now(json!(self.wallets.borrow().get(&address).map(|known| known.position)))
            }
            "wellKnown" => Reply::Now(json!(self.add_named_wallet(&argument::<String>(args)?)?)),
            "fund" => {
                let (to, Integer(wei)) = arguments(args)?;
                let to = self.wallet(to)?;
                later(async move { Ok(json!(chain.context.fund(&to, wei).await?)) })
            }
            "authorize" => {
                let (name, Account(delegate), nonce): (String, _, _) = arguments(args)?;
                later(async move { chain.authorize(&name, delegate, nonce).await })
            }
            "awaitTransaction" => {
                let hash: B256 = argument(args)?;
                later(async move {
                    let receipt = chain.context.await_transaction(hash).await?;
                    receipt_json(&receipt).map_err(Error::Scenario)
                })
            }
            "deploy" => {
                let Prepared { from, tx } = only_tx()?;
                if tx.to.is_some() {
                    return Err("a deployment has no `to`".into());
                }
                later(async move { Ok(json!(chain.context.deploy(&from, tx).await?)) })
            }
            "deployOnce" => {
                let (Data(code), salt): (_, String) = arguments(args)?;
                later(async move { Ok(json!(chain.context.deploy_once(keccak256(salt), code).await?)) })
            }
            "call" => {
                let Prepared { from, tx } = only_tx()?;
                later(async move { Ok(json!(chain.context.call(&from, &tx).await?)) })
            }
            "estimateGas" => {
                let Prepared { from, tx } = only_tx()?;
                later(async move { Ok(json!(chain.context.estimate_gas(&from, &tx).await?)) })
            }
            "balance" => {
                let Account(address) = argument(args)?;
                later(async move { Ok(big(chain.context.balance(address).await?)) })
            }
            "nonce" => {
                let Account(address) = argument(args)?;
                later(async move { Ok(json!(chain.context.nonces(&[address]).await?.pop())) })
            }
            "code" => {
                let Account(address) = argument(args)?;
                later(async move { Ok(json!(chain.context.code(address).await?)) })
            }
            "blockNumber" => Reply::Now(json!(self.context.block_number())),
            _ => return Err("there is no such operation".into()),
        })
    }

    /// Waits for the next turn, takes the others that are due as well, and gives their indexes.
    async fn take_due_turns(&self) -> Vec<u64> {
        let first = self.context.next_turn().await;
        let also_due = std::iter::from_fn(|| self.context.next_turn().now_or_never().flatten());
        let mut indexes = Vec::new();
        for turn in first.into_iter().chain(also_due).take(TURNS_AT_ONCE) {
            indexes.push(turn.index());
            self.turns.borrow_mut().insert(turn.index(), turn);
        }
        indexes
    }

    /// Lets the script send from the wallet that its `needs` called `name`.
    fn add_named_wallet(&self, name: &str) -> Result<Address, String> {
        let wallet = self.context.well_known(name).map_err(|error| format!("{error}: name it in `needs`"))?;
        let named = ScriptWallet { wallet: wallet.clone(), position: 0 };
        self.wallets.borrow_mut().entry(wallet.address()).or_insert(named);
        Ok(wallet.address())
    }

    /// Describes an authorization. It is signed later, with the transaction that carries it.
    async fn authorize(&self, name: &str, delegate: Address, nonce: Option<u64>) -> Result<Value, Error> {
        let authority = self.context.derive_key(name).address();
        let nonce = match nonce {
            Some(nonce) => Some(nonce),
            None => self.context.nonces(&[authority]).await?.pop(),
        };
        Ok(json!({ "name": name, "authority": authority, "delegate": delegate, "nonce": nonce }))
    }

    pub(super) fn send_plain(&self, tx: &Object, turn: u64) -> rquickjs::Result<bool> {
        let Some(script_tx) = plain::read(tx)? else { return Ok(false) };
        self.send_unwatched(script_tx, Some(turn))
            .map_err(|cause| Exception::throw_message(tx.ctx(), &cause))?;
        Ok(true)
    }

    /// Checks the transaction of a turn, and takes that turn from the script if it still holds it.
    fn prepare_turn(
        &self,
        script_tx: ScriptTx,
        turn: Option<u64>,
    ) -> Result<(Prepared, Option<Turn>), String> {
        let default_sender = turn.map_or(WalletChoice::RoundRobin, WalletChoice::ByIndex);
        let prepared = self.prepare(script_tx, default_sender)?;
        let turn = turn.and_then(|index| self.turns.borrow_mut().remove(&index));
        Ok((prepared, turn))
    }

    /// Sends a turn's transaction whose outcome the script does not wait for.
    fn send_unwatched(&self, script_tx: ScriptTx, turn: Option<u64>) -> Result<(), String> {
        let (Prepared { from, tx }, turn) = self.prepare_turn(script_tx, turn)?;
        if turn.is_none() {
            return Err("that turn is over".into());
        }
        drop(self.context.send(&from, tx));
        Ok(())
    }

    /// Sends a transaction, and replies with its outcome.
    fn send(self: &Rc<Self>, script_tx: ScriptTx, turn: Option<u64>) -> Result<Reply, String> {
        let (prepared, turn) = self.prepare_turn(script_tx, turn)?;
        // A complete transaction is sent at once, so that two sends keep their order.
        let is_complete = prepared.tx.gas > 0 && !matches!(prepared.tx.envelope, Envelope::Blob(_));
        if is_complete {
            let pending = self.context.send(&prepared.from, prepared.tx);
            return Ok(later(async move { outcome_for_script(pending.await) }));
        }
        let chain = self.clone();
        Ok(later(async move {
            let Prepared { from, tx } = chain.complete(prepared).await?;
            let pending = chain.context.send(&from, tx);
            drop(turn);
            outcome_for_script(pending.await)
        }))
    }

    /// Sends many transactions, and replies with their outcomes in the script's order.
    fn send_batch(self: &Rc<Self>, script_txs: Vec<ScriptTx>, pending_limit: usize) -> Result<Reply, String> {
        let prepared = script_txs.into_iter().map(|tx| self.prepare(tx, WalletChoice::RoundRobin));
        let prepared = prepared.collect::<Result<Vec<_>, _>>()?;
        let chain = self.clone();
        Ok(later(async move {
            let completed = try_join_all(prepared.into_iter().map(|tx| chain.complete(tx))).await?;
            let mut positions = Vec::new();
            let mut batches = Vec::new();
            for batch in group_by_wallet(completed) {
                positions.extend(batch.positions);
                batches.push((batch.from, batch.txs));
            }
            let outcomes = chain.context.send_batches(batches, pending_limit).await;
            let mut outcomes: Vec<_> = positions.into_iter().zip(outcomes.into_iter().flatten()).collect();
            outcomes.sort_by_key(|(position, _)| *position);
            outcomes.into_iter().map(|(_, outcome)| outcome_for_script(outcome)).collect()
        }))
    }
}

fn group_by_wallet(txs: Vec<Prepared>) -> impl Iterator<Item = WalletBatch> {
    let mut by_wallet = HashMap::new();
    for (position, Prepared { from, tx }) in txs.into_iter().enumerate() {
        let address = from.address();
        let empty = WalletBatch { from, txs: Vec::new(), positions: Vec::new() };
        let batch = by_wallet.entry(address).or_insert(empty);
        batch.txs.push(tx);
        batch.positions.push(position);
    }
    by_wallet.into_values()
}

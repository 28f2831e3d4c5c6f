//! What a running scenario's script can do on the chain.

mod plain;
mod tx;

use std::{cell::RefCell, collections::HashMap, rc::Rc};

use alloy_primitives::{Address, B256, keccak256};
use futures_util::{FutureExt, TryFutureExt, future::try_join_all};
use reprise_engine::{Context, Error, Turn, Tx, Wallet, WalletChoice};
use rquickjs::{Exception, Object};
use serde_json::{Value, json};

use self::tx::{Account, Choice, Written};
use super::{Data, Integer, Reply, arguments, big, receipt_json, values::outcome_json};

/// Turns that are due together reach the script together, since each wait costs it more than a transfer does.
const TURNS_AT_ONCE: usize = 64;

pub(super) struct Chain {
    context: Context,
    /// The wallets that the script may send from, with the positions of the numbered ones.
    wallets: RefCell<HashMap<Address, (Wallet, usize)>>,
    /// The turns that it holds. They free their places when it ends, however it ends.
    turns: RefCell<HashMap<u64, Turn>>,
}

fn later(work: impl Future<Output = Result<Value, Error>> + 'static) -> Reply {
    Reply::later(work.map_err(|error| error.to_string()))
}

impl Chain {
    pub(super) fn new(context: Context) -> Self {
        let wallets =
            context.wallets().iter().zip(0..).map(|(wallet, at)| (wallet.address(), (wallet.clone(), at)));
        Self { wallets: RefCell::new(wallets.collect()), turns: RefCell::default(), context }
    }

    fn wallet(&self, Account(address): Account) -> Result<Wallet, String> {
        let wallet = self.wallets.borrow().get(&address).map(|(wallet, _)| wallet.clone());
        wallet.ok_or_else(|| format!("{address} is not one of this scenario's wallets"))
    }

    fn prepare(&self, written: Written, otherwise: WalletChoice) -> Result<(Wallet, Tx), String> {
        let from = written
            .from
            .map_or_else(|| Ok(self.context.wallet(otherwise).clone()), |from| self.wallet(from))?;
        Ok((from, written.build(&self.context)?))
    }

    /// Estimates the gas where none was given, and proves blobs off the sending path.
    async fn complete(&self, (from, mut tx): (Wallet, Tx)) -> Result<(Wallet, Tx), Error> {
        if tx.gas == 0 {
            tx.gas = self.context.estimate_gas(&from, &tx).await?;
        }
        if let reprise_engine::Envelope::Blob(blobs) = &tx.envelope {
            self.context.prove(blobs.clone()).await;
        }
        Ok((from, tx))
    }

    pub(super) fn call(self: &Rc<Self>, operation: &str, args: &str) -> Result<Reply, String> {
        let chain = self.clone();
        let context = &self.context;
        let one_tx = || self.prepare(arguments::<(Written,)>(args)?.0, WalletChoice::ByIndex(0));
        let account = || arguments::<(Account,)>(args).map(|(account,)| account.0);
        Ok(match operation {
            "start" => later(async move { Ok(json!(chain.context.start().await)) }),
            "turns" => later(async move {
                let context = &chain.context;
                let mut indexes = Vec::new();
                let first = context.next_turn().await;
                let also_due = std::iter::from_fn(|| context.next_turn().now_or_never().flatten());
                for turn in first.into_iter().chain(also_due).take(TURNS_AT_ONCE) {
                    indexes.push(turn.index());
                    chain.turns.borrow_mut().insert(turn.index(), turn);
                }
                Ok(json!(indexes))
            }),
            "skip" => {
                Reply::Now(json!(self.turns.borrow_mut().remove(&arguments::<(u64,)>(args)?.0).map(drop)))
            }
            "send" | "sendUnwatched" => self.send(arguments(args)?, operation == "send")?,
            "sendBatch" => self.send_batch(arguments(args)?)?,
            "wallet" => {
                let chosen = context.wallet(arguments::<(Choice,)>(args)?.0.of_wallet()?).address();
                Reply::Now(json!(self.wallets.borrow().get(&chosen).map(|(_, position)| position)))
            }
            "wellKnown" => {
                let wallet = context
                    .well_known(&arguments::<(String,)>(args)?.0)
                    .map_err(|error| format!("{error}: name it in `needs`"))?;
                self.wallets.borrow_mut().entry(wallet.address()).or_insert((wallet.clone(), 0));
                Reply::Now(json!(wallet.address()))
            }
            "fund" => {
                let (to, wei): (Account, Integer) = arguments(args)?;
                let to = self.wallet(to)?;
                later(async move { Ok(json!(chain.context.fund(&to, wei.0).await?)) })
            }
            "authorize" => {
                let (name, delegate, nonce): (String, Account, Option<u64>) = arguments(args)?;
                let authority = context.own_key(&name).address();
                later(async move {
                    let nonce =
                        if nonce.is_some() { nonce } else { chain.context.nonces(&[authority]).await?.pop() };
                    Ok(
                        json!({ "name": name, "authority": authority, "delegate": delegate.0, "nonce": nonce }),
                    )
                })
            }
            "awaitTransaction" => {
                let (hash,): (B256,) = arguments(args)?;
                later(async move {
                    receipt_json(&chain.context.await_transaction(hash).await?).map_err(Error::Scenario)
                })
            }
            "deploy" => {
                let (from, tx) =
                    Some(one_tx()?).filter(|(_, tx)| tx.to.is_none()).ok_or("a deployment has no `to`")?;
                later(async move { Ok(json!(chain.context.deploy(&from, tx).await?)) })
            }
            "deployOnce" => {
                let (code, salt): (Data, String) = arguments(args)?;
                later(async move { Ok(json!(chain.context.deploy_once(keccak256(salt), code.0).await?)) })
            }
            "call" => one_tx()
                .map(|(from, tx)| later(async move { Ok(json!(chain.context.call(&from, &tx).await?)) }))?,
            "estimateGas" => one_tx().map(|(from, tx)| {
                later(async move { Ok(json!(chain.context.estimate_gas(&from, &tx).await?)) })
            })?,
            "balance" => {
                account().map(|of| later(async move { Ok(big(chain.context.balance(of).await?)) }))?
            }
            "nonce" => account()
                .map(|of| later(async move { Ok(json!(chain.context.nonces(&[of]).await?.pop())) }))?,
            "code" => account().map(|of| later(async move { Ok(json!(chain.context.code(of).await?)) }))?,
            "blockNumber" => Reply::Now(json!(context.block_number())),
            _ => return Err("there is no such operation".into()),
        })
    }

    pub(super) fn send_plain(self: &Rc<Self>, tx: &Object, turn: u64) -> rquickjs::Result<bool> {
        let Some(written) = plain::read(tx)? else { return Ok(false) };
        let sent = self.send((written, Some(turn)), false);
        sent.map(|_| true).map_err(|cause| Exception::throw_message(tx.ctx(), &cause))
    }

    /// One that needs no preparing goes at once, so that two sends keep their order.
    fn send(
        self: &Rc<Self>,
        (written, turn): (Written, Option<u64>),
        is_watched: bool,
    ) -> Result<Reply, String> {
        let prepared = self.prepare(written, turn.map_or(WalletChoice::RoundRobin, WalletChoice::ByIndex))?;
        let turn = turn.and_then(|index| self.turns.borrow_mut().remove(&index));
        let outcome = |outcome| outcome_json(outcome).map_err(Error::Scenario);
        if !is_watched
            || (prepared.1.gas > 0 && !matches!(prepared.1.envelope, reprise_engine::Envelope::Blob(_)))
        {
            if !is_watched && turn.is_none() {
                return Err("that turn is over".into());
            }
            let pending = self.context.send(&prepared.0, prepared.1);
            return Ok(if is_watched {
                later(async move { outcome(pending.await) })
            } else {
                Reply::Now(Value::Null)
            });
        }
        let chain = self.clone();
        Ok(later(async move {
            let (from, tx) = chain.complete(prepared).await?;
            let pending = chain.context.send(&from, tx);
            drop(turn);
            outcome(pending.await)
        }))
    }

    fn send_batch(self: &Rc<Self>, (txs, pending_limit): (Vec<Written>, usize)) -> Result<Reply, String> {
        let prepared: Result<Vec<_>, _> =
            txs.into_iter().map(|tx| self.prepare(tx, WalletChoice::RoundRobin)).collect();
        let chain = self.clone();
        let prepared = prepared?;
        Ok(later(async move {
            let txs = try_join_all(prepared.into_iter().map(|tx| chain.complete(tx))).await?;
            let mut by_wallet = HashMap::<_, (Vec<usize>, (Wallet, Vec<Tx>))>::new();
            for (position, (from, tx)) in txs.into_iter().enumerate() {
                let (positions, (_, txs)) =
                    by_wallet.entry(from.address()).or_insert((Vec::new(), (from, Vec::new())));
                positions.push(position);
                txs.push(tx);
            }
            let (positions, batches): (Vec<_>, Vec<_>) = by_wallet.into_values().unzip();
            let outcomes = chain.context.send_batches(batches, pending_limit).await;
            let mut outcomes: Vec<_> =
                positions.into_iter().flatten().zip(outcomes.into_iter().flatten()).collect();
            outcomes.sort_by_key(|(position, _)| *position);
            outcomes.into_iter().map(|(_, outcome)| outcome_json(outcome).map_err(Error::Scenario)).collect()
        }))
    }
}

// A running scenario's view of the runner. See `Context` in reprise.d.ts.

import { blaming, later, located, now, sendUnwatched } from "./bridge.js";
import { random } from "./random.js";

/** @import { Context, Outcome, Turn, Tx, Wallet } from "reprise" */

/**
 * A wallet travels as its address.
 * @type {(address: string) => Wallet}
 */
const wallet = (address) => Object.freeze(Object.create({ toJSON: () => address }, { address: { value: address, enumerable: true } }));

/**
 * What is still under way. The scenario ends when nothing is; a failure here ends it at once, as a rejection
 * that nobody handles.
 */
const work = { count: 0, onIdle: () => {} };

/** @param {Promise<unknown>} promise */
function track(promise) {
  work.count++;
  promise.then(() => --work.count || work.onIdle());
}

/** @returns {Promise<void>} */
export const idle = () => new Promise((resolve) => (work.count ? (work.onIdle = resolve) : resolve()));

/** @type {(tx: Tx, outcome: Outcome) => Promise<Outcome>} */
async function callBack({ onConfirm, onComplete }, outcome) {
  if (onConfirm && outcome.status === "confirmed") await blaming(onConfirm, () => onConfirm(outcome.receipt));
  if (onComplete) await blaming(onComplete, () => onComplete(outcome));
  return outcome;
}

/** @type {(tx: Tx, turn?: number) => Promise<Outcome>} */
function send(tx, turn) {
  const sent = later("send", tx, turn).then((outcome) => callBack(tx, outcome));
  // Whoever awaits it handles its failure; if nobody does, the scenario fails.
  work.count++;
  return sent.finally(() => --work.count || work.onIdle());
}

/**
 * Ends a turn with what `next` gave.
 * @type {(turn: Turn, tx: Tx | void, next: Function) => void}
 */
function use(turn, tx, next) {
  if (tx === undefined || tx === null) return now("skip", turn.index);
  if (typeof tx !== "object" || Array.isArray(tx)) throw new TypeError("it must return one transaction, or nothing");
  if (tx.gas !== undefined && !tx.onConfirm && !tx.onComplete) return sendUnwatched(tx, turn.index);
  return track(blaming(next, () => send(tx, turn.index)));
}

/**
 * @param {{wallets: string[]} & Pick<Context, "name" | "options" | "config" | "chainId" | "slotSeconds">} given
 */
export function makeContext(given) {
  const wallets = Object.freeze(given.wallets.map(wallet));
  const numbered = (/** @type {number} */ index) => /** @type {Wallet} */ (wallets[index % wallets.length]);

  /** @type {(next: Parameters<Context["pace"]>[0], culprit: Function) => Promise<void>} */
  async function pace(next, culprit) {
    for (let indexes; (indexes = await later("turns")).length > 0; ) {
      for (const index of indexes) {
        const turn = { index, wallet: numbered(index) };
        try {
          const result = next(turn);
          if (result instanceof Promise) track(blaming(culprit, async () => use(turn, await result, culprit)));
          else use(turn, result, culprit);
        } catch (thrown) {
          throw located(thrown, culprit);
        }
      }
    }
    await idle();
  }

  /** @type {Context} */
  const context = {
    ...given,
    wallets,
    random,
    wallet: (choice) => numbered(typeof choice === "number" && Number.isSafeInteger(choice) && choice >= 0 ? choice : now("wallet", choice)),
    wellKnown: (name) => wallet(now("wellKnown", name)),
    fund: (to, wei) => later("fund", to, wei),
    authorize: (name, delegate, nonce) => later("authorize", name, delegate, nonce),
    send: (tx) => send(tx),
    async confirm(tx) {
      const [site, outcome] = [new Error(), await send(tx)];
      if (outcome.status === "confirmed") return outcome.receipt;
      const cause = "receipt" in outcome ? `reverted in ${outcome.receipt.hash}` : outcome.error;
      throw Object.assign(site, { message: `the transaction was not confirmed: ${cause}` });
    },
    async sendBatch(txs, { pendingLimit = 50 } = {}) {
      const outcomes = await later("sendBatch", txs, pendingLimit);
      return Promise.all(txs.map((tx, at) => callBack(tx, outcomes[at])));
    },
    awaitTransaction: (hash) => later("awaitTransaction", hash),
    deploy: (tx) => later("deploy", tx),
    deployOnce: (initCode, salt = "") => later("deployOnce", initCode, salt),
    pace: (next) => pace(next, next),
    contract: (address, abi) => ({
      address,
      tx: (name, args, rest) => ({ ...rest, to: address, data: abi.encode(name, args) }),
      read: async (name, args) => abi.decode(name, await context.call({ to: address, data: abi.encode(name, args) })),
      events: ({ logs }) => logs.flatMap((log) => (log.address === address.toLowerCase() && abi.decodeLog(log)) || []),
    }),
    call: (tx) => later("call", tx),
    estimateGas: (tx) => later("estimateGas", tx),
    balance: (account) => later("balance", account),
    nonce: (account) => later("nonce", account),
    code: (account) => later("code", account),
    blockNumber: () => now("blockNumber"),
  };
  return { context, pace };
}

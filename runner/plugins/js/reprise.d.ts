// The plugin API of Reprise, version 1.

declare module "reprise" {
  /** Bytes as `0x…`. */
  export type Hex = string;
  export type Bytes = Hex | Uint8Array;
  /** A whole number. One above 2^53 must be a BigInt or a string. */
  export type Integer = bigint | number | string;

  // ---- What plugin.js exports ----

  /** Export it as `PluginDescriptor`. */
  export interface Plugin {
    name: string;
    description?: string;
    categories?: Category[];
  }

  /** One with the name of a native category adds to that. */
  export interface Category {
    name: string;
    description?: string;
    scenarios?: Scenario<any>[];
    children?: Category[];
  }

  /** Each spammer has a copy of the plugin's modules to itself, so their variables are its own. */
  export interface Scenario<Options = Record<string, any>> {
    name: string;
    aliases?: string[];
    description?: string;
    /** Each is a YAML key and, with dashes, a flag. */
    options?: Record<string, Option>;
    /** Other defaults for the common options, such as `{ throughput: 5, max_wallets: 20 }`. */
    defaults?: Record<string, string | number | bigint | boolean>;
    /** Runs before anything is spent. Throw to refuse the options. */
    needs?(options: Options): Needs | void;
    /** Runs once the wallets are funded. What it sends counts as set-up. */
    setup?(context: Context<Options>): void | Promise<void>;
    /**
     * Runs for each turn, and returns the transaction to send, if any. An async one keeps its turn until it
     * ends, and others start meanwhile.
     */
    next?(context: Context<Options>, turn: Turn): Tx | void | Promise<Tx | void>;
    /** In place of `next`, for a scenario that leads: see `Context.pace`. */
    run?(context: Context<Options>): Promise<void>;
  }

  export interface Option {
    /**
     * `integer` and `number` give a number, `wei` and `gwei` a BigInt of wei, `duration` milliseconds, and `text`,
     * `address` and `hex` a string.
     */
    type: "bool" | "integer" | "number" | "gwei" | "wei" | "duration" | "text" | "address" | "hex";
    /** Without one, an option that is not given is `undefined`; a `bool` is `false`. */
    default?: string | number | bigint | boolean;
    help?: string;
    /** A one-letter flag. */
    short?: string;
  }

  export interface Needs {
    /** Named wallets, funded with the numbered ones. By default one gets 5 ETH when it has less than 1. */
    wallets?: Record<string, { refillAmount?: Integer; refillBalance?: Integer; veryWellKnown?: boolean }>;
    /** Numbered wallets, where the user has not chosen. */
    walletCount?: number;
    /** How many transactions one turn sends. The count, the rate and the pending limit then refer to turns. */
    transactionsPerTurn?: number;
  }

  /** Export any of these by name. They see every scenario of a run, from the end of its set-up. */
  export interface Hooks {
    onRunStart?(run: { chainId: number; block: number; scenarios: string[] }): void | Promise<void>;
    /** Change `tx` or return another, or return `false` to veto it. It cannot be async. */
    beforeTransaction?(tx: HookTx, info: { scenario: string; from: Hex }): HookTx | false | void;
    onReceipt?(receipt: Receipt, info: { scenario: string }): void | Promise<void>;
    onBlock?(block: Block): void | Promise<void>;
    /** Each error of a node, retried ones too, and a scenario's own. */
    onError?(error: { scenario: string; kind: string; message: string }): void | Promise<void>;
    /** Gets the run report, as `--report` writes it. */
    onRunEnd?(report: Record<string, any>): void | Promise<void>;
  }

  export interface HookTx {
    to: Hex | null;
    value: bigint;
    data: Hex;
    gas: number;
  }

  export interface Block {
    number: number;
    timestamp: number;
    txCount: number;
    gasUsed: number;
    gasLimit: number;
  }

  // ---- Sending ----

  /** A handle. Its key stays with the runner. */
  export interface Wallet {
    readonly address: Hex;
  }

  export interface Turn {
    /** From 0. */
    readonly index: number;
    /** The wallet whose turn it is. */
    readonly wallet: Wallet;
  }

  /** The runner adds the nonce, the fees and the signature. */
  export interface Tx {
    /** By default the turn's wallet for what `next` returns, and otherwise each in turn. */
    from?: Wallet;
    /** Without it, a contract is created. */
    to?: Hex | Wallet;
    /** In wei. */
    value?: Integer;
    data?: Bytes;
    /** Without it the node is asked, which costs a request. */
    gas?: Integer;
    /** By default 3 with `blobs`, 4 with `authorizations`, and otherwise 2. */
    type?: 0 | 1 | 2 | 3 | 4;
    accessList?: { address: Hex; storageKeys?: Hex[] }[];
    /** Each blob's payload, of 126,976 bytes at most. */
    blobs?: Bytes[];
    authorizations?: Authorization[];
    /** The client that gets it first: a position, or a way to choose. */
    client?: number | "random" | "round-robin";
    clientGroup?: string;
    /** Called however it ends. */
    onComplete?(outcome: Outcome): void | Promise<void>;
    /** Called if it is mined with success. */
    onConfirm?(receipt: Receipt): void | Promise<void>;
  }

  export interface Authorization {
    /** The account that delegates. */
    readonly authority: Hex;
    readonly delegate: Hex;
    readonly nonce: number;
  }

  export type Outcome =
    | { status: "confirmed" | "reverted"; receipt: Receipt }
    | { status: "replaced" | "failed" | "abandoned"; error: string };

  export interface Receipt {
    hash: Hex;
    success: boolean;
    blockNumber: number;
    gasUsed: number;
    contractAddress: Hex | null;
    logs: Log[];
  }

  export interface Log {
    address: Hex;
    topics: Hex[];
    data: Hex;
  }

  export interface Context<Options = Record<string, any>> {
    /** The scenario's own options and the common ones. */
    readonly options: Options;
    /** What `--plugin-config KEY=VALUE` gave. */
    readonly config: Record<string, string>;
    /** The spammer's name. */
    readonly name: string;
    readonly chainId: number;
    readonly slotSeconds: number;
    /** The numbered wallets. */
    readonly wallets: readonly Wallet[];
    /** The same draws for the same `seed`. `Math.random` uses it too. */
    readonly random: Random;

    /** A numbered wallet. A position wraps around. */
    wallet(choice: number | "random" | "round-robin" | "fewest-pending"): Wallet;
    /** A wallet that `needs` named. */
    wellKnown(name: string): Wallet;
    /** Has the root pay a wallet. */
    fund(wallet: Wallet, wei: Integer): Promise<void>;
    /** Has the account `name`, which this seed alone owns and which sends nothing, delegate (EIP-7702). */
    authorize(name: string, delegate: Hex, nonce?: number): Promise<Authorization>;

    /** Sends at once, outside the pace. Await it for the outcome, or not. */
    send(tx: Tx): Promise<Outcome>;
    /** Sends, and rejects unless it is mined with success. */
    confirm(tx: Tx): Promise<Receipt>;
    /** Sends each wallet's transactions in order, with up to `pendingLimit` (50) of each pending. */
    sendBatch(txs: Tx[], options?: { pendingLimit?: number }): Promise<Outcome[]>;
    /** Waits for a transaction that something else sent. */
    awaitTransaction(hash: Hex): Promise<Receipt>;
    /** Deploys, and gives the address. */
    deploy(tx: Tx & { data: Bytes }): Promise<Hex>;
    /** Deploys unless an earlier run of this root key did. */
    deployOnce(initCode: Bytes, salt?: string): Promise<Hex>;
    /** The paced loop: calls `next` for each turn until the count or the time is reached. */
    pace(next: (turn: Turn) => Tx | void | Promise<Tx | void>): Promise<void>;

    contract(address: Hex, abi: Abi): Contract;
    call(tx: Tx): Promise<Hex>;
    /** The node's estimate, with a fifth on top. */
    estimateGas(tx: Tx): Promise<number>;
    balance(account: Hex | Wallet): Promise<bigint>;
    nonce(account: Hex | Wallet): Promise<number>;
    code(account: Hex | Wallet): Promise<Hex>;
    blockNumber(): number;
  }

  export interface Contract {
    readonly address: Hex;
    /** The transaction that calls a function. `rest` adds `gas`, `from`, `value` and so on. */
    tx(name: string, args?: unknown[], rest?: Tx): Tx;
    /** Calls it without a transaction. */
    read(name: string, args?: unknown[]): Promise<any>;
    /** This contract's logs in a receipt, as far as the ABI knows them. */
    events(receipt: Receipt): Event[];
  }

  export interface Event {
    name: string;
    /** By name, or by position where they have none. An indexed string or array is its hash. */
    args: Record<string, any>;
  }

  export interface Random {
    /** From 0 to below 1. */
    float(): number;
    /** From 0 to below `bound`. */
    int(bound: number): number;
    bigint(bound: bigint): bigint;
    bytes(length: number): Hex;
    address(): Hex;
    pick<T>(items: readonly T[]): T;
  }

  // ---- Utilities ----

  /** Integers decode to BigInt, bytes and addresses to lower-case hex, and tuples to arrays. */
  export class Abi {
    /** A JSON ABI, or signatures such as `"function add(uint256 n) returns (uint256)"`. */
    constructor(items: readonly (object | string)[]);
    /** Calldata. `name` may be a whole signature, to choose among overloads. */
    encode(name: string, args?: unknown[]): Hex;
    /** What a function returned: the value, or an array of several. */
    decode(name: string, data: Bytes): any;
    /** Init code with the constructor's arguments. */
    encodeDeploy(initCode: Bytes, args?: unknown[]): Hex;
    decodeLog(log: Log): Event | null;
  }

  /** `ether("0.5")` in wei. */
  export function ether(amount: Integer): bigint;
  export function gwei(amount: Integer): bigint;
  export function keccak256(data: Bytes): Hex;
  /** The UTF-8 bytes of text. */
  export function utf8(text: string): Hex;
  export function sleep(milliseconds: number): Promise<void>;
  export const log: Record<"debug" | "info" | "warn" | "error", (...parts: unknown[]) => void>;

  /** A file of the plugin, by its path from the plugin's folder. */
  export function readText(path: string): string;
  export function readJson(path: string): any;
  export function readBytes(path: string): Hex;

  // Each of these needs a permission, which plugin.yaml asks for and the user grants.

  /** `env:NAME` */
  export function env(name: string): string | null;
  /** `file:PATH`, for that file or anything in that folder. */
  export function readOutside(path: string): Promise<string>;
  /** `net:HOST`, or `net:HOST:PORT`. Redirects are not followed. */
  export function request(
    url: string,
    options?: { method?: string; headers?: Record<string, string>; body?: string },
  ): Promise<{ status: number; body: string }>;
  /** `run:PROGRAM` */
  export function execute(program: string, args?: string[]): Promise<{ code: number | null; stdout: string }>;
}

declare const console: Record<"log" | "debug" | "info" | "warn" | "error", (...parts: unknown[]) => void>;

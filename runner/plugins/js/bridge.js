// The way from a script to the runner: an operation's name, and JSON. The runner trusts none of it.

const globals = /** @type {Record<string, any>} */ (globalThis);
/** @type {(operation: string, args: string, id: number) => string | undefined} */
const native = globals.host;
/** @type {(tx: object, turn: number) => boolean} */
const sendPlain = globals.sendPlain;
delete globals.host;
delete globals.sendPlain;
const { parse, stringify } = JSON;
/** @type {(this: Uint8Array) => string} */
const toHex = globals.Uint8Array.prototype.toHex;

/** @type {(key: string, value: unknown) => unknown} */
function outbound(key, value) {
  if (typeof value === "string") return value;
  if (typeof value === "bigint") return value.toString();
  if (typeof value === "number" && !Number.isFinite(value)) throw new TypeError(`\`${key}\` is ${value}`);
  if (value instanceof Uint8Array) return `0x${toHex.call(value)}`;
  return value;
}

/**
 * The runner writes a BigInt as `{"#": digits}`.
 * @param {string} json
 */
function inbound(json) {
  if (json === "null") return null;
  return json.includes('{"#"') ? parse(json, (_, value) => (value?.["#"] ? BigInt(value["#"]) : value)) : parse(json);
}

/** @type {Map<number, {resolve: (value: any) => void, reject: (error: Error) => void, site: Error}>} */
const waiting = new Map();
let lastId = 0;

/**
 * An operation that answers at once.
 * @type {(operation: string, ...args: unknown[]) => any}
 */
export const now = (operation, ...args) => inbound(native(operation, stringify(args, outbound), 0) ?? "null");

/**
 * Sends a turn's transaction, whose outcome nobody asks for. This is the path that sets a plugin's rate.
 * @type {(tx: object, turn: number) => void}
 */
export const sendUnwatched = (tx, turn) => void (sendPlain(tx, turn) || now("sendUnwatched", tx, turn));

/**
 * An operation that takes time. If it fails, the error has the stack of this call.
 * @type {(operation: string, ...args: unknown[]) => Promise<any>}
 */
export function later(operation, ...args) {
  const [id, site] = [++lastId, new Error()];
  return new Promise((resolve, reject) => {
    const answer = native(operation, stringify(args, outbound), id);
    if (answer === undefined) waiting.set(id, { resolve, reject, site });
    else resolve(inbound(answer));
  });
}

/**
 * The runner calls this when an operation has ended.
 * @type {(id: number, succeeded: boolean, text: string) => void}
 */
export function settle(id, succeeded, text) {
  const operation = waiting.get(id);
  waiting.delete(id);
  if (succeeded) operation?.resolve(inbound(text));
  else operation?.reject(Object.assign(operation.site, { message: text }));
}

/**
 * Any value, for people.
 * @param {unknown} value
 */
export function shown(value) {
  if (typeof value !== "object" || value === null || value instanceof Error) return String(value);
  try {
    return stringify(value, (key, item) => (typeof item === "number" ? item : outbound(key, item)));
  } catch {
    return "[a circular object]";
  }
}

/**
 * An error that names a place in the plugin. Where its own stack does not, that is where `culprit` is defined.
 * @param {unknown} thrown
 * @param {Function & {fileName?: string, lineNumber?: number}} culprit
 */
export function located(thrown, culprit) {
  // With no memory left for an error, the interpreter throws `null`.
  const error = thrown instanceof Error ? thrown : new Error(thrown === null ? "out of memory" : `it threw ${shown(thrown)}`);
  if (!/\((?!reprise:|native).*:\d+/.test(error.stack ?? "")) {
    error.stack = `at ${culprit.name || "<anonymous>"} (${culprit.fileName}:${culprit.lineNumber})`;
  }
  return error;
}

/**
 * Awaits a call of the plugin's function `culprit`.
 * @template T
 * @param {Function} culprit
 * @param {() => T} call
 */
export async function blaming(culprit, call) {
  try {
    return await call();
  } catch (thrown) {
    throw located(thrown, culprit);
  }
}

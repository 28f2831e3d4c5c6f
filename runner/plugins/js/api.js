// The module "reprise". See reprise.d.ts.

import { later, now, shown } from "./bridge.js";

/** @typedef {typeof import("reprise")} Api */

export class Abi {
  #id;

  /** @param {readonly (object | string)[]} items */
  constructor(items) {
    this.#id = now("abi", items);
  }

  /** @type {import("reprise").Abi["encode"]} */
  encode = (name, args = []) => now("encode", this.#id, name, args);
  /** @type {import("reprise").Abi["decode"]} */
  decode = (name, data) => now("decode", this.#id, name, data);
  /** @type {import("reprise").Abi["encodeDeploy"]} */
  encodeDeploy = (initCode, args = []) => now("encodeDeploy", this.#id, initCode, args);
  /** @type {import("reprise").Abi["decodeLog"]} */
  decodeLog = ({ topics, data }) => now("decodeLog", this.#id, topics, data);
}

/** @type {(level: string) => (...parts: unknown[]) => void} */
const logger =
  (level) =>
  (...parts) =>
    now("log", level, parts.map(shown).join(" "));

/** @type {Api["log"]} */
export const log = { debug: logger("debug"), info: logger("info"), warn: logger("warn"), error: logger("error") };

/** @type {Api["ether"]} */
export const ether = (amount) => now("scale", String(amount), 18);
/** @type {Api["gwei"]} */
export const gwei = (amount) => now("scale", String(amount), 9);
/** @type {Api["keccak256"]} */
export const keccak256 = (data) => now("keccak256", data);
/** @type {Api["utf8"]} */
export const utf8 = (text) => now("utf8", text);
/** @type {Api["sleep"]} */
export const sleep = (milliseconds) => later("sleep", milliseconds);

/** @type {Api["readText"]} */
export const readText = (path) => now("readText", path);
/** @type {Api["readJson"]} */
export const readJson = (path) => now("readJson", path);
/** @type {Api["readBytes"]} */
export const readBytes = (path) => now("readBytes", path);

/** @type {Api["env"]} */
export const env = (name) => now("env", name);
/** @type {Api["readOutside"]} */
export const readOutside = (path) => later("readOutside", path);
/** @type {Api["request"]} */
export const request = (url, options = {}) => later("request", url, options);
/** @type {Api["execute"]} */
export const execute = (program, args = []) => later("execute", program, args);

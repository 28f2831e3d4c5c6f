// Seeded randomness. The runner supplies the bytes.

import { now } from "./bridge.js";

/** @type {(length: number) => string} */
const bytes = (length) => now("random", length);
const float = () => Number.parseInt(bytes(6), 16) / 2 ** 48;

/** @type {import("reprise").Random} */
export const random = {
  bytes,
  float,
  address: () => bytes(20),
  int: (bound) => Number(random.bigint(BigInt(bound))),
  bigint(bound) {
    if (bound <= 0) throw new RangeError(`nothing lies from 0 to below ${bound}`);
    // Eight bytes to spare make the remainder's bias too small to see.
    return BigInt(bytes((bound.toString(16).length >> 1) + 9)) % BigInt(bound);
  },
  pick: (items) => /** @type {any} */ (items[random.int(items.length)]),
};

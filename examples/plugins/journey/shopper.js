// One turn is one shopper: each step needs the result of the one before.

import { Abi, readText } from "reprise";

const GAS = 400_000;
const abi = new Abi([
  "function place(uint8 items)",
  "function pay(uint256 id) payable",
  "function rate(uint256 id, uint8 stars)",
  "event Placed(uint256 indexed id, uint256 price)",
]);

/** @type {import("reprise").Contract} */
let shop;

/** @type {import("reprise").Scenario} */
export const shopper = {
  name: "shopper",
  description: "Place an order, pay it and rate it",
  defaults: { throughput: 5 },
  needs: () => ({ transactionsPerTurn: 3 }),

  async setup(context) {
    shop = context.contract(await context.deployOnce(readText("contracts/Shop.hex").trim()), abi);
  },

  async next(context, { wallet }) {
    const [items, stars] = [1 + context.random.int(9), 1 + context.random.int(5)];
    const own = { from: wallet, gas: GAS };
    const [placed] = shop.events(await context.confirm(shop.tx("place", [items], own)));
    const { id, price } = placed?.args ?? {};
    await context.confirm(shop.tx("pay", [id], { ...own, value: price }));
    await context.confirm(shop.tx("rate", [id, stars], own));
  },
};

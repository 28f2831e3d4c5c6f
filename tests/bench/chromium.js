// Chromium with nothing attached but a way to run functions. Playwright keeps a copy of every reply, which
// takes longer than the work that is to be measured.

import { spawn } from "node:child_process";
import { once } from "node:events";

import { CHROMIUM, newFolder } from "../browser/support.js";

/** Gives a function that opens `url` in a new tab, and gives the result of `use(tab)`. */
export function bareChromium(scope) {
  const flags = ["--headless", "--remote-debugging-pipe", `--user-data-dir=${newFolder()}`, ...(process.getuid() === 0 ? ["--no-sandbox"] : [])];
  const child = spawn(CHROMIUM.executablePath, [...CHROMIUM.args, ...flags, "about:blank"], { stdio: ["ignore", "ignore", "ignore", "pipe", "pipe"] });
  let [lastId, unread] = [0, ""];
  child.stdio[4].setEncoding("utf8").on("data", (text) => {
    const messages = (unread + text).split("\0");
    unread = messages.pop();
    for (const message of messages.map((json) => JSON.parse(json))) child.emit(message.method ?? `reply ${message.id}`, message);
  });
  const next = (name) => once(child, name, { signal: AbortSignal.timeout(600_000) });
  const send = async (method, params, sessionId) => {
    child.stdio[3].write(`${JSON.stringify({ id: ++lastId, method, params, sessionId })}\0`);
    const [{ result, error }] = await next(`reply ${lastId}`);
    if (error || result.exceptionDetails) throw new Error(JSON.stringify(error ?? result.exceptionDetails));
    return result;
  };
  scope.after(() => Promise.all([once(child, "close"), send("Browser.close")]));

  /** The tasks of the main thread that `run` reaches, during `work`, each with its `wall` and `cpu` milliseconds. */
  async function tasksOf(run, work) {
    const events = [];
    child.on("Tracing.dataCollected", ({ params }) => params.value.forEach((event) => events.push(event)));
    await send("Tracing.start", { traceConfig: { includedCategories: ["disabled-by-default-devtools.timeline", "blink.user_timing"], excludedCategories: ["*"] } });
    await run(() => void performance.mark("measured"));
    await work();
    const [[{ params }]] = await Promise.all([next("Tracing.tracingComplete"), send("Tracing.end")]);
    child.removeAllListeners("Tracing.dataCollected");
    if (params.dataLossOccurred) throw new Error("the trace has lost tasks");
    const { pid, tid } = events.find((event) => event.name === "measured");
    const tasks = events.filter((event) => event.name === "RunTask" && event.tdur && event.pid === pid && event.tid === tid);
    return tasks.map(({ dur, tdur }) => ({ wall: dur / 1e3, cpu: tdur / 1e3 }));
  }

  return async (url, use) => {
    const { targetId } = await send("Target.createTarget", { url: "about:blank" });
    const { sessionId } = await send("Target.attachToTarget", { targetId, flatten: true });
    await send("Page.navigate", { url }, sessionId);
    const run = async (work, ...args) => {
      const expression = `(${work})(...${JSON.stringify(args)})`;
      return (await send("Runtime.evaluate", { expression, awaitPromise: true, returnByValue: true }, sessionId)).result.value;
    };
    const result = await use({ run, tasksOf: (work) => tasksOf(run, work) });
    await send("Target.closeTarget", { targetId });
    return result;
  };
}

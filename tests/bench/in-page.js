// What the benchmarks run in the page. Each function travels as its text, and so uses only what `equip` has left.

/** Waits for the form, and leaves the ways to use it. */
export async function equip() {
  const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const until = async (holds) => {
    while (!holds()) await pause(20);
  };
  const enter = (field, value) => {
    const element = Object.assign(document.getElementById(field) ?? document.querySelector(field), { value });
    for (const name of ["input", "change"]) element.dispatchEvent(new Event(name, { bubbles: true }));
  };
  const button = (name) => [...document.querySelectorAll("button")].find((own) => own.textContent === name);
  /** Waits for the job that has just started, and for the last card to be drawn. */
  const settled = async () => {
    await pause(100);
    await until(() => button("Run").ariaDisabled !== "true" && document.querySelector("[aria-label=Compare]"));
    await pause(300);
  };
  Object.assign(window, { pause, until, enter, button, settled });
  await until(() => document.getElementById("rpc-url"));
}

/** Sends `bodies`, as many at once as a browser allows one host, and gives the seconds. */
export async function bareLoop(url, bodies) {
  const began = performance.now();
  const worker = async () => {
    for (let body; (body = bodies.pop()); ) {
      JSON.parse(await (await fetch(url, { method: "POST", headers: { "content-type": "application/json" }, body })).text());
    }
  };
  await Promise.all(Array.from({ length: 6 }, worker));
  return (performance.now() - began) / 1e3;
}

/** Scans the node, and gives the seconds. Noting the `bodies` of its requests slows it. */
export async function scan({ url, first, head }, notesBodies) {
  const { until, enter, button, settled, fetch: send } = window;
  const bodies = [];
  if (notesBodies) window.fetch = (request) => (bodies.push(request.clone().text()), send(request));
  for (const [id, value] of Object.entries({ "rpc-url": url, start: first, end: head })) enter(id, value);
  const began = performance.now();
  button("Run").click();
  await until(() => document.querySelector("#activity.busy"));
  await until(() => document.getElementById("activity").textContent === "Done");
  const seconds = (performance.now() - began) / 1e3;
  await settled();
  return { seconds, bodies: await Promise.all(bodies) };
}

/** Runs the latest scan again, stops it on its way, and gives the milliseconds that this took. */
export async function stopScan() {
  const { pause, until, button, settled } = window;
  button("Run").click();
  await until(() => document.querySelector("#activity.busy") && document.querySelector("progress").value > 0.05);
  const [stop, pressed] = [button("Stop"), performance.now()];
  stop.click();
  while (stop.ariaDisabled !== "true") await pause(0);
  const took = performance.now() - pressed;
  await settled();
  return took;
}

export async function resolveTokens() {
  window.button("Resolve ERC-20 metadata").click();
  await window.settled();
  return document.getElementById("resolved").textContent;
}

/** Sorts by each column and types a search. Gives the table's position. */
export async function exploreTokens() {
  const { pause, enter, button } = window;
  for (const column of ["Address", "Symbol", "Name", "Tx count"]) await pause(100, button(column).click());
  for (let typed = 1; typed <= 8; typed++) await pause(100, enter("[aria-label='Search tokens']", "token 12".slice(0, typed)));
  return document.querySelector("[aria-label='Token metadata'] [role=status]").textContent;
}

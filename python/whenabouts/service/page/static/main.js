// The way through the page: the token, two files, the promise, and the answers.

import { banner, byId, el, fill } from "./dom.js";
import { FileCard } from "./files.js";
import * as results from "./results.js";
import { ask, get, limitTo, useToken } from "./server.js";

const RISKS = [1, 2, 3, 5, 10, 15, 20], USUAL_RISK = 5;
const WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
const form = byId("promise"), bar = form.querySelector("progress");
const answerOf = (id) => byId(id).querySelector(".answer");
let about, log, plan, running = new AbortController();

async function start(tried) {
  try {
    about = await get("about");
  } catch (error) {
    byId("unlock").hidden = error.status !== 401;
    if (error.status !== 401) return complain(error.message);
    if (tried) complain("That is not this server's token.");
    return byId("token").focus();
  }
  if (log) return;
  [log, plan] = ["log", "plan"].map((role) => new FileCard(role, about, changed));
  plan.withModel = about.model;
  limitTo(about.bytes);
  fill(byId("trouble"));
  byId("unlock").hidden = true;
  byId("work").hidden = byId("demo").hidden = false;
  if (tried) log.input.focus();
}

const complain = (text) => fill(byId("trouble"), banner("bad", text));

function changed(card, options) {
  const other = card === log ? plan : log;
  // A firm's runs start at a depot in both files, or in neither.
  if (options && "first_row" in options) {
    other.reading.first_row = options.first_row;
    other.check();
  } else if (!options && other.reading.first_row) {
    card.reading.first_row = other.reading.first_row;
  }
  if (plan.withModel !== (about.model && !log.file)) {
    plan.withModel = !plan.withModel;
    plan.check();
  }
  byId("generated").hidden = !(log.generated || plan.generated);
  forget();
}

/** Take away the answers, so that none is ever seen beside files or a promise that it is not for. */
function forget() {
  running.abort();
  byId("held").hidden = byId("windows").hidden = byId("busy").hidden = true;
  URL.revokeObjectURL(byId("download").href);
  fill(byId("status"));
}

function working(text, { done, total } = {}) {
  byId("busy").hidden = false;
  if (byId("status").textContent !== text) fill(byId("status"), text);
  if (total) bar.value = done / total;
  else bar.removeAttribute("value");
}

async function run() {
  forget();
  const { signal } = (running = new AbortController());
  const options = Object.fromEntries([...new FormData(form)].map(([name, text]) => [name, Number(text)]));
  options.with_model = plan.withModel;
  const follow = (route, files, text) => {
    working(text);
    return ask(route, files, options, signal, (progress) => working(text, progress));
  };
  let outcome = "";
  try {
    working("Reading the files…");
    await Promise.all([log.checked, plan.checked]);
    signal.throwIfAborted();
    for (const card of [log, plan]) {
      const needed = card === plan || !about.model;
      if (needed && !card.file) throw new Error(`Drop in the ${card.role} first.`);
    }
    const answer = await follow("windows", { ...log.files, ...plan.files }, "Learning from the past, and making the windows…");
    for (const card of [log, plan]) if (card.error) card.check();
    showWindows(answer);
    await showBacktest(follow, signal);
    outcome = "The windows are ready.";
  } catch (error) {
    if (signal.aborted) return;
    const card = { log, plan, problem: plan }[error.file];
    card?.refuse(error);
    card?.input.focus();
    outcome = el("strong", {}, card ? `The ${card.role} needs a correction, shown above.` : error.message);
  }
  byId("busy").hidden = true;
  fill(byId("status"), outcome);
}

function showWindows(answer) {
  // What the files' cards say already is not said again.
  const said = [log, plan].flatMap((card) => card.answer ? [...card.answer.doubts, ...card.answer.set_aside] : []);
  const news = answer.warnings.filter((text) => !said.some((known) => text.includes(known)));
  fill(answerOf("windows"), results.windows(answer, news));
  const bytes = Uint8Array.from(atob(answer.workbook), (letter) => letter.charCodeAt(0));
  byId("download").href = URL.createObjectURL(new Blob([bytes], { type: WORKBOOK }));
  byId("download").download = plan.generated ? "generated-windows.xlsx" : "windows.xlsx";
  fill(byId("windows-title"), plan.generated ? "The windows of the generated firm" : "The windows");
  byId("windows").hidden = byId("held").hidden = false;
  byId("held-title").focus({ preventScroll: true });
  form.scrollIntoView();
}

async function showBacktest(follow, signal) {
  const place = answerOf("held");
  if (!log.file) {
    return fill(place, banner("unsure", "These windows come from the server's model. Drop in a log to see how such windows would have done."));
  }
  fill(place, el("p", { class: "muted" }, "Replaying the log's last days, each from the days before it…"));
  try {
    fill(place, results.backtest(await follow("backtest", log.files, "Replaying past days…")));
  } catch (error) {
    signal.throwIfAborted();
    fill(place, banner("unsure", `The windows below are untested, since the log could not be replayed. ${error.message}`));
  }
}

for (const side of ["early", "late"]) {
  fill(form.elements[side], RISKS.map((risk) =>
    el("option", { value: risk / 100, selected: risk === USUAL_RISK }, `${risk} in 100 stops`)));
}
form.addEventListener("change", forget);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  run();
});
byId("cancel").addEventListener("click", () => {
  running.abort();
  byId("busy").hidden = true;
  fill(byId("status"), "Stopped.");
  fill(answerOf("held"), banner("unsure", "The replay was stopped, so the windows below are untested."));
  form.querySelector(".primary").focus();
});
byId("unlock").addEventListener("submit", (event) => {
  event.preventDefault();
  useToken(byId("token").value.trim());
  byId("token").value = "";
  start(true);
});
byId("demo").addEventListener("click", async () => {
  try {
    const firm = await get("demo");
    for (const card of [log, plan]) card.reading = {};
    for (const card of [log, plan]) card.take(new File([firm[card.role]], `generated-${card.role}.csv`), true);
    fill(byId("trouble"));
    run();
  } catch (error) {
    complain(error.message);
  }
});
// A file that misses its card would otherwise replace the page.
for (const name of ["dragover", "drop"]) {
  addEventListener(name, (event) => event.target.type === "file" || event.preventDefault());
}
start(false);

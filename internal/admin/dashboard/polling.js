// Asking ebb, and marking the figures that are no longer current.

const TIMEOUT_MS = 8000;
const TOKEN = "ebb-token";
const pollers = [];
const panels = [];
// latest is ebb's last status, and whether it still answers.
const latest = { status: null, at: 0, answering: false };

// A Failure is a request that ebb refused or, with status 0, did not answer.
class Failure extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

// Routes are relative, so that the page also works under a proxy's sub-path.
async function get(route, query = {}, token = sessionStorage.getItem(TOKEN)) {
  let response, body;
  try {
    response = await fetch(`${route}?${new URLSearchParams(query)}`, {
      headers: token ? { Authorization: `Bearer ${token}` } : {},
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    body = await (response.headers.get("Content-Type") === "application/json" ? response.json() : response.text());
  } catch {
    throw new Failure(0, "ebb does not answer");
  }
  if (!response.ok) throw new Failure(response.status, body.error ?? `the server answered with status ${response.status}`);
  // The header is rounded down to a second.
  ebbClock.ahead = Date.parse(response.headers.get("Date")) + 500 - Date.now() || 0;
  return body;
}

// poll repeats refresh, one run at a time, while the page can be seen. It
// returns a function that runs it again at once.
function poll(seconds, refresh) {
  let timer, running, wanted;
  async function run() {
    wanted = running;
    if (running) return;
    clearTimeout(timer);
    running = true;
    if (!document.hidden && byId("login").hidden) await refresh().catch(console.error);
    running = false;
    timer = setTimeout(run, wanted ? 0 : seconds * 1000);
  }
  pollers.push(run);
  return run;
}

const refreshAll = () => pollers.forEach((run) => run());

// panel keeps the card that holds an element up to date, while ebb answers and its group
// is open. A card of the class "managed" shows ebb's table of keys: it is left out if
// there is none, and is old while ebb cannot ask Redis.
function panel(node, seconds, refresh) {
  const state = { card: node.closest(".card"), at: 0, failure: null };
  panels.push(state);
  return poll(seconds, async () => {
    if (!latest.answering || node.closest(".group[hidden]")) return;
    if (state.card.matches(".managed") && !latest.status.manage) return;
    try {
      await refresh();
      Object.assign(state, { at: ebbClock.now(), failure: null });
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      state.failure = error.message;
    }
    markOld();
  });
}

// markOld labels each card whose figures may not be true any more, with the reason.
function markOld() {
  if (!latest.status) return;
  const { up, stale, loading, age_seconds: age } = latest.status.backend;
  const lastHeard = age === null ? "ebb has not been able to ask Redis" : `Old: Redis was last read ${duration(age)} ago`;
  for (const card of document.querySelectorAll(".cards > .card")) {
    const failed = panels.find((state) => state.card === card && state.failure);
    if (!latest.answering) card.dataset.old = `Old: as of ${clock(latest.at)}`;
    else if (failed) card.dataset.old = failed.at ? `Old: as of ${clock(failed.at)}, since ${failed.failure}` : sentence(failed.failure);
    else if (loading && card.matches(".group > .managed")) card.dataset.old = "Old: as Redis was before it began to load";
    else if (stale && card.matches(up ? ".group > .managed, #memory-card" : ".group > .managed")) card.dataset.old = lastHeard;
    else delete card.dataset.old;
  }
}

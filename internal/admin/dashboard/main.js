// Polling, the token and the controls.

const TIMEOUT_MS = 8000;
const TOKEN = "ebb-token";
const pollers = [];

// A Failure is a request that ebb refused or, with status 0, did not answer.
class Failure extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

// Routes are relative, so that the page also works under a proxy's sub-path.
async function get(route, query = {}) {
  const token = sessionStorage.getItem(TOKEN);
  let response, body;
  try {
    response = await fetch(`${route}?${new URLSearchParams(query)}`, {
      headers: token ? { Authorization: `Bearer ${token}` } : {},
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    body = await (response.headers.get("Content-Type") === "application/json" ? response.json() : response.text());
  } catch {
    throw new Failure(0, "ebb does not answer. These are its last figures; the page keeps trying.");
  }
  if (!response.ok) throw new Failure(response.status, body.error ?? `The server answered with status ${response.status}.`);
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
    if (!document.hidden && byId("login").hidden) await refresh().catch(ignoreOutage);
    running = false;
    timer = setTimeout(run, wanted ? 0 : seconds * 1000);
  }
  pollers.push(run);
  return run;
}

// The status poll reports an outage for all. A fault of the page itself is logged.
function ignoreOutage(error) {
  if (!(error instanceof Failure)) console.error(error);
}

const refreshAll = () => pollers.forEach((run) => run());

function askForToken(problem) {
  byId("login-error").textContent = problem;
  sessionStorage.removeItem(TOKEN);
  showState("notice", "locked", []);
  byId("panels").hidden = true;
  byId("login").hidden = false;
  byId("token").focus();
}

poll(1, async () => {
  const panels = byId("panels");
  let status;
  try {
    status = await get("status");
  } catch (error) {
    if (error.status === 401) return askForToken(sessionStorage.getItem(TOKEN) ? "That token is wrong." : "");
    panels.classList.add("stale");
    return showState("trouble", "no answer", [["trouble", error.message]]);
  }
  const returning = panels.hidden || panels.classList.contains("stale");
  panels.hidden = false;
  panels.classList.remove("stale");
  showStatus(status);
  if (returning) pollers.slice(1).forEach((run) => run());
});

// panel polls only while ebb answers and has let the page in.
function panel(seconds, refresh) {
  return poll(seconds, async () => {
    if (!byId("panels").matches("[hidden], .stale")) await refresh();
  });
}

async function drawChart(box) {
  if (box.hidden) return;
  const side = (pixels) => Math.min(Math.max(pixels, 80), 4000);
  const query = { name: box.dataset.chart, width: side(box.clientWidth), height: side(box.clientHeight), span: byId("span").value };
  const svg = await get("chart", query); // A chart holds no text from users.
  if (query.width !== side(box.clientWidth)) return; // The window was resized meanwhile, which redraws.
  box.replaceChildren(new DOMParser().parseFromString(svg, "image/svg+xml").documentElement);
}

const refreshCharts = panel(2, () => Promise.all([...document.querySelectorAll(".quarter .chart")].map(drawChart)));
const refreshHotKeys = panel(2, async () => {
  showHotKeys(await get("hotkeys", { limit: 10, by: byId("by").value, window: byId("window").value }));
});
panel(3, async () => showAlerts(await get("hotkeys/alerts", { limit: 20 })));
panel(3, async () => showEvictions(await get("evictions", { limit: 10 })));
panel(5, async () => {
  const [prefixes, bigKeys] = await Promise.all([get("prefixes", { limit: 20 }), get("bigkeys", { limit: 10 })]);
  showPrefixes(prefixes);
  showBigKeys(bigKeys);
});
const refreshSizing = panel(5, async () => {
  const report = await get("sizing").catch((error) => {
    if (error.status !== 404) throw error;
    return { ready: false, note: error.message };
  });
  showSizing(report);
  await drawChart(byId("sizing-chart"));
});

async function lookUp(query) {
  try {
    showKey(await get("key", query));
  } catch (error) {
    byId("answer").replaceChildren(element("p", "bad", error.message));
  }
  byId("answer").scrollIntoView({ block: "nearest" });
}

byId("lookup").addEventListener("submit", (event) => {
  event.preventDefault();
  lookUp({ db: byId("key-db").value, name: byId("key-name").value });
});
byId("panels").addEventListener("click", (event) => {
  const key = event.target.closest("button.name")?.dataset;
  if (key) lookUp({ db: key.db, name_base64: key.name });
});
byId("login").addEventListener("submit", (event) => {
  event.preventDefault();
  // A header holds bytes, one to a character.
  sessionStorage.setItem(TOKEN, String.fromCharCode(...new TextEncoder().encode(byId("token").value.trim())));
  byId("token").value = "";
  byId("login").hidden = true;
  refreshAll();
});

// remember keeps a menu's choice for the next visit.
function remember(id, apply) {
  const menu = byId(id);
  const saved = localStorage.getItem(`ebb-${id}`);
  if ([...menu.options].some((option) => option.value === saved)) menu.value = saved;
  menu.addEventListener("change", () => {
    localStorage.setItem(`ebb-${id}`, menu.value);
    apply();
  });
}

const applyTheme = () => { document.documentElement.dataset.theme = byId("theme").value; };
remember("theme", applyTheme);
remember("span", refreshCharts);
remember("by", refreshHotKeys);
remember("window", refreshHotKeys);
applyTheme();

document.addEventListener("visibilitychange", refreshAll);
addEventListener("resize", () => {
  refreshCharts();
  refreshSizing();
});
refreshAll();

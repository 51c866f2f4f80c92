// The status poll and the controls.

// STATUS_TIMEOUT_MS is how long a request for the status may hang before the page says so.
const STATUS_TIMEOUT_MS = 2000;

function showSilence(problem) {
  latest.answering = false;
  byId("hot-flag").hidden = true;
  showNotices([notice("trouble", "no answer", problem, "check that it is running and that this machine can reach it; the page keeps trying")]);
  markOld();
}

poll(1, async () => {
  const timeout = setTimeout(showSilence, STATUS_TIMEOUT_MS, "ebb does not answer");
  let status;
  try {
    status = await get("status");
  } catch (error) {
    if (error.status === 401) return askForToken(sessionStorage.getItem(TOKEN) ? "That token is wrong." : "");
    return showSilence(error.message);
  } finally {
    clearTimeout(timeout);
  }
  const returning = !latest.answering;
  Object.assign(latest, { status, at: ebbClock.now(), answering: true });
  byId("panels").hidden = false;
  showStatus(status);
  markOld();
  if (returning) refreshAll();
});

byId("panels").addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button?.matches(".more")) toggleList(button);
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
const refreshCharts = () => chartRefreshers.forEach((run) => run());
remember("theme", applyTheme);
remember("span", refreshCharts);
remember("by", refreshHotKeys);
remember("window", refreshHotKeys);
remember("client-order", refreshClients);
remember("prefix-order", refreshPrefixes);
applyTheme();

document.addEventListener("visibilitychange", refreshAll);
addEventListener("resize", () => {
  refreshCharts();
  redrawTables();
});
if (!goTo(location.hash.slice(1))) showGroup(groups[0]);

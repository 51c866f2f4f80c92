// What /status shows: whether anything is wrong and what to do, and the main figures.

const RATE_SECONDS = 5;
// Eviction runs a little behind the writes, so a limit counts as passed only from here.
const OVER = 1.1;
let recentStatuses = [];

// A notice has a tone, a few words for the header, a problem and what to do about it.
const notice = (tone, state, problem, fix) => ({ tone, state, problem, fix });
const TONES = ["trouble", "notice", "info"];
const isOver = (limit) => limit.budget_bytes > 0 && limit.used_bytes > OVER * limit.budget_bytes;
const hadDryRun = (status) => status.dry_run || status.would_evict_keys > 0;
const fullness = (limit) => `${Math.round((100 * limit.used_bytes) / limit.budget_bytes)}%`;

// These findings mean that clients get errors, whatever their severity.
const REFUSING = ["refusing", "backend-refuses"];

function findingNotice({ id, severity, problem, fix }) {
  if (REFUSING.includes(id)) return notice("trouble", "writes refused", problem, fix);
  return notice(severity === "failure" ? "trouble" : "notice", severity, problem, fix);
}

function findingNotices({ findings, ready, not_ready_reason: reason, backend }) {
  const notices = findings.map(findingNotice);
  if (ready) return notices;
  // A finding may give the same reason, along with its fix.
  const same = notices.find((n) => n.problem.includes(reason));
  const state = backend.loading ? "Redis is loading" : backend.up ? "not ready" : "Redis is down";
  const fix = same?.fix ?? (backend.loading ? "wait for the load to end" : "look at Redis and its log; ebb carries on by itself once Redis answers");
  return [notice("trouble", state, `commands cannot be forwarded: ${same?.problem ?? reason}`, fix), ...notices.filter((n) => n !== same)];
}

function limitNotices(status) {
  if (!status.backend.up || status.role === "replica") return [];
  let fix = "if it lasts, look under Prefixes for keys that are protected or that the policy may not evict, or raise the limit";
  if (status.dry_run) fix = "that is expected in a dry run; Would evict shows what ending it would remove";
  if (status.paused) fix = "end the pause";
  const tone = status.dry_run ? "notice" : "trouble";
  const over = (state, what, limit) => notice(tone, state, `${what} at ${fullness(limit)} of ${bytes(limit.budget_bytes)}`, fix);
  const [worst, ...others] = status.quotas.filter(isOver).sort((a, b) => b.used_bytes / b.budget_bytes - a.used_bytes / a.budget_bytes);
  const quota = worst && over("over quota", `the keys of the quota ${worst.pattern} are`, worst);
  if (others.length > 0) quota.problem += `, and Quotas shows ${others.length} more over the limit`;
  return [isOver(status) && over("over budget", "memory is over the budget,", status), quota];
}

function noticesOf(status) {
  return [
    ...findingNotices(status),
    status.paused && notice("notice", "paused", "ebb is paused, so it evicts nothing and refuses no write", "to resume, run: ebb resume"),
    status.dry_run && notice("notice", "dry run", "this is a dry run: ebb evicts nothing, and counts what it would", "to end it, set dry-run to no"),
    ...limitNotices(status),
    !status.manage && notice("info", "", "this ebb runs with --manage no, so it keeps no table of keys and evicts nothing",
      "for prefixes, big keys and evictions, or to look up a key, open the ebb that manages this Redis"),
  ].filter(Boolean);
}

// showNotices puts the gravest first, and sums them up in the header.
function showNotices(notices) {
  notices.sort((a, b) => TONES.indexOf(a.tone) - TONES.indexOf(b.tone));
  const states = notices.map((n) => n.state).filter(Boolean);
  const counted = (state) => (["warning", "failure"].includes(state) ? plural(states.filter((s) => s === state).length, state) : state);
  const text = [...new Set(states)].map(counted).join(", ");
  byId("state").className = `pill ${text ? notices[0].tone : "good"}`;
  update(byId("state"), text || "healthy");
  document.title = text ? `ebb: ${text}` : "ebb";
  updateList(byId("warnings"), notices.filter((n) => n.problem).map((n, i) => {
    const item = element("li", n.tone, element("b", "", sentence(n.problem)), " ", element("span", "", sentence(n.fix)));
    item.dataset.id = `${n.state} ${i}`;
    return item;
  }));
}

function showStatus(status) {
  showNotices(noticesOf(status));
  const { backend, hot_keys: hot } = status;
  byId("hot-flag").hidden = hot.active_alerts === 0;
  update(byId("hot-flag"), plural(hot.active_alerts, "hot key"));
  update(byId("facts"), ...[
    backend.address,
    backend.up && `${backend.version} ${status.role}`,
    status.manage && status.policy,
    status.manage && `${plural(status.tracked_keys, "key")} tracked`,
    `up ${duration(status.uptime_seconds)}`,
  ].filter(Boolean).map((fact, i) => (i ? ` · ${fact}` : fact)));
  byId("panels").classList.toggle("unmanaged", !status.manage);
  showFigures(status);
  showRefusals(status);
  showProtection(status);
  showShield(status.shield);
  showQuotas(status.quotas);
}

function showFigures(status) {
  const now = status.uptime_seconds;
  recentStatuses = recentStatuses.filter((s) => s.uptime_seconds < now && now - s.uptime_seconds <= RATE_SECONDS + 1);
  const [then] = recentStatuses;
  recentStatuses.push(status);
  const rate = (field) => (then ? (status[field] - then[field]) / (now - then.uptime_seconds) : NaN);
  const perSecond = (field) => (then ? `${count(rate(field))}/s` : NONE);
  const show = (id, ...content) => update(byId(id), ...content);

  const { up } = status.backend;
  const budget = status.budget_bytes;
  show("memory", up ? bytes(status.used_bytes) : NONE);
  if (budget === 0) show("memory-note", status.manage ? "no budget: watching only" : "another ebb holds the budget");
  else show("memory-note", up ? `${percent(status.used_bytes / budget)} of ${bytes(budget)}` : `the budget is ${bytes(budget)}`);
  const { resident_bytes: resident, fragmented_bytes: fragmented } = status.backend;
  show("memory-foot", up && resident ? `${bytes(resident)} resident, ${bytes(fragmented)} fragmented` : "");
  byId("memory-card").classList.toggle("trouble", up && isOver(status));

  const reads = status.hits + status.misses;
  show("hit-ratio", percent(rate("hits") / (rate("hits") + rate("misses"))));
  show("hit-legend", ...legend(hasSpill(status) ? [["hits", "hits"], ["spilled", "from disk"]] : []));
  show("hit-note", reads ? `${percent(status.hits / reads)} since the start` : "no reads yet");
  show("hit-foot", status.rebuild.miss_seconds ? `${duration(status.rebuild.miss_seconds)} lost to misses` : "");

  show("commands", perSecond("commands"));
  // A write that Redis refused, and that ebb then could not make room for, is in both counts.
  const refusals = [status.rejected_writes, status.backend.oom_passed];
  const refused = refusals.some(Boolean) && `${refusals.every(Boolean) ? "at least " : ""}${plural(Math.max(...refusals), "write")} refused`;
  show("commands-note", plural(status.connections.clients, "client"), refused ? element("span", "bad", `, ${refused}`) : "");
  const spared = status.shield.merged_reads + status.shield.cache_hits;
  show("commands-foot", spared ? `${plural(spared, "read")} kept from Redis` : "");

  const field = status.dry_run ? "would_evict_keys" : "evicted_keys";
  const lines = [
    !status.dry_run && ["evicted", "evicted"], hasSpill(status) && ["spilled", "spilled"],
    hadDryRun(status) && ["would", "dry run"], ["expired", "expired"],
  ];
  show("evictions-title", status.dry_run ? "Would evict" : "Evictions");
  show("evictions-legend", ...legend(lines.filter(Boolean)));
  show("evictions", perSecond(field));
  show("evictions-note", `${count(status[field])} in all, ${count(status.expired_keys)} expired`);
  show("evictions-foot", [
    status.evicted_bytes && `${bytes(status.evicted_bytes)} evicted`,
    hasSpill(status) && status.spill.spilled_keys && `${count(status.spill.spilled_keys)} spilled`,
  ].filter(Boolean).join(", "));
  showSpill(status, then);
}

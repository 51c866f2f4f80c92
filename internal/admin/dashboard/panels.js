// Each function here shows one route's reply.

const RATE_SECONDS = 5;
const OLD_COUNT_SECONDS = 15;
let recentStatuses = [];

function showState(tone, text, notices) {
  Object.assign(byId("state"), { className: `pill ${tone}`, textContent: text });
  document.title = tone === "good" ? "ebb" : `ebb: ${text}`;
  const list = byId("warnings");
  // Unchanged warnings stay put, so that the fix in one can be selected and copied.
  if (list.textContent !== notices.map(([, notice]) => notice).join("")) {
    list.replaceChildren(...notices.map(([kind, notice]) => element("li", kind, notice)));
  }
}

function showStatus(status) {
  const notices = status.warnings.map((warning) => ["notice", warning]);
  if (!status.ready) {
    const state = status.backend.loading ? "Redis is loading" : status.backend.up ? "not ready" : "Redis is down";
    // A warning may give the same reason, along with its fix.
    const reason = status.warnings.find((warning) => warning.includes(status.not_ready_reason)) ?? status.not_ready_reason;
    showState("trouble", state, [["trouble", `Commands cannot be forwarded: ${reason}`], ...notices.filter(([, text]) => text !== reason)]);
  } else if (status.paused) {
    showState("notice", "paused", notices);
  } else if (status.dry_run) {
    showState("notice", "dry run", notices);
  } else if (notices.length > 0) {
    showState("notice", plural(notices.length, "warning"), notices);
  } else {
    showState("good", "healthy", notices);
  }
  const { backend } = status;
  byId("facts").textContent = [
    backend.address,
    backend.up && `${backend.version} ${status.role}`,
    status.policy,
    `${plural(status.tracked_keys, "key")} tracked`,
    `up ${duration(status.uptime_seconds)}`,
  ].filter(Boolean).join("  ·  ");
  showFigures(status);
  showQuotas(status.quotas);
}

function showFigures(status) {
  const now = status.uptime_seconds;
  recentStatuses = recentStatuses.filter((s) => s.uptime_seconds < now && now - s.uptime_seconds <= RATE_SECONDS + 1);
  const [then] = recentStatuses;
  recentStatuses.push(status);
  const rate = (field) => (then ? (status[field] - then[field]) / (now - then.uptime_seconds) : NaN);
  const perSecond = (field) => (then ? `${count(rate(field))}/s` : NONE);
  const show = (id, text) => { byId(id).textContent = text; };

  const budget = status.budget_bytes;
  show("memory", status.backend.up ? bytes(status.used_bytes) : NONE);
  if (budget === 0) show("memory-note", "no budget: watching only");
  else show("memory-note", `${status.backend.up ? percent(status.used_bytes / budget) : ""} of ${bytes(budget)}`);

  const reads = status.hits + status.misses;
  show("hit-ratio", percent(rate("hits") / (rate("hits") + rate("misses"))));
  show("hit-note", reads ? `${percent(status.hits / reads)} since the start` : "no reads yet");

  show("commands", perSecond("commands"));
  const refused = status.rejected_writes ? `, ${plural(status.rejected_writes, "write")} refused` : "";
  show("commands-note", plural(status.connections.clients, "client") + refused);

  const evictions = status.dry_run ? "would_evict_keys" : "evicted_keys";
  show("evictions-title", status.dry_run ? "Would evict" : "Evictions");
  show("evictions", perSecond(evictions));
  show("evictions-note", `${count(status[evictions])} in all, ${count(status.expired_keys)} expired`);
}

function showQuotas(quotas) {
  byId("quotas-card").hidden = quotas.length === 0;
  fillTable("quotas", quotas, "", [
    ["Pattern", "text", (q) => element("span", "name", q.db === null ? "" : element("small", "", `db${q.db}`), q.pattern)],
    ["Keys", "", (q) => count(q.keys)],
    ["Used", "", (q) => bar(bytes(q.used_bytes), q.used_bytes / q.budget_bytes, "memory")],
    ["Quota", "", (q) => bytes(q.budget_bytes)],
  ]);
}

function topClient({ clients: [client] }) {
  if (!client) return NONE;
  const address = client.pooled ? `${client.address} and others` : client.address;
  const cell = element("span", "", element("span", "muted", `${Math.round(client.share * 100)}% `), client.name || address);
  cell.title = `${client.name} ${address}`.trim();
  return cell;
}

function showHotKeys(report) {
  const missed = (key) => {
    if (key.misses === 0) return NONE;
    return element("span", key.misses > key.reads / 2 ? "bad" : "", percent(key.misses / key.reads));
  };
  fillTable("hot-keys", report.keys, "No traffic in this window.", [
    ["Key", "text", keyButton],
    ["Share", "", (key) => bar(percent(key.share), key.share / report.keys[0].share, "commands")],
    ["Ops/s", "", (key) => count(key.ops_per_second)],
    ["Writes", "minor", (key) => (key.writes ? percent(key.writes / key.ops) : NONE)],
    ["Missed", "", missed],
    ["Traffic/s", "minor", (key) => bytes(Math.round((key.bytes / key.ops) * key.ops_per_second))],
    ["Busiest client", "text minor", topClient],
  ]);
}

function showAlerts({ alerts, rate_threshold: rate, share_threshold: share }) {
  byId("alerts-card").hidden = alerts.length === 0;
  byId("alerts-note").textContent = `from ${[rate && `${count(rate)} ops/s`, share && `${percent(share)} of operations`].filter(Boolean).join(" or ")}`;
  const began = (alert) => new Date(alert.started_at).toLocaleString([], { weekday: "short", hour: "2-digit", minute: "2-digit", second: "2-digit" });
  fillTable("alerts", alerts, "", [
    ["Key", "text", keyButton],
    ["Began", "", began],
    ["Lasted", "", (a) => (a.active ? element("span", "bad", "still hot") : duration((Date.parse(a.last_at) - Date.parse(a.started_at)) / 1000))],
    ["Peak ops/s", "", (a) => count(a.ops_per_second)],
    ["Share", "minor", (a) => percent(a.share)],
    ["Busiest client", "text minor", topClient],
  ]);
}

function showPrefixes(report) {
  const CHILDREN_SHOWN = 3;
  const rows = report.prefixes.flatMap((prefix) => {
    const children = prefix.children ?? [];
    // An only child that holds every key says nothing more than its name.
    if (children.length === 1 && children[0].keys === prefix.keys) return [{ ...prefix, prefix: children[0].prefix }];
    return [prefix, ...children.slice(0, CHILDREN_SHOWN).map((child) => ({ ...child, style: "name child" }))];
  });
  const { other } = report;
  if (other.keys + other.hits + other.misses > 0) rows.push({ ...other, prefix: "all other keys", style: "muted" });
  const largest = Math.max(...rows.map((row) => row.bytes));
  const age = report.counted_at ? secondsSince(report.counted_at) : 0;
  byId("prefixes-note").textContent = [
    report.note && "too many to list: the rest are in all other keys",
    age > OLD_COUNT_SECONDS && `counted ${duration(age)} ago`,
  ].filter(Boolean).join("  ·  ");
  fillTable("prefixes", rows, report.counted_at ? "No keys yet." : "Counting…", [
    ["Prefix", "text", (row) => element("span", row.style ?? "name", row.prefix)],
    ["Memory", "", (row) => bar(bytes(row.bytes), row.bytes / largest, "memory")],
    ["Keys", "", (row) => count(row.keys)],
    ["Hit ratio", "", (row) => percent(row.hit_ratio)],
    ["Evicted", "minor", (row) => count(row.evicted_keys + row.would_evict_keys)],
    ["Idle then", "minor", (row) => duration(row.evicted_idle_seconds)],
    ["Expired", "minor", (row) => count(row.expired_keys)],
  ]);
}

function showBigKeys(report) {
  fillTable("big-keys", report.keys, report.counted_at ? "No keys yet." : "Counting…", [
    ["Key", "text", keyButton],
    ["Type", "", (key) => key.type],
    ["Size", "", (key) => bar(bytes(key.bytes), key.bytes / report.keys[0].bytes, "hits")],
  ]);
}

function showEvictions({ keys }) {
  fillTable("evicted-keys", keys, "Nothing has been evicted.", [
    [keys[0]?.dry_run ? "Would have evicted" : "Last evicted", "text", keyButton],
    ["For", "minor", (key) => key.reason],
    ["Idle", "", (key) => duration(key.idle_seconds)],
    ["Size", "", (key) => bytes(key.bytes)],
    ["When", "", (key) => `${duration(secondsSince(key.at))} ago`],
  ]);
}

function showSizing(report) {
  byId("sizing-chart").hidden = !report.ready;
  const curves = report.ready ? report.policies : [];
  byId("sizing-legend").replaceChildren(...curves.flatMap((curve, i) => [element("i", `policy${i}`), curve.policy.replace(/^\w+-/, "")]));
  let summary = "";
  if (report.ready) {
    const target = `${Math.round(report.target_hit_ratio * 100)}% hits`;
    summary = report.bytes_needed === null ? `No size in this range gives ${target}.` : `${target} would take about ${bytes(report.bytes_needed)}.`;
  }
  Object.assign(byId("sizing-note"), { className: report.ready ? "muted" : "empty", textContent: `${summary} ${report.note}`.trim() });
}

function showKey(report) {
  byId("answer").replaceChildren(
    element("span", `pill ${report.last_known ? "unknown" : report.state}`, report.last_known ? `${report.state} when last seen` : report.state),
    element("span", "name", keyLabel(report)),
    element("p", "", report.reason),
  );
}

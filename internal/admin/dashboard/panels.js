// The panels that each show a route. A new one is a card in page.html and a call
// of panel here; a new column is one line.

// A hot key's bar is full only from this share on, so that even traffic does not look hot.
const HOT_SHARE = 0.1;

function topClient({ clients: [client] }) {
  if (!client) return NONE;
  const address = client.pooled ? `${client.address} and others` : client.address;
  const cell = element("span", "", element("span", "muted", `${Math.round(client.share * 100)}% `), element("span", "client", client.name || address));
  cell.title = `${client.name} ${address}`.trim();
  return cell;
}

// writeShare claims nothing of the operations that may have been reads or writes.
function writeShare({ ops, writes, unknown }) {
  if (!unknown) return writes ? percent(writes / ops) : NONE;
  const cell = element("span", "muted", writes ? `≥ ${percent(writes / ops)}` : "unknown");
  cell.title = "ebb cannot see whether a script or BITFIELD reads or writes";
  return cell;
}

const refreshHotKeys = panel(byId("hot-keys"), 2, async () => {
  const { keys, by } = await get("hotkeys", { limit: 10, by: byId("by").value, window: byId("window").value });
  const missed = (key) => (key.misses ? element("span", key.misses > key.reads / 2 ? "bad" : "", percent(key.misses / key.reads)) : NONE);
  fillTable("hot-keys", {
    rows: keys, id: keyId, whenEmpty: ["ops", "bytes"].includes(by) ? "No traffic in this window." : `No ${by} in this window.`,
    columns: [
      ["Key", "text", keyButton],
      [`Share of ${by}`, "", (key) => bar(percent(key.share), key.share / Math.max(keys[0].share, HOT_SHARE), "commands")],
      ["Ops/s", "", (key) => count(key.ops_per_second)],
      ["Writes", "", writeShare],
      ["Missed", "", missed],
      ["Traffic/s", "", (key) => bytes(Math.round((key.bytes / key.ops) * key.ops_per_second))],
      ["Busiest client", "text", topClient],
    ],
  });
});

// remedy gives each setting a line, which one click selects.
const remedy = ({ settings, reason }) => (settings.length === 0 ? reason
  : element("span", "", ...settings.map((setting) => element("span", "name setting", setting))));

panel(byId("alerts"), 3, async () => {
  const { alerts, rate_threshold: rate, share_threshold: share } = await get("hotkeys/alerts", { limit: 1000 });
  update(byId("alerts-note"), `from ${[rate && `${count(rate)} ops/s`, share && `${percent(share)} of operations`].filter(Boolean).join(" or ")}`);
  fillTable("alerts", {
    rows: alerts.sort((a, b) => b.active - a.active), id: (a) => `${keyId(a)} ${a.started_at}`,
    shown: Math.max(ROWS_SHOWN, alerts.filter((a) => a.active).length),
    columns: [
      ["Key", "text", keyButton],
      ["Began", "", (a) => clock(a.started_at, { weekday: "short" })],
      ["Lasted", "", (a) => (a.active ? element("span", "bad", "still hot") : duration((Date.parse(a.last_at) - Date.parse(a.started_at)) / 1000))],
      ["Peak ops/s", "", (a) => count(a.ops_per_second)],
      ["Share", "", (a) => percent(a.share)],
      ["Busiest client", "text", topClient],
      ["Remedy", "text prose", (a) => remedy(a.remedy)],
    ],
  });
});

panel(byId("big-keys"), 5, async () => {
  const { keys, counted_at: counted } = await get("bigkeys", { limit: 10 });
  fillTable("big-keys", {
    rows: keys, id: keyId, whenEmpty: counted ? "No keys yet." : "Counting…",
    columns: [
      ["Key", "text prose", keyButton],
      ["Type", "", (key) => (key.spilled ? element("span", "parts", `${key.type}, `, element("span", "", "on disk")) : key.type)],
      ["Size", "", (key) => bar(bytes(key.bytes), key.bytes / keys[0].bytes, "hits")],
    ],
  });
});

function noEvictions(status) {
  if (status.evicted_keys) return "No evictions to list: see history-size.";
  if (status.spill.keys) return `No key has been removed to make room. Instead, ${plural(status.spill.keys, "key")} went to disk.`;
  return status.backend.evicted_keys ? "ebb has evicted nothing." : "Nothing has been evicted.";
}

panel(byId("evicted-keys"), 3, async () => {
  const { keys } = await get("evictions", { limit: ROWS_SHOWN });
  const dryRun = keys[0]?.dry_run;
  fillTable("evicted-keys", {
    rows: keys.filter((key) => key.dry_run === dryRun), id: (key) => `${keyId(key)} ${key.at}`,
    whenEmpty: noEvictions(latest.status),
    columns: [
      [dryRun ? "Would have evicted" : "Last evicted", "text prose", keyButton],
      ["For", "", (key) => (key.reason === "disk" ? "lost from disk" : key.reason)],
      ["Idle", "", (key) => duration(key.idle_seconds)],
      ["Size", "", (key) => bytes(key.bytes)],
      [dryRun ? "Chosen" : "Evicted", "", (key) => ago(key.at)],
    ],
  });
});

function sizingSummary(report) {
  if (!report.ready) return "";
  if (report.warming) return "Too early to tell: many keys are still being read for the first time.";
  const at = (size) => report.points.find((point) => Math.abs(point.bytes / size - 1) < 0.1);
  const [now, twice] = [at(report.base_bytes), at(2 * report.base_bytes)];
  const target = `${Math.round(report.target_hit_ratio * 100)}% hits`;
  const gain = now && twice && `Twice the memory, ${bytes(twice.bytes)}, would ${twice.hit_ratio - now.hit_ratio < 0.001
    ? `leave hits at ${percent(now.hit_ratio)}` : `raise hits from ${percent(now.hit_ratio)} to ${percent(twice.hit_ratio)}`}.`;
  return `${gain || ""} ${report.bytes_needed === null ? `No size shown gives ${target}.` : `${target} would take about ${bytes(report.bytes_needed)}.`}`;
}

const drawSizing = chart(byId("sizing-chart"));
chartRefreshers.push(panel(byId("sizing-chart"), 5, async () => {
  const report = await get("sizing").catch((error) => {
    if (error.status !== 404) throw error;
    return { ready: false, note: sentence(error.message) };
  });
  const curves = report.ready ? report.policies : [];
  update(byId("sizing-legend"), ...legend(curves.map((curve, i) => [`policy${i}`, curve.policy.replace(/^\w+-/, "")])));
  update(byId("sizing-note"), `${sizingSummary(report)} ${report.note}`.trim());
  byId("sizing-note").className = report.ready ? "" : "empty";
  byId("sizing-chart").hidden = !report.ready;
  if (report.ready) await drawSizing();
}));

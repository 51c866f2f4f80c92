// The cards that /status fills. Most are hidden while they have nothing to say.

function showWaiting({ latency, held_writes: held, rebuild }) {
  update(byId("waiting"),
    figure("Typical command", timeOrNone(latency.p50_seconds), "the median, as clients see it"),
    figure("Slowest 1%", timeOrNone(latency.p99_seconds), "take this long or longer"),
    figure("Writes held", count(held), "until eviction caught up"),
    figure("Lost to misses", timeOrNone(rebuild.miss_seconds), "from each miss to its write"));
}

function showDryRun({ dry_run: dryRun, would_evict_now: now }) {
  byId("dry-run-card").hidden = !dryRun;
  update(byId("dry-run-note"), `${bytes(now.bytes)} in ${plural(now.keys, "key")}, if the dry run ended now`,
    now.keys ? `; half idle for under ${duration(now.median_idle_seconds)}` : "");
}

function showOwnEvictions({ evicted_keys: keys }) {
  update(byId("redis-evictions"), ...(keys ? [`Redis has evicted ${plural(keys, "key")} by itself, and does not say which.`] : []));
}

function showRefusals({ rejected_writes: rejected, resent_writes: resent, backend }) {
  byId("refusals-card").hidden = rejected + backend.oom_replies === 0;
  fillTable("refusals", {
    rows: [
      { what: "Redis answered OOM, at its own maxmemory", times: backend.oom_replies },
      { what: "ebb waited for room and sent the write again", times: resent, rowClass: "child" },
      { what: "the error reached the client", times: backend.oom_passed, rowClass: "child", felt: true },
      { what: "ebb refused, having found no room", times: rejected, felt: true },
    ],
    id: (row) => row.what,
    columns: [
      ["What happened", "text prose", (row) => row.what],
      ["Times", "", (row) => element("span", row.felt && row.times ? "bad" : "", count(row.times))],
    ],
  });
}

function showProtection(status) {
  const rows = [...status.at_risk, ...status.protect].map((row, index) => ({ ...row, index }));
  const limits = (rule) => [rule.preset && "preset", rule.type && `type ${rule.type}`, rule.db !== null && `db${rule.db}`].filter(Boolean).join(" ");
  const name = (rule) => element("span", "name", limits(rule) && element("small", "", limits(rule)), rule.pattern);
  const risk = (row) => element("span", "", element("span", "risk", `At risk: ${row.what}.`), " ", sentence(row.fix));
  byId("protect-card").hidden = rows.length === 0;
  byId("protect-card").classList.toggle("notice", status.at_risk.length > 0);
  fillTable("protect", {
    rows,
    id: (row) => row.index,
    columns: [
      ["Rule", "text prose", (row) => (row.what ? risk(row) : name(row))],
      ["Keys", "", (row) => `${row.what ? "at least " : ""}${count(row.keys)}`],
      ["Size", "", (row) => (row.what ? NONE : bytes(row.bytes))],
    ],
  });
}

function showShield(shield) {
  byId("shield-card").hidden = !Object.values(shield).some(Boolean);
  fillTable("shield", {
    rows: [
      { what: "Reads merged with an identical one", figure: count(shield.merged_reads) },
      { what: "Reads answered from the local cache", figure: count(shield.cache_hits) },
      { what: "memory that the cache holds now", figure: bytes(shield.cache_bytes), rowClass: "child" },
      { what: "Rebuilds saved by the stampede guard", figure: count(shield.rebuilds_saved) },
      { what: "readers waiting now", figure: count(shield.waiting_readers), rowClass: "child" },
    ],
    id: (row) => row.what,
    columns: [
      ["What it did", "text prose", (row) => row.what],
      ["Amount", "", (row) => row.figure],
    ],
  });
}

// fullestFirst goes by steps of a twentieth, so that the quotas that are full keep their order.
function fullestFirst(a, b) {
  const step = (quota) => Math.round((20 * quota.used_bytes) / quota.budget_bytes);
  return isOver(b) - isOver(a) || step(b) - step(a);
}

function showQuotas(quotas) {
  byId("quotas-card").hidden = quotas.length === 0;
  byId("quotas-card").classList.toggle("trouble", quotas.some(isOver));
  fillTable("quotas", {
    rows: quotas.map((quota, index) => ({ ...quota, index })).sort(fullestFirst),
    id: (q) => q.index,
    columns: [
      ["Pattern", "text", (q) => element("span", "name", q.db === null ? "" : element("small", "", `db${q.db}`), q.pattern)],
      ["Keys", "", (q) => count(q.keys)],
      ["Used", "", (q) => bytes(q.used_bytes)],
      ["Quota", "", (q) => bytes(q.budget_bytes)],
      ["Full", "", (q) => bar(element("span", isOver(q) ? "bad" : "", fullness(q)), q.used_bytes / q.budget_bytes, isOver(q) ? "trouble" : "memory")],
    ],
  });
}

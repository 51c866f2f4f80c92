// The main figures, which /status gives.

const RATE_SECONDS = 5;
let recentStatuses = [];

const hadDryRun = (status) => status.dry_run || status.would_evict_keys > 0;

function showStatus(status) {
  showNotices(noticesOf(status));
  const { backend, hot_keys: hot } = status;
  byId("hot-flag").hidden = hot.active_alerts === 0;
  byId("alerts-card").hidden = hot.alerts === 0;
  byId("alerts-card").classList.toggle("notice", hot.active_alerts > 0);
  update(byId("hot-flag"), plural(hot.active_alerts, "hot key"));
  update(byId("facts"), ...[
    backend.address,
    !backend.stale && `${backend.version} ${status.role}`,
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
  showDryRun(status);
  showOwnEvictions(backend);
  showDefaultTTL(status.default_ttl);
  markTabs(status);
}

function withoutBudget({ manage, quotas }) {
  if (!manage) return "another ebb holds the budget";
  return quotas.length > 0 ? `limited only by ${plural(quotas.length, "quota")}` : "no budget: watching only";
}

function showMemory(status) {
  const { up, stale, age_seconds: age, resident_bytes: resident, fragmented_bytes: fragmented } = status.backend;
  const { budget_bytes: budget, used_bytes: used } = status;
  const known = up && age !== null;
  const ofBudget = known ? `${percent(used / budget)} of ${bytes(budget)}` : `the budget is ${bytes(budget)}`;
  update(byId("memory"), known ? bytes(used) : NONE);
  update(byId("memory-note"), budget ? ofBudget : withoutBudget(status));
  const wasted = status.waste.bytes ? [", ", Object.assign(element("a", "", `${bytes(status.waste.bytes)} wasted`), { href: "#waste-card" })] : [];
  update(byId("memory-foot"), ...(known && resident ? [`${bytes(resident)} resident, ${bytes(fragmented)} fragmented`, ...wasted] : []));
  byId("memory-card").classList.toggle("trouble", !stale && isOver(status));
}

function showFigures(status) {
  const now = status.uptime_seconds;
  recentStatuses = recentStatuses.filter((s) => s.uptime_seconds < now && now - s.uptime_seconds <= RATE_SECONDS + 1);
  const [then] = recentStatuses;
  recentStatuses.push(status);
  const rate = (field) => (then ? (status[field] - then[field]) / (now - then.uptime_seconds) : NaN);
  const perSecond = (field) => (then ? `${count(rate(field))}/s` : NONE);
  const show = (id, ...content) => update(byId(id), ...content);

  showMemory(status);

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
  show("commands-foot", [
    status.latency.p99_seconds && `99% within ${duration(status.latency.p99_seconds)}`,
    spared && `${plural(spared, "read")} kept from Redis`,
  ].filter(Boolean).join(", "));

  const byRedis = status.backend.evicted_keys;
  const lines = [
    !status.dry_run && ["evicted", "evicted"], hasSpill(status) && ["spilled", "spilled"],
    hadDryRun(status) && ["would", "dry run"], byRedis > 0 && ["by-redis", "by Redis"], ["expired", "expired"],
  ];
  show("evictions-title", status.dry_run ? "Would evict" : "Evictions");
  show("evictions-legend", ...legend(lines.filter(Boolean)));
  if (status.dry_run) {
    show("evictions", bytes(status.would_evict_now.bytes));
    show("evictions-note", `in ${plural(status.would_evict_now.keys, "key")}, if the dry run ended now`);
  } else {
    const redisRate = then ? (byRedis - then.backend.evicted_keys) / (now - then.uptime_seconds) : NaN;
    show("evictions", then ? `${count(rate("evicted_keys") + redisRate)}/s` : NONE);
    show("evictions-note", `${count(status.evicted_keys + byRedis)} in all, ${count(status.expired_keys)} expired`);
  }
  show("evictions-foot", [
    status.would_evict_now.keys && `the youngest idle for ${duration(status.would_evict_now.least_idle_seconds)}`,
    byRedis && `${plural(byRedis, "key")} evicted by Redis itself`,
    status.evicted_bytes && `${bytes(status.evicted_bytes)} evicted${byRedis ? " by ebb" : ""}`,
    hasSpill(status) && status.spill.spilled_keys && `${count(status.spill.spilled_keys)} spilled`,
  ].filter(Boolean).join(", "));
  showSpill(status, then);
  showWaiting(status);
}

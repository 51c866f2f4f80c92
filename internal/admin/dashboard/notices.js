// The page's first question: is anything wrong, and what do I do?

// Eviction runs a little behind the writes, so a limit counts as passed only from here.
const OVER = 1.1;

// A notice has a tone, a few words for the header, a problem and what to do about it. It
// may name the card that shows more.
const notice = (tone, state, problem, fix, card) => ({ tone, state, problem, fix, card });
const TONES = ["trouble", "notice", "info", "good"];
const isOver = (limit) => limit.budget_bytes > 0 && limit.used_bytes > OVER * limit.budget_bytes;
const fullness = (limit) => `${Math.round((100 * limit.used_bytes) / limit.budget_bytes)}%`;

// These findings mean that clients get errors, whatever their severity.
const REFUSING = ["refusing", "backend-refuses"];

// These have better words for the header than their severity.
const FINDING_STATES = { "backend-evicting": "Redis evicts", "replica-over-budget": "replica over budget" };

function findingNotice({ id, severity, problem, fix }) {
  if (REFUSING.includes(id)) return notice("trouble", "writes refused", problem, fix);
  return notice(severity === "failure" ? "trouble" : "notice", FINDING_STATES[id] ?? severity, problem, fix);
}

function findingNotices({ findings, ready, stopping, not_ready_reason: reason, backend }) {
  const notices = findings.map(findingNotice);
  if (ready) return notices;
  if (stopping) {
    return [notice("notice", "stopping", "ebb is stopping, and serves its clients until shutdown-delay has passed", "move them to another ebb"), ...notices];
  }
  // A finding may give the same reason, along with its fix.
  const same = notices.find((n) => n.problem.includes(reason));
  const state = backend.loading ? "Redis is loading" : backend.up ? "not ready" : "Redis is down";
  const fix = same?.fix ?? (backend.loading ? "wait for the load to end" : "look at Redis and its log; ebb carries on by itself once Redis answers");
  return [notice("trouble", state, `commands cannot be forwarded: ${same?.problem ?? reason}`, fix), ...notices.filter((n) => n !== same)];
}

function limitNotices(status) {
  if (status.backend.stale) return [];
  const replica = status.role === "replica";
  let fix = "if it lasts, look for keys that are protected or that the policy may not evict, or raise the limit";
  if (status.dry_run) fix = "that is expected in a dry run";
  if (status.paused) fix = "end the pause";
  if (replica) fix = "ebb removes nothing from a replica until it is promoted, so give the primary's ebb the same quotas";
  const tone = status.dry_run || replica ? "notice" : "trouble";
  const over = (state, what, limit, card) => notice(tone, state, `${what} at ${fullness(limit)} of ${bytes(limit.budget_bytes)}`, fix, card);
  const [worst, ...others] = status.quotas.filter(isOver).sort((a, b) => b.used_bytes / b.budget_bytes - a.used_bytes / a.budget_bytes);
  const quota = worst && over("over quota", `the keys of the quota ${worst.pattern} are`, worst, "quotas-card");
  if (others.length > 0) quota.problem += `, and Quotas shows ${others.length} more over the limit`;
  // A replica that is over the budget has a finding.
  const budget = !replica && isOver(status) && over("over budget", "memory is over the budget,", status, status.dry_run ? "dry-run-card" : "prefixes-card");
  return [budget, quota];
}

// ownEvictionNotice is for an ebb that has no rules for Redis to break, and so no finding.
function ownEvictionNotice({ backend, findings }) {
  if (!backend.evicting || backend.stale || findings.some((finding) => finding.id === "backend-evicting")) return null;
  return notice("info", "Redis evicts", `Redis is at its own maxmemory, and evicts by its policy ${backend.maxmemory_policy}`,
    "that is fine if all its keys are cache; if not, run: ebb advise");
}

function noticesOf(status) {
  return [
    ...findingNotices(status),
    status.paused && notice("notice", "paused", "ebb is paused, so it evicts nothing and refuses no write", "to resume, run: ebb resume"),
    status.dry_run && notice("notice", "dry run", "this is a dry run: ebb evicts nothing, and counts what it would", "to end it, set dry-run to no", "dry-run-card"),
    ownEvictionNotice(status),
    // The header has a flag of its own for these.
    status.hot_keys.active_alerts > 0 && notice("info", "", `ebb sees ${plural(status.hot_keys.active_alerts, "hot key")}`, "", "alerts-card"),
    ...limitNotices(status),
    !status.manage && notice("info", "", "this ebb runs with --manage no, so it keeps no table of keys and evicts nothing",
      "for prefixes, big keys and evictions, or to look up a key, open the ebb that manages this Redis"),
  ].filter(Boolean);
}

// showNotices puts the gravest first, and sums them up in the header.
function showNotices(notices) {
  if (notices.length === 0) notices.push(notice("good", "", "ebb finds nothing wrong"));
  notices.sort((a, b) => TONES.indexOf(a.tone) - TONES.indexOf(b.tone));
  const states = notices.map((n) => n.state).filter(Boolean);
  const counted = (state) => (["warning", "failure"].includes(state) ? plural(states.filter((s) => s === state).length, state) : state);
  const text = [...new Set(states)].map(counted).join(", ");
  byId("state").className = `pill ${text ? notices[0].tone : "good"}`;
  update(byId("state"), text || "healthy");
  document.title = text ? `ebb: ${text}` : "ebb";
  updateList(byId("warnings"), notices.filter((n) => n.problem).map((n, i) => {
    const item = element("li", n.tone, element("b", "", sentence(n.problem)), " ", element("span", "", sentence(n.fix)));
    if (n.card) item.append(" ", Object.assign(element("a", "", `See ${byId(n.card).querySelector("h2").textContent}`), { href: `#${n.card}` }));
    item.dataset.id = `${n.state} ${i}`;
    return item;
  }));
}


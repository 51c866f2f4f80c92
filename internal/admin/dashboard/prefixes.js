// The two tables that /prefixes fills: what is there, and what a dry run would evict now.

const OLD_COUNT_SECONDS = 15;
const CHILDREN_SHOWN = 8;
// ALL_PREFIXES is more than ebb ever lists, so that the page can put them in any order.
const ALL_PREFIXES = 1000;

// DEEPEST is the last level that the style sheet indents further.
const DEEPEST = 4;
// trail is the prefixes that the reader has gone down into, outermost first.
let trail = [];

// prefixButton goes down into a prefix, or back up to one that is in the trail.
function prefixButton(row, text = row.prefix) {
  const button = element("button", "name", text);
  Object.assign(button.dataset, { under: row.prefix_base64, shown: row.prefix });
  return button;
}

function prefixLabel(row) {
  if (row.prefix === undefined) return element("span", "muted", row.parent ? `the rest of ${row.parent.prefix}` : "all other keys");
  const name = row.single_key ? keyButton({ key: row.prefix, key_base64: row.prefix_base64 }) : prefixButton(row);
  const remarks = [row.single_key && " one key", row.is_cache && " cache", row.deeper && " more inside"];
  return element("span", "", name, ...remarks.filter(Boolean).map((remark) => element("span", "muted", remark)));
}

// fillPrefixes shows a report from /prefixes, with children beneath their parents.
// order is the figure to sort by. A row has something to show if any of counts is above 0.
function fillPrefixes(name, report, { order, counts, whenEmpty, columns }) {
  const sorted = (rows) => rows.toSorted((a, b) => b[order] - a[order]);
  const hasFigures = (row) => counts.some((field) => row[field] > 0);
  function withChildren(row, depth) {
    if (row.more) return [row];
    const children = sorted(row.children ?? []);
    // An only child that accounts for everything stands in for its parent.
    if (children.length === 1 && counts.every((field) => children[0][field] === row[field])) return withChildren(children[0], depth);
    const indent = (level) => (level ? `child depth${Math.min(level, DEEPEST)}` : "");
    const below = firstRows(`${name} ${depth} ${row.prefix}`, children, CHILDREN_SHOWN, indent(depth + 1));
    const rest = row.other && hasFigures(row.other) ? [{ ...row.other, parent: row, depth, rowClass: indent(depth + 1) }] : [];
    return [{ ...row, depth, rowClass: indent(depth) }, ...below.flatMap((child) => withChildren(child, depth + 1)), ...rest];
  }
  function draw() {
    const rows = firstRows(`${name}:`, sorted(report.prefixes), 2 * ROWS_SHOWN).flatMap((row) => withChildren(row, 0));
    if (rows.length === 0 && report.under && hasFigures(report.under)) rows.push(report.under);
    else if (hasFigures(report.other)) rows.push({ ...report.other, parent: report.under });
    const id = (row) => `${row.depth} ${row.single_key} ${row.prefix_base64} ${row.parent?.prefix_base64}`;
    fillTable(name, { rows, id, shown: Infinity, whenEmpty, columns: [["Prefix", "text", prefixLabel], ...columns] });
    redraws.set(name, draw);
  }
  draw();
}

function showTrail() {
  const steps = trail.flatMap((step) => [" › ", prefixButton(step)]);
  update(byId("prefix-trail"), ...(trail.length ? [prefixButton({ prefix: "", prefix_base64: "" }, "all keys"), ...steps] : []));
}

byId("panels").addEventListener("click", ({ target }) => {
  const { under, shown } = target.closest("button")?.dataset ?? {};
  if (under === undefined) return;
  const above = trail.filter((step) => step.prefix_base64 !== under && atob(under).startsWith(atob(step.prefix_base64)));
  trail = under ? [...above, { prefix: shown, prefix_base64: under }] : [];
  goTo("prefixes-card");
  showTrail();
  // The pressed button is about to go, and a row in use would be kept.
  (byId("prefix-trail").lastElementChild ?? byId("prefix-order")).focus();
  refreshPrefixes();
});

const typeList = (counts) => Object.keys(counts).sort((a, b) => counts[b] - counts[a]).join(", ") || NONE;

function onDisk({ spilled_keys: keys, spilled_bytes: size }) {
  if (!keys) return NONE;
  return element("span", "parts", element("span", "", bytes(size)), " ", element("span", "muted", `in ${plural(keys, "key")}`));
}

let shownTrail = trail;
const refreshPrefixes = panel(byId("prefixes"), 5, async () => {
  const asked = trail;
  const report = await get("prefixes", { limit: ALL_PREFIXES, under_base64: asked.at(-1)?.prefix_base64 ?? "" });
  if (asked !== trail) return; // The reader has moved on, which asks again.
  if (asked !== shownTrail) shownRows.delete(byId("prefixes"));
  shownTrail = asked;
  const largest = Math.max(report.other.bytes, ...report.prefixes.map((row) => row.bytes));
  const old = report.counted_at && secondsSince(report.counted_at) > OLD_COUNT_SECONDS;
  update(byId("prefixes-note"), [report.note, report.partial && "The first scan was still running.", old && `Counted ${ago(report.counted_at)}.`].filter(Boolean).join(" "));
  const protection = (row) => (row.protected_keys === row.keys ? "all" : row.protected_keys ? count(row.protected_keys) : "none");
  fillPrefixes("prefixes", report, {
    order: byId("prefix-order").value, counts: ["keys", "hits", "misses", "evicted_keys", "expired_keys"],
    whenEmpty: report.counted_at ? (report.under ? "No keys here." : "No keys yet.") : "Counting…",
    columns: [
      ["Memory", "", (row) => bar(bytes(row.bytes), row.bytes / largest, "memory")],
      ["Keys", "", (row) => count(row.keys)],
      ...(hasSpill(latest.status) ? [["On disk", "", onDisk]] : []),
      ["Types", "list", (row) => typeList(row.types)],
      ["With TTL", "", (row) => (row.keys ? percent(row.ttl_share) : NONE)],
      ["Protected", "", (row) => (row.keys ? protection(row) : NONE)],
      ["Hit ratio", "", (row) => percent(row.hit_ratio)],
      ["Rebuild", "", (row) => duration(row.rebuild_seconds)],
      ["Time lost", "", (row) => (row.miss_seconds ? duration(row.miss_seconds) : NONE)],
      ["Evicted", "", (row) => (row.evicted_keys ? count(row.evicted_keys) : NONE)],
      ["Idle then", "", (row) => (row.evicted_keys ? duration(row.evicted_idle_seconds) : NONE)],
      ["Expired", "", (row) => (row.expired_keys ? count(row.expired_keys) : NONE)],
    ],
  });
});

panel(byId("dry-run"), 3, async () => {
  if (!latest.status.dry_run) return;
  const report = await get("prefixes", { limit: ALL_PREFIXES, by: "would_evict" });
  fillPrefixes("dry-run", report, {
    order: "would_evict_keys", counts: ["would_evict_keys"],
    whenEmpty: "Nothing would go if the dry run ended now.",
    columns: [
      ["Keys", "", (row) => count(row.would_evict_keys)],
      ["Memory", "", (row) => bytes(row.would_evict_bytes)],
      ["Types", "list", (row) => typeList(row.would_evict_types)],
      ["Mean idle", "", (row) => duration(row.would_evict_idle_seconds)],
    ],
  });
});

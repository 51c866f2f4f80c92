// The two tables that /prefixes fills: what is there, and what dry runs would evict.

const OLD_COUNT_SECONDS = 15;
const CHILDREN_SHOWN = 8;
// ALL_PREFIXES is more than ebb ever lists, so that the page can put them in any order.
const ALL_PREFIXES = 1000;

// fillPrefixes shows a report from /prefixes, with children beneath their parents.
// order is the figure to sort by. A row has something to show if any of counts is above 0.
function fillPrefixes(name, report, { order, counts, whenEmpty, columns }) {
  const sorted = (rows) => rows.toSorted((a, b) => b[order] - a[order]);
  const withChildren = (prefix) => {
    const children = sorted(prefix.children ?? []);
    // An only child that accounts for everything stands in for its parent.
    if (children.length === 1 && counts.every((field) => children[0][field] === prefix[field])) return children;
    return [prefix, ...firstRows(`${name} ${prefix.prefix}`, children.map((child) => ({ ...child, rowClass: "child" })), CHILDREN_SHOWN, "child")];
  };
  const nameOf = (row) => (row.single_key ? keyButton({ key: row.prefix, key_base64: row.prefix_base64 }) : element("span", "name", row.prefix));
  const label = (row) => (row.prefix === undefined ? element("span", "muted", "all other keys")
    : element("span", "", nameOf(row), row.single_key ? element("span", "muted", " one key") : "",
      row.is_cache ? element("span", "muted", " cache") : ""));
  function draw() {
    const rows = firstRows(`${name}:`, sorted(report.prefixes), 2 * ROWS_SHOWN).flatMap((row) => (row.more ? [row] : withChildren(row)));
    if (counts.some((field) => report.other[field] > 0)) rows.push(report.other);
    fillTable(name, { rows, id: (row) => `${row.single_key} ${row.prefix_base64}`, shown: Infinity, whenEmpty, columns: [["Prefix", "text", label], ...columns] });
    redraws.set(name, draw);
  }
  draw();
}

const typeList = (counts) => Object.keys(counts).sort((a, b) => counts[b] - counts[a]).join(", ") || NONE;

function onDisk({ spilled_keys: keys, spilled_bytes: size }) {
  if (!keys) return NONE;
  return element("span", "parts", element("span", "", bytes(size)), " ", element("span", "muted", `in ${plural(keys, "key")}`));
}

const refreshPrefixes = panel(byId("prefixes"), 5, async () => {
  const report = await get("prefixes", { limit: ALL_PREFIXES });
  const largest = Math.max(report.other.bytes, ...report.prefixes.map((row) => row.bytes));
  const old = report.counted_at && secondsSince(report.counted_at) > OLD_COUNT_SECONDS;
  update(byId("prefixes-note"), [report.note, report.partial && "The first scan was still running.", old && `Counted ${ago(report.counted_at)}.`].filter(Boolean).join(" "));
  const protection = (row) => (row.protected_keys === row.keys ? "all" : row.protected_keys ? count(row.protected_keys) : "none");
  fillPrefixes("prefixes", report, {
    order: byId("prefix-order").value, counts: ["keys", "hits", "misses", "evicted_keys", "expired_keys"],
    whenEmpty: report.counted_at ? "No keys yet." : "Counting…",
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
    whenEmpty: "Nothing would have been evicted so far.",
    columns: [
      ["Keys", "", (row) => count(row.would_evict_keys)],
      ["Memory", "", (row) => bytes(row.would_evict_bytes)],
      ["Types", "list", (row) => typeList(row.would_evict_types)],
      ["Idle then", "", (row) => duration(row.evicted_idle_seconds)],
      ["LRU age", "", (row) => duration(row.evicted_lru_age_seconds)],
    ],
  });
});

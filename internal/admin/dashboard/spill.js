// What is on disk. None of it shows while spill is off and has left no keys.

const hasSpill = ({ manage, spill }) => manage && (spill.on || spill.keys > 0);

// spillState gives a tone and a few words.
function spillState({ spill, paused, dry_run: dryRun, role }) {
  if (!spill.on) return ["notice", "turned off"];
  if (role === "replica") return ["info", "idle on a replica"];
  if (!spill.spilling) return ["notice", "not spilling"];
  if (paused) return ["notice", "paused"];
  if (dryRun) return ["notice", "dry run"];
  return ["good", "spilling"];
}

// diskShare is at most 1, since a value also comes back for a write, which is no read.
const diskShare = (diskHits, reads) => Math.min(diskHits, reads) / reads;

// showSpill takes the status, and if there is one, that of a few seconds before.
function showSpill(status, then) {
  byId("spill-card").hidden = !hasSpill(status);
  if (!hasSpill(status)) return;
  const [tone, words] = spillState(status);
  byId("spill-state").className = `pill ${tone}`;
  update(byId("spill-state"), words);

  const { spill } = status;
  const readsOf = (s) => s.hits + s.misses;
  const risen = (figureOf) => (then ? figureOf(status) - figureOf(then) : NaN);
  const written = Math.max(risen((s) => s.spill.written_bytes), 0) / risen((s) => s.uptime_seconds);
  update(byId("spill"),
    figure("On disk", bytes(spill.bytes), `in ${plural(spill.keys, "key")}`),
    figure("Reads from disk", percent(diskShare(risen((s) => s.spill.hits), risen(readsOf))),
      readsOf(status) ? `${percent(diskShare(spill.hits, readsOf(status)))} since the start` : "no reads yet"),
    figure("Files", bytes(spill.disk_bytes), spill.size_bytes ? `${percent(spill.disk_bytes / spill.size_bytes)} of ${bytes(spill.size_bytes)}` : "none are open"),
    figure("Written", then ? `${bytes(Math.round(written))}/s` : NONE, `${bytes(spill.written_bytes)} in all`),
    figure("Lost keys", count(spill.lost_keys), "overwritten or unreadable"));
}

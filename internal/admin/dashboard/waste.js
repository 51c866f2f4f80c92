// What memory could be given back, and what default-ttl has done about it.

const WASTE_KINDS = { never_read: "Never read.", growing: "No TTL, and growing.", long_ttl: "TTL too long." };

function wasteEvidence({ kind, evidence }) {
  return element("span", "", element("b", "", WASTE_KINDS[kind] ?? kind), " ", element("span", "muted", evidence));
}

const wasteFix = ({ fix, advice }) => element("span", "", element("span", "name setting", fix), element("span", "muted", advice));

panel(byId("waste"), 5, async () => {
  const { findings, bytes: total, notes, watched_seconds: watched } = await get("waste", { limit: 30 });
  const early = findings.some((finding) => finding.early);
  update(byId("waste-note"), findings.length > 0 ? `${bytes(total)} could be given back` : `none found in ${duration(watched)} of watching`);
  const remarks = early ? ["Early: ebb has watched for under a day, so a job that reads these keys seldom may not have run yet.", ...notes] : notes;
  update(byId("waste-foot"), ...(remarks.length > 0 ? [remarks.join(" ")] : []));
  byId("waste").hidden = findings.length === 0;
  fillTable("waste", {
    rows: findings, id: (finding) => finding.pattern, shown: 5,
    columns: [
      ["Prefix", "text narrow", (finding) => element("span", "name", finding.prefix)],
      ["Wasted", "", (finding) => bytes(finding.bytes)],
      ["Watched", "", (finding) => `${duration(finding.watched_seconds)}${finding.early ? ", early" : ""}`],
      ["Hits lost", "", (finding) => (finding.lost_hits ? percent(finding.hit_ratio_cost) : "none")],
      ["Why", "text wide", wasteEvidence],
      ["Fix", "text wide", wasteFix],
    ],
  });
});

function showDefaultTTL({ on, given_keys: given, pending_keys: pending }) {
  const text = `default-ttl has given ${plural(given, "key")} a TTL${pending ? `, and has left ${count(pending)} without one for now` : ""}.`;
  update(byId("default-ttl"), ...(on ? [text] : []));
}

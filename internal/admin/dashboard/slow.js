// Who is slow: the slow commands, and the clients.

const clientName = (name, direct) => element("span", "name", direct ? element("small", "", "direct") : "", name);

// slowCause marks the commands that are at fault, and no others.
function slowCause({ cause, reason }) {
  return element("span", "", element("b", cause === "command" ? "bad" : "", cause), " ", element("span", "muted", reason));
}

function slowSender({ client, direct, connections }) {
  return element("span", "", clientName(client, direct), connections > 1 ? element("span", "muted", ` and ${connections - 1} more`) : "");
}

panel(byId("slow"), 2, async () => {
  const { commands, threshold_seconds: threshold, slowlog } = await get("slow", { limit: 30 });
  update(byId("slow-note"), `over ${duration(threshold)}, as their clients saw it; those at fault come first`);
  update(byId("slowlog-note"), ...(slowlog.note ? [slowlog.note] : []));
  fillTable("slow", {
    rows: commands, id: (c) => [c.at, c.address, c.command, c.key, c.cause, c.detail].join(" "), whenEmpty: "No command has been slow.",
    columns: [
      ["Command", "text narrow", (c) => element("span", "name", `${c.command.toUpperCase()} ${c.key}`.trim())],
      ["Client", "text", slowSender],
      ["Took", "", (c) => duration(c.seconds)],
      ["Times", "", (c) => count(c.count)],
      ["When", "", (c) => ago(c.at)],
      ["Cause", "text wide", slowCause],
    ],
  });
});

const refreshClients = panel(byId("clients"), 2, async () => {
  const { clients, other } = await get("clients", { limit: ROWS_SHOWN, by: byId("client-order").value });
  // Of a client that goes around ebb, only the slow commands are known.
  const seen = (figureOf) => (client) => (client.direct ? NONE : figureOf(client));
  fillTable("clients", {
    rows: other ? [...clients, other] : clients, id: (client) => `${client === other} ${client.direct} ${client.name}`, whenEmpty: "No clients.",
    columns: [
      ["Client", "text", (client) => clientName(client.name, client.direct)],
      ["Connections", "", seen((client) => count(client.connections))],
      ["Commands/s", "", seen((client) => count(client.ops_per_second))],
      ["Traffic/s", "", seen((client) => bytes(Math.round(client.bytes_per_second)))],
      ["Median", "", (client) => timeOrNone(client.p50_seconds)],
      ["Slowest 1%", "", (client) => timeOrNone(client.p99_seconds)],
      ["Blocked Redis for", "", (client) => timeOrNone(client.slow_seconds)],
    ],
  });
});

// "Where is my key?"

// lastLookUp is the newest question, and whether it still wants an answer.
let lastLookUp = null;

// exactName reads a name as the page shows it, with escapes, and gives it in base64.
function exactName(shown) {
  const CONTROLS = { n: "\n", r: "\r", t: "\t", "\\": "\\" };
  const unescaped = (_, hex, letter) => (hex ? String.fromCharCode(parseInt(hex, 16)) : CONTROLS[letter]);
  return btoa(utf8(shown).replace(/\\(?:x([0-9a-f]{2})|([nrt\\]))/g, unescaped));
}

// utf8 gives a string's bytes, one to a character.
const utf8 = (text) => Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join("");

// lookUp shows the first of the spellings that ebb knows of.
async function lookUp(db, spellings) {
  const question = { db, spellings, failed: false };
  lastLookUp = question;
  let answer;
  try {
    const reports = await Promise.all([...new Set(spellings)].map((name) => get("key", { db, name_base64: name })));
    answer = describeKey(reports.find((report) => report.state !== "unknown") ?? reports[0]);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    question.failed = error.status === 0 || error.status >= 500;
    answer = [element("p", "bad", sentence(error.message))];
  }
  if (question !== lastLookUp) return;
  byId("answer-card").hidden = false;
  update(byId("answer"), ...answer);
}

function closeAnswer() {
  lastLookUp = null;
  byId("answer-card").hidden = true;
}

byId("close-answer").addEventListener("click", closeAnswer);
document.addEventListener("keydown", (event) => event.key === "Escape" && closeAnswer());

function describeKey(report) {
  return [
    element("span", `pill ${report.last_known ? "unknown" : report.state}`, report.last_known ? `${report.state} when last seen` : report.state),
    element("span", "name", keyLabel(report)),
    element("span", "muted", `in db ${report.db}, asked at ${clock(ebbClock.now())}`),
    element("p", "", report.reason),
  ];
}

panel(byId("answer"), 2, async () => {
  if (lastLookUp?.failed) await lookUp(lastLookUp.db, lastLookUp.spellings);
});

byId("lookup").addEventListener("submit", (event) => {
  event.preventDefault();
  const typed = byId("key-name").value;
  // The name may have been copied from this page, or from the application.
  lookUp(byId("key-db").value, [exactName(typed), btoa(utf8(typed))]);
});

// databaseOf is for a key that Prefixes lists, which is a big one, and may be in any database.
async function databaseOf(name) {
  const { keys } = await get("bigkeys", { limit: 1000 }).catch(() => ({ keys: [] })); // The look-up reports a failure.
  return keys.find((key) => key.key_base64 === name)?.db ?? 0;
}

async function lookUpClicked({ db, name, shown }) {
  const database = db || await databaseOf(name);
  byId("key-db").value = database;
  byId("key-name").value = shown;
  await lookUp(database, [name]);
}

// A click anywhere in a key's row looks the key up, unless it selected some text.
byId("panels").addEventListener("click", ({ target }) => {
  const key = target.closest("tr")?.querySelector("button[data-name]:enabled");
  if (key && latest.status.manage && (key.contains(target) || getSelection().isCollapsed)) lookUpClicked({ ...key.dataset });
});

// The admin token.

function askForToken(problem) {
  byId("login-error").textContent = problem;
  sessionStorage.removeItem(TOKEN);
  latest.answering = false;
  showNotices([notice("notice", "locked")]);
  byId("panels").hidden = byId("hot-flag").hidden = true;
  byId("login").hidden = false;
  byId("token").focus();
}

// tokenProblem tries a token, and says why it will not do, if it will not.
async function tokenProblem(token) {
  // A header cannot carry these.
  if ([...token].some((c) => c === "\x7f" || (c < " " && c !== "\t"))) return "That token has a control character in it. Copy it again.";
  try {
    await get("status", {}, token);
    return "";
  } catch (error) {
    return error.status === 401 ? "That token is wrong." : sentence(error.message);
  }
}

// The form stays until ebb has accepted a token.
byId("login").addEventListener("submit", async (event) => {
  event.preventDefault();
  const token = utf8(byId("token").value.trim()); // A header holds bytes.
  byId("token").value = "";
  const problem = await tokenProblem(token);
  if (problem) return askForToken(problem);
  sessionStorage.setItem(TOKEN, token);
  byId("login").hidden = true;
  refreshAll();
});

// The groups of cards, of which one is open at a time, and their tabs. The address
// names the open group, or a card in it, so that a link can lead there.

const groups = [...document.querySelectorAll(".group")];
const tabOf = (group) => byId(`${group.id}-tab`);
const openGroup = () => groups.find((group) => !group.hidden);
const offeredGroups = () => groups.filter((group) => !tabOf(group).hidden);

function showGroup(chosen) {
  if (chosen === openGroup()) return;
  for (const group of groups) {
    group.hidden = group !== chosen;
    Object.assign(tabOf(group), { ariaSelected: !group.hidden, tabIndex: group.hidden ? -1 : 0 });
  }
  redrawTables();
  refreshAll();
}

function chooseGroup(group) {
  history.replaceState(null, "", `#${group.id}`);
  showGroup(group);
}

// markTabs leaves out the groups that have no card to show, and flags those with a card in trouble.
function markTabs({ manage }) {
  for (const group of groups) {
    const cards = [...group.children].filter((card) => !card.hidden && (manage || !card.matches(".managed")));
    const tone = ["trouble", "notice"].find((name) => cards.some((card) => card.classList.contains(name)));
    const flag = tabOf(group).querySelector(".pill");
    tabOf(group).hidden = cards.length === 0;
    Object.assign(flag, { hidden: !tone, className: `pill ${tone ?? ""}` });
  }
  if (tabOf(openGroup()).hidden) showGroup(offeredGroups()[0]);
}

// goTo opens the group that has an element, and returns the element if there is one.
function goTo(id) {
  const group = byId(id)?.closest(".group");
  if (group) showGroup(group);
  return group && byId(id);
}

for (const group of groups) {
  const flag = Object.assign(element("span", "pill", "!"), { hidden: true, role: "img", ariaLabel: "needs attention" });
  const tab = element("button", "", element("b", "", group.dataset.name, flag), element("small", "", group.dataset.question));
  Object.assign(tab, { id: `${group.id}-tab`, role: "tab" });
  tab.setAttribute("aria-controls", group.id);
  group.setAttribute("aria-labelledby", tab.id);
  tab.addEventListener("click", () => chooseGroup(group));
  byId("tabs").append(tab);
}

byId("tabs").addEventListener("keydown", (event) => {
  const offered = offeredGroups();
  const at = offered.indexOf(openGroup());
  const next = { ArrowLeft: at - 1, ArrowRight: (at + 1) % offered.length, Home: 0, End: -1 }[event.key];
  if (next === undefined || event.altKey) return;
  event.preventDefault();
  chooseGroup(offered.at(next));
  tabOf(offered.at(next)).focus();
});

// The group opens first, and the browser then follows the link into it.
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  if (link) goTo(link.hash.slice(1));
});
addEventListener("hashchange", () => goTo(location.hash.slice(1)));

// Charts, which ebb draws. The page adds clock times, and shows the values of the
// point that a pointer or the arrow keys choose. A chart holds still while one is chosen.

// chart readies a box, and returns the function that draws into it.
function chart(box) {
  const cursor = element("i", "cursor");
  const readout = element("output", "readout");
  box.append(document.createElementNS("http://www.w3.org/2000/svg", "svg"), cursor, readout);
  Object.assign(box, { tabIndex: 0, role: "group" });
  const points = () => [...box.querySelectorAll("g[data-x]")].map((point) => point.dataset);
  // chosenX is in the drawing's units, and drawnFor is the query that gave the drawing.
  let chosenX = null;
  let drawnFor = "";
  const unit = () => box.clientWidth / (box.firstChild.viewBox.baseVal?.width || box.clientWidth);

  function nearest() {
    const distance = (point) => Math.abs(point.x - chosenX);
    return points().reduce((best, point) => (best && distance(best) <= distance(point) ? best : point), null);
  }
  function choose(x) {
    const REACH_PIXELS = 48;
    chosenX = x;
    cursor.hidden = readout.hidden = x === null;
    const point = x !== null && nearest();
    const near = point && (box.matches(":focus-visible") || Math.abs(point.x - x) <= REACH_PIXELS);
    box.classList.toggle("held", Boolean(near));
    if (x === null) return;
    cursor.style.left = `${(near ? point.x : x) * unit()}px`;
    update(readout, near ? `${[point.at && clock(Number(point.at)), point.label].filter(Boolean).join(", ")}: ${point.values}` : "no data");
  }
  choose(null);

  const follow = (event) => choose((event.clientX - box.getBoundingClientRect().left) / unit());
  box.addEventListener("pointermove", follow);
  box.addEventListener("pointerdown", follow);
  // A finger leaves as soon as it lifts, so its choice lasts until the next tap.
  box.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && choose(null));
  box.addEventListener("focus", () => choose(chosenX ?? Number(points().at(-1)?.x ?? 0)));
  box.addEventListener("blur", () => choose(null));
  box.addEventListener("keydown", (event) => {
    if (event.key === "Escape") return choose(null);
    const xs = points().map((point) => point.x);
    const at = xs.indexOf(nearest()?.x);
    const next = xs[{ ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: xs.length - 1 }[event.key]];
    if (next === undefined) return;
    event.preventDefault();
    choose(Number(next));
  });

  return async () => {
    const side = (pixels) => Math.min(Math.max(Math.round(pixels / zoom()), 80), 4000);
    const query = { name: box.dataset.chart, width: side(box.clientWidth), height: side(box.clientHeight), span: byId("span").value };
    const text = await get("chart", query); // A chart holds no text from users.
    if (box.matches(".held") && JSON.stringify(query) === drawnFor) return;
    if (query.width !== side(box.clientWidth)) return; // The window was resized meanwhile, which redraws.
    const svg = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
    for (const label of svg.querySelectorAll("text[data-at]")) label.textContent = clock(Number(label.dataset.at));
    box.firstChild.replaceWith(svg);
    drawnFor = JSON.stringify(query);
    choose(chosenX);
  };
}

const chartRefreshers = [...document.querySelectorAll(".quarter .chart")].map((box) => panel(box, 2, chart(box)));

// Tables, and how the page changes without disturbing its reader: nodes are
// edited in place, so that focus and selected text stay where they are.

const ROWS_SHOWN = 10;
// expanded holds the lists whose "more" button has been pressed, and redraws the
// means to show each table again.
const expanded = new Set();
const redraws = new Map();
const redrawTables = () => [...redraws.values()].forEach((draw) => draw());
// shownRows has each table's rows, and pointedAt is the table that a pointer is on.
const shownRows = new Map();
let pointedAt = null;

function pointAt(target) {
  const before = pointedAt;
  pointedAt = target?.closest?.(".rows") ?? null;
  if (before !== pointedAt) before?.classList.remove("held");
}
document.addEventListener("pointerover", (event) => pointAt(event.target));
document.addEventListener("pointerout", (event) => pointAt(event.relatedTarget));

// heldRows keeps a table's rows in their places while a pointer is on it, so that a
// click finds what it was aimed at. Their figures still change.
function heldRows(box, rows, id) {
  const shown = shownRows.get(box) ?? [];
  const held = box === pointedAt && shown.length > 0;
  const fresh = new Map(rows.map((row) => [id(row), row]));
  const result = held ? shown.map((row) => fresh.get(id(row)) ?? { ...row, left: true }) : rows;
  box.classList.toggle("held", result.length !== rows.length || result.some((row, i) => row !== rows[i]));
  shownRows.set(box, result);
  return result;
}

// update makes a node's children look like the given ones.
function update(node, ...wanted) {
  const children = [...element("div", "", ...wanted).childNodes];
  children.forEach((child, i) => {
    const old = node.childNodes[i];
    if (old) patch(old, child);
    else node.append(child);
  });
  while (node.childNodes.length > children.length) node.lastChild.remove();
}

function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeName !== fresh.nodeName) {
    old.replaceWith(fresh);
  } else if (old.nodeType === Node.TEXT_NODE) {
    old.data = fresh.data;
  } else {
    for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of fresh.attributes) {
      if (name === "style") old.style.cssText = value; // The page's policy forbids setting the attribute.
      else old.setAttribute(name, value);
    }
    if (old.nodeName === "TBODY") updateList(old, [...fresh.children]);
    else update(old, ...fresh.childNodes);
  }
}

function inUse(node) {
  const selection = getSelection();
  return node.contains(document.activeElement) || (!selection.isCollapsed && selection.containsNode(node, true));
}

// updateList is update for children that are told apart by data-id. Moving a node
// drops its focus, so the others move around the one in use. A row in use that
// has left the list stays at its end, without its figures.
function updateList(list, wanted) {
  const old = new Map([...list.children].map((item) => [item.dataset.id, item]));
  const items = wanted.map((fresh) => {
    const item = old.get(fresh.dataset.id);
    old.delete(fresh.dataset.id);
    if (item) patch(item, fresh);
    return item ?? fresh;
  });
  for (const item of old.values()) {
    if (item.nodeName === "TR" && inUse(item)) {
      item.classList.add("left");
      for (const cell of item.querySelectorAll("td:not(.text)")) update(cell, NONE);
      items.push(item);
    } else {
      item.remove();
    }
  }
  const anchor = items.findIndex(inUse);
  for (let i = anchor - 1; i >= 0; i--) {
    if (items[i + 1].previousSibling !== items[i]) items[i + 1].before(items[i]);
  }
  for (let i = anchor + 1; i < items.length; i++) {
    const place = i === 0 ? list.firstChild : items[i - 1].nextSibling;
    if (place !== items[i]) list.insertBefore(items[i], place);
  }
}

// firstRows cuts a list short, and ends it with a row that offers the rest.
function firstRows(name, rows, shown, rowClass) {
  if (rows.length <= shown + 1) return rows;
  const open = expanded.has(name);
  return [...(open ? rows : rows.slice(0, shown)), { more: name, label: open ? "fewer" : `${rows.length - shown} more`, rowClass }];
}

// fillTable shows rows under columns of [heading, class, cell of a row]. The
// function id tells a row from the others from one filling to the next.
function fillTable(name, { rows, id, columns, whenEmpty = "", shown = ROWS_SHOWN }) {
  const box = byId(name);
  function cells(row) {
    if (row.more) {
      const button = element("button", "more", row.label);
      button.dataset.list = row.more;
      return [Object.assign(element("td", "text", button), { colSpan: columns.length })];
    }
    return columns.map(([heading, kind, content]) => {
      const cell = element("td", kind, content(row));
      cell.dataset.label = heading;
      cell.classList.toggle("blank", cell.textContent === NONE);
      return cell;
    });
  }
  function draw() {
    const idOf = (row) => (row.more ? `more ${row.more}` : id(row));
    const listed = heldRows(box, firstRows(name, rows, shown), idOf);
    if (listed.length === 0 && !inUse(box)) return update(box, element("p", "empty", whenEmpty));
    const body = listed.map((row) => {
      const line = element("tr", row.rowClass, ...cells(row));
      line.classList.toggle("left", Boolean(row.left));
      line.dataset.id = idOf(row);
      return line;
    });
    const head = element("tr", "", ...columns.map(([heading, kind]) => element("th", kind, heading)));
    update(box, element("table", "", element("thead", "", head), element("tbody", "", ...body)));
    // Every table fits on a small laptop, where some cells wrap.
    const NAME_PIXELS = 160, COLUMN_PIXELS = 72, LAPTOP_PIXELS = 952;
    box.classList.toggle("stacked", box.clientWidth / zoom() < Math.min(NAME_PIXELS + COLUMN_PIXELS * (columns.length - 1), LAPTOP_PIXELS));
  }
  redraws.set(name, draw);
  draw();
}

function toggleList(button) {
  const { list } = button.dataset;
  if (!expanded.delete(list)) expanded.add(list);
  const box = button.closest(".rows");
  shownRows.delete(box);
  redraws.get(box.id)();
}

"use strict";
// The table of designs, the pinned ones, and the download.

const PAGE_ROWS = 15;

function addSortingHead(head, state, column) {
  const cell = add(head, "th", undefined, column.options ? "" : "number");
  const isSorted = column === state.sortedBy;
  if (isSorted) cell.setAttribute("aria-sort", state.way > 0 ? "ascending" : "descending");
  const sort = [column.name, isSorted && state.way > 0 ? -1 : 1];
  button(cell, column.name, () => state.change({ sort })).dataset.key = `sort ${column.name}`;
}

function showDesigns(state) {
  const { run } = state;
  const parent = section("designs", "Designs");
  const element = add(add(parent, "div", undefined, "scrolling"), "table");
  const count = () => Math.max(PAGE_ROWS, Number(state.now.listed) || 0);
  const more = button(parent, "Show more", () => state.change({ listed: count() + 4 * PAGE_ROWS }));
  state.follow(() => refill(element, () => {
    const head = add(element, "tr");
    ["Pin", "Design"].forEach((title) => add(head, "th", title));
    run.listed.forEach((column) => addSortingHead(head, state, column));
    for (const row of state.sortedRows().slice(0, count())) {
      const line = add(element, "tr");
      const box = input(add(line, "td"), "checkbox", `pin design ${run.keyOf(row)}`);
      Object.assign(box, { checked: state.pinned.includes(row), onchange: () => state.togglePin(row) });
      box.dataset.key = `pin ${row}`;
      add(line, "td", run.nameOf(row));
      for (const column of run.listed) add(line, "td", column.text(column.values[row]), column.options ? "" : "number");
    }
    more.hidden = state.rows.length <= count();
  }));
}

// Beside the first pinned design's value.
function addComparedCell(line, column, value, first) {
  const cell = add(line, "td", column.text(value), "number");
  if (column.text(value) === column.text(first)) return;
  cell.classList.add("differs");
  const share = (value - first) / Math.abs(first);
  if (!column.options && column.role !== "constraint" && Number.isFinite(share)) add(cell, "small", ` ${share > 0 ? "+" : ""}${percent(share)}`);
}

function showPinned(state) {
  const { run } = state;
  const parent = section("pinned", "Pinned designs");
  add(parent, "p", "The knee is where a gain in one objective starts to cost much more of another. "
    + "Click a point, or tick a row below, to compare others with it. Values that differ from the first design's are marked.");
  const element = add(add(parent, "div", undefined, "scrolling"), "table", undefined, "narrow");
  button(parent, "Download the pinned as CSV", () => download(run, state.pinned, "pinned"));
  state.follow(() => refill(element, () => {
    const head = add(element, "tr");
    add(head, "th", "Design");
    state.pinned.forEach((row, place) => {
      const cell = add(head, "th", `${run.nameOf(row)} `, "number");
      cell.style.borderBottom = `4px solid ${pinColour(place)}`;
      const unpin = button(cell, "\u00d7", () => state.togglePin(row));
      unpin.setAttribute("aria-label", `unpin ${run.keyOf(row)}`);
      unpin.dataset.key = `unpin ${row}`;
    });
    for (const column of state.pinned.length ? run.listed : []) {
      const line = add(element, "tr", undefined, column.role);
      add(line, "td", column.title);
      for (const row of state.pinned) addComparedCell(line, column, column.values[row], column.values[state.pinned[0]]);
    }
  }));
}

// As in front.csv: every digit, and an apostrophe before text that a spreadsheet would run.
function csvCell(value) {
  if (typeof value === "boolean") return value ? "True" : "False";
  if (typeof value === "number") return Number.isNaN(value) ? "nan" : String(value);
  const text = /^\s*[=+\-@']|^[\t\r]/.test(value) ? `'${value}` : value;
  return /[",\r\n]|^\s/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function download(run, rows, name) {
  const cell = ({ values, options, role }, row) => {
    if (role === "variable" && Number.isNaN(values[row])) return ""; // it is off
    return options ? options[values[row]] : values[row];
  };
  const header = [...run.columns.map((column) => column.name), "run.id"];
  const lines = [header, ...rows.map((row) => [...run.columns.map((column) => cell(column, row)), run.ids[row] || ""])];
  const text = lines.map((cells) => `${cells.map(csvCell).join(",")}\r\n`).join("");
  const link = document.createElement("a");
  Object.assign(link, { href: URL.createObjectURL(new Blob([text], { type: "text/csv" })), download: `${name}.csv` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

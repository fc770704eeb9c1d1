"use strict";
// The table of designs, the pinned ones, and the download.

const [PAGE_ROWS, PAGE_COLUMNS] = [15, 40];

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
  const others = pager(parent, state, "columnsFrom", run.others, PAGE_COLUMNS, "columns");
  const element = add(add(parent, "div", undefined, "scrolling"), "table");
  const hasBaseline = Object.keys(run.summary.baseline?.objectives ?? {}).length > 0;
  const count = () => Math.max(PAGE_ROWS, Number(state.now.listed) || 0);
  const more = button(parent, "Show more", () => state.change({ listed: count() + 4 * PAGE_ROWS }));
  state.follow(() => refill(element, () => {
    const head = add(element, "tr");
    const columns = [...run.objectives, ...others()];
    ["Pin", "Design"].forEach((title) => add(head, "th", title));
    columns.forEach((column) => addSortingHead(head, state, column));
    for (const row of state.sortedRows().slice(0, count())) {
      const line = add(element, "tr");
      const box = input(add(line, "td"), "checkbox", `pin design ${run.keyOf(row)}`);
      Object.assign(box, { checked: state.pinned.includes(row), onchange: () => state.togglePin(row) });
      box.dataset.key = `pin ${row}`;
      const name = add(line, "td", run.nameOf(row));
      if (hasBaseline && run.beatsBaseline(row)) add(name, "small", " beats the baseline", "gain");
      for (const column of columns) {
        const cell = add(line, "td", column.text(column.values[row]), column.options ? "" : "number");
        const change = hasBaseline && column.role === "objective" && run.change(column, row);
        if (change) add(cell, "small", ` ${relative(change, column.values[row] - change)}`);
      }
    }
    more.hidden = state.rows.length <= count();
  }));
}

// Beside the first pinned design's value.
function addComparedCell(line, column, value, first) {
  const cell = add(line, "td", column.text(value), "number");
  if (column.text(value) === column.text(first)) return;
  cell.classList.add("differs");
  const isExcess = column.limit?.value === 0;
  if (!column.options && !isExcess && Number.isFinite(value - first)) add(cell, "small", ` ${relative(value - first, first)}`);
}

function showPinned(state) {
  const { run } = state;
  const parent = section("pinned", "Pinned designs");
  add(parent, "p", "The knee is where a gain in one objective starts to cost much more of another. "
    + "Click a point, or tick a row above, to compare others with it. Values that differ from the first design's are marked.");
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
    const standing = add(element, "tr", undefined, "standing");
    add(standing, "td", "It is");
    for (const row of state.pinned) {
      add(standing, "td", `${STANDINGS[run.standings[row]]}${state.limits.size ? `, ${state.allows(row) ? "within" : "outside"} the limits` : ""}`, "number");
    }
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
  const columns = run.columns.map((column) => [column.name, (row) => cell(column, row)]);
  if (run.further.chance) columns.push(["run.chance", (row) => run.further.chance[row]]);
  if (run.summary.baseline) {
    columns.push(...run.objectives.map((column) => [`run.change[${column.name}]`, (row) => run.change(column, row)]));
    columns.push(["run.beats_baseline", (row) => run.beatsBaseline(row)]);
  }
  columns.push(["run.id", (row) => run.ids[row] || ""]);
  const lines = [columns.map(([title]) => title), ...rows.map((row) => columns.map(([, value]) => value(row)))];
  const text = lines.map((cells) => `${cells.map(csvCell).join(",")}\r\n`).join("");
  const link = document.createElement("a");
  Object.assign(link, { href: URL.createObjectURL(new Blob([text], { type: "text/csv" })), download: `${name}.csv` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

"use strict";
// The form that sets the limits.

const ADVICE = "Write a number such as 1234.5 or 1e-3. This limit is not applied.";
const MOST_LIMITS = 400;

function showRangeLimit(parent, state, column) {
  const boxes = ["least", "most"].map((end, place) => {
    const box = input(add(parent, "label", end, "end"), "text", `${end} ${column.name}`);
    box.placeholder = column.text([column.low, column.high][place]);
    return box;
  });
  const advice = add(parent, "span", "", "advice");
  const isWrong = (box) => box.value.trim() !== "" && Number.isNaN(typed(box.value));
  for (const box of boxes) {
    box.addEventListener("input", () => state.limit([[column, ...boxes.map((each) => typed(each.value))]], box));
  }
  state.follow((source) => {
    const { low, high } = state.limits.get(column) ?? {};
    boxes.forEach((box, place) => {
      const value = [low, high][place];
      const isAsTyped = Number.isFinite(value) ? typed(box.value) === value : source && isWrong(box);
      if (!isAsTyped) box.value = Number.isFinite(value) ? value : "";
      box.setCustomValidity(isWrong(box) ? ADVICE : "");
    });
    advice.textContent = boxes.some(isWrong) ? ADVICE : low > high ? "The least is above the most, so no design is within them." : "";
  });
}

function showOptionLimit(parent, state, column) {
  const list = add(parent, "span", undefined, "options");
  const boxes = column.options.map((option) => {
    const item = add(list, "label");
    const box = input(item, "checkbox", `${column.name} ${option}`);
    item.append(String(option));
    return box;
  });
  list.addEventListener("change", () => state.limit([[column, range(boxes.length).filter((at) => !boxes[at].checked).map(column.text)]]));
  state.follow(() => boxes.forEach((box, at) => { box.checked = !state.limits.get(column)?.has(at); }));
}

function showLimits(parent, state) {
  const { run } = state;
  const limited = run.columns.filter((column) => state.limits.has(column));
  const columns = [...new Set([...run.listed.slice(0, MOST_LIMITS), ...limited])];
  const others = columns.filter(({ role }) => role !== "objective");
  const grids = [add(parent, "div", undefined, "limits")];
  const details = add(parent, "details");
  details.open = others.length <= 9;
  add(details, "summary", "Limits on variables and other outputs");
  keepOpen(details, "limits");
  if (columns.length < run.listed.length) add(details, "p", `Only the first ${MOST_LIMITS} columns have boxes. For another, choose it as an axis, and drag on the plot.`);
  grids.push(add(details, "div", undefined, "limits"));
  for (const column of columns) {
    const field = add(grids[Number(others.includes(column))], "div");
    add(field, "span", column.name, "name");
    (column.options ? showOptionLimit : showRangeLimit)(field, state, column);
  }
  const offer = add(parent, "label");
  const amongAll = input(offer, "checkbox", "among all results");
  offer.append(" Show the best trade-offs among all results within the limits, and not only those of the front");
  offer.hidden = !run.hasAllToChooseFrom;
  amongAll.addEventListener("change", () => state.change({ amongAll: amongAll.checked }));
  const bar = add(parent, "div", undefined, "bar");
  const count = Object.assign(add(bar, "strong"), { id: "count" });
  button(bar, "Clear the limits", () => state.change({ limits: [] }));
  button(bar, "Download these as CSV", () => download(run, state.sortedRows(), "selection"));
  state.follow(() => {
    amongAll.checked = Boolean(state.now.amongAll);
    details.open ||= others.some((column) => state.limits.has(column));
    count.textContent = amongAll.checked
      ? `${shown(state.rows.length)} best trade-offs within the limits`
      : `${shown(state.rows.length)} of ${shown(run.front.length)} designs`;
  });
}

"use strict";
// How the run stands, and the page's renewal while it goes on.

const RENEW_SECONDS = 10;
const BUSY_SECONDS = 4; // after the reader's last key or click, so that no renewal cuts in
const LATE_SECONDS = 60; // beyond twice the time that the run has named

const timeOf = (seconds) => new Date(1000 * seconds).toLocaleString();

function showState(run, { written, renewal }) {
  const { activity, status, last_result: last, latest_failures: failures } = run.summary;
  const isLive = status === "running" && !["died", "idle"].includes(activity.state);
  const isSilent = isLive && Date.now() / 1000 > written + 2 * (renewal ?? 0) + LATE_SECONDS;
  const state = isSilent ? "silent" : run.state;
  if (status !== "running" && status !== "failed") return state;
  const parent = section("state", isLive && !isSilent ? "Now" : "How the run stands");
  parent.className = ["died", "silent", "outage", "failed"].includes(state) ? "alarm" : "";
  const [words, budget, ...others] = run.stateWords;
  add(parent, "strong", isSilent
    ? `The run has not renewed this page since ${timeOf(written)}. It has died, unless this is a copy. \`islands status\` says which.`
    : words);
  const lines = [budget, ...(isSilent ? [] : others), last === null ? "No result has come yet." : `Last result: ${timeOf(last)}.`];
  add(parent, "p", lines.join(" "));
  if (isLive && !isSilent && activity.longest.length + failures.length) {
    const details = add(parent, "details");
    add(details, "summary", "What is under way, and what has lately failed");
    const design = (each) => JSON.stringify(each).slice(0, 300);
    if (activity.longest.length) table(details, ["Under way", "Seconds"], activity.longest.map((each) => [design(each.design), Math.round(each.seconds)]));
    if (failures.length) table(details, ["Failed", "Reason"], failures.map((each) => [each.design, each.reason]));
    keepOpen(details, "under way");
  }
  return state;
}

// A run that has died may be resumed, so its page goes on looking too.
function keepRenewing(run) {
  if (run.summary.status !== "running" || run.summary.activity.state === "idle") return;
  let [touched, isDragging] = [0, false];
  for (const kind of ["keydown", "pointerdown", "pointerup", "wheel", "scroll"]) {
    window.addEventListener(kind, () => {
      touched = Date.now();
      isDragging = kind === "pointerdown" || (isDragging && kind !== "pointerup");
    }, true);
  }
  const renew = () => {
    const isChoosing = isDragging || document.activeElement?.tagName === "SELECT";
    const quiet = 1000 * BUSY_SECONDS * (isChoosing ? 8 : 1);
    if (document.hidden || Date.now() < touched + quiet) setTimeout(renew, 1000);
    else {
      history.replaceState({ ...history.state, scroll: window.scrollY, focus: document.activeElement?.getAttribute("aria-label") }, "");
      location.reload();
    }
  };
  setTimeout(renew, 1000 * RENEW_SECONDS);
}

function returnToPlace() {
  const { scroll, focus, ...others } = history.state ?? {};
  if (scroll === undefined) return;
  history.replaceState(others, "");
  const control = [...document.querySelectorAll("input[aria-label]")].find((each) => each.getAttribute("aria-label") === focus);
  control?.focus({ preventScroll: true });
  if (control?.type === "text") control.setSelectionRange(control.value.length, control.value.length);
  window.scrollTo(0, scroll);
}

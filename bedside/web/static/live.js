// Shows what the monitor sends, and nothing at all once it has sent nothing for a few seconds.
import { hush, ring } from "./sound.js";

const PATIENCE_MS = 4000; // the monitor sends every second
const RETRY_MS = 1000;
const RING_AFTER_MS = 5000; // a blink of the Wi-Fi wakes nobody
const TOO_MANY_PAGES = 1013;
const MAX_REMEMBERED = 200;

const element = (id) => document.getElementById(id);
const live = element("live");
const list = element("beds");
const rows = new Map();
let seen = []; // the ids of the alarms that this tab has shown
let socket = null;
let heardAt = null;
let dueAt = 0; // of the next message, by the clock: a phone that sleeps stops its timers
let watchdog, retry, ringer;

function connect() {
  const url = new URL("/live", location.href.replace(/^http/, "ws"));
  url.searchParams.set("bed", live.dataset.bed);
  let isFirst = true;
  socket = new WebSocket(url);
  socket.onclose = (event) => lose(event.code);
  socket.onmessage = (event) => {
    if (Date.now() > dueAt) return lose();
    if (isFirst) clear();
    show(JSON.parse(event.data), isFirst);
    isFirst = false;
    socket.send("next");
    heardAt = new Date();
    expect(PATIENCE_MS);
  };
  expect(live.hidden && element("lost").hidden ? PATIENCE_MS : 2 * PATIENCE_MS);
}

function expect(ms) {
  dueAt = Date.now() + ms;
  clearTimeout(watchdog);
  watchdog = setTimeout(lose, ms);
}

function lose(code) {
  socket.onclose = socket.onmessage = null;
  socket.close();
  clearTimeout(watchdog);
  clearTimeout(retry);
  retry = setTimeout(connect, RETRY_MS);
  askWhetherLoggedOut();
  if (!element("lost").hidden) return;
  live.hidden = true;
  clear();
  const since = heardAt?.toLocaleTimeString([], { hourCycle: "h23" });
  element("lost-why").textContent =
    code === TOO_MANY_PAGES
      ? "The monitor has too many pages open."
      : `The monitor ${since ? `was last heard at ${since}` : "does not answer"}.`;
  element("lost").hidden = false;
  document.title = "Connection lost · bedside";
  ringer = setTimeout(ring, RING_AFTER_MS, "lost");
}

// It offers a link, and does not leave: the sound must go on.
async function askWhetherLoggedOut() {
  const options = { redirect: "manual", signal: AbortSignal.timeout?.(PATIENCE_MS) };
  const answer = await fetch("/login", options).catch(() => null);
  element("log-in").hidden = !answer?.ok;
}

function clear() {
  for (const part of live.children) part.replaceChildren();
  rows.clear();
}

// The monitor has escaped all text in these pieces, and the page's policy would run no script in them.
function show(update, isFirst) {
  const focused = document.activeElement;
  for (const [id, html] of Object.entries(update.parts)) element(id).innerHTML = html.trim();
  for (const [bed, html] of Object.entries(update.rows)) row(bed).firstChild.innerHTML = html;
  if (update.order) arrange(update.order);
  if (focused !== document.activeElement) focused?.focus({ preventScroll: true });
  if (live.hidden) {
    live.hidden = false;
    element("lost").hidden = true;
    clearTimeout(ringer);
    hush("lost");
  }
  ringForNewAlarms(isFirst);
  const name = element("title").firstChild?.textContent;
  const alarm = element("alarms").querySelector("p") && "Alert";
  document.title = [alarm, name, "bedside"].filter(Boolean).join(" · ");
}

// Also for one that came while the link was lost or another page was open, unless that is over.
function ringForNewAlarms(isFirst) {
  const unseen = [...element("alarms").children].filter((each) => !seen.includes(each.dataset.alarm));
  if (!unseen.length) return;
  if (unseen.some((each) => !isFirst || !("over" in each.dataset))) ring("alert");
  seen = [...seen, ...unseen.map((each) => each.dataset.alarm)].slice(-MAX_REMEMBERED);
  try {
    sessionStorage.alarms = seen;
  } catch {}
}

function row(bed) {
  if (!rows.has(bed)) {
    const item = document.createElement("div");
    item.setAttribute("role", "listitem");
    item.appendChild(document.createElement("a")).href = `/beds/${encodeURIComponent(bed)}`;
    rows.set(bed, item);
  }
  return rows.get(bed);
}

// Moves only the rows that are out of place, as a ward has many.
function arrange(order) {
  const kept = new Set(order);
  for (const [bed, item] of rows) {
    if (kept.has(bed)) continue;
    rows.delete(bed);
    item.remove();
  }
  let place = list.firstChild;
  for (const item of order.map(row)) {
    if (item === place?.nextSibling) place = item; // the one above it is put in its place later
    if (item === place) place = place.nextSibling;
    else list.insertBefore(item, place);
  }
}

for (const awake of ["visibilitychange", "pageshow"]) {
  addEventListener(awake, () => !live.hidden && Date.now() > dueAt && lose());
}
try {
  seen = sessionStorage.alarms?.split(",") ?? [];
} catch {} // a browser may refuse all storage
connect();

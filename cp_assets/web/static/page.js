// Fetches the page again every few seconds. If the server stops answering, the verdicts are taken down.
const EVERY_MS = 3000;
const TIMEOUT_MS = 6000;
const LOST_AFTER_MS = 8000;

const content = document.getElementById("content");
const banner = document.getElementById("lost");
let shown = "";
let heardAt = Date.now();

function show(text) {
  const fresh = new DOMParser().parseFromString(text, "text/html");
  const isChoosingADay = document.activeElement.tagName === "INPUT";
  const next = fresh.getElementById("content");
  if (!next) throw new Error("not the page");
  document.title = fresh.title;
  if (text === shown) return;
  for (const open of content.querySelectorAll("details[open]")) fresh.getElementById(open.id)?.setAttribute("open", "");
  if (isChoosingADay && next.querySelector("header")) {
    const header = content.querySelector("header");
    header.querySelector("h1").replaceWith(next.querySelector("h1"));
    next.querySelector("header").remove();
    while (header.nextSibling) header.nextSibling.remove();
    content.append(...next.childNodes);
  } else {
    content.replaceChildren(...next.childNodes);
  }
  shown = text;
}

function judge() {
  const isLost = Date.now() - heardAt > LOST_AFTER_MS;
  document.body.classList.toggle("lost", isLost);
  banner.hidden = !isLost;
  if (isLost) {
    document.title = "NOT CURRENT";
    banner.textContent = `✕ NOT CURRENT. The server has not answered since ${new Date(heardAt).toLocaleString()}. A peak is possible.`;
  }
}

async function refresh() {
  try {
    const reply = await fetch(location.origin + location.pathname + location.search, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    show(await reply.text());
    heardAt = Date.now();
  } catch {
    // `judge` tells the reader.
  }
  judge();
  setTimeout(refresh, EVERY_MS);
}

setTimeout(refresh, EVERY_MS);
// A phone that wakes must not show what it had when it went to sleep.
document.addEventListener("visibilitychange", judge);

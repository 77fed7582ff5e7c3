// Helpers for the scripts that follow. A page joins its scripts into one module.

/** Screen pixels. A press that goes further is a drag. */
const DRAG = 5;

const byId = (id) => document.getElementById(id);
const dataOf = (id) => JSON.parse(byId(id).textContent);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const number = (value) => value.toLocaleString("en");

/** A time as --start takes it, to a hundredth of a second. */
function clock(seconds) {
  const hundredths = Math.round(seconds * 100);
  const minutes = Math.floor(hundredths / 6000);
  const rest = ((hundredths % 6000) / 100).toFixed(2).padStart(5, "0");
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

/** The index of the last item whose key is at most the value, or -1. The keys ascend. */
function lastUpTo(items, value, key) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (key(items[middle]) <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Case and accents aside, and alike however a file system composes letters. */
const plain = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();

/** A page keeps its choices in its address, so that Back and Reload return to them. */
const kept = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

function keep(changes) {
  const hash = `#${new URLSearchParams(Object.entries({ ...kept(), ...changes }).filter(([, value]) => value))}`;
  if (hash !== (location.hash || "#")) history.replaceState(null, "", hash);
}

function download(name, blob) {
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Bring an item of a list into sight. Only the list scrolls, never the page. */
function reveal(item) {
  const list = item.parentElement;
  const top = item.offsetTop - (item.offsetParent === list ? 0 : list.offsetTop);
  list.scrollTop = clamp(list.scrollTop, top + item.offsetHeight - list.clientHeight, top);
}

/** Whether a click asks the browser for a new tab or window. */
const isForBrowser = (click) => click.ctrlKey || click.metaKey || click.shiftKey || click.altKey;

/** Whether a key press is meant for a field. */
const isTyping = (event) => event.target.matches("input:not([type=checkbox]), textarea, select");

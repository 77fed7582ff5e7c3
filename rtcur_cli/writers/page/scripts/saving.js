// Regions as rtcur reads them: what it would refuse, their flags, and their config.

const KINDS = { line: "Line", zone: "Zone", exclude: "Excluded area" };

const numbersOf = (region) => region.points.flat().join(",");
const textOf = (region) => (region.name ? `${region.name}=` : "") + numbersOf(region);

/** Why rtcur would refuse these points, or "". */
function faultOfPoints(kind, points) {
  const spokes = points.map(([x, y]) => [x - points[0][0], y - points[0][1]]).filter(([x, y]) => x || y);
  if (kind === "line") return points.length === 2 && spokes.length ? "" : "A line needs two different ends.";
  const encloses = spokes.some(([x, y]) => x * spokes[0][1] !== y * spokes[0][0]);
  return encloses ? "" : "An area needs three corners that are not in one line.";
}

function faultOf(region, regions) {
  if (region.kind !== "exclude") {
    if (!region.name) return "Give it a name.";
    const twin = regions.find((other) => other.kind === region.kind && other.name === region.name);
    if (twin !== region) return `Another ${region.kind} has this name.`;
  }
  return region.mistyped || faultOfPoints(region.kind, region.points);
}

/** A word for the shell, or null if there is no way to write it that every shell of this system reads alike. */
function quoted(word, windows) {
  if (windows) return /["“”„$%!`\p{Cc}]/u.test(word) ? null : `"${word}"`;
  return /^\w[\w=,.-]*$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function flagsOf(regions, windows) {
  const words = regions.map((region) => quoted(textOf(region), windows));
  return words.includes(null) ? null : words.map((word, index) => `--${regions[index].kind} ${word}`).join(" ");
}

function toml(value) {
  if (Array.isArray(value)) return `[${value.map(toml).join(", ")}]`;
  if (typeof value !== "string") return String(value);
  // Not \t or \n, which rtcur takes for a Windows path in the wrong quotes.
  const code = (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return `"${value.replace(/["\\]/g, "\\$&").replace(/\p{Cc}/gu, code)}"`;
}

function configOf(regions, version, options) {
  const lines = ["# For rtcur separate --config. Coordinates are the source's pixels.", `version = ${version}`, "", "[options]"];
  for (const [name, value] of Object.entries(options)) lines.push(`${name} = ${toml(value)}`);
  for (const kind of Object.keys(KINDS)) {
    const items = regions.filter((region) => region.kind === kind).map((region) => `  ${toml(textOf(region))},`);
    if (items.length) lines.push(`${kind} = [`, ...items, "]");
  }
  return `${lines.join("\n")}\n`;
}

/** Whether a field's text got to the clipboard. If not, it is left selected. */
async function copy(field) {
  try {
    await navigator.clipboard.writeText(field.value);
    return true;
  } catch {
    field.select();
    return document.execCommand("copy");
  }
}

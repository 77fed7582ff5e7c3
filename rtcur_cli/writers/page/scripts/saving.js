// Regions as rtcur reads them: what it would refuse, their flags, and their config.

const KINDS = { line: "Line", zone: "Zone", circle: "Circle", ground: "Ground", exclude: "Excluded area" };
const LENGTH = String.raw`\s*(?=[.\d]*[1-9])(\d+\.?\d*|\.\d+)\s*(nm|[uµμ]m|mm|cm|m|km|in|ft)\s*`;

/** A circle is held as its centre and a point on its rim, and the ground's size in the place of a name. */
const hasTwoPoints = (kind) => kind === "line" || kind === "circle";
const radiusOf = ([centre, rim]) => Number(Math.hypot(rim[0] - centre[0], rim[1] - centre[1]).toFixed(1));
const optionOf = ({ kind }) => (kind === "circle" ? "zone" : kind);
const numbersOf = ({ kind, points }) => (kind === "circle" ? [...points[0], radiusOf(points)] : points.flat()).join(",");

/** Each option that a region gives, with its value. */
function optionsOf(region) {
  if (region.kind === "ground") return [["ground", numbersOf(region)], ["ground-size", region.name]];
  return [[optionOf(region), (region.name ? `${region.name}=` : "") + numbersOf(region)]];
}

/** Why rtcur would refuse these points, or "". */
function faultOfPoints(kind, points) {
  const spokes = points.map(([x, y]) => [x - points[0][0], y - points[0][1]]).filter(([x, y]) => x || y);
  if (kind === "line") return points.length === 2 && spokes.length ? "" : "A line needs two different ends.";
  if (kind === "circle") return points.length === 2 && radiusOf(points) ? "" : "A circle needs a centre and a radius.";
  if (kind === "ground") {
    const turns = points.map(([x, y], index) => {
      const [before, last] = [points.at(index - 2) ?? [x, y], points.at(index - 1)];
      return Math.sign((last[0] - before[0]) * (y - last[1]) - (last[1] - before[1]) * (x - last[0]));
    });
    return turns.length === 4 && turns.every((turn) => turn && turn === turns[0]) ? "" : "The ground needs a rectangle’s four corners, in order.";
  }
  const encloses = spokes.some(([x, y]) => x * spokes[0][1] !== y * spokes[0][0]);
  return encloses ? "" : "An area needs three corners that are not in one line.";
}

function faultOf(region, regions) {
  if (region.kind === "ground") {
    if (!RegExp(`^${LENGTH},${LENGTH}$`).test(region.name)) return "Give the lengths of its first and second sides, such as 4m,10m.";
  } else if (region.kind !== "exclude") {
    if (!region.name) return "Give it a name.";
    const twin = regions.find((other) => optionOf(other) === optionOf(region) && other.name === region.name);
    if (twin !== region) return `Another ${optionOf(region)} has this name.`;
  }
  return region.mistyped || faultOfPoints(region.kind, region.points);
}

/** A word for the shell, or null if there is no way to write it that every shell of this system reads alike. */
function quoted(word, windows) {
  if (windows) return /["“”„$%!`\p{Cc}]/u.test(word) ? null : `"${word}"`;
  return /^\w[\w=,.-]*$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function flagsOf(regions, windows) {
  const flags = regions.flatMap(optionsOf).map(([option, value]) => [`--${option}`, quoted(value, windows)]).flat();
  return flags.includes(null) ? null : flags.join(" ");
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
  const given = regions.flatMap(optionsOf);
  const ground = given.filter(([option]) => option.startsWith("ground")).map(([option, value]) => [option.replace("-", "_"), value]);
  // The ground takes the place of a pixel's size.
  const others = Object.entries(options).filter(([name]) => name !== "pixel_size" || !ground.length);
  for (const [name, value] of [...others, ...ground]) lines.push(`${name} = ${toml(value)}`);
  for (const kind of ["line", "zone", "exclude"]) {
    const items = given.filter(([option]) => option === kind).map(([, value]) => `  ${toml(value)},`);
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

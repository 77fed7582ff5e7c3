// The regions being edited: their list, undoing, and handing them over as flags or a config.

const CONFIG_NAME = "regions.toml";
const ADVICE = {
  line: "Drag, or click both ends.",
  circle: "Drag from the centre to the rim, or click each.",
  ground: "Click the four corners of a rectangle on the ground, in order. Then give the lengths of its first two sides.",
  area: "Drag a rectangle, or click each corner and then the first again.",
  lineByKeys: "Arrows move the pen, further with Shift. Space sets an end, and Esc cancels.",
  areaByKeys: "Arrows move the pen, further with Shift. Space sets a corner, Enter closes, and Esc cancels.",
  unfinished: "Not finished yet. Add corners, and then click the first again.",
  selected: "Drag it or one of its points, or use the arrow keys. Delete removes it, or the marked point.",
  touched: "Drag its name to move it, or one of its points.",
  idle: "Choose what to draw, or click a region to change it. Counts change only when rtcur runs again.",
};
const PLACEHOLDERS = { exclude: "Name, if you like", ground: "Size, such as 4m,10m" };
/** In the history, stands for a corner of the region that is being drawn. */
const CORNER = Symbol();

class Editor {
  constructor(drawing) {
    Object.assign(this, { drawing, regions: drawing.regions, selected: null, history: [], rows: new Map() });
    this.plate = new Plate(byId("plate"), drawing, this);
    /** The regions as they were last run, saved or copied. */
    this.kept = this.#state;
    this.tools = [...document.querySelectorAll("[data-tool]")];
    for (const tool of this.tools) {
      const kind = tool.dataset.tool;
      tool.addEventListener("click", (click) => {
        if (this.plate.draft?.kind === kind) return this.plate.begin(null);
        this.plate.finish();
        // A click that comes from a key has no count.
        this.plate.begin(kind, !click.detail);
      });
    }
    byId("finish").addEventListener("click", () => this.plate.finish());
    byId("undo").addEventListener("click", () => this.#undo());
    for (const layer of ["paths", "heat"]) byId(`show-${layer}`)?.addEventListener("change", ({ target }) => (byId(layer).hidden = !target.checked));
    byId("with-options").addEventListener("change", () => this.show());
    byId("save").addEventListener("click", () => {
      if (!this.#finished()) return;
      download(CONFIG_NAME, new Blob([byId("config").textContent], { type: "application/toml" }));
      // Flags would beat the config.
      this.#handedOver(`Among your downloads. Run with --config ${CONFIG_NAME}, and without flags for regions.`);
    });
    byId("copy").addEventListener("click", async () => {
      if (!this.#finished()) return;
      this.#handedOver((await copy(byId("flags"))) ? "Copied." : "The flags are selected; copy them from there.");
    });
    byId("regions").addEventListener("keydown", (press) => press.key === "Escape" && this.plate.begin(null));
    // Typing is in the same history. The browser's own would reach into whichever field was last typed in.
    document.addEventListener("keydown", (press) => {
      if (press.key?.toLowerCase() !== "z" || !(press.ctrlKey || press.metaKey) || press.altKey) return;
      press.preventDefault();
      if (!press.shiftKey && byId("regions").getBoundingClientRect().top < innerHeight) this.#undo();
    });
    addEventListener("beforeunload", (leaving) => {
      if (this.#state !== this.kept || this.plate.draft?.points.length) leaving.preventDefault();
    });
    this.show();
  }

  add(kind, points) {
    this.forgetCorners();
    this.remember();
    let count = 1;
    while (this.regions.some((region) => region.name === `${kind}${count}`)) count++;
    const region = { kind, name: kind === "exclude" || kind === "ground" ? "" : `${kind}${count}`, points };
    if (kind === "ground") this.regions = this.regions.filter((other) => other.kind !== kind);
    this.regions.push(region);
    this.select(region);
    this.rename(region);
  }

  rename(region) {
    const field = this.rows.get(region).querySelector(".name");
    field.focus({ preventScroll: true });
    field.select();
  }

  remove(region) {
    this.remember();
    this.regions = this.regions.filter((other) => other !== region);
    this.selected = null;
    this.show();
    byId("plate").focus({ preventScroll: true });
  }

  select(region) {
    if (region === this.selected) return;
    this.selected = region;
    this.show();
    if (region) reveal(this.rows.get(region));
  }

  /** Call it before a change, to let that be undone. */
  remember() {
    this.history.push(this.#state);
  }

  rememberCorner() {
    this.history.push(CORNER);
  }

  dropCorner() {
    if (this.plate.draft.points.pop()) this.history.splice(this.history.lastIndexOf(CORNER), 1);
    this.show();
  }

  forgetCorners() {
    this.history = this.history.filter((step) => step !== CORNER);
  }

  show(complaint = "") {
    const { regions, plate, drawing } = this;
    plate.draw();
    this.#list();
    const kind = plate.draft?.kind;
    for (const tool of this.tools) tool.setAttribute("aria-pressed", tool.dataset.tool === kind);
    const fault = complaint || (this.selected && faultOf(this.selected, regions));
    const advice = fault || this.#advice;
    byId("advice").classList.toggle("faulty", Boolean(fault));
    byId("finish").hidden = !(plate.draft?.points.length > 2);
    if (byId("advice").textContent !== advice) byId("advice").textContent = advice;
    byId("undo").disabled = !this.history.length;
    byId("no-regions").hidden = regions.length > 0;

    const faulty = regions.some((region) => faultOf(region, regions));
    const flags = faulty ? "" : flagsOf(regions, navigator.platform.startsWith("Win"));
    byId("flags").value = flags ?? "";
    byId("flags").hidden = !flags;
    byId("copy").disabled = faulty || !(flags || (flags === "" && plate.draft?.points.length > 2));
    byId("save").disabled = faulty;
    byId("config").textContent = faulty ? "" : configOf(regions, drawing.version, byId("with-options").checked ? drawing.options : {});
    byId("saved").classList.toggle("faulty", faulty || flags === null);
    byId("saved").textContent = faulty
      ? "Mend what is marked above first."
      : flags === null ? "A name has a sign that Windows’s shells would act on. Save the config instead."
      : plate.draft?.points.length ? "What is being drawn is not finished, and so is not in the flags yet." : "";
  }

  get #advice() {
    const { draft } = this.plate;
    const shape = draft?.kind in ADVICE ? draft.kind : "area";
    if (draft?.withKeys) return hasTwoPoints(shape) ? ADVICE.lineByKeys : ADVICE.areaByKeys;
    if (draft) return shape === "area" && draft.points.length ? ADVICE.unfinished : ADVICE[shape];
    if (!this.selected) return ADVICE.idle;
    return matchMedia("(pointer: coarse)").matches ? ADVICE.touched : ADVICE.selected;
  }

  /** Take in what is being drawn, or else say why nothing can be handed over. */
  #finished() {
    if (this.plate.finish()) return true;
    byId("saved").classList.add("faulty");
    byId("saved").textContent = "Finish or undo what is being drawn first. It has too few points.";
    return false;
  }

  get #state() {
    return JSON.stringify(this.regions.map(({ kind, name, points }) => ({ kind, name, points })));
  }

  #handedOver(message) {
    this.kept = this.#state;
    byId("saved").textContent = message;
  }

  #undo() {
    if (this.history.at(-1) === CORNER) return this.dropCorner();
    if (!this.history.length) return;
    this.regions = JSON.parse(this.history.pop());
    this.selected = null;
    this.show();
    if (document.activeElement === document.body || !this.history.length) byId("plate").focus({ preventScroll: true });
  }

  /** Rows stay as long as their regions, so that typing is not disturbed. */
  #list() {
    for (const [region, row] of this.rows) {
      if (this.regions.includes(region)) continue;
      this.rows.delete(region);
      row.remove();
    }
    for (const region of this.regions) {
      const row = this.rows.get(region) ?? this.#addRow(region);
      const fault = faultOf(region, this.regions);
      const points = row.querySelector(".points");
      if (points !== document.activeElement && !region.mistyped) points.value = region.kind === "circle" ? numbersOf(region) : region.points.join("  ");
      row.className = `${region === this.selected ? "selected" : ""} ${fault ? "faulty" : ""}`;
      row.querySelector(".note").textContent = fault || purposeOf(region);
    }
  }

  #addRow(region) {
    const row = byId("region-row").content.firstElementChild.cloneNode(true);
    const [name, points] = row.querySelectorAll("input");
    const kind = KINDS[region.kind];
    row.querySelector(".swatch").classList.add(region.kind);
    Object.assign(name, { value: region.name, ariaLabel: `${kind}’s ${region.kind === "ground" ? "size" : "name"}`, placeholder: PLACEHOLDERS[region.kind] ?? "Name" });
    points.ariaLabel = `${kind}’s points, as X,Y`;
    let typing = false;
    row.addEventListener("focusin", () => {
      typing = false;
      this.select(region);
    });
    row.addEventListener("input", ({ target }) => {
      if (!typing) this.remember();
      typing = true;
      if (target === name) region.name = name.value.trim();
      else this.#type(region, points.value);
      this.show();
    });
    row.addEventListener("keydown", (press) => {
      if (press.key === "Enter" && isTyping(press) && !press.isComposing) byId("plate").focus({ preventScroll: true });
    });
    row.querySelector(".delete").addEventListener("click", () => this.remove(region));
    this.rows.set(region, byId("region-list").appendChild(row));
    return row;
  }

  #type(region, text) {
    const values = text.split(/[\s,]+/).filter(Boolean).map(Number);
    if (region.kind === "circle" && values.length === 3) values.splice(2, 1, values[0] + Math.abs(values[2]), values[1]);
    const points = values.flatMap((x, index) => (index % 2 ? [] : [[x, values[index + 1]]]));
    const { size } = this.drawing;
    const fits = points.slice(0, region.kind === "circle" ? 1 : undefined).every((point) => point.every((value, axis) => value >= 0 && value <= size[axis]));
    const range = `Give X,Y for each point, from 0,0 to ${size.map(Math.floor)}.`;
    region.mistyped = fits ? faultOfPoints(region.kind, points) : range;
    if (!region.mistyped) region.points = points;
  }
}

function purposeOf({ kind, points: [from, to] }) {
  if (kind === "ground") return "Ground: gives true distances and speeds";
  if (kind !== "line") return kind === "exclude" ? "Excluded: nothing is found here" : `${KINDS[kind]}: times visits`;
  const level = Math.abs(to[0] - from[0]) >= Math.abs(to[1] - from[1]);
  return `Line: counts ${level ? "up and down" : "left and right"}`;
}

new Editor(dataOf("drawing"));

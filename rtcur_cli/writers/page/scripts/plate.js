// Drawing and moving regions on the plate, with a pointer or with keys. Points are in the source's pixels.

/** Screen pixels. A click or a tap this near a corner is on it. */
const NEAR = { mouse: 9, pen: 9, touch: 20 };
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

class Plate {
  /** `editor` holds the regions, and is told of every change. */
  constructor(element, { size, limits }, editor) {
    Object.assign(this, { element, size, limits, editor });
    /** The region being drawn, where its next point would go, and the press that is under way. */
    this.draft = this.pen = this.press = null;
    /** How near the pen must be to a corner to be on it. Keys are exact. */
    this.near = 0;
    element.tabIndex = -1;
    element.setAttribute("role", "application");
    element.setAttribute("aria-label", "The plate");
    element.setAttribute("aria-describedby", "advice");
    element.addEventListener("pointerdown", (pointer) => pointer.button || this.#down(pointer));
    element.addEventListener("pointermove", (pointer) => this.#move(pointer));
    element.addEventListener("pointerup", (pointer) => this.#up(pointer));
    element.addEventListener("pointercancel", () => (this.press = null));
    element.addEventListener("pointerleave", () => {
      if (!this.draft || !this.near) return;
      this.pen = null;
      this.draw();
    });
    element.addEventListener("keydown", (press) => this.#key(press) && press.preventDefault());
    element.addEventListener("focusin", ({ target }) => target.held && editor.select(target.held.region));
  }

  /** Begin a region of a kind, or with null stop. */
  begin(kind, withKeys) {
    this.draft = kind && { kind, name: "", points: [], withKeys };
    this.pen = kind && withKeys ? this.#middle : null;
    this.near = 0;
    this.editor.forgetCorners();
    if (kind) this.element.focus({ preventScroll: true });
    if (kind) this.element.parentElement.scrollIntoView({ block: "nearest" });
    this.editor.select(null);
    this.editor.show();
  }

  /** Keep the region that is being drawn, as it is shown. Gives whether nothing is left unfinished. */
  finish() {
    return !this.draft?.points.length || this.#finish(this.#shown);
  }

  get #middle() {
    return this.#within(this.size.map((side) => side / 2));
  }

  /** A point on the first or the last closes an area, so a double click does. */
  get #closes() {
    const { points } = this.draft;
    return points.length > 0 && [points[0], points.at(-1)].some((point) => this.#screenDistance(point, this.pen) <= this.near);
  }

  get #shown() {
    return this.pen && !this.#closes ? [...this.draft.points, this.pen] : this.draft.points;
  }

  draw() {
    const { regions, selected } = this.editor;
    const focused = byId("marks").contains(document.activeElement) && document.activeElement.held;
    // What would be covered lies on top: lines, then the selected region, then the smaller areas.
    const layer = (region) => 2 * (region.kind === "line") + (region === selected);
    const layered = [...regions].sort((one, other) => layer(one) - layer(other) || areaOf(other) - areaOf(one));
    const shapes = layered.map((region) => this.#shape(region, region.points));
    const marks = regions.flatMap((region) => [this.#tag(region), ...(region === selected ? this.#corners(region) : [])]);
    if (this.draft) {
      const { kind, points } = this.draft;
      shapes.push(this.#shape(this.draft, this.#dragged() ?? this.#shown, !this.#dragged()));
      marks.push(...points.map((point) => this.#mark("span", `corner ${kind}`, point)));
      if (this.pen) marks.push(this.#mark("span", "pen", this.pen));
    }
    this.element.classList.toggle("drawing", Boolean(this.draft));
    byId("shapes").replaceChildren(...shapes);
    byId("marks").replaceChildren(...marks);
    if (focused) this.#focus(focused);
  }

  /** Keys act on what has the focus, which is also what is shown to be held. */
  #focus({ region, corner }) {
    const own = [...byId("marks").children].filter(({ held }) => held?.region === region && !held.between);
    (own.find(({ held }) => held.corner === corner) ?? own[0] ?? this.element).focus({ preventScroll: true });
  }

  #shape(region, points, unfinished) {
    const make = (tag) => document.createElementNS(byId("shapes").namespaceURI, tag);
    const group = make("g");
    group.setAttribute("class", `shape ${region.kind}${region === this.editor.selected ? " selected" : ""}${unfinished ? " unfinished" : ""}`);
    for (const part of ["shadow", "outline", "grip"]) {
      const polygon = group.appendChild(make(unfinished ? "polyline" : "polygon"));
      polygon.setAttribute("class", part);
      polygon.setAttribute("points", outlineOf(region.kind, points).join(" "));
      polygon.held = { region };
    }
    return group;
  }

  #mark(tag, className, [x, y], more) {
    const mark = Object.assign(document.createElement(tag), { className, ...more });
    mark.style.setProperty("--x", x / this.size[0]);
    mark.style.setProperty("--y", y / this.size[1]);
    return mark;
  }

  #tag(region) {
    const top = outlineOf(region.kind, region.points).reduce((best, point) => (point[1] < best[1] ? point : best));
    const below = top[1] < 0.08 * this.size[1] ? " below" : "";
    const textContent = region.name || (region.kind === "exclude" ? "excluded" : "?");
    const ariaLabel = `Move ${KINDS[region.kind].toLowerCase()} ${region.name}`;
    const selected = region === this.editor.selected ? " selected" : "";
    return this.#mark("button", `tag ${region.kind}${below}${selected}`, this.#within(top), { textContent, ariaLabel, dir: "auto", held: { region } });
  }

  #corners(region) {
    const { kind, points } = region;
    const corners = points.map((point, corner) => {
      return this.#mark("button", `corner ${kind}`, point, { ariaLabel: `Point at ${point}`, held: { region, corner } });
    });
    const middles = (hasTwoPoints(kind) || kind === "ground" ? [] : points).map((point, index) => {
      const next = points[(index + 1) % points.length];
      const between = this.#within(point.map((value, axis) => (value + next[axis]) / 2));
      return this.#mark("span", `corner between ${kind}`, between, { held: { region, corner: index + 1, between } });
    });
    return [...middles, ...corners];
  }

  #within(point) {
    return point.map((value, axis) => clamp(Math.round(value), 0, this.limits[axis]));
  }

  #pointAt({ clientX, clientY }) {
    const { left, top, width, height } = this.element.getBoundingClientRect();
    return this.#within([((clientX - left) / width) * this.size[0], ((clientY - top) / height) * this.size[1]]);
  }

  #screenDistance(one, other) {
    const { width, height } = this.element.getBoundingClientRect();
    return Math.hypot(((one[0] - other[0]) / this.size[0]) * width, ((one[1] - other[1]) / this.size[1]) * height);
  }

  /** The points of a region that is being drawn in one drag: a line, a circle or a rectangle. */
  #dragged() {
    if (!this.press?.moved || this.draft.points.length) return null;
    const [from, to] = [this.press.from, this.pen];
    return hasTwoPoints(this.draft.kind) ? [from, to] : [from, [to[0], from[1]], to, [from[0], to[1]]];
  }

  #down(pointer) {
    const { held } = pointer.target;
    pointer.preventDefault();
    this.element.setPointerCapture(pointer.pointerId);
    this.near = NEAR[pointer.pointerType] ?? NEAR.mouse;
    // A finger may be there to scroll the page. It selects with a tap, and drags only the selected region's marks.
    const onMark = byId("marks").contains(pointer.target) && held?.region === this.editor.selected;
    const scrolls = pointer.pointerType === "touch" && !this.draft && !onMark;
    this.press = { from: this.#pointAt(pointer), held, scrolls, moved: false };
    if (this.draft) this.element.focus({ preventScroll: true });
    else if (!scrolls) this.#grasp(held);
  }

  #grasp(held) {
    this.element.focus({ preventScroll: true });
    this.editor.select(held?.region ?? null);
    if (held?.between) {
      this.editor.remember();
      held.region.points.splice(held.corner, 0, held.between);
      this.editor.show();
    }
    if (held?.corner !== undefined) this.#focus(held);
  }

  #move(pointer) {
    const { press } = this;
    const at = this.#pointAt(pointer);
    byId("position").textContent = at.join(", ");
    if (press && !press.moved && this.#screenDistance(press.from, at) > DRAG) {
      press.moved = true;
      if (press.held && !press.scrolls && !this.draft) {
        if (!press.held.between) this.editor.remember();
        press.points = press.held.region.points;
      }
    }
    if (this.draft) {
      Object.assign(this, { pen: at, near: NEAR[pointer.pointerType] ?? NEAR.mouse });
      this.draw();
    } else if (press?.points) {
      this.#shift(press.held, press.points, at.map((value, axis) => value - press.from[axis]));
    }
  }

  #up(pointer) {
    const { press } = this;
    if (!press) return;
    if (this.draft) this.pen = this.#pointAt(pointer);
    const dragged = this.draft && this.#dragged();
    this.press = null;
    if (dragged) this.#finish(dragged);
    else if (this.draft) this.#addPoint();
    else if (press.scrolls && !press.moved) this.#grasp(press.held);
  }

  #addPoint() {
    const { kind, points } = this.draft;
    if (this.#closes || (hasTwoPoints(kind) && points.length) || (kind === "ground" && points.length === 3)) return this.#finish(this.#shown);
    points.push(this.pen);
    this.editor.rememberCorner();
    this.editor.show();
  }

  #finish(points) {
    const { kind } = this.draft;
    const fault = faultOfPoints(kind, points);
    if (fault) this.editor.show(fault);
    else {
      this.draft = this.pen = null;
      this.editor.add(kind, points);
    }
    return !fault;
  }

  /** Move one corner, or the whole region, as far as the frame allows. */
  #shift({ region, corner }, points, by) {
    if (region.kind === "circle" && corner === 0) corner = undefined;
    const moves = (index) => corner === undefined || index === corner;
    const [across, down] = by.map((step, axis) => {
      const values = points.filter((_, index) => moves(index)).map((point) => point[axis]);
      return clamp(step, -Math.min(...values), Math.max(this.limits[axis] - Math.max(...values), 0));
    });
    const tidy = (value) => Math.max(Number(value.toFixed(3)), 0);
    region.points = points.map(([x, y], index) => (moves(index) ? [tidy(x + across), tidy(y + down)] : [x, y]));
    region.mistyped = "";
    this.editor.show();
  }

  /** Whether the key meant something. */
  #key({ key, shiftKey, repeat, target, ctrlKey, metaKey, altKey }) {
    if (ctrlKey || metaKey || altKey) return false;
    const by = ARROWS[key]?.map((way) => way * (shiftKey ? 10 : 1));
    if (this.draft) return this.#drawingKey(key, by);
    const held = target.held ?? { region: this.editor.selected };
    if (!held.region) return false;
    const { region, corner } = held;
    if (by) {
      if (!repeat) this.editor.remember();
      this.#shift(held, region.points, by);
    } else if (key === "Delete" || key === "Backspace") {
      if (corner === undefined || region.points.length <= 3 || region.kind === "ground") this.editor.remove(region);
      else {
        this.editor.remember();
        region.points = region.points.filter((_, index) => index !== corner);
        this.editor.show();
      }
    } else if (key === "Enter") this.editor.rename(region);
    else return false;
    return true;
  }

  #drawingKey(key, by) {
    const { points } = this.draft;
    if (by) {
      this.pen = this.#within((this.pen ?? points.at(-1) ?? this.#middle).map((value, axis) => value + by[axis]));
      this.near = 0;
      byId("position").textContent = this.pen.join(", ");
      this.draw();
    } else if (key === "Enter" && this.#shown.length > 2) this.finish();
    else if (key === " " || key === "Enter") {
      this.pen ??= points.at(-1) ?? this.#middle;
      this.#addPoint();
    } else if (key === "Backspace" || key === "Delete") this.editor.dropCorner();
    else return false;
    return true;
  }
}

function outlineOf(kind, points) {
  if (kind !== "circle" || points.length < 2) return points;
  const angles = Array.from({ length: 64 }, (_, index) => (index * Math.PI) / 32);
  return angles.map((angle) => [Math.cos(angle), Math.sin(angle)].map((part, axis) => points[0][axis] + part * radiusOf(points)));
}

function areaOf(region) {
  const points = outlineOf(region.kind, region.points);
  return Math.abs(points.reduce((sum, [x, y], index) => sum + x * points.at(index - 1)[1] - y * points.at(index - 1)[0], 0)) / 2;
}

// One moment of the recording, shown in whichever video holds it. Times are the recording's own, as in
// events.csv; each piece of a video says how they map to its file.

/** Frame times are known to a tenth of a step. Seeking aims well inside a frame, clear of any rounding. */
const TIME_SLACK = 0.15;
const AIM = 0.4;
/** Seconds. A seek that lands further off has failed, as in a file without an index. */
const ASTRAY = 1;
/** Seconds. A browser skips a seek to the very time that it is at. */
const NUDGE = 1e-5;

class Player {
  /** `onChange` is called whenever there is something new to show. */
  constructor(recording, element, onChange) {
    Object.assign(this, { recording, element, onChange });
    if (FIREFOX) for (const piece of recording.videos.flatMap((video) => video.pieces)) Object.assign(piece, piece.firefox);
    this.frame = 0;
    this.playing = false;
    /** The video that the user chose. Another stands in where it has nothing to play. */
    this.wanted = recording.videos[0];
    /** What is loaded, if anything. */
    this.video = this.piece = null;
    /** The seek that is under way: where in the file it should land, how long the file seemed, and if it is a repeat. */
    this.sought = null;
    /** Whether the picture has yet to catch up with `frame`. */
    this.busy = false;
    element.addEventListener("error", () => this.#giveUp());
    // A browser that knows only the sound's codec plays the file without a picture.
    element.addEventListener("loadedmetadata", () => (element.videoWidth ? this.#place() : this.#giveUp()));
    element.addEventListener("seeked", () => this.#land());
    element.addEventListener("ended", () => this.playing && this.#goOn());
    element.addEventListener("timeupdate", () => this.#follow());
    // The browser has controls of its own, such as a headset's button, and pauses a page that is left.
    for (const type of ["play", "pause"]) {
      element.addEventListener(type, () => this.piece && !this.busy && !element.ended && element.paused === this.playing && this.toggle());
    }
  }

  get time() {
    return this.timeOf(this.frame);
  }

  timeOf(frame) {
    const { runs } = this.recording;
    const [first, start, step] = runs[lastUpTo(runs, frame, (run) => run[0])];
    return start + (frame - first) * step;
  }

  /** The frame that is on show at a time. */
  frameAt(time) {
    const { runs, frames } = this.recording;
    const late = time + TIME_SLACK * this.recording.step;
    const index = Math.max(lastUpTo(runs, late, (run) => run[1]), 0);
    const [first, start, step] = runs[index];
    return clamp(first + Math.floor((late - start) / step), 0, (runs[index + 1]?.[0] ?? frames) - 1);
  }

  /** Clips may overlap, so `event` can say whose is meant. */
  seek(time, event) {
    this.#show(this.frameAt(time), event);
  }

  /** Play from a time, if any video holds it. */
  play(time, event) {
    this.playing = true;
    this.seek(time, event);
    this.#animate();
  }

  step(frames) {
    this.playing = false;
    this.#show(clamp(this.frame + frames, 0, this.recording.frames - 1));
  }

  /** Switch at the same moment. */
  choose(video, event) {
    this.wanted = video;
    this.#show(this.frame, event);
  }

  toggle() {
    this.playing = !this.playing;
    if (this.playing && this.frame === this.recording.frames - 1) this.frame = 0;
    if (this.playing && !this.#find()) this.#goOn();
    else this.#show(this.frame);
    this.#animate();
  }

  /** The pieces that hold this moment but would not play. */
  get failures() {
    return this.recording.videos.flatMap((video) => video.pieces).filter((piece) => piece.failed && this.#holds(piece));
  }

  get #aim() {
    const step = Math.min(this.timeOf(this.frame + 1) - this.time, this.recording.step);
    return this.time + AIM * step;
  }

  #holds(piece) {
    const aim = this.#aim;
    return piece.start <= aim && aim < piece.end;
  }

  #find(event) {
    const { videos } = this.recording;
    // Between clips, the source is what they were cut from.
    const twin = this.wanted?.label === "Clips" && videos.at(-1);
    for (const video of new Set([this.wanted, twin, ...videos].filter(Boolean))) {
      const likely = [video.label === "Clips" && video.pieces[event], video === this.video && this.piece];
      const piece = [...likely, ...video.pieces].find((piece) => piece && !piece.failed && this.#holds(piece));
      if (piece) return [video, piece];
    }
    return null;
  }

  #show(frame, event) {
    this.frame = frame;
    const [video, piece] = this.#find(event) ?? [null, null];
    const loaded = piece === this.piece;
    Object.assign(this, { video, piece, sought: null, busy: Boolean(piece) });
    if (!piece) {
      this.playing = false;
      this.element.pause();
    } else if (!loaded) this.#load(piece);
    else if (this.element.readyState) this.#place();
    this.onChange();
  }

  /** With a `reach`, a piece needs its script for this browser to seek any further than that. */
  async #load(piece) {
    unload(this.element);
    if (piece.reach === undefined) return (this.element.src = piece.urls[0]);
    const clip = this.video.label === "Clips" && (await readClip(piece.urls[0]));
    if (piece !== this.piece || this.element.src) return;
    if (clip?.patch) return loadWhole(this.element, clip);
    Object.assign(piece, { end: Math.min(piece.end, piece.reach), reach: undefined });
    this.piece = null;
    this.#show(this.frame);
  }

  #place(again = false) {
    const { element, piece } = this;
    if (!piece) return;
    this.sought = { time: Math.max(this.#aim - piece.zero, 0) / piece.speed, length: element.duration, again };
    element.currentTime = this.sought.time + (again ? NUDGE : 0);
    // A play is refused when another file is loaded before it begins.
    if (this.playing) element.play().catch(() => {});
    else element.pause();
  }

  #land() {
    const { element, sought } = this;
    if (element.seeking || !sought) return;
    // Chromium takes an MP4 whose clock begins late to end early, and learns better as it reads on.
    if (sought.time > sought.length && element.duration > sought.length) return this.#place();
    const off = element.currentTime - sought.time;
    if (off < -ASTRAY || (element.paused && off > ASTRAY)) return this.#giveUp();
    // Paused, Chromium now and then never draws a picture that follows hard on another. So it is asked twice.
    if (!this.playing && !sought.again) {
      return requestAnimationFrame(() => requestAnimationFrame(() => this.sought === sought && this.#place(true)));
    }
    Object.assign(this, { sought: null, busy: false });
    this.onChange();
  }

  /** Try the file's other address, and then another video. */
  #giveUp() {
    const { piece } = this;
    if (!piece) return;
    piece.urls.shift();
    piece.failed = !piece.urls.length;
    this.piece = null;
    this.#show(this.frame);
  }

  /** Play the next clip, or the next file of a joined recording. */
  #goOn() {
    const pieces = (this.video ?? this.wanted)?.pieces ?? [];
    const rest = this.piece ? pieces.slice(pieces.indexOf(this.piece) + 1) : pieces.filter((piece) => piece.start > this.time);
    const next = rest.find((piece) => !piece.failed && piece.start < this.recording.end);
    if (next) {
      const frame = this.frameAt(next.start);
      this.#show(this.timeOf(frame) + TIME_SLACK * this.recording.step < next.start ? frame + 1 : frame, pieces.indexOf(next));
    } else this.step(0);
  }

  #follow() {
    const { element, piece } = this;
    if (!this.playing || !piece || this.busy) return;
    const time = piece.zero + element.currentTime * piece.speed;
    this.frame = this.frameAt(time);
    // The source goes on after --end.
    if (time > this.recording.end) this.step(0);
    else this.onChange();
  }

  #animate() {
    cancelAnimationFrame(this.animation);
    this.#follow();
    if (this.playing) this.animation = requestAnimationFrame(() => this.#animate());
  }
}

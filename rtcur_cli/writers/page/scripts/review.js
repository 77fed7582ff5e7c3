// The controls around the player: its buttons, the timeline, the list of events, and the keys.

function setUpReview(recording) {
  const { start, end, videos } = recording;
  const [review, element, list, timeline] = ["review", "video", "events", "timeline"].map(byId);
  const tabs = [...byId("videos").children];
  const playheads = document.querySelectorAll(".playhead");
  const events = recording.events.map(([start, end, peak], index) => {
    return { index, start, end, peak, link: list.children[index].firstElementChild };
  });
  const player = new Player(recording, element, show);
  /** The events as listed; the one marked, which the playhead is in or has just left; the one that Tab reaches. */
  let listed = events;
  let marked;
  let reachable = events[0];
  /** Whether the list has been sorted since the last step, so that the next goes to its top. */
  let resorted = false;
  let keeping;

  /** The index of the last event that has begun. */
  const begun = () => lastUpTo(events, player.time + TIME_SLACK * recording.step, (event) => event.start);

  function eventNow() {
    const event = events[begun()];
    return event && player.time + TIME_SLACK * recording.step < event.end ? event : undefined;
  }

  /** The time of day at a time of the recording, or "". */
  function wallClock(time) {
    const setting = recording.clock[lastUpTo(recording.clock, time + TIME_SLACK * recording.step, (each) => each[0])];
    if (!setting) return "";
    const [since, then, zone] = setting;
    const text = new Date(then + Math.max(Math.round(1000 * (time - since)), 0)).toISOString();
    return `${text.slice(0, 10)} ${text.slice(11, 19)} ${zone}`.trim();
  }

  function keepPlace() {
    keeping = clearTimeout(keeping);
    const video = player.wanted !== videos[0] && player.wanted.label;
    const [order, speed] = [listed !== events && byId("order").value, element.playbackRate !== 1 && element.playbackRate];
    keep({ time: player.frame && player.time.toFixed(6), video, order, speed });
  }

  /** The menus, the list and the player all follow the address. */
  function resume() {
    const { time, video, order, speed, index } = kept();
    const choice = (menu, value, otherwise) => ([...menu.options].some((option) => option.value === value) ? value : otherwise);
    setSpeed(choice(byId("speed"), speed, "1"));
    if (byId("order")) setOrder(choice(byId("order"), order, "time"));
    player.wanted = videos.find(({ label }) => label === video) ?? videos[0];
    player.seek(Number(time) || start);
    resorted &&= !eventNow();
    // Only ever a page in a folder above.
    byId("back").hidden = !/^(\.\.\/)+[\w-]+\.html(#|$)/.test(index);
    if (!byId("back").hidden) byId("back").href = index;
  }

  function setSpeed(speed) {
    element.playbackRate = element.defaultPlaybackRate = byId("speed").value = speed;
  }

  function setOrder(order) {
    byId("order").value = order;
    const size = { length: (event) => event.end - event.start, peak: (event) => event.peak }[order];
    if (!size && listed === events) return;
    listed = size ? [...events].sort((one, other) => size(other) - size(one)) : events;
    list.append(...listed.map((event) => event.link.parentElement));
    list.scrollTop = 0;
    resorted = Boolean(size);
  }

  function show() {
    const { time, piece, video, playing } = player;
    const now = eventNow();
    mark(now ?? ([begun(), begun() + 1].includes(marked?.index) ? marked : undefined));
    // Browsers limit how often the address may change.
    keeping ??= setTimeout(keepPlace, 500);
    for (const playhead of playheads) playhead.style.left = `${(100 * (time - start)) / (end - start)}%`;
    byId("time").textContent = clock(time);
    byId("clock").textContent = wallClock(time);
    const file = video?.pieces.length > 1 ? ` · ${piece.name}` : "";
    byId("place").textContent = `frame ${number(player.frame + 1)}${file}`;
    timeline.setAttribute("aria-valuenow", time);
    timeline.setAttribute("aria-valuetext", wallClock(time) || clock(time));
    byId("play").classList.toggle("playing", playing);
    byId("play").setAttribute("aria-label", playing ? "Pause" : "Play");
    tabs.forEach((tab, index) => {
      tab.setAttribute("aria-pressed", videos[index] === video);
      tab.classList.toggle("unplayable", videos[index].pieces.every((piece) => piece.failed));
    });
    element.hidden = !piece;
    element.setAttribute("aria-busy", player.busy);
    const still = now?.link.firstElementChild ?? byId("empty-scene");
    if (!piece && byId("stand-in").src !== still.src) byId("stand-in").src = still.src;
    const excuse = explain(now);
    if (byId("unplayed").textContent !== excuse) byId("unplayed").textContent = excuse;
  }

  /** Say why the picture is not the one that was asked for. */
  function explain(now) {
    if (player.piece && player.video === player.wanted) return "";
    const failed = player.failures.map((piece) => piece.name).join(", ");
    const fault = failed && `This browser cannot find or play ${failed}. `;
    if (player.piece) return `${fault || `This moment is not in ${player.wanted.label}. `}This is ${player.piece.name}.`;
    const shown = now ? "This is the event’s still." : "This is the empty scene.";
    if (videos.some((video) => video.pieces.some((piece) => !piece.failed))) return `${fault}No video holds this moment. ${shown}`;
    return `${fault}${shown} For a video to watch here, use --write overlay --format mp4.`;
  }

  function mark(event) {
    if (event === marked) return;
    marked?.link.removeAttribute("aria-current");
    marked = event;
    if (!event) return;
    event.link.setAttribute("aria-current", "true");
    setReach(reachable, -1);
    setReach((reachable = event), 0);
    reveal(event.link.parentElement);
  }

  function setReach(event, tabIndex) {
    for (const link of event.link.parentElement.children) link.tabIndex = tabIndex;
  }

  function goTo(event, play = false) {
    if (!event) return;
    resorted = false;
    player[play ? "play" : "seek"](event.start, event.index);
    if (list.contains(document.activeElement)) event.link.focus({ preventScroll: true });
  }

  function seek(time) {
    mark(undefined);
    player.seek(time);
  }

  /** From within an event to its neighbour in the list, and from outside to the event that lies that way. */
  function stepEvent(way) {
    const adjacent = events[begun() + (way > 0)];
    if (resorted) goTo(listed[0]);
    else if (marked && (eventNow() || marked !== adjacent)) goTo(listed[listed.indexOf(marked) + way]);
    else goTo(adjacent);
  }

  /** An iPhone gives the whole screen only to a video, with controls of its own. */
  const enlarge = () => (review.requestFullscreen ? review.requestFullscreen() : element.webkitEnterFullscreen?.());
  const choose = (video) => video && player.choose(video, marked?.index);
  const actions = {
    play: () => player.toggle(),
    "previous-frame": () => player.step(-1),
    "next-frame": () => player.step(1),
    "previous-event": () => stepEvent(-1),
    "next-event": () => stepEvent(1),
    sound: () => byId("sound").setAttribute("aria-pressed", !(element.muted = !element.muted)),
    enlarge: () => (document.fullscreenElement ? document.exitFullscreen() : enlarge()),
  };
  for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
  byId("sound").setAttribute("aria-pressed", false);
  byId("previous-event").disabled = byId("next-event").disabled = !events.length;
  byId("play").disabled = !videos.length;
  element.addEventListener("click", actions.play);
  tabs.forEach((tab, index) => tab.addEventListener("click", () => choose(videos[index])));
  byId("speed").addEventListener("change", ({ target }) => setSpeed(target.value));
  byId("order")?.addEventListener("change", ({ target }) => setOrder(target.value));

  for (const event of events) {
    setReach(event, event === reachable ? 0 : -1);
    event.link.addEventListener("click", (click) => {
      if (isForBrowser(click)) return;
      click.preventDefault();
      goTo(event, true);
      byId("screen").scrollIntoView({ block: "nearest" });
    });
  }
  for (const link of document.querySelectorAll("[data-time]")) {
    link.addEventListener("click", (click) => {
      click.preventDefault();
      seek(Number(link.dataset.time));
      review.scrollIntoView();
    });
  }

  for (const chart of document.querySelectorAll("[data-seeks]")) {
    const shareAt = ({ clientX }) => {
      const { left, width } = chart.getBoundingClientRect();
      return clamp((clientX - left) / width, 0, 1);
    };
    const timeAt = (pointer) => start + shareAt(pointer) * (end - start);
    chart.classList.add("seeks");
    if (chart !== timeline) {
      chart.addEventListener("click", (click) => {
        seek(timeAt(click));
        byId("screen").scrollIntoView({ block: "nearest" });
      });
      continue;
    }
    // A finger may be there to scroll the page, until it has gone sideways or is lifted.
    let undecided;
    chart.addEventListener("pointerdown", (pointer) => {
      if (pointer.button) return;
      chart.setPointerCapture(pointer.pointerId);
      undecided = pointer.pointerType === "touch" && pointer;
      if (!undecided) seek(timeAt(pointer));
    });
    chart.addEventListener("pointermove", (pointer) => {
      const text = wallClock(timeAt(pointer)).slice(11, 19) || clock(timeAt(pointer));
      Object.assign(byId("pointed"), { hidden: false, textContent: text });
      byId("pointed").style.left = `${100 * shareAt(pointer)}%`;
      undecided &&= Math.abs(pointer.clientX - undecided.clientX) <= Math.abs(pointer.clientY - undecided.clientY) + DRAG && undecided;
      if (chart.hasPointerCapture(pointer.pointerId) && !undecided) seek(timeAt(pointer));
    });
    chart.addEventListener("pointerup", (pointer) => {
      if (undecided && Math.abs(pointer.clientY - undecided.clientY) < 2 * DRAG) seek(timeAt(pointer));
    });
    chart.addEventListener("pointerleave", () => (byId("pointed").hidden = true));
  }
  const slider = { tabindex: 0, role: "slider", "aria-label": "Time", "aria-valuemin": start, "aria-valuemax": end };
  for (const [name, value] of Object.entries(slider)) timeline.setAttribute(name, value);

  /** Keys that also scroll or press keep that job, except where the focus says otherwise. */
  function actionFor({ key, shiftKey, target }) {
    const frames = shiftKey ? 10 : 1;
    const usable = videos.filter((video) => video.pieces.some((piece) => !piece.failed));
    const keys = {
      ArrowLeft: () => player.step(-frames),
      ArrowRight: () => player.step(frames),
      ",": actions["previous-frame"],
      ".": actions["next-frame"],
      p: actions["previous-event"],
      n: actions["next-event"],
      m: actions.sound,
      f: actions.enlarge,
      v: () => choose(usable[(usable.indexOf(player.wanted) + 1) % usable.length]),
      ...Object.fromEntries(videos.map((video, index) => [index + 1, () => choose(video)])),
    };
    const inSight = byId("screen").getBoundingClientRect().bottom > 0;
    if (inSight && !target.matches("button, summary, input")) keys[" "] = actions.play;
    if (list.contains(target)) {
      Object.assign(keys, { ArrowUp: keys.p, ArrowDown: keys.n, Home: () => goTo(listed[0]), End: () => goTo(listed.at(-1)) });
    } else if (target === timeline) {
      const leap = (share) => () => seek(player.time + share * (end - start));
      Object.assign(keys, { PageUp: leap(-0.05), PageDown: leap(0.05), Home: leap(-1), End: leap(1) });
    }
    return keys[key.length === 1 ? key.toLowerCase() : key];
  }

  // A button or a menu that was clicked would keep the focus, and with it Space and the letters.
  let clicked = false;
  review.addEventListener("pointerdown", () => (clicked = true));
  review.addEventListener("click", ({ target }) => clicked && target.closest("button")?.blur());
  review.addEventListener("change", ({ target }) => clicked && target.blur());

  document.addEventListener("keydown", (press) => {
    clicked = false;
    if (press.ctrlKey || press.metaKey || press.altKey || isTyping(press) || press.target.closest("#regions")) return;
    const action = actionFor(press);
    if (!action) return;
    press.preventDefault();
    action();
  });
  document.addEventListener("click", keepPlace, true);
  review.addEventListener("change", keepPlace);
  addEventListener("hashchange", resume);
  resume();
}

setUpReview(dataOf("recording"));

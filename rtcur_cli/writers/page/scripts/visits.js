// A batch's events: finding one, and playing its clip. An event without a clip leads to its recording's page.

function setUpVisits(list) {
  const [element, find] = [byId("video"), byId("find-event")];
  const links = [...list.children].map((row) => row.firstElementChild);
  const linesOf = (link) => [...link.lastElementChild.children].map((line) => line.textContent.trim());
  /** Unlike a place in the list, it outlasts the batch's next run. */
  const keyOf = (link) => link.nextElementSibling?.getAttribute("href");
  let texts, current;

  function filter() {
    const words = plain(find.value).split(/\s+/);
    texts ??= links.map((link) => plain([...linesOf(link), link.nextElementSibling?.download].join(" ")));
    links.forEach((link, index) => (link.parentElement.hidden = !words.every((word) => texts[index].includes(word))));
    keep({ about: find.value });
  }

  async function show(link, play) {
    current?.removeAttribute("aria-current");
    (current = link).setAttribute("aria-current", "true");
    reveal(link.parentElement);
    keep({ event: keyOf(link) });
    byId("caption").textContent = linesOf(link).join(" · ");
    Object.assign(byId("recording"), { hidden: !link.dataset.page, href: link.dataset.page ?? "" });
    Object.assign(byId("stand-in"), { hidden: false, src: link.firstElementChild.src });
    byId("unplayed").textContent = "";
    unload(element);
    Object.assign(element, { hidden: false, poster: link.firstElementChild.src });
    const clip = FIREFOX && (await readClip(link.href));
    if (link !== current || element.src) return;
    if (clip?.patch) {
      loadWhole(element, clip);
      element.currentTime = clip.hidden;
    } else element.src = link.href;
    // A play is refused when another clip is loaded before it begins.
    if (play) element.play().catch(() => {});
  }

  function giveUp() {
    element.hidden = true;
    element.pause();
    byId("unplayed").textContent = "This browser cannot find or play the clip. This is the event’s still.";
  }

  element.addEventListener("error", giveUp);
  // A browser that knows only the sound's codec plays the file without a picture.
  element.addEventListener("loadedmetadata", () => element.videoWidth || giveUp());
  find.addEventListener("input", filter);
  list.addEventListener("click", (click) => {
    const link = click.target.closest("a:first-child");
    if (!link || !keyOf(link) || isForBrowser(click)) return;
    click.preventDefault();
    show(link, true);
    byId("screen").scrollIntoView({ block: "nearest" });
  });
  list.addEventListener("keydown", (press) => {
    const way = { ArrowUp: -1, ArrowDown: 1 }[press.key];
    if (!way) return;
    press.preventDefault();
    const shown = links.filter((link) => !link.parentElement.hidden);
    const next = shown[shown.indexOf(press.target.closest("li")?.firstElementChild) + way];
    next?.focus();
    if (next && keyOf(next)) show(next, true);
  });

  const { about, event } = kept();
  find.value = about ?? "";
  if (about) filter();
  const playable = links.filter((link) => keyOf(link) && !link.parentElement.hidden);
  if (playable.length) show(playable.find((link) => keyOf(link) === event) ?? playable[0], false);
}

if (byId("events")) setUpVisits(byId("events"));

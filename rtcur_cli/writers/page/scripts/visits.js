// A batch's events: finding one, and playing its clip. An event without a clip leads to its recording's page.

function setUpVisits(list) {
  const [element, find] = [byId("video"), byId("find-event")];
  const links = [...list.children].map((row) => row.firstElementChild);
  const linesOf = (link) => [...link.lastElementChild.children].map((line) => line.textContent.trim());
  /** Unlike a place in the list, it outlasts the batch's next run. */
  const keyOf = (link) => link.nextElementSibling?.getAttribute("href");
  /** The events that were found, and the first of them on the page. Only a page of them is ever laid out. */
  let [found, first] = [links, 0];
  let texts, current;

  function filter() {
    const words = plain(find.value).split(/\s+/).filter(Boolean);
    const textOf = (link) => plain([...linesOf(link), link.title, link.nextElementSibling?.download].join(" "));
    if (words.length) texts ??= links.map(textOf);
    found = links.filter((_, index) => words.every((word) => texts[index].includes(word)));
    keep({ about: find.value });
    turnTo(0);
  }

  /** Show the page that holds this one of those found. */
  function turnTo(index) {
    first = index - (index % PAGE_ROWS);
    const page = found.slice(first, first + PAGE_ROWS);
    // Thousands of pictures in the file would hold it up, even hidden.
    for (const link of page.filter((link) => keyOf(link) && link.childElementCount === 1)) {
      link.prepend(Object.assign(new Image(), { alt: "", loading: "lazy", src: link.href.replace(/mp4$/, "jpg") }));
    }
    list.replaceChildren();
    list.append(...page.map((link) => link.parentElement));
    list.classList.add("chosen");
    list.scrollTop = 0;
    byId("event-pages").hidden = found.length > 0 && found.length <= PAGE_ROWS;
    const range = `${number(first + 1)}–${number(first + page.length)} of ${number(found.length)}`;
    byId("events-shown").textContent = found.length ? range : "None found";
    byId("earlier-events").disabled = !first;
    byId("later-events").disabled = first + page.length === found.length;
  }

  async function show(link, play) {
    current?.removeAttribute("aria-current");
    (current = link).setAttribute("aria-current", "true");
    if (!link.isConnected) turnTo(found.indexOf(link));
    reveal(link.parentElement);
    keep({ event: keyOf(link) });
    byId("caption").textContent = [...linesOf(link).slice(0, -1), link.title].join(" · ");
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
  byId("earlier-events").addEventListener("click", () => turnTo(first - PAGE_ROWS));
  byId("later-events").addEventListener("click", () => turnTo(first + PAGE_ROWS));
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
    const next = found[found.indexOf(press.target.closest("li")?.firstElementChild) + way];
    if (next && keyOf(next)) show(next, true);
    next?.focus();
  });

  const { about, event } = kept();
  find.value = about ?? "";
  filter();
  const playable = found.filter(keyOf);
  if (playable.length) show(playable.find((link) => keyOf(link) === event) ?? playable[0], false);
}

if (byId("events")) setUpVisits(byId("events"));

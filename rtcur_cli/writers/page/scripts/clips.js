// Getting at a clip's bytes. A page on disk may neither read nor download another file, so each clip has a
// script beside it that holds them.

/** Firefox counts a video's time from its earliest sample, even a hidden one, and not by its own clock. */
const FIREFOX = navigator.userAgent.includes("Firefox/");

/** What the script of the clip at this address holds, if there is one. */
function readClip(url) {
  const script = Object.assign(document.createElement("script"), { src: url.replace(/mp4$/, "js") });
  return new Promise((resolve) => {
    script.onload = script.onerror = () => {
      script.remove();
      resolve(script.clip);
    };
    document.head.append(script);
  });
}

function blobOf({ parts }) {
  const decode = Uint8Array.fromBase64 ?? ((text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)));
  return new Blob(parts.map((part) => decode(part)), { type: "video/mp4" });
}

/** Load a clip with hidden pictures so that Firefox can reach its end. */
function loadWhole(element, clip) {
  const [blob, [place, bytes]] = [blobOf(clip), clip.patch];
  const parts = [blob.slice(0, place), new Uint8Array(bytes), blob.slice(place + bytes.length)];
  element.src = URL.createObjectURL(new Blob(parts, { type: blob.type }));
}

function unload(element) {
  if (element.src.startsWith("blob:")) URL.revokeObjectURL(element.src);
  element.removeAttribute("src");
  element.load();
}

// From a server, a link saves by itself.
byId("events")?.addEventListener("click", async (click) => {
  const link = click.target.closest(".save");
  if (!link || isForBrowser(click) || location.protocol !== "file:") return;
  click.preventDefault();
  if (link.hasAttribute("aria-busy")) return;
  link.setAttribute("aria-busy", true);
  const clip = await readClip(link.href);
  link.removeAttribute("aria-busy");
  byId("unsaved").hidden = Boolean(clip);
  if (clip) return download(link.download, blobOf(clip));
  const file = Object.assign(document.createElement("a"), { href: link.href, textContent: decodeURIComponent(link.getAttribute("href")) });
  byId("unsaved").replaceChildren("This clip has no script beside it, so the page cannot save it. Copy ", file, " instead.");
});

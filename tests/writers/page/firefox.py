"""A stock Firefox, driven over WebDriver BiDi, with those methods of Playwright's page that the tests use.

Playwright drives only its own patched Firefox, and what matters here is the one that users have.
"""

import json
import re
import subprocess
from base64 import b64decode
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

from websockets.sync.client import connect

from tests.support import PATIENCE
from tests.writers.page.browsing import wait_for

PREFERENCES = {
    # Automation lifts this, and would let a page on disk do what it cannot do for a user.
    "security.fileuri.strict_origin_policy": True,
    # So that the browser itself calls nobody.
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "media.gmp-manager.updateEnabled": False,
    "browser.newtabpage.enabled": False,
    "browser.startup.page": 0,
    # A saved file is not opened, and no panel covers the page.
    "browser.download.alwaysOpenPanel": False,
    # Less work that no test needs.
    "layout.frame_rate": 20,
    "ui.prefersReducedMotion": 1,
    "full-screen-api.transition-duration.enter": "0 0",
    "full-screen-api.transition-duration.leave": "0 0",
    "dom.ipc.processPrelaunch.enabled": False,
    "dom.events.testing.asyncClipboard": True,
}
KEYS = {
    "Backspace": "\ue003",
    "Tab": "\ue004",
    "Enter": "\ue006",
    "Shift": "\ue008",
    "Control": "\ue009",
    "Escape": "\ue00c",
    "Space": " ",
    "End": "\ue010",
    "Home": "\ue011",
    "Delete": "\ue017",
    "ArrowLeft": "\ue012",
    "ArrowUp": "\ue013",
    "ArrowRight": "\ue014",
    "ArrowDown": "\ue015",
}
#: The middle of an element, once a click there would reach it.
_MIDDLE = """each => {
    each.scrollIntoView({block: "nearest"});
    const {x, y, width, height} = each.getBoundingClientRect(), middle = [x + width / 2, y + height / 2];
    return each.contains(document.elementFromPoint(...middle)) && middle;
}"""


@contextmanager
def launch(path, folder):
    """Firefox's one tab. ``folder`` takes its profile, its log and its downloads."""
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in PREFERENCES.items())
    (folder / "user.js").write_text("".join(lines))
    command = [path, "--headless", "--no-remote", "--profile", folder, "--remote-debugging-port=0"]
    with (folder / "log").open("wb") as log, subprocess.Popen(command, stdout=log, stderr=log) as process:

        def address():
            said = (folder / "log").read_text(errors="replace")
            assert process.poll() is None, said
            return re.search(r"BiDi listening on (ws://\S+)\n", said)

        try:
            options = {"proxy": None, "max_size": None, "ping_interval": None, "open_timeout": PATIENCE}
            with connect(f"{wait_for(address)[1]}/session", **options) as socket:
                yield Page(socket, folder)
        finally:
            process.terminate()


class Page:
    def __init__(self, socket, folder):
        self._socket, self._sent, self._events = socket, 0, []
        self._send("session.new", capabilities={"alwaysMatch": {"unhandledPromptBehavior": "accept"}})
        self._context = self._send("browsingContext.create", type="tab")["context"]
        self._send("session.subscribe", events=["log.entryAdded", "browsingContext.downloadEnd"])
        saving = {"type": "allowed", "destinationFolder": str(folder)}
        self._send("browser.setDownloadBehavior", downloadBehavior=saving)
        self.keyboard = SimpleNamespace(press=self._press, type=self._type)
        self.mouse = SimpleNamespace(
            move=lambda x, y, steps=1: self._point((x, y)),
            down=lambda: self._point("pointerDown"),
            up=lambda: self._point("pointerUp"),
            click=lambda x, y: self._point((x, y), "pointerDown", "pointerUp"),
        )

    def take_errors(self):
        errors = [event["text"] for event in self._events if event.get("type") == "javascript"]
        self._events.clear()
        return errors

    def goto(self, url):
        self._command("browsingContext.navigate", url=url, wait="complete")
        self._wait_for_load()

    def reload(self):
        self._command("browsingContext.reload", wait="complete")
        self._wait_for_load()

    def go_back(self):
        left = self.url
        self._command("browsingContext.traverseHistory", delta=-1)
        wait_for(lambda: self.url != left)
        self._wait_for_load()

    @property
    def url(self):
        return self.evaluate("location.href")

    def set_viewport_size(self, size):
        self._command("browsingContext.setViewport", viewport=size)

    def screenshot(self, clip=None, type="png"):
        options = {"clip": {"type": "box", **clip}} if clip else {}
        answer = self._command(
            "browsingContext.captureScreenshot", format={"type": f"image/{type}"}, **options
        )
        return b64decode(answer["data"])

    def evaluate(self, script, argument=None):
        call = f"typeof it == 'function' ? it({json.dumps(argument)}) : it"
        expression = f"(async it => JSON.stringify(await ({call}) ?? null))({script})"
        options = {"expression": expression, "target": {"context": self._context}, "awaitPromise": True}
        # A page that is being left gives no answer, and then the next one is asked.
        answer = wait_for(lambda: self._send("script.evaluate", may_fail=True, **options))
        assert answer["type"] == "success", answer["exceptionDetails"]["text"]
        return json.loads(answer["result"]["value"])

    def eval_on_selector(self, selector, script, argument=None):
        wrapped = f"""([selector, argument]) => {{
            const each = document.readyState == "complete" && document.querySelector(selector);
            return each && [({script})(each, argument)];
        }}"""
        return wait_for(lambda: self.evaluate(wrapped, [selector, argument]))[0]

    def eval_on_selector_all(self, selector, script):
        return self.evaluate(f"selector => ({script})([...document.querySelectorAll(selector)])", selector)

    def text_content(self, selector):
        return self.eval_on_selector(selector, "each => each.textContent")

    def input_value(self, selector):
        return self.eval_on_selector(selector, "each => each.value")

    def is_disabled(self, selector):
        return self.eval_on_selector(selector, "each => each.disabled")

    def get_attribute(self, selector, name):
        return self.eval_on_selector(selector, "(each, name) => each.getAttribute(name)", name)

    def focus(self, selector):
        self.eval_on_selector(selector, "each => each.focus()")

    def click(self, selector):
        self.mouse.click(*wait_for(lambda: self.eval_on_selector(selector, _MIDDLE)))

    def fill(self, selector, text):
        self.eval_on_selector(selector, "each => (each.focus(), each.select())")
        self.keyboard.type(text)

    def select_option(self, selector, value):
        script = """(each, value) => {
            each.value = value;
            for (const type of ["input", "change"]) each.dispatchEvent(new Event(type, {bubbles: true}));
        }"""
        self.eval_on_selector(selector, script, value)

    @contextmanager
    def expect_download(self):
        download = SimpleNamespace()
        yield download
        ended = wait_for(lambda: self.url and next((each for each in self._events if "status" in each), None))
        self._events.remove(ended)
        path = Path(ended["filepath"])
        download.value = SimpleNamespace(suggested_filename=path.name, save_as=path.replace)

    def _wait_for_load(self):
        # A page that changes its address as it loads is reported early.
        wait_for(lambda: self.evaluate("document.readyState") == "complete")

    def _press(self, keys):
        self._keys([KEYS.get(key, key) for key in keys.split("+")])

    def _type(self, text):
        self._keys(*map(list, text))
        # The caret is scrolled into view only with the next frame, which would move the page under a click.
        self.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def _keys(self, *chords):
        actions = [
            {"type": way, "value": key}
            for chord in chords
            for way, keys in (("keyDown", chord), ("keyUp", chord[::-1]))
            for key in keys
        ]
        self._command("input.performActions", actions=[{"type": "key", "id": "keys", "actions": actions}])

    def _point(self, *steps):
        actions = [
            {"type": step, "button": 0}
            if isinstance(step, str)
            else {"type": "pointerMove", "x": round(step[0]), "y": round(step[1])}
            for step in steps
        ]
        source = {"type": "pointer", "id": "mouse", "actions": actions}
        self._command("input.performActions", actions=[source])

    def _command(self, method, **params):
        return self._send(method, context=self._context, **params)

    def _send(self, method, *, may_fail=False, **params):
        self._sent += 1
        self._socket.send(json.dumps({"id": self._sent, "method": method, "params": params}))
        while (message := json.loads(self._socket.recv(PATIENCE))).get("id") != self._sent:
            self._events.append(message.get("params", {}))
        assert may_fail or message["type"] == "success", message
        return message.get("result")

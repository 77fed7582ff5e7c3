// Sorting and filtering a batch's table. All rows are in the file, for a browser without scripts, but only
// one page of them is ever laid out.

const PAGE_ROWS = 100;
const STATUSES = ["failed", "incomplete", "ok"];

function setUpIndex() {
  const [body, form] = [byId("rows"), byId("filters")];
  const headings = [...document.querySelectorAll("th[data-key]")];
  // Rows come in the natural order of their names.
  const rows = [...body.children].map((element, name) => {
    const { status, ...figures } = element.dataset;
    const cell = element.children[1];
    const row = { element, name, status: STATUSES.indexOf(status), noted: Boolean(cell.querySelector(".note")) };
    for (const key in figures) row[key] = Number(figures[key]);
    return Object.assign(row, { text: plain([status, ...[...cell.children].map((part) => part.textContent)].join("\n")) });
  });
  const state = { find: "", status: "", motion: "", sort: "name", down: "", page: 1 };
  for (const key in state) state[key] = kept()[key] ?? state[key];

  function matching() {
    const words = plain(state.find).split(/\s+/);
    const status = STATUSES.indexOf(state.status);
    return rows.filter(
      (row) =>
        (state.status === "noted" ? row.noted : status < 0 || row.status === status) &&
        (state.motion === "some" ? row.motion > 0 : state.motion !== "none" || row.motion === 0) &&
        words.every((word) => row.text.includes(word)),
    );
  }

  function show(changes) {
    Object.assign(state, { page: 1 }, changes);
    const { sort } = state;
    const way = state.down ? -1 : 1;
    // A row without the figure comes last, either way.
    const found = matching().sort((one, other) => (sort in other) - (sort in one) || way * (one[sort] - other[sort]) || 0);
    const pages = Math.max(Math.ceil(found.length / PAGE_ROWS), 1);
    state.page = clamp(Math.floor(state.page) || 1, 1, pages);
    const first = (state.page - 1) * PAGE_ROWS;
    const page = found.slice(first, first + PAGE_ROWS);
    body.replaceChildren();
    body.append(...page.map((row) => row.element));
    body.classList.add("chosen");

    const range = pages > 1 ? `${number(first + 1)}–${number(first + page.length)} of ` : "";
    const among = found.length < rows.length ? ` found among ${number(rows.length)}` : "";
    byId("shown").textContent = range || among ? `${range}${number(found.length)}${among}` : "";
    byId("pages").hidden = pages === 1;
    Object.assign(byId("page"), { value: state.page, max: pages });
    byId("page-count").textContent = number(pages);
    byId("earlier").disabled = state.page === 1;
    byId("later").disabled = state.page === pages;
    for (const heading of headings) {
      if (heading.dataset.key === sort) heading.setAttribute("aria-sort", state.down ? "descending" : "ascending");
      else heading.removeAttribute("aria-sort");
    }
    keep(state);
  }

  function turnTo(page) {
    show({ page });
    form.scrollIntoView();
    body.querySelector(".name a")?.focus({ preventScroll: true });
  }

  for (const heading of headings) {
    const sort = heading.dataset.key;
    const button = Object.assign(document.createElement("button"), { textContent: heading.textContent });
    heading.replaceChildren(button);
    button.addEventListener("click", () => {
      // Figures begin with the largest.
      const down = state.sort === sort ? !state.down : !["name", "status"].includes(sort);
      show({ sort, down: down ? "1" : "" });
    });
  }
  for (const field of form.elements) field.value = state[field.name];
  form.addEventListener("input", ({ target }) => show({ [target.name]: target.value }));
  form.addEventListener("submit", (submit) => submit.preventDefault());
  byId("earlier").addEventListener("click", () => turnTo(state.page - 1));
  byId("later").addEventListener("click", () => turnTo(state.page + 1));
  byId("page").addEventListener("change", ({ target }) => turnTo(target.valueAsNumber));
  show({ page: state.page });
}

// The way back from a recording's page leads to the same choices.
document.addEventListener("click", ({ target }) => {
  const link = target.closest("a[href*='#index=']");
  if (!link) return;
  const told = new URLSearchParams(link.hash.slice(1));
  told.set("index", told.get("index").split("#")[0] + location.hash);
  link.hash = told;
});

setUpIndex();

/* The explorer's interface: it joins the controls, the address and the plots of explorer.md. */
"use strict";

(() => {
  const { findings, plots, sharing } = Explorer;
  const { FIELDS, MARKETS, defaults, fromQuery, parse, scenario, toQuery, withMarket } = Explorer.settings;
  const { inFull } = Explorer.numbers;
  const root = document.getElementById("explorer-app");
  const part = (name) => document.getElementById(`explorer-${name}`);
  const NO_PLOTS = "The plots could not be loaded. The verdict and the table still work.";
  // Screen readers and the browser's history hear of a change once the slider has come to rest.
  const REST_MS = 300;
  // One for each control. A link can have any number of unknown names.
  const MOST_PROBLEMS = 7;

  let settings, view, frame, resting;
  let sliding = false;
  let standingProblems = [];
  const drawnFor = new Map();

  /** A button beside the control, which shows its help below the controls until it loses focus. */
  function addHelp(name, label) {
    const control = part(name).parentElement;
    control.insertAdjacentHTML("beforeend", `
      <button type="button" class="explorer-ask" aria-label="Help on ${label.toLowerCase()}"
              aria-expanded="false" aria-controls="explorer-${name}-help">?</button>
      <p id="explorer-${name}-help" class="explorer-help"></p>`);
    part(name).setAttribute("aria-describedby", `explorer-${name}-help`);
    const button = control.querySelector("button");
    const open = (isOpen) => button.setAttribute("aria-expanded", isOpen);
    button.addEventListener("click", () => {
      button.focus(); // Safari does not focus a button that is clicked.
      open(button.getAttribute("aria-expanded") === "false");
    });
    button.addEventListener("blur", () => open(false));
    button.addEventListener("keydown", ({ key }) => key === "Escape" && open(false));
  }

  /** The help also appears when the pointer rests on the control. */
  function setHelp(name, { label, help }) {
    part(`${name}-help`).innerHTML = `<b>${label}.</b> ${help}`;
    part(name).parentElement.title = help;
  }

  function addControls() {
    const menu = part("market");
    addHelp("market", "Market");
    for (const [name, { label }] of Object.entries(MARKETS)) menu.add(new Option(label, name));
    menu.addEventListener("change", () => change(withMarket(settings, menu.value)));

    for (const [name, { label, symbol, stops, whole, help }] of Object.entries(FIELDS)) {
      // A phone's number pad has no minus sign.
      const keyboard = whole ? "numeric" : stops[0] < 0 ? "text" : "decimal";
      part("controls").insertAdjacentHTML("beforeend", `
        <div class="explorer-control">
          <label for="explorer-${name}">${label}${symbol ? ` <i>${symbol}</i>` : ""}</label>
          <input id="explorer-${name}" type="range" min="0" max="${stops.length - 1}">
          <input id="explorer-${name}-text" type="text" inputmode="${keyboard}" autocomplete="off"
                 aria-label="${label}, exact value">
        </div>`);
      addHelp(name, label);
      setHelp(name, { label, help });
      part(name).addEventListener("input", ({ target }) => {
        change({ ...settings, [name]: stops[target.value] });
        sliding = true;
      });
      part(`${name}-text`).addEventListener("change", ({ target }) => {
        const { value, problems } = parse(name, target.value, settings[name]);
        target.value = inFull(value);
        change({ ...settings, [name]: value }, problems);
      });
    }
  }

  function showControls() {
    part("market").value = settings.market;
    setHelp("market", MARKETS[settings.market]);
    for (const [name, { stops }] of Object.entries(FIELDS)) {
      const gaps = stops.map((stop) => Math.abs(stop - settings[name]));
      part(name).value = gaps.indexOf(Math.min(...gaps));
      part(name).setAttribute("aria-valuetext", inFull(settings[name]));
      part(`${name}-text`).value = inFull(settings[name]);
    }
  }

  function showProblems(problems) {
    const text = [...standingProblems, ...problems.slice(0, MOST_PROBLEMS)].join(" ");
    if (part("notice").textContent !== text) part("notice").textContent = text;
  }

  function showFindings() {
    const { kind, tone, headline, detail, outcome } = findings.verdict(view);
    Object.assign(part("verdict").dataset, { kind, tone });
    part("headline").textContent = headline;
    part("detail").textContent = detail;
    part("outcome").textContent = outcome;
    for (const [name, [heading, description]] of Object.entries(findings.captions(view))) {
      part(`${name}-heading`).textContent = heading;
      part(name).setAttribute("aria-label", description);
    }
    for (const [row, cells] of Object.entries(findings.table(view))) {
      root.querySelectorAll(`[data-row="${row}"] td`).forEach((cell, i) => {
        cell.textContent = cells[i];
      });
    }
  }

  /** Redraw each plot whose picture has changed. Those out of sight wait for the slider to rest. */
  function showPlots() {
    if (!globalThis.Plotly) return;
    const { theme } = document.documentElement.dataset;
    for (const element of root.querySelectorAll(".explorer-plot")) {
      const { top, bottom } = element.getBoundingClientRect();
      if (sliding && (bottom < 0 || top > innerHeight)) continue;
      const name = element.id.replace("explorer-", "");
      const used = "usesCustomers" in element.dataset ? settings : { ...settings, customers: 0 };
      const key = JSON.stringify([used, theme, element.clientWidth, element.clientHeight]);
      if (drawnFor.get(name) !== key) plots.draw(element, name, view);
      drawnFor.set(name, key);
    }
  }

  /** Bring the page up to date at the next frame, however many changes come before it. */
  function refresh() {
    root.setAttribute("aria-busy", "true");
    frame ??= requestAnimationFrame(() => {
      frame = undefined;
      if (view?.settings !== settings) {
        view = findings.study(settings);
        showFindings();
      }
      showPlots();
      root.setAttribute("aria-busy", "false");
    });
  }

  function address(hash = location.hash) {
    return Object.assign(new URL(location), { search: toQuery(settings), hash }).href;
  }

  function show(next, problems) {
    settings = next;
    sliding = false;
    showControls();
    showProblems(problems);
    refresh();
  }

  /** Show settings that the reader has chosen. */
  function change(next, problems = []) {
    show(next, problems);
    part("done").textContent = "";
    clearTimeout(resting);
    resting = setTimeout(() => {
      sliding = false;
      refresh();
      history.replaceState(null, "", address());
      const { headline, detail, outcome } = findings.verdict(findings.study(settings));
      part("spoken").textContent = `${headline} ${detail} ${outcome}`;
    }, REST_MS);
  }

  function showAddress() {
    clearTimeout(resting);
    const { settings: given, problems } = fromQuery(location.search);
    show(given, problems);
  }

  /** Follow a link to another view without loading the page again. */
  function tryLink(event) {
    if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    history.replaceState(null, "", address());
    history.pushState(null, "", event.currentTarget.href);
    change(fromQuery(location.search).settings);
    root.focus({ preventScroll: true });
    root.scrollIntoView();
  }

  // Plotly is large, so the verdict and the table do not wait for it.
  function loadPlotly() {
    const src = new URL("plotly.min.js", document.currentScript.src);
    const onerror = () => {
      standingProblems = [NO_PLOTS];
      showProblems(fromQuery(location.search).problems);
    };
    const script = document.createElement("script");
    document.head.append(Object.assign(script, { src, onload: refresh, onerror }));
  }

  addControls();
  for (const entry of root.querySelectorAll("[data-role]")) {
    entry.insertAdjacentHTML("afterbegin", plots.swatch(entry.dataset.role));
  }
  part("copy").addEventListener("click", () => sharing.copy(address(root.id), part("done")));
  part("download").addEventListener("click", () =>
    sharing.download(scenario(settings, Explorer.formulas.buildMarket(settings)), part("done")));
  part("reset").addEventListener("click", () => change(defaults(settings.market)));
  for (const link of document.querySelectorAll("a.explorer-try")) {
    link.addEventListener("click", tryLink);
  }
  // The theme turns the page at an arrow key, unless a field or a button has the focus.
  root.addEventListener("keydown", (event) => {
    if (event.key.startsWith("Arrow")) event.stopPropagation();
  });
  addEventListener("popstate", showAddress);
  new MutationObserver(refresh).observe(document.documentElement, {
    attributeFilter: ["data-theme"],
  });
  new ResizeObserver(() => {
    const header = document.querySelector(".bd-header-article");
    root.style.setProperty("--explorer-header", `${header?.offsetHeight ?? 0}px`);
    refresh();
  }).observe(root);
  root.hidden = false;
  showAddress();
  loadPlotly();
  if (location.hash === `#${root.id}`) root.scrollIntoView({ behavior: "instant" });
})();

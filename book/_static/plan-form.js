/* The planning form: business figures in, and the answer of `paperlib plan` out. */
"use strict";

(globalThis.Explorer ??= {}).planForm = (root) => {
  const { advice, business, fields, sharing } = Explorer;
  const { count, counted, duration, figure, percent, runLength, typeset } = Explorer.numbers;
  const { AHEAD, FIELDS, START, UNITS } = fields;

  // Screen readers and the address hear of a change once the typing has come to rest.
  const REST_MS = 400;
  // A larger market takes long enough to get in the way of typing, so its answer waits too.
  const QUICK_LISTINGS = 5_000;
  // A link can have any number of unknown names, and the message must stay short.
  const MOST_STRAYS = 3;
  const { curves: CURVES, tests: TESTS } = Explorer.sentences;

  function field([name, { label, help, low, percent: isPercent }]) {
    const units = UNITS.map((unit) => `<option>${unit}</option>`).join("");
    let after = isPercent ? '<span aria-hidden="true">%</span>' : "";
    if (name === "stay") after = `<select id="plan-unit" aria-label="Unit of the mean stay">${units}</select>`;
    const spokenUnit = isPercent ? '<span class="visually-hidden">, in percent</span>' : "";
    // A phone's number pad has no minus sign.
    return `<div class="plan-field">
      <label for="plan-${name}">${label}${spokenUnit}</label>
      <div><input id="plan-${name}" type="text" inputmode="${low < 0 ? "text" : "decimal"}"
        maxlength="30" autocomplete="off" aria-describedby="plan-${name}-help">${after}</div>
      <small id="plan-${name}-help">${help}</small>
    </div>`;
  }
  const group = (isOptional) =>
    Object.entries(FIELDS).filter(([, { optional = false }]) => optional === isOptional).map(field).join("");

  const answers = Object.entries(AHEAD).map(([value, text]) => `<option value="${value}">${text}</option>`);

  root.id = "plan-form";
  root.setAttribute("role", "region");
  root.setAttribute("aria-label", "Planning form");
  root.innerHTML = `
    <div class="plan-question"><label for="plan-ahead">Do customers book ahead?</label>
      <select id="plan-ahead">${answers.join("")}</select></div>
    <div class="plan-fields">${group(false)}</div>
    <details id="plan-options">
      <summary>Share treated, significance level and power</summary>
      <div class="plan-fields">${group(true)}</div>
    </details>
    <p id="plan-problem" class="plan-box"></p>
    <div id="plan-answer">
      <p id="plan-verdict" class="plan-box"><strong id="plan-headline"></strong>
        <span id="plan-detail"></span></p>
      <div id="plan-tiles"></div>
      <div id="plan-remarks"></div>
      <p id="plan-example"><a href="hotel.html">See the calendar replay's worked example.</a></p>
      <p id="plan-assumes"><b>This assumes the same lift however full the market is</b>, which makes the treatment
        sign-consistent. A change to prices or ranking may help when it is quiet and hurt when it
        is busy, and then the naive test can point the wrong way.</p>
      <p id="plan-check"></p>
      <details id="plan-tables">
        <summary>Each booking curve, and each test</summary>
        <table id="plan-curves" aria-label="The change in bookings on each booking curve"></table>
        <table id="plan-tests" aria-label="How long each test takes"></table>
      </details>
    </div>
    <div class="movable-actions">
      <button id="plan-copy" type="button">Copy link</button>
      <button id="plan-download" type="button">Download scenario</button>
      <button id="plan-reset" type="button">Reset</button>
    </div>
    <p id="plan-done" role="status"></p>
    <p id="plan-spoken" class="visually-hidden" role="status"></p>`;

  const part = (name) => document.getElementById(`plan-${name}`);
  // A link can name a choice that a menu lacks. That must not pass for the empty answer.
  const typed = (name) => (part(name).selectedIndex === -1 ? "?" : part(name).value);
  const texts = () => Object.fromEntries(Object.keys(START).map((name) => [name, typed(name)]));
  const make = (tag, text, more) =>
    Object.assign(document.createElement(tag), { textContent: typeset(text) }, more);
  let resting;

  /** A command's option is set as code, so that no line breaks inside it. */
  function paragraph(text) {
    const whole = make("p", "");
    for (const piece of text.split(/(--[a-z-]+)/)) {
      const isOption = piece.startsWith("--");
      whole.append(isOption ? make("code", piece, { style: "white-space: nowrap" }) : typeset(piece));
    }
    return whole;
  }

  function fillTable(name, [head, ...rows]) {
    part(name).hidden = !rows.length;
    part(name).replaceChildren();
    part(name).createTHead().insertRow().append(...head.map((text) => make("th", text, { scope: "col" })));
    const body = part(name).createTBody();
    for (const [first, ...rest] of rows) {
      body.insertRow().append(make("th", first, { scope: "row" }), ...rest.map((text) => make("td", text)));
    }
  }

  function launchTile(plan) {
    if (plan.verdict === "books-ahead") return ["Up or down", "The calendar replay can estimate it from your log"];
    if (plan.verdict === "one-night") return ["No more than that", "and in the same direction"];
    return [advice.launchRange(plan),
      "in bookings, depending on the booking curve: how fast conversion falls as listings fill"];
  }

  function showPlan(plan, terms) {
    const { limit, customers, curves } = plan;
    const relative = (effect) => advice.relative(plan, effect);
    const time = (test) => runLength(advice.days(plan, test));
    Object.assign(part("verdict").dataset, { kind: plan.verdict, tone: plan.tone });
    [part("headline").textContent, part("detail").textContent] = advice.headline(plan).map(typeset);

    const tiles = [
      ["The naive test needs", ...(customers.naive < Infinity && !advice.isIdle(limit)
        ? [time("naive"), `${counted(customers.naive, "visitor")}, in both arms together`]
        : ["—", "A launch would change next to nothing"])],
      ["The experiment measures", relative(limit.ade), "in bookings, treated against control"],
      ["A launch delivers", ...launchTile(plan)],
    ];
    part("tiles").replaceChildren(...tiles.map(([title, value, note]) => {
      const tile = make("p", "");
      tile.append(make("span", title), " ", make("b", value), " ", make("small", note));
      return tile;
    }));
    part("check").textContent =
      `Check your figures: with stays of ${duration(terms.stay)}, your dashboard should show ` +
      `${figure(limit.rhoControl * terms.visitors)} bookings a day and ` +
      `${percent(plan.occupancy)} occupancy.`;
    part("remarks").replaceChildren(...advice.remarks(plan).map(paragraph));

    part("example").hidden = !["books-ahead", "one-night"].includes(plan.verdict);
    part("assumes").hidden = plan.verdict === "books-ahead";

    part("tables").hidden = !limit.gte;
    fillTable("curves", [
      ["Booking curve", "Experiment measures", "Launch delivers", "Overstated by"],
      ...Object.entries(curves).map(([name, { ade, gte, overstatement: excess }]) =>
        [CURVES[name], relative(ade), relative(gte), Number.isNaN(excess) ? "-" : advice.bias(excess)]),
    ]);
    fillTable("tests", [
      ["Test", "Customers", "Time"],
      ...Object.entries(TESTS).filter(([test]) => !Number.isNaN(customers[test])).map(([test, label]) =>
        [label, ...(customers[test] < Infinity ? [count(customers[test]), time(test)] : ["never", "-"])]),
    ]);
  }

  /** Answer the figures in the form. An answer to other figures is never left in sight. */
  function answer(strays = []) {
    const { problems, terms } = fields.read(texts());
    const plan = terms && business.plan(terms);
    for (const name of Object.keys(START)) {
      part(name).setAttribute("aria-invalid", name in problems);
      if (name in problems && FIELDS[name]?.optional) part("options").open = true;
    }
    const isAnswered = Boolean(plan && !plan.problem);
    const said = [...strays.slice(0, MOST_STRAYS), ...Object.values(problems), plan?.problem ?? ""];
    part("problem").textContent = typeset(said.join(" ").trim());
    part("answer").hidden = part("download").disabled = !isAnswered;
    if (isAnswered) showPlan(plan, terms);
    root.setAttribute("aria-busy", "false");
  }

  const address = (hash, search = fields.toQuery(texts())) =>
    Object.assign(new URL(location), { search, hash }).href;

  function change() {
    const isQuick = !(fields.read(texts()).terms?.listings > QUICK_LISTINGS);
    if (isQuick) answer();
    else root.setAttribute("aria-busy", "true");
    part("done").textContent = "";
    clearTimeout(resting);
    resting = setTimeout(() => {
      if (!isQuick) answer();
      const isStart = fields.toQuery(texts()) === fields.toQuery(START);
      history.replaceState(null, "", isStart ? address(location.hash, "") : address(location.hash));
      part("spoken").textContent = part(part("answer").hidden ? "problem" : "verdict").textContent;
    }, REST_MS);
  }

  function fill(given) {
    for (const [name, text] of Object.entries(given)) {
      part(name).value = text;
      if (FIELDS[name]?.optional && text !== START[name]) part("options").open = true;
    }
  }

  function showAddress() {
    clearTimeout(resting);
    const { texts: given, strays } = fields.fromQuery(location.search);
    fill(given);
    answer(strays);
  }

  root.addEventListener("input", change);
  part("copy").addEventListener("click", () => sharing.copy(address(root.id), part("done")));
  part("download").addEventListener("click", () =>
    sharing.download(fields.scenario(fields.read(texts()).values), part("done")));
  part("reset").addEventListener("click", () => {
    fill(START);
    change();
  });
  addEventListener("popstate", showAddress);
  showAddress();
  if (location.hash === `#${root.id}`) root.scrollIntoView({ behavior: "instant" });
};

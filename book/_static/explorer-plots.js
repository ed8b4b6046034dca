/* The explorer's five plots, as plotly traces and layouts. */
"use strict";

(globalThis.Explorer ??= {}).plots = (() => {
  const { abs, exp, max, min, sqrt } = Math;
  const { formulas, findings } = Explorer;
  const { ALPHA, FIELDS } = Explorer.settings;
  const { inFull } = Explorer.numbers;

  // The colours, dashes and markers of publishing/plotting.py. Truth takes the theme's ink.
  const [DASHED, DASH_DOT, DOTTED] = ["7px,3px", "12px,3px,2px,3px", "2px,3px"];
  const ROLES = {
    naive: ["#D55E00", "solid", "circle"],
    unbiased: ["#0072B2", DASHED, "square"],
    structured: ["#009E73", DASH_DOT, "triangle-up"],
    control: ["#777777", DASHED, "square"],
    experiment: ["#E69F00", "solid", "circle"],
    treatment: ["#CC79A7", DASH_DOT, "triangle-up"],
  };
  const FEW = 16; // States get markers when there are no more than this many.
  const VISIBLE = 500; // A state is drawn if the likeliest is under this many times as likely.
  const POINTS = 70; // for each law, which is enough for a smooth curve
  const GTE_AT = 1.06; // The bar for GTE stands just beyond the last allocation.
  const TINT = "59"; // the opacity of a shaded area, in hexadecimal

  const spaced = (low, high, count) =>
    Array.from({ length: count }, (_, i) => low + ((high - low) * i) / (count - 1));
  const ascending = (values) => [...new Set(values)].sort((x, y) => x - y);

  function curve(role, x, y, marked = false) {
    const [color, dash, symbol] = ROLES[role];
    return {
      x, y, name: role === "structured" ? "plug-in" : role, mode: marked ? "lines+markers" : "lines", cliponaxis: false,
      line: { color, dash, width: 2 }, marker: { color, symbol, size: 6 },
    };
  }

  function dots(role, x, y) {
    const [color, , symbol] = ROLES[role];
    const marker = { color, symbol, size: 8 };
    return { x, y, marker, mode: "markers", hoverinfo: "skip", cliponaxis: false };
  }

  /** The area between a curve and zero, in a tint of the role's colour. */
  function area(role, x, y) {
    const fillcolor = `${ROLES[role][0]}${TINT}`;
    return { x, y, fillcolor, fill: "tozeroy", mode: "none", hoverinfo: "skip" };
  }

  function rule(x0, x1, y0, y1, color, more = {}) {
    return { type: "line", x0, x1, y0, y1, line: { color, width: 1, dash: DOTTED }, ...more };
  }
  const upright = (x, color) => rule(x, x, 0, 1, color, { yref: "paper" });
  const note = (text, x, y, more) => ({ text, x, y, showarrow: false, ...more });
  const heading = (text, x) => note(text, x, 1, { yref: "paper", yanchor: "bottom", yshift: -2 });

  /** The states worth drawing: those that the market visits, thinned without losing a peak. */
  function visited(laws) {
    const spans = Object.values(laws).map((law) => {
      const floor = law.reduce((x, y) => max(x, y)) / VISIBLE;
      const shows = (share) => share > floor;
      return [max(law.findIndex(shows) - 1, 0), min(law.findLastIndex(shows) + 1, law.length - 1)];
    });
    spans.push([min(...spans.flat()), max(...spans.flat())]);
    return ascending(spans.flatMap(([low, high]) => spaced(low, high, POINTS).map(Math.round)));
  }

  function stateAxis(k, listings) {
    const title = { text: `Booked listings, of ${inFull(listings)}` };
    const room = (k.at(-1) - k[0]) / 50;
    const range = [k[0] - room, k.at(-1) + room];
    return { title, range, tickformat: ",d", dtick: k.length < 8 ? 1 : undefined };
  }

  function booking({ settings, market, limit }, theme) {
    const k = visited(limit.laws);
    const [control, treatment] = [market.control, market.treatment].map((p) => k.map((i) => p[i]));
    const lift = treatment.map((p, i) => p - control[i]);
    // The shading changes colour where the lift crosses zero, which is between two states.
    const points = lift.flatMap((here, i) => {
      const crossing = [k[i] + ((k[i + 1] - k[i]) * here) / (here - lift[i + 1]), 0];
      return here * lift[i + 1] < 0 ? [[k[i], here], crossing] : [[k[i], here]];
    });
    const shaded = (role, clip) => ({
      ...area(role, points.map(([x]) => x), points.map(([, y]) => clip(y, 0))), yaxis: "y2",
    });
    const extreme = Number(lift.reduce((x, y) => (abs(y) > abs(x) ? y : x)).toPrecision(1));
    const [low, high] = [min(0, extreme, ...lift), max(0, extreme, ...lift)];
    const room = (high - low) / 8 || 1;
    const outline = { color: theme.ink, width: 1 };
    return {
      traces: [
        shaded("treatment", max),
        shaded("control", min),
        { x: k, y: lift, name: "lift", yaxis: "y2", mode: "lines", line: outline },
        curve("control", k, control, k.length <= FEW),
        curve("treatment", k, treatment, k.length <= FEW),
      ],
      xaxis: { ...stateAxis(k, settings.listings), anchor: "y2" },
      yaxis: { title: { text: "Booking" }, domain: [0.42, 1] },
      yaxis2: {
        title: { text: "Lift" }, domain: [0, 0.34], range: [low - room, high + room],
        tickvals: [0, extreme], ticktext: [0, extreme].map(findings.signed),
        zeroline: true, zerolinecolor: theme.muted,
      },
    };
  }

  function occupancy({ settings, limit }) {
    const k = visited(limit.laws);
    const trace = ([role, law]) => curve(role, k, k.map((i) => law[i]), k.length <= FEW);
    return {
      traces: Object.entries(limit.laws).map(trace),
      xaxis: stateAxis(k, settings.listings),
      yaxis: { title: { text: "Share of arrivals" }, rangemode: "tozero" },
    };
  }

  function effects({ settings: { allocation }, market, limit }, theme) {
    const shares = ascending([...spaced(0, 1, 21), allocation]);
    const rates = shares.map((share) => formulas.bookingRates(market, share));
    const [control, treatment] = ["control", "treatment"].map((arm) => rates.map((r) => r[arm]));
    const now = rates[shares.indexOf(allocation)];
    const { rhoControl, rhoTreatment } = limit;
    const [low, high] = [min(...control, ...treatment), max(...control, ...treatment)];
    const room = max((high - low) / 10, 6e-4);
    const bar = (role, x, y) => ({
      x: [x, x], y, mode: "lines+markers", hoverinfo: "skip", cliponaxis: false,
      line: { color: ROLES[role][0], width: 4 },
      marker: { symbol: "line-ew", size: 9, line: { color: ROLES[role][0], width: 2 } },
    });
    return {
      traces: [
        curve("control", shares, control),
        curve("treatment", shares, treatment),
        dots("control", [0], [rhoControl]),
        dots("treatment", [1], [rhoTreatment]),
        bar("naive", allocation, [now.control, now.treatment]),
        bar("unbiased", GTE_AT, [rhoControl, rhoTreatment]),
      ],
      shapes: [
        rule(allocation, allocation, max(now.control, now.treatment), high + room, ROLES.naive[0]),
        rule(0, GTE_AT, rhoControl, rhoControl, theme.ink),
        rule(1, GTE_AT, rhoTreatment, rhoTreatment, theme.ink),
      ],
      annotations: [
        heading(`<b>ADE</b> ${findings.signed(limit.ade)}`, allocation),
        note(`<b>GTE</b><br>${findings.signed(limit.gte)}`, GTE_AT, (rhoControl + rhoTreatment) / 2, {
          xanchor: "left", align: "left", xshift: 6,
        }),
      ],
      margin: { r: 72, t: 16 },
      xaxis: {
        title: { text: "Share treated" },
        range: [0, 1.08], tickvals: [0, 0.5, 1], tickformat: ".0%",
      },
      yaxis: { title: { text: "Booking rate" }, range: [low - room, high + room] },
    };
  }

  function estimates({ settings: { customers }, limit, tests }, theme) {
    const error = (logVariance) => exp(logVariance / 2) / sqrt(customers);
    // A very wide unbiased estimate runs off the plot, so that the naive one stays in sight.
    const widest = 3 * error(tests.naive.logVariance) + abs(limit.ade - limit.gte) / 3;
    const ends = [tests.naive, tests.unbiased].flatMap(({ effect, logVariance }) =>
      [-3.5, 3.5].map((z) => effect + z * min(error(logVariance), widest)));
    const [low, high] = [min(0, ...ends), max(0, ...ends)];
    const traces = ["unbiased", "naive"].flatMap((role) => {
      const { effect, logVariance, logAssumed, cutoff } = tests[role];
      const [sd, edge] = [error(logVariance), cutoff * error(logAssumed)];
      const density = (at) => exp(-(((at - effect) / sd) ** 2) / 2) / sd;
      const near = spaced(-4, 4, 65).map((z) => effect + z * sd);
      const x = ascending([low, high, -edge, edge, ...near].filter((at) => at >= low && at <= high));
      const tails = [x.filter((at) => at <= -edge), x.filter((at) => at >= edge)];
      return [
        ...tails.map((tail) => area(role, tail, tail.map(density))),
        { ...curve(role, x, x.map(density)), hoverinfo: "skip" },
      ];
    });
    const pad = (high - low) / 50;
    return {
      traces,
      shapes: [upright(limit.gte, theme.ink)],
      annotations: [heading("<b>GTE</b>", limit.gte)],
      margin: { l: 16, r: 16, t: 16 },
      xaxis: {
        title: { text: "Estimated effect" }, range: [low - pad, high + pad],
        zeroline: true, zerolinecolor: theme.muted,
      },
      yaxis: { visible: false, rangemode: "tozero" },
    };
  }

  function rejection({ settings: { customers }, limit, tests }, theme) {
    const { stops } = FIELDS.customers;
    const n = ascending([...stops, customers]);
    const traces = Object.entries(tests).reverse().flatMap(([role, test]) => [
      curve(role, n, n.map((count) => test.power(count))),
      dots(role, [customers], [test.power(customers)]),
    ]);
    const warning = note("The naive estimate<br>has the wrong sign", 0, 1, {
      xref: "paper", xanchor: "left", yanchor: "top", align: "left", bgcolor: theme.veil,
    });
    return {
      traces,
      shapes: [
        upright(customers, theme.ink),
        rule(0, 1, ALPHA, ALPHA, theme.muted, { xref: "paper" }),
      ],
      annotations: limit.gte * limit.ade < 0 ? [warning] : [],
      margin: { r: 18 },
      xaxis: {
        title: { text: "Customers, N" }, type: "log", hoverformat: ",d",
        range: [stops[0], stops.at(-1)].map(Math.log10),
        tickvals: [1e2, 1e4, 1e6, 1e8], ticktext: ["100", "10k", "1M", "100M"],
      },
      yaxis: {
        title: { text: "Rejection rate" }, range: [0, 1.03], tickvals: [ALPHA, 0.5, 0.8, 1],
        ticktext: ["5%", "50%", "80%", "100%"], hoverformat: ".1%",
      },
    };
  }

  const PLOTS = { booking, occupancy, effects, estimates, rejection };

  /** Draw the plot called `name` in `element`, in the colours that the page has now. */
  function draw(element, name, view) {
    const style = getComputedStyle(element);
    const [ink, muted, grid, veil] = ["ink", "muted", "grid", "veil"].map((key) =>
      style.getPropertyValue(`--explorer-${key}`).trim());
    const { traces, xaxis, yaxis, yaxis2, margin, ...marks } = PLOTS[name](view, { ink, muted, veil });
    const axis = (own, nticks) => ({
      fixedrange: true, zeroline: false, showline: true, linecolor: muted, gridcolor: grid, nticks,
      showspikes: false, tickangle: 0, exponentformat: "power", minexponent: 5, ...own,
      title: { ...own.title, font: { size: 12 }, standoff: 6 },
    });
    const layout = {
      ...marks,
      width: element.clientWidth,
      height: element.clientHeight,
      margin: { l: 56, r: 10, t: 6, b: 38, ...margin },
      xaxis: axis(xaxis, 6),
      yaxis: axis({ hoverformat: ".4f", ...yaxis }, 5),
      ...(yaxis2 && { yaxis2: axis({ hoverformat: ".4f", ...yaxis2 }) }),
      font: { family: style.fontFamily, size: 11, color: ink },
      paper_bgcolor: "rgba(0, 0, 0, 0)",
      plot_bgcolor: "rgba(0, 0, 0, 0)",
      showlegend: false,
      dragmode: false, // so that a finger on a plot scrolls the page
      hovermode: "x unified",
      hoversubplots: "axis",
      hoverlabel: { bgcolor: veil },
    };
    Plotly.react(element, traces, layout, { displayModeBar: false, typesetMath: false });
    // The element's label describes the plot; its ticks would only be noise to a screen reader.
    element.firstElementChild.setAttribute("aria-hidden", "true");
  }

  /** A short stretch of the role's line, for a legend. */
  function swatch(role) {
    const [color, dash] = ROLES[role];
    const stroke = `stroke="${color}" stroke-dasharray="${dash === "solid" ? "none" : dash}"`;
    const path = `<path d="M0 4H22" stroke-width="2.5" ${stroke}/>`;
    return `<svg width="22" height="8" aria-hidden="true">${path}</svg>`;
  }

  return { draw, swatch };
})();

/* The planning form's fields: how each is read, and their form in a link and in a scenario file. */
"use strict";

(globalThis.Explorer ??= {}).fields = (() => {
  const { isAdded, quoted } = Explorer.sharing;
  const { inFull } = Explorer.numbers;

  const SECONDS = { minutes: 60, hours: 3600, days: 86400, weeks: 604800, months: 2629800 };
  // The form starts at the figures of `example:dashboard`. `key` is a field's name in a scenario.
  const FIELDS = {
    listings: {
      key: "listings", label: "Listings", start: "500", low: 1, high: 1e6, whole: true,
      help: "Rooms, seats or vehicles. Each holds one booking at a time.",
    },
    visitors: {
      key: "visitors_per_day", label: "Visitors a day", start: "4000", low: 0.001, high: 1e10,
      help: "Including those who do not book.",
    },
    stay: {
      key: "mean_stay", label: "Mean stay", start: "4", low: 0.001, high: 1e5,
      help: "How long a booking holds its listing.",
    },
    conversion: {
      key: "observed_conversion", label: "Observed conversion", start: "2", low: 0.0001,
      high: 99.99, percent: true, help: "Bookings divided by visitors, today.",
    },
    lift: {
      key: "lift", label: "Lift", start: "8", low: -99, high: 1000, percent: true,
      help: "The relative change in a treated visitor's chance of booking.",
    },
    peak: {
      key: "peak", label: "Peak", start: "", low: 1, high: 24, mayBeEmpty: true,
      help: "The busiest hour's visitors over the average hour's, as in 2.5. Empty means level.",
    },
    allocation: {
      key: "allocation", label: "Share treated", start: "50", low: 0.1, high: 99.9, percent: true,
      optional: true, help: "The rest are the control arm.",
    },
    alpha: {
      key: "alpha", label: "Significance level", start: "5", low: 0.01, high: 40, percent: true,
      optional: true, help: "The chance of a false alarm that you accept.",
    },
    power: {
      key: "power", label: "Power", start: "80", low: 50, high: 99.9, percent: true,
      optional: true, help: "The chance of finding the effect that you want.",
    },
  };
  // The answers to "Do customers book ahead?", by their words in a link and in a scenario.
  const AHEAD = {
    "": "Not answered",
    no: "No, each stay starts at once",
    "one night": "Yes, only one night or one slot",
    yes: "Yes, some for several nights",
  };
  const each = (entry) =>
    Object.fromEntries(Object.entries(FIELDS).map(([name, field]) => [name, entry(field, name)]));
  const START = { ...each(({ start }) => start), unit: "days", ahead: "" };

  /** The number in a field's text as `{value}`, or else `{problem}`. */
  function parse(name, typed) {
    const { label, low, high, whole, percent, mayBeEmpty } = FIELDS[name];
    if (mayBeEmpty && !typed.trim()) return { value: null };
    let text = typed.trim().replace("−", "-").replace(/(\d)[ _'](?=\d{3}(?!\d))/g, "$1");
    if (percent) text = text.replace(/ ?%$/, "");
    const isCount = name === "listings" || name === "visitors";
    // In much of the world a point groups thousands, and a comma starts the decimals.
    if ((isCount ? /^[1-9]\d{0,2}\.\d{3}$/ : /^[-+]?[1-9]\d{0,2},\d{3}$/).test(text)) {
      const readings = `${text.replace(/[.,]/, "")} or ${text.replace(",", ".")}0`;
      return { problem: `${label} is ${text}, which could mean ${readings}; write one of those.` };
    }
    const isGrouped = /^[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(text);
    text = text.replaceAll(",", isGrouped ? "" : ".");
    const value = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text) ? Number(text) : NaN;
    if (value >= low && value <= high && (!whole || Number.isInteger(value))) {
      return { value: value + 0 }; // Adding 0 turns -0 into 0.
    }
    const [from, to] = [low, high].map((end) => inFull(end) + (percent ? "%" : ""));
    const got = text ? `; got ${quoted(typed)}` : "";
    const beyond = name === "listings" && value > high ? " For more, use paperlib plan." : "";
    const kind = whole ? "whole number" : "number";
    return { problem: `${label} must be a ${kind} from ${from} to ${to}${got}.${beyond}` };
  }

  /** The problems with the form's texts, by field. If there are none, their `values` as typed, and
      their `terms`, in which the stay is in days and shares are fractions. */
  function read(texts) {
    const parsed = each((_, name) => parse(name, texts[name]));
    const problems = Object.fromEntries(
      Object.entries(parsed).flatMap(([name, { problem }]) => (problem ? [[name, problem]] : [])),
    );
    if (!Object.hasOwn(SECONDS, texts.unit)) problems.unit = "Choose the unit of the mean stay.";
    if (!Object.hasOwn(AHEAD, texts.ahead)) problems.ahead = "Choose whether customers book ahead.";
    if (Object.keys(problems).length) return { problems };
    const values = { ...each((_, name) => parsed[name].value), unit: texts.unit, ahead: texts.ahead };
    const terms = each(({ percent }, name) => (percent ? values[name] / 100 : values[name]));
    terms.ahead = values.ahead;
    terms.stay = (values.stay * SECONDS[values.unit]) / SECONDS.days;
    return { problems, values, terms };
  }

  /** The texts in a query string, and a sentence for each name that the form does not have. */
  function fromQuery(query) {
    const [texts, strays] = [{ ...START }, []];
    for (const [name, text] of new URLSearchParams(query)) {
      if (Object.hasOwn(START, name)) texts[name] = text;
      else if (!isAdded(name)) strays.push(`The link's ${quoted(name)} is not a field of this form.`);
    }
    return { texts, strays };
  }

  /** Every figure is written out, so that a link keeps its meaning if the form's start changes. */
  const toQuery = (texts) => new URLSearchParams(texts).toString();

  function scenario(values) {
    const given = Object.entries(FIELDS).filter(([name]) => values[name] !== null);
    const lines = given.map(([name, { key, percent }]) => {
      const line = `${key}: ${values[name]}`;
      if (percent) return `${line}%`;
      if (name === "stay") return `${line} ${values.unit}`;
      // A scenario file refuses 1.234 visitors, which could mean 1234.
      return name === "visitors" && /\.\d{3}$/.test(line) ? `${line}0` : line;
    });
    if (values.ahead) lines.push(`book_ahead: ${values.ahead}`);
    return ["# From the book's planning form.", "version: 1", ...lines, ""].join("\n");
  }

  return { AHEAD, FIELDS, START, UNITS: Object.keys(SECONDS), fromQuery, read, scenario, toQuery };
})();

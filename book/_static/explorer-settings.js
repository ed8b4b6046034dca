/* The explorer's settings: their ranges, their form in the address, and the scenario file. */
"use strict";

(globalThis.Explorer ??= {}).settings = (() => {
  const { isAdded, quoted } = Explorer.sharing;
  const { inFull } = Explorer.numbers;
  const ALPHA = 0.05;

  const LOGIT = { listings: 200, load: 1.5, effect: 0.05, tilt: 0 };
  const EXAMPLE = { load: 1, effect: 0, tilt: 0 };
  const OPENING = "chapter_1";
  // Shared links use the keys of MARKETS and of FIELDS, so only the labels may be reworded.
  const MARKETS = {
    chapter_1: {
      label: "A big effect", start: { ...LOGIT, effect: 0.25, customers: 1000 },
      help: "Choosy customers, and a change big enough to see easily. This is chapter 1's market.",
    },
    printed: {
      label: "Eager customers", start: LOGIT,
      help: "Nearly everyone books, until only a few listings are left.",
    },
    mean_field: {
      label: "Choosy customers", start: LOGIT,
      help: "A third of customers book when every listing is free, and fewer as the choice shrinks.",
    },
    quoted: {
      label: "Fixed turnover", start: LOGIT,
      help: "Choosy customers, and listings that come free at one pace however many are booked.",
    },
    example_6_1: {
      label: "A false alarm", start: { listings: 100, ...EXAMPLE },
      help: "The arms differ, yet a launch changes nothing. This is the paper's Example 6.1.",
    },
    example_6_2: {
      label: "A missed effect", start: { listings: 30, ...EXAMPLE },
      help: "The arms book alike, yet a launch changes bookings. This is the paper's Example 6.2.",
    },
  };

  function evenly(low, high, step) {
    const length = Math.round((high - low) / step) + 1;
    return Array.from({ length }, (_, i) => Math.round((low + i * step) * 1000) / 1000);
  }

  function byDecades(low, high) {
    const leading = [10, 12, 15, 20, 25, 30, 40, 50, 60, 70, 80, 90];
    const all = evenly(0, 8, 1).flatMap((power) => leading.map((x) => (x * 10 ** power) / 10));
    return all.filter((x) => Number.isInteger(x) && x >= low && x <= high);
  }

  // A slider moves through its `stops`. Any value between the first and the last can be typed.
  // The ranges of effect and tilt together keep a treated customer's odds of booking positive.
  const FIELDS = {
    listings: {
      label: "Listings", symbol: "K", whole: true, stops: byDecades(2, 1e4),
      help: "How many rooms, seats or vehicles you have. Each holds one booking at a time.",
    },
    load: {
      label: "Demand", stops: evenly(0.1, 4, 0.05),
      help: "Customers against capacity. At 1, they arrive as fast as a full market frees listings.",
    },
    effect: {
      label: "Effect", symbol: "δ", stops: evenly(-0.2, 0.4, 0.005),
      help: "How much keener the change makes a customer: 0.05 raises the odds of booking by 10%.",
    },
    tilt: {
      label: "Off-peak boost", stops: evenly(-0.25, 0.25, 0.005),
      help: "Added to the effect when the market is quiet and taken off when it is busy, as with " +
        "surge pricing.",
    },
    allocation: {
      label: "Share treated", stops: evenly(0.05, 0.95, 0.01),
      help: "The share of customers who get the change. An even split is 0.5.",
    },
    customers: {
      label: "Customers", symbol: "N", whole: true, stops: byDecades(100, 1e8),
      help: "The size of the experiment, counting both arms. More means less noise, but no less bias.",
    },
  };

  function defaults(market = OPENING) {
    return { market, allocation: 0.5, customers: 20000, ...MARKETS[market].start };
  }

  /** The readings share their settings, so that they can be compared. The rest bring their own. */
  function withMarket(settings, market) {
    const isShared = MARKETS[market].start === MARKETS[settings.market].start;
    return isShared ? { ...settings, market } : { ...defaults(market), allocation: settings.allocation };
  }

  /** The number in `text`; or `fallback`, with a sentence saying what was wrong. */
  function parse(name, text, fallback) {
    const { label, whole, stops } = FIELDS[name];
    const [low, high] = [stops[0], stops.at(-1)];
    let plain = text.trim().replace("−", "-");
    if (whole && /^\d{1,3}(,\d{3})+$/.test(plain)) plain = plain.replaceAll(",", "");
    // Phones in much of the world offer only a decimal comma.
    if (!whole) plain = plain.replace(",", ".");
    const value = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(plain) ? Number(plain) : NaN;
    if (value >= low && value <= high && (!whole || Number.isInteger(value))) {
      return { value: value + 0, problems: [] }; // Adding 0 turns -0 into 0.
    }
    const rule = `a ${whole ? "whole " : ""}number from ${inFull(low)} to ${inFull(high)}`;
    const problem = `${label} must be ${rule}; got ${quoted(text)}. Using ${inFull(fallback)}.`;
    return { value: fallback, problems: [problem] };
  }

  /** The settings in a query string. A bad value falls back to its default, with a problem. */
  function fromQuery(query) {
    const given = new Map(new URLSearchParams(query));
    // Links that readers have shared give settings with no market when they mean "printed".
    const hasSettings = Object.keys(FIELDS).some((name) => given.has(name));
    const market = given.get("market") ?? (hasSettings ? "printed" : OPENING);
    const known = Object.hasOwn(MARKETS, market);
    const settings = known ? defaults(market) : defaults();
    const names = Object.keys(MARKETS).join(", ");
    const problems = [];
    if (!known) {
      problems.push(`Market must be one of ${names}; got ${quoted(market)}. Using ${OPENING}.`);
    }
    for (const [name, text] of given) {
      if (Object.hasOwn(FIELDS, name)) {
        const parsed = parse(name, text, settings[name]);
        settings[name] = parsed.value;
        problems.push(...parsed.problems);
      } else if (name !== "market" && !isAdded(name)) {
        problems.push(`There is no setting called ${quoted(name)}.`);
      }
    }
    return { settings, problems };
  }

  /** A short query string that gives these settings back. */
  function toQuery(settings) {
    const usual = defaults(settings.market);
    const changed = Object.keys(FIELDS).filter((name) => settings[name] !== usual[name]);
    if (settings.market === OPENING && !changed.length) return "";
    return new URLSearchParams(["market", ...changed].map((name) => [name, settings[name]])).toString();
  }

  /** A scenario file for `paperlib plan`: format version 1, in table form. */
  function scenario(settings, market) {
    // YAML 1.1 reads 1e-7 as text, and 1.0e-7 as a number.
    const number = (value) => String(value).replace(/^(-?\d+)e/, "$1.0e");
    const list = (values) => `[${Array.from(values, number).join(", ")}]`;
    const { listings, load, effect, tilt } = settings;
    const name = `${listings} listings, demand ${load}, effect ${effect}, off-peak boost ${tilt}`;
    return [
      "# From the book's explorer. Each list has one entry for 0, 1, ..., K booked listings.",
      "version: 1",
      `name: ${JSON.stringify(`${MARKETS[settings.market].label}: ${name}`)}`,
      `allocation: ${number(settings.allocation)}`,
      `alpha: ${number(ALPHA)}`,
      `arrival_rate: ${number(market.arrivalRate)}`,
      `release_rates: ${list(market.releaseRates)}`,
      `control: ${list(market.control)}`,
      `treatment: ${list(market.treatment)}`,
      "",
    ].join("\n");
  }

  return {
    ALPHA, FIELDS, MARKETS, defaults, fromQuery, parse, scenario, toQuery, withMarket,
  };
})();

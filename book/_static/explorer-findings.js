/* What the explorer says: the verdict, each plot's heading and description, and the table. */
"use strict";

(globalThis.Explorer ??= {}).findings = (() => {
  const { abs, exp, log, LN10 } = Math;
  const { advice, formulas, numbers } = Explorer;
  const { ALPHA } = Explorer.settings;
  const { inFull, raised, significant } = numbers;

  const POWER = 0.8;
  // Effects within this factor of each other are called about equal.
  const CLOSE = 1.05;

  /** A size given by its logarithm, to three digits. It may be far beyond a float. */
  function size(logarithm) {
    const decades = logarithm / LN10;
    if (decades > -4 && decades < 6) return significant(exp(logarithm), 3);
    const whole = Math.floor(decades);
    const [digits, carry] = (10 ** (decades - whole)).toExponential(1).split("e");
    return `${digits}×10${raised(whole + Number(carry))}`;
  }

  /** The log of the whole number of customers with which the test rejects often enough. */
  function logNeeded(test) {
    const logarithm = test.logSampleSize(POWER);
    return logarithm < log(Number.MAX_SAFE_INTEGER) ? log(Math.ceil(exp(logarithm))) : logarithm;
  }

  const standardError = (logVariance, customers) => size((logVariance - log(customers)) / 2);

  const signed = (x) => (x === 0 ? "0" : `${x > 0 ? "+" : "−"}${size(log(abs(x)))}`);

  function percent(chance) {
    if (chance > 0.999) return ">99.9%";
    return chance < 0.001 ? "<0.1%" : `${(100 * chance).toFixed(1)}%`;
  }

  /** Everything that the page shows for these settings. */
  function study(settings) {
    const test = { allocation: settings.allocation, alpha: ALPHA, power: POWER };
    return { settings, ...advice.plan(formulas.buildMarket(settings), test) };
  }

  /** How ADE stands to GTE. */
  function bias({ gte, ade }) {
    if (gte === 0) return ade === 0 ? "none" : "phantom";
    if (abs(ade) < abs(gte) / 100) return "blind";
    if (ade * gte < 0) return "reversed";
    if (ade / gte > CLOSE) return "over";
    return gte / ade > CLOSE ? "under" : "close";
  }

  const change = (gte) => (gte > 0 ? "gain" : "loss");

  /** What the naive test does with the reader's number of customers. */
  function outcome({ settings: { customers }, limit, tests }) {
    const opening = `With ${inFull(customers)} customers, the naive test`;
    if (advice.isIdle(limit)) {
      return `${opening} rejects ${percent(tests.naive.power(customers))} of the time.`;
    }
    const tails = tests.naive.tails(customers);
    const [right, wrong] = limit.ade * limit.gte < 0 ? tails.reverse() : tails;
    const finds = `${opening} finds the ${change(limit.gte)} in ${percent(right)} of experiments`;
    if (["blind", "reversed"].includes(bias(limit))) {
      return `${finds}, and reports a ${change(-limit.gte)} in ${percent(wrong)}.`;
    }
    return `${finds}. Its estimate tends to ${size(log(limit.ade / limit.gte))} times the truth.`;
  }

  /** The first paragraph of `paperlib plan`'s advice, as `headline` and `detail`, and the `outcome`. */
  function verdict(view) {
    const [headline, detail] = advice.headline(view).map(numbers.typeset);
    return { kind: view.verdict, tone: view.tone, headline, detail, outcome: outcome(view) };
  }

  function bookingHeading({ market: { control, treatment }, sign }) {
    if (sign === "null") return "Both arms book alike";
    if (sign === "positive") return "Treated customers book more";
    if (sign === "negative") return "Treated customers book less";
    const signs = treatment.map((p, k) => Math.sign(p - control[k])).filter((s) => s !== 0);
    const flips = signs.filter((s, k) => k > 0 && s !== signs[k - 1]).length;
    if (flips > 1) return "It helps or hurts, by state";
    return signs[0] > 0 ? "Helps if quiet, hurts if busy" : "Hurts if quiet, helps if busy";
  }

  /** Each plot's heading, which states its finding, and a description for screen readers. */
  function captions(view) {
    const { settings: { customers }, market, limit, tests } = view;
    const [before, during, after] = Object.values(limit.laws).map(formulas.meanBooked);
    const shift = after > before ? "the market fuller" : "the market emptier";
    const usual = Math.min(Math.round(during), market.control.length - 2);
    const effects = {
      none: "The A/B gap is rightly zero",
      phantom: "A gap, but no global effect",
      blind: `The A/B gap misses the ${change(limit.gte)}`,
      reversed: "The A/B gap has the wrong sign",
      over: `The A/B gap overstates the ${change(limit.gte)}`,
      under: `The A/B gap understates the ${change(limit.gte)}`,
      close: "The A/B gap is about right",
    };
    const error = (test) => standardError(test.logVariance, customers);
    const rate = ([name, test]) =>
      `${name === "structured" ? "plug-in" : name} ${percent(test.power(customers))}`;
    const isFalse = limit.gte === 0 && ["null", "sign-inconsistent"].includes(view.sign);
    return {
      booking: [
        bookingHeading(view),
        `The chance of booking against booked listings. With ${usual} booked, it is ` +
          `${percent(market.control[usual])} in control and ` +
          `${percent(market.treatment[usual])} in treatment.`,
      ],
      occupancy: [
        `A launch leaves ${abs(after - before) < 1e-9 ? "it just as full" : shift}`,
        `Three laws of the number of booked listings. The mean is ${before.toFixed(2)} with all ` +
          `in control, ${during.toFixed(2)} in the experiment and ${after.toFixed(2)} with all ` +
          "in treatment.",
      ],
      effects: [
        effects[bias(limit)],
        "Each arm's booking rate against the allocation. The gap in the experiment, ADE, is " +
          `${signed(limit.ade)}. The gap between all in treatment and all in control, GTE, is ` +
          `${signed(limit.gte)}.`,
      ],
      estimates: [
        `Estimates at N = ${inFull(customers)}`,
        `Two bell curves. The naive estimate has mean ${signed(limit.ade)} and standard error ` +
          `${error(tests.naive)}. The unbiased one has mean ${signed(limit.gte)} and standard ` +
          `error ${error(tests.unbiased)}.`,
      ],
      rejection: [
        isFalse ? "Every rejection is a false alarm" : "How often each test rejects",
        "The chance of rejecting against the number of customers. " +
          `With ${inFull(customers)}: ${Object.entries(tests).map(rate).join(", ")}.`,
      ],
    };
  }

  /** The table's cells, by row and then by test. */
  function table({ settings, limit, tests }) {
    const row = (cell) => Object.values(tests).map(cell);
    return {
      effect: row((test) => signed(test.effect)),
      error: row((test) => standardError(test.logVariance, settings.customers)),
      reported: row((test) => standardError(test.logAssumed, settings.customers)),
      rejects: row((test) => percent(test.power(settings.customers))),
      needs: row((test) => (test.effect * limit.gte > 0 ? size(logNeeded(test)) : "never")),
    };
  }

  return { captions, signed, study, table, verdict };
})();

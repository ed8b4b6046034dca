/* What the explorer says: the verdict, each plot's heading and description, and the table. */
"use strict";

(globalThis.Explorer ??= {}).findings = (() => {
  const { abs, exp, log, sqrt, LN10 } = Math;
  const { formulas } = Explorer;
  const { ALPHA, written } = Explorer.settings;

  const POWER = 0.8;
  // GTE is a difference of two booking rates. Below this share of them it is rounding error.
  const ROUNDING = 1e-11;
  // Effects or sample sizes within this factor of each other are called about equal.
  const CLOSE = 1.05;

  /** A size given by its logarithm, to three digits. It may be far beyond a float. */
  function size(logarithm) {
    const decades = logarithm / LN10;
    if (decades > -4 && decades < 6) return written(Number(exp(logarithm).toPrecision(3)));
    const whole = Math.floor(decades);
    const [digits, carry] = (10 ** (decades - whole)).toExponential(1).split("e");
    const raised = [...String(whole + Number(carry))].map((c) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[c] ?? "⁻");
    return `${digits}×10${raised.join("")}`;
  }

  /** The log of the whole number of customers with which the test rejects often enough. */
  function logNeeded(test) {
    const logarithm = test.logSampleSize(POWER);
    return logarithm < 30 ? log(Math.ceil(exp(logarithm))) : logarithm;
  }

  /** A number of customers given by its logarithm, for use in a sentence. */
  function count(logarithm) {
    const unit = { 2: "million", 3: "billion" }[Math.floor(logarithm / LN10 / 3)];
    return unit ? `${size(logarithm % (3 * LN10))} ${unit}` : size(logarithm);
  }

  const signed = (x) => (x === 0 ? "0" : `${x > 0 ? "+" : "−"}${size(log(abs(x)))}`);

  function percent(chance) {
    if (chance > 0.999) return ">99.9%";
    return chance < 0.001 ? "<0.1%" : `${(100 * chance).toFixed(1)}%`;
  }

  /** Everything that the page shows for these settings. */
  function study(settings) {
    const market = formulas.buildMarket(settings);
    const limit = formulas.asymptotics(market, settings.allocation);
    const rounding = ROUNDING * Math.max(limit.rhoControl, limit.rhoTreatment);
    for (const name of ["gte", "ade"]) if (abs(limit[name]) <= rounding) limit[name] = 0;
    const sign = formulas.treatmentSign(market);
    return { settings, market, limit, sign, tests: formulas.tests(limit, ALPHA) };
  }

  /** How ADE stands to GTE. */
  function bias({ gte, ade }) {
    if (gte === 0) return ade === 0 ? "none" : "phantom";
    if (abs(ade) < abs(gte) / 100) return "blind";
    if (ade * gte < 0) return "reversed";
    return ade / gte > CLOSE ? "over" : gte / ade > CLOSE ? "under" : "close";
  }

  const change = (gte) => (gte > 0 ? "gain" : "loss");

  function withoutEffect({ settings, limit, sign, tests }) {
    const rate = percent(tests.naive.power(settings.customers));
    const rejects = `with ${written(settings.customers)} customers it rejects ${rate} of the time`;
    if (sign === "null") {
      return ["no-effect", "good", "No effect, and the naive test keeps its promise.",
        `Both arms book alike, and ${rejects}, as a ${100 * ALPHA}% test should.`];
    }
    if (limit.ade === 0) {
      return ["no-effect", "even", "Neither test has anything to find.",
        `GTE and ADE are both zero up to rounding. As for the naive test, ${rejects}.`];
    }
    const drift = `The naive estimate tends to ${signed(limit.ade)}, so ${rejects}`;
    const slight = limit.gte ? `only ${signed(limit.gte)}, under 1% of ADE` : "zero up to rounding";
    if (sign === "sign-inconsistent") {
      return ["false-alarm", "bad", "The naive test raises false alarms.",
        `GTE is ${slight}. ${drift}. More customers make that worse.`];
    }
    return ["vanishing", "bad", `The naive test chases a ${change(limit.ade)} too small to matter.`,
      `GTE has the same sign, but is ${slight}. ${drift}.`];
  }

  /** Whether ADE is tiny, both beside GTE and beside the noise at this sample size. */
  function isBlind({ settings, limit, tests }) {
    return bias(limit) === "blind" && sqrt(settings.customers) * exp(tests.naive.logDrift) < 0.5;
  }

  function misled(view) {
    const { settings: { customers }, limit, tests } = view;
    const tails = tests.naive.tails(customers);
    const [right, wrong] = limit.ade * limit.gte < 0 ? tails.reverse() : tails;
    const detail =
      `GTE is ${signed(limit.gte)}, but the naive estimate tends to ${signed(limit.ade)}. ` +
      `With ${written(customers)} customers it reports a ${change(limit.gte)} in ` +
      `${percent(right)} of experiments and a ${change(-limit.gte)} in ${percent(wrong)}. ` +
      `The unbiased test finds the ${change(limit.gte)} in ` +
      `${percent(tests.unbiased.tails(customers)[0])}.`;
    return isBlind(view)
      ? ["blind", "bad", `The naive test is all but blind to a real ${change(limit.gte)}.`, detail]
      : ["wrong-sign", "bad", "The naive test points the wrong way.", detail];
  }

  function race({ limit, sign, tests }) {
    const [naive, unbiased, structured] = Object.values(tests).map(logNeeded);
    const found = `the ${change(limit.gte)}`;
    let detail =
      `For ${100 * POWER}% power the naive test needs ${count(naive)} customers and the unbiased ` +
      `test ${count(unbiased)}`;
    const outrun = structured < Math.min(naive, unbiased) - log(CLOSE);
    detail += outrun ? `, but the structured test only ${count(structured)}.` : ".";
    if (bias(limit) === "over" || bias(limit) === "under") {
      detail += ` The naive estimate tends to ${size(log(limit.ade / limit.gte))} times ${found}.`;
    }
    const unsafe = sign === "sign-inconsistent";
    if (unsafe) detail += " The lift changes sign, so the right direction was not assured.";
    if (abs(naive - unbiased) < log(CLOSE)) {
      return ["level", "even", `The naive and unbiased tests find ${found} about as soon.`, detail];
    }
    if (unbiased < naive) {
      return ["unbiased-ahead", "even", `The unbiased test finds ${found} sooner.`, detail];
    }
    const headline = `The naive test finds ${found} sooner than the unbiased test.`;
    return ["naive-ahead", unsafe || outrun ? "even" : "good", headline, detail];
  }

  function verdict(view) {
    const isMisled = isBlind(view) || view.limit.gte * view.limit.ade < 0;
    // The same threshold as `paperlib plan`, so that a downloaded scenario gets the same advice.
    const isSlight = abs(view.limit.gte) <= abs(view.limit.ade) / 100;
    const judge = isSlight ? withoutEffect : isMisled ? misled : race;
    const [kind, tone, headline, detail] = judge(view);
    return { kind, tone, headline, detail };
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
    const mean = (law) => law.reduce((total, share, k) => total + share * k, 0);
    const [before, during, after] = Object.values(limit.laws).map(mean);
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
    const error = (test) => size((test.logVariance - log(customers)) / 2);
    const rate = ([name, test]) => `${name} ${percent(test.power(customers))}`;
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
        `Estimates at N = ${written(customers)}`,
        `Two bell curves. The naive estimate has mean ${signed(limit.ade)} and standard error ` +
          `${error(tests.naive)}. The unbiased one has mean ${signed(limit.gte)} and standard ` +
          `error ${error(tests.unbiased)}.`,
      ],
      rejection: [
        isFalse ? "Every rejection is a false alarm" : "How often each test rejects",
        "The chance of rejecting against the number of customers. " +
          `With ${written(customers)}: ${Object.entries(tests).map(rate).join(", ")}.`,
      ],
    };
  }

  /** The table's cells, by row and then by test. */
  function table({ settings, limit, tests }) {
    const row = (cell) => Object.values(tests).map(cell);
    return {
      effect: row((test) => signed(test.effect)),
      variance: row((test) => size(test.logVariance)),
      assumed: row((test) => size(test.logAssumed)),
      rejects: row((test) => percent(test.power(settings.customers))),
      needs: row((test) => (test.effect * limit.gte > 0 ? size(logNeeded(test)) : "never")),
    };
  }

  return { captions, signed, study, table, verdict };
})();

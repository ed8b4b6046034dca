/* A market's plan and its advice. They follow forecast.py, advice.py and words/plans.py in paperlib/practice,
   and the browser tests hold them to `paperlib plan` word for word. */
"use strict";

(globalThis.Explorer ??= {}).advice = (() => {
  const { abs, ceil, exp, max, min } = Math;
  const { formulas } = Explorer;
  const { counted, figure, percent } = Explorer.numbers;

  // GTE is a difference of two booking rates. Below this share of them it is rounding error.
  const ROUNDING = 1e-11;
  // One effect is as good as zero if it is under this share of the other.
  const NEGLIGIBLE = 0.01;
  const MEASURE =
    "To measure the effect of a launch, run paperlib analyze on the experiment's log, with " +
    "--time and --stay.";
  const TONES = { naive: "good", "unbiased-sooner": "even", "no-effect": "even" };

  const overstatement = ({ gte, ade }) => (Math.sign(ade) * gte > 0 ? ade / gte - 1 : NaN);
  const isIdle = ({ gte, ade }) => abs(gte) <= NEGLIGIBLE * abs(ade);

  function verdictOf({ limit, sign, customers }) {
    const isConsistent = sign !== "sign-inconsistent";
    if (!limit.gte && !limit.ade) return "no-effect";
    if (isIdle(limit)) return isConsistent ? "negligible-gain" : "false-positive";
    if (abs(limit.ade) <= NEGLIGIBLE * abs(limit.gte)) return "blind";
    if (Number.isNaN(overstatement(limit))) return "wrong-sign";
    if (!isConsistent) return "unprotected";
    return customers.unbiased < customers.naive ? "unbiased-sooner" : "naive";
  }

  /** What an experiment on the market would find. `daily` says that its rates are per day. */
  function plan(market, { allocation = 0.5, alpha = 0.05, power = 0.8, daily = false } = {}) {
    const limit = formulas.asymptotics(market, allocation);
    const rounding = ROUNDING * max(limit.rhoControl, limit.rhoTreatment);
    for (const name of ["gte", "ade"]) if (abs(limit[name]) <= rounding) limit[name] = 0;
    const tests = formulas.tests(limit, alpha);
    const customers = {};
    for (const [name, test] of Object.entries(tests)) {
      const finds = Math.sign(test.effect) * limit.gte > 0;
      customers[name] = finds ? ceil(exp(test.logSampleSize(power))) : Infinity;
    }
    const sign = formulas.treatmentSign(market);
    const verdict = verdictOf({ limit, sign, customers });
    const tone = TONES[verdict] ?? "bad";
    return { market, allocation, daily, limit, sign, tests, customers, verdict, tone };
  }

  const days = ({ customers, market }, test) => customers[test] / market.arrivalRate;

  function needs(plan, test) {
    if (plan.customers[test] === Infinity) return "more customers than can be counted";
    const customers = counted(plan.customers[test], "customer");
    return plan.daily ? `${customers} (${figure(days(plan, test))} days)` : customers;
  }

  /** The advice's first paragraph, as its opening words and the rest. */
  function headline(plan) {
    const { gte, ade } = plan.limit;
    const [naive, unbiased] = [needs(plan, "naive"), needs(plan, "unbiased")];
    const debias = `Use a debiased estimate, such as replay. An ideal one needs ${unbiased}.`;
    const idle = gte
      ? `change bookings by only ${figure(gte, "+")} per customer, under 1% of the difference ` +
        "between the arms"
      : "leave bookings unchanged, to within rounding error";
    return {
      naive: ["Use the naive test to decide whether to launch.",
        `It points the right way and needs ${naive}, where an ideal unbiased test needs ` +
        `${unbiased}.`],
      "unbiased-sooner": ["The naive test is a valid way to decide, but not the quickest here.",
        `It needs ${naive}, and an ideal unbiased test ${unbiased}. A real debiased estimator ` +
        "may need more than the ideal, so simulate one before you switch."],
      unprotected: ["Do not rely on the naive test alone.",
        `With exactly these figures it points the right way and needs ${naive}. But the ` +
        "treatment's gains and losses offset each other, and other figures could turn the test " +
        "the wrong way. Check it against a debiased estimate, for which an ideal test needs " +
        `${unbiased}.`],
      "wrong-sign": ["Do not use the naive test: it points the wrong way.",
        `A launch would ${gte > 0 ? "raise" : "lower"} bookings, yet the longer the experiment ` +
        `runs, the more surely it says the opposite. ${debias}`],
      blind: ["Do not use the naive test:",
        `a launch would change bookings, but the two arms book at ${ade ? "almost " : ""}the ` +
        `same rate, so the test misses it. ${debias}`],
      "false-positive": ["Do not use the naive test.",
        `A launch would ${idle}. Yet the arms differ, so the test's false positive rate climbs ` +
        "to 100% as the experiment grows. Use a debiased estimate, whose test is aimed at the " +
        "effect of a launch."],
      "negligible-gain": ["Do not expect more or fewer bookings from this treatment.",
        `A launch would ${idle}. A long enough naive test will be significant, but only because ` +
        "one arm takes bookings from the other."],
      "no-effect": ["There is nothing to find:",
        "to within rounding error, the arms book at the same rate and a launch would change " +
        "nothing. Any significant result would be a false positive."],
    }[plan.verdict];
  }

  /** An overstatement, in which rounding error must not show as a tiny percentage. */
  const bias = (excess) => percent(Number(excess.toFixed(3)) + 0);
  const span = (low, high) => (low === high ? low : `${low} to ${high}`);

  /** The least and greatest of a figure over the plan's booking curves, if each curve has it. */
  function range({ curves = {} }, key) {
    const values = Object.values(curves).map((curve) => curve[key]);
    return values.length && values.every(Number.isFinite) ? [min(...values), max(...values)] : null;
  }

  /** The range of GTE over the booking curves, smaller effect first, written by `write`. */
  const launchRange = (plan, write) =>
    span(...(range(plan, "gte") ?? [0, 0]).sort((x, y) => abs(x) - abs(y)).map(write));

  function sizeOfEffect(plan) {
    const [excess, biases] = [overstatement(plan.limit), range(plan, "overstatement")];
    const [gte, ade] = [figure(plan.limit.gte, "+"), figure(plan.limit.ade, "+")];
    const launch = launchRange(plan, (end) => figure(end, "+"));
    if (isIdle(plan.limit) && biases && biases[0] < 99) {
      return ["That rests on the booking curve assumed here. Over the plausible curves that fit " +
        `your figures, a launch would bring ${launch} bookings per customer. ${MEASURE}`];
    }
    if (isIdle(plan.limit) || Number.isNaN(excess)) return [];
    if (max(...(biases ?? [excess]).map(abs)) < 0.01) {
      return ["Interference hardly biases the estimate: it is within 1% of the truth."];
    }
    const warning = "Do not quote the naive estimate as the effect of a launch: it";
    if (biases && bias(biases[0]) !== bias(biases[1])) {
      return [`${warning} overstates that effect by ${span(...biases.map(bias))}, depending on ` +
        "how fast conversion falls as listings fill, which your figures do not say. On the " +
        `booking curve assumed here, the estimate tends to ${ade} bookings per customer and a ` +
        `launch would bring ${gte}, an overstatement of ${bias(excess)}. Over the plausible ` +
        `curves, a launch would bring ${launch}. Weigh any cost of launching against that ` +
        `range. ${MEASURE}`];
    }
    return [`${warning} ${excess > 0 ? "over" : "under"}states that effect by ` +
      `${percent(abs(excess))}. It tends to ${ade} bookings per customer, and a launch would ` +
      `bring ${gte}. Weigh any cost of launching against the second figure.`];
  }

  function cautions(plan) {
    const { limit, customers, verdict, allocation } = plan;
    if (isIdle(limit)) return [];
    const said = [];
    if (verdict === "naive" && customers.structured < customers.naive) {
      said.push("The plug-in estimator, which relies on this model's form, could be quicker " +
        `than the naive test, with ${needs(plan, "structured")} at best.`);
    }
    const test = ["naive", "unbiased-sooner"].includes(verdict) ? "naive" : "unbiased";
    const rate = (limit.rhoControl + limit.rhoTreatment) / 2;
    const smallerArm = customers[test] * min(allocation, 1 - allocation);
    const isSettled = customers[test] * rate > 3 * formulas.meanBooked(limit.laws.experiment);
    if (plan.daily && days(plan, test) > 365) {
      said.push(`The ${test} test would take over a year, so the experiment may not be ` +
        "practical. Half the effect takes about four times as long to find.");
    } else if (smallerArm * min(rate, 1 - rate) < 20 || !isSettled) {
      said.push("This experiment is so short that long-run formulas are rough. Run it for at " +
        "least a few mean stays, and until each arm has some dozens of bookings.");
    }
    return said;
  }

  /** The paragraphs of advice that follow the `headline`. */
  const remarks = (plan) => [...sizeOfEffect(plan), ...cautions(plan)];

  return { ROUNDING, bias, days, headline, isIdle, launchRange, overstatement, plan, remarks };
})();

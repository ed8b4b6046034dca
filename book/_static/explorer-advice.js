/* A market's plan and its advice. They follow forecast.py, plan_advice.py and words/plans.py in
   paperlib/practice, and the browser tests hold them to `paperlib plan` word for word. */
"use strict";

(globalThis.Explorer ??= {}).advice = (() => {
  const { abs, ceil, exp, max, min } = Math;
  const { formulas } = Explorer;
  const { counted, figure, general, percent, runLength } = Explorer.numbers;

  // GTE is a difference of two booking rates. Below this share of them it is rounding error.
  const ROUNDING = 1e-11;
  // One effect is as good as zero if it is under this share of the other.
  const NEGLIGIBLE = 0.01;
  // A launch's size counts as measured once its interval reaches this share of it either side.
  const PRECISION = 0.25;
  // Replay widens the error of the booking curve's slope by this factor.
  const SLOPE_CAUTION = 1.3;
  // Stays of this many days or more outlast a rush hour, which then hardly matters.
  const LONG_STAY = 1;
  const REPLAY = "replay (paperlib analyze with --time and --stay)";
  const WHOLE_MARKETS = "give whole markets to one arm, and test with each market as one unit";
  const TONES = { naive: "good", "one-night": "good", "unbiased-sooner": "even", "no-effect": "even" };

  const overstatement = ({ gte, ade }) => (Math.sign(ade) * gte > 0 ? ade / gte - 1 : NaN);
  const isIdle = ({ gte, ade }) => abs(gte) <= NEGLIGIBLE * abs(ade);

  function verdictOf({ limit, sign, customers, ahead }) {
    const isConsistent = sign !== "sign-inconsistent";
    if (Number.isNaN(limit.gte)) return ahead === "one night" ? "one-night" : "books-ahead";
    if (!limit.gte && !limit.ade) return "no-effect";
    if (isIdle(limit)) return isConsistent ? "negligible-gain" : "false-positive";
    if (abs(limit.ade) <= NEGLIGIBLE * abs(limit.gte)) return "blind";
    if (Number.isNaN(overstatement(limit))) return "wrong-sign";
    if (!isConsistent) return "unprotected";
    return customers.unbiased < customers.naive ? "unbiased-sooner" : "naive";
  }

  /** What an experiment on the market would find. `daily` says that its rates are per day, `ahead`
      whether its customers book ahead, and `limit` gives its limits if demand is not level. */
  function plan(market, options = {}) {
    const { allocation = 0.5, alpha = 0.05, power = 0.8, daily = false, ahead = "" } = options;
    const limit = options.limit ?? formulas.asymptotics(market, allocation);
    const rounding = ROUNDING * max(limit.rhoControl, limit.rhoTreatment);
    for (const name of ["gte", "ade"]) if (abs(limit[name]) <= rounding) limit[name] = 0;
    const sign = formulas.treatmentSign(market);
    // The model has no calendar, so of its figures only the gap between the arms carries over.
    if (ahead && ahead !== "no" && sign !== "null") {
      Object.assign(limit, { gte: NaN, logUnbiasedBound: NaN, logStructuredBound: NaN });
    }
    const tests = formulas.tests(limit, alpha);
    const customers = {};
    for (const [name, test] of Object.entries(tests)) {
      const finds = Math.sign(test.effect) * limit.gte > 0 || Number.isNaN(limit.gte);
      if (Number.isNaN(test.logVariance)) customers[name] = NaN;
      else customers[name] = finds ? ceil(exp(test.logSampleSize(power))) : Infinity;
    }
    const verdict = verdictOf({ limit, sign, customers, ahead });
    const tone = TONES[verdict] ?? "bad";
    return { market, allocation, alpha, daily, ahead, limit, sign, tests, customers, verdict, tone };
  }

  /** The customers with which replay measures a launch to `PRECISION`, for business `terms`. */
  function customersForSize({ limit: { gte, ade, naiveVariance, rhoControl }, terms, alpha }) {
    // Replay must learn the gap between the arms, and the slope of the booking curve.
    const forGap = naiveVariance / ade / ade;
    const forSlope = (gte / ade) * terms.visitors * terms.stay * (1 - rhoControl);
    return ceil((forGap + SLOPE_CAUTION ** 2 * forSlope) * (formulas.criticalValue(alpha) / PRECISION) ** 2);
  }

  const days = ({ customers, market }, test) => customers[test] / market.arrivalRate;

  function needs(plan, test) {
    if (Number.isNaN(plan.customers[test])) return "";
    if (plan.customers[test] === Infinity) return "more customers than can be counted";
    const customers = counted(plan.customers[test], "customer");
    return plan.daily ? `${customers} (${runLength(days(plan, test))})` : customers;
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
    const hasBound = !Number.isNaN(plan.customers.unbiased);
    const rival = hasBound ? `, where an ideal unbiased test needs ${unbiased}` : "";
    return {
      "books-ahead": ["Do not decide by the naive test.",
        `It needs ${naive} to show that the change does something, but a launch could move ` +
        "bookings either way, because early bookers can take long stays and displace several " +
        "short ones. The paper's model and replay do not cover booking ahead. Give whole markets " +
        "(cities, properties) to one arm, wait until the nights being sold have been on sale only " +
        "under the experiment, and test with each market as one unit. Alternating periods does " +
        "not work, because they compete for the same nights."],
      "one-night": ["If every booking takes one night or one slot, decide by the naive test.",
        `It needs ${naive}. A launch brings between zero and the true difference between the ` +
        "arms. Neither this plan nor replay can say where, since both need stays that start at " +
        "once."],
      naive: ["If your market fits the paper's model, decide by the naive test.",
        `It points the right way and needs ${naive}${rival}.`],
      "unbiased-sooner": ["In the paper's model the naive test is valid, but not the quickest here.",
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

  /** An effect as a share of today's bookings. */
  const relative = ({ limit }, effect) => (effect ? percent(effect / limit.rhoControl, "+") : "0%");

  /** The range of a launch's lift over the booking curves, smaller effect first. */
  function launchRange(plan) {
    const ends = (range(plan, "gte") ?? [0, 0]).sort((x, y) => abs(x) - abs(y));
    return span(...ends.map((end) => relative(plan, end)));
  }

  /** What the verdict rests on, and what to do if that fails. */
  function conditions({ verdict, sign, ahead }) {
    if (verdict === "no-effect" || verdict === "books-ahead") return [];
    if (verdict === "one-night") {
      return ["That is our extension of the paper, and it keeps the paper's other conditions: " +
        "listings are alike, and the treatment is sign-consistent. If one fails, or to measure a " +
        `launch, ${WHOLE_MARKETS}. First wait until the nights being sold have been on sale only ` +
        "under the experiment."];
    }
    const rest = sign === "sign-inconsistent"
      ? "and listings are alike"
      : "listings are alike; and the treatment is sign-consistent";
    const question = ahead ? "" : " Do customers book ahead? We find that this can reverse the " +
      "sign, unless every booking takes one night. Answer with the menu above.";
    return ["This is for the paper's model: each stay starts when it is booked; its length has " +
      `nothing to do with who books, when, or the arm; ${rest}. Otherwise, ${WHOLE_MARKETS}.${question}`];
  }

  function overstated(plan, excess, biases) {
    const { gte, ade } = plan.limit;
    if (max(...(biases ?? [excess]).map(abs)) < 0.01) {
      return "Interference hardly biases the estimate: it is within 1% of the truth.";
    }
    if (biases && bias(biases[0]) !== bias(biases[1])) {
      const length = plan.hasRush ? ", and how long the rush lasts" : "";
      return `Do not quote the naive estimate, about ${relative(plan, ade)}, as the effect of a ` +
        `launch. A launch would change bookings by ${launchRange(plan)} (${relative(plan, gte)} ` +
        `as assumed here), depending on how fast conversion falls as listings fill${length}. ` +
        "Weigh any cost against that range.";
    }
    return "Do not quote the naive estimate as the effect of a launch: it " +
      `${excess > 0 ? "over" : "under"}states that effect by ${percent(abs(excess))}. Weigh any ` +
      `cost against ${figure(gte, "+")} bookings per customer, not ${figure(ade, "+")}.`;
  }

  function sizeOfEffect(plan) {
    const [excess, biases] = [overstatement(plan.limit), range(plan, "overstatement")];
    if (isIdle(plan.limit) && biases && biases[0] < 99) {
      return ["That rests on the booking curve assumed here. Over the plausible curves that fit " +
        `your figures, a launch would change bookings by ${launchRange(plan)}. To measure it, ` +
        `use ${REPLAY}.`];
    }
    if (isIdle(plan.limit) || Number.isNaN(excess)) return [];
    const said = [overstated(plan, excess, biases)];
    if (plan.terms) {
      const customers = customersForSize(plan);
      said.push(`To measure a launch's effect to within ${percent(PRECISION)} of its size, ` +
        `${REPLAY} needs roughly ${counted(Number(general(customers, 2)), "customer")} ` +
        `(${runLength(customers / plan.market.arrivalRate)}), and often more.`);
    }
    return said;
  }

  function levelDemand({ terms, limit }) {
    if (!terms || !limit.gte || terms.peak || terms.stay >= LONG_STAY) return [];
    return ["This plan assumes level demand. With stays this short, rush hours can shrink a " +
      "launch's effect. Give peak, the busiest hour's visitors over the average hour's."];
  }

  function cautions(plan) {
    const { limit, customers, verdict, allocation } = plan;
    if (isIdle(limit) || Number.isNaN(limit.gte)) return [];
    const said = [];
    if (verdict === "naive" && customers.structured < customers.naive) {
      said.push(`The plug-in estimator could be quicker, with ${needs(plan, "structured")} at best.`);
    }
    const test = ["naive", "unbiased-sooner"].includes(verdict) ? "naive" : "unbiased";
    const rate = (limit.rhoControl + limit.rhoTreatment) / 2;
    const smallerArm = customers[test] * min(allocation, 1 - allocation);
    const booked = limit.bookedInExperiment ?? formulas.meanBooked(limit.laws.experiment);
    const isSettled = customers[test] * rate > 3 * booked;
    if (plan.daily && days(plan, test) > 365) {
      said.push(`The ${test} test would take over a year.`);
    } else if (smallerArm * min(rate, 1 - rate) < 20 || !isSettled) {
      said.push("This experiment is so short that long-run formulas are rough. Run it for at " +
        "least a few mean stays, and until each arm has some dozens of bookings.");
    }
    return said;
  }

  /** The paragraphs of advice that follow the `headline`. */
  const remarks = (plan) =>
    [conditions, sizeOfEffect, levelDemand, cautions].flatMap((paragraphs) => paragraphs(plan));

  return { ROUNDING, bias, days, headline, isIdle, launchRange, overstatement, plan, relative, remarks };
})();

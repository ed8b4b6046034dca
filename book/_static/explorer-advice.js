/* A market's plan and its advice. They follow forecast.py, plan_advice.py and words/plans.py in
   paperlib/practice, and the browser tests hold them to `paperlib plan`. The sentences are those of
   plan_sentences.toml there, which the build turns into plan-sentences.js. */
"use strict";

(globalThis.Explorer ??= {}).advice = (() => {
  const { abs, ceil, exp, max, min } = Math;
  const { formulas } = Explorer;
  const { counted, figure, percent, runLength } = Explorer.numbers;
  const { verdicts: VERDICTS, advice: ADVICE, phrases: PHRASES } = Explorer.sentences;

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
  // An overstatement under this share is not worth a warning.
  const SLIGHT_BIAS = 0.01;
  // Listings have turned over a few times once bookings pass this multiple of the number held.
  const TURNOVERS = 3;
  // The normal law is rough for an arm with fewer bookings than this, or fewer who do not book.
  const FEW_BOOKINGS = 20;
  const YEAR = 365;
  const TONES = { naive: "good", "one-night": "good", "unbiased-sooner": "even", "no-effect": "even" };

  /** The sentence with each {name} replaced by its text. */
  const fill = (sentence, texts) => sentence.replace(/\{(\w+)\}/g, (_, name) => texts[name]);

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
      Object.assign(limit, { gte: NaN, logUnbiasedBound: NaN, logPlugInBound: NaN });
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
    if (plan.customers[test] === Infinity) return PHRASES.countless;
    const customers = counted(plan.customers[test], "customer");
    return plan.daily ? `${customers} (${runLength(days(plan, test))})` : customers;
  }

  /** The advice's first paragraph, as its opening words and the rest. */
  function headline(plan) {
    const { gte, ade } = plan.limit;
    const { opening, rest } = VERDICTS[plan.verdict];
    const unbiased = needs(plan, "unbiased");
    return [opening, fill(rest, {
      naive: needs(plan, "naive"),
      unbiased,
      rival: unbiased ? fill(PHRASES.rival, { unbiased }) : "",
      idle: gte ? fill(PHRASES["slight-change"], { gte: figure(gte, "+") }) : PHRASES["no-change"],
      move: gte > 0 ? "raise" : "lower",
      same: ade ? "almost the same" : "the same",
      reason: PHRASES[plan.ahead === "yes" ? "long-stays" : "changes-sign"],
    })];
  }

  /** An overstatement, in which rounding error must not show as a tiny percentage. */
  const bias = (excess) => percent(Number(excess.toFixed(3)));
  const span = (low, high) => (low === high ? low : `${low} to ${high}`);

  /** The least and greatest of a figure over the plan's booking curves, if each curve has it. */
  function range({ curves = {} }, key) {
    const values = Object.values(curves).map((curve) => curve[key]);
    return values.length && values.every(Number.isFinite) ? [min(...values), max(...values)] : null;
  }

  /** An effect as a share of today's bookings. */
  const relative = ({ limit }, effect) => percent(effect / limit.rhoControl, "+");

  /** The range of a launch's lift over the booking curves, smaller effect first. */
  function launchRange(plan) {
    const ends = (range(plan, "gte") ?? [0, 0]).sort((x, y) => abs(x) - abs(y));
    return span(...ends.map((end) => relative(plan, end)));
  }

  /** What the verdict rests on, and what to do if that fails. */
  function conditions({ verdict, sign, ahead }) {
    if (verdict === "no-effect") return [];
    if (verdict === "books-ahead") return [ADVICE["log-searches"], ADVICE["markets-if-not"]];
    if (verdict === "one-night") return [ADVICE["one-night-conditions"], ADVICE["log-searches"]];
    const rest = PHRASES[sign === "sign-inconsistent" ? "alike" : "alike-and-consistent"];
    const said = [fill(ADVICE["papers-model"], { rest })];
    if (!ahead) said.push(fill(PHRASES["ask-ahead"], { where: "the menu above" }));
    return [said.join(" ")];
  }

  function overstated(plan, excess, biases) {
    const { gte, ade } = plan.limit;
    if (max(...(biases ?? [excess]).map(abs)) < SLIGHT_BIAS) return ADVICE["hardly-biased"];
    if (biases && bias(biases[0]) !== bias(biases[1])) {
      return fill(ADVICE["biased-by-range"], {
        measured: relative(plan, ade),
        launch: launchRange(plan),
        assumed: relative(plan, gte),
        rush: plan.hasRush ? PHRASES.rush : "",
      });
    }
    return fill(ADVICE.biased, {
      misstates: excess > 0 ? "overstates" : "understates",
      excess: percent(abs(excess)),
      gte: figure(gte, "+"),
      ade: figure(ade, "+"),
    });
  }

  function sizeOfEffect(plan) {
    const [excess, biases] = [overstatement(plan.limit), range(plan, "overstatement")];
    if (isIdle(plan.limit)) {
      // On some plausible curve, GTE may be more than a negligible share of ADE.
      const mayMatter = biases && biases[0] < 1 / NEGLIGIBLE - 1;
      return mayMatter ? [fill(ADVICE["rests-on-curve"], { launch: launchRange(plan) })] : [];
    }
    if (Number.isNaN(excess)) return [];
    const said = [overstated(plan, excess, biases)];
    if (plan.terms) {
      const customers = customersForSize(plan);
      const roughly = counted(Number(customers.toPrecision(2)), "customer");
      said.push(fill(ADVICE["measure-size"], {
        precision: percent(PRECISION),
        needs: `${roughly} (${runLength(customers / plan.market.arrivalRate)})`,
      }));
    }
    return said;
  }

  function levelDemand({ terms, limit }) {
    if (!terms || !limit.gte || terms.peak || terms.stay >= LONG_STAY) return [];
    return [ADVICE["level-demand"]];
  }

  function cautions(plan) {
    const { limit, customers, verdict, allocation } = plan;
    if (isIdle(limit) || Number.isNaN(limit.gte)) return [];
    const said = [];
    if (verdict === "naive" && customers.structured < customers.naive) {
      said.push(fill(ADVICE["plug-in-sooner"], { needs: needs(plan, "structured") }));
    }
    const test = ["naive", "unbiased-sooner"].includes(verdict) ? "naive" : "unbiased";
    const rate = (limit.rhoControl + limit.rhoTreatment) / 2;
    const smallerArm = customers[test] * min(allocation, 1 - allocation);
    const booked = limit.bookedInExperiment ?? formulas.meanBooked(limit.laws.experiment);
    const isSettled = customers[test] * rate > TURNOVERS * booked;
    if (plan.daily && days(plan, test) > YEAR) {
      said.push(fill(ADVICE["over-a-year"], { test }));
    } else if (smallerArm * min(rate, 1 - rate) < FEW_BOOKINGS || !isSettled) {
      said.push(ADVICE["very-short"]);
    }
    return said;
  }

  /** The paragraphs of advice that follow the `headline`. */
  const remarks = (plan) =>
    [conditions, sizeOfEffect, levelDemand, cautions].flatMap((paragraphs) => paragraphs(plan));

  return {
    ROUNDING, bias, days, fill, headline, isIdle, launchRange, overstatement, plan, relative, remarks,
  };
})();

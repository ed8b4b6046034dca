/* A plan from business figures, or the reason why they cannot all be true. It follows business.py
   and booking_curves.py in paperlib/practice, and the browser tests hold it to them. */
"use strict";

(globalThis.Explorer ??= {}).business = (() => {
  const { abs, exp, expm1, floor, log, max, min, sqrt } = Math;
  const { advice, formulas } = Explorer;
  const { amount, counted, duration, percent } = Explorer.numbers;
  const { contradictions: CONTRADICTIONS } = Explorer.sentences;

  const STEEPNESS = { level: 0, gentle: 0.5, logit: 1, steep: 2 };
  // At these log odds the chance of booking rounds to 1, however few listings are free.
  const CERTAIN = 80;
  // The log odds are fitted to this error, which takes about twenty steps.
  const ROOT_ERROR = 1e-13;
  const MOST_STEPS = 200;
  const HOURS = 24;
  // Two counts of booked listings that differ by this share differ only by rounding.
  const ROUNDING = 1e-12;
  // The law's tails are no heavier than a Poisson law's, so nothing lies farther from its mode than
  // so many standard deviations and so many more states.
  const [TAIL_DEVIATIONS, TAIL_STATES] = [12, 40];
  // A market that settles within this share of a stay does so at once. It keeps 0 out of a divisor.
  const INSTANT = 1e-100;

  /** With a share f of listings free, a control visitor's odds are exp(logOdds)·f^steepness.
      `load` visitors arrive during a mean stay. */
  function chance({ listings, lift, steepness, logOdds }, booked, allocation = 0) {
    if (booked === listings) return 0;
    const control = 1 / (1 + exp(-logOdds - steepness * log((listings - booked) / listings)));
    // The ceiling leaves room for the whole lift at every occupancy.
    return min(control, 1 / max(1 + lift, 1)) * (1 + allocation * lift);
  }

  /** The mean numbers of booked and of free listings under level demand, in time of order √K. */
  function steadyCounts(curve, allocation) {
    const { listings, load } = curve;
    if (load === 0) return [0, listings];
    // Bisect for the likeliest state: the first above which releases outrun bookings.
    let [mode, high] = [0, listings];
    while (mode < high) {
      const k = floor((mode + high) / 2);
      if (load * chance(curve, k, allocation) < k + 1) high = k;
      else mode = k + 1;
    }
    const reach = TAIL_STATES + TAIL_DEVIATIONS * floor(sqrt(mode));
    const [first, last] = [max(mode - reach, 0), min(mode + reach, listings)];
    const booked = formulas.tabulate(last - first + 1, (i) => first + i);
    const chain = new formulas.BirthDeath(
      booked.map((k) => chance(curve, k, allocation)),
      booked.map((k) => k / load),
    );
    return [chain.mean(booked), chain.mean(booked.map((k) => listings - k))];
  }

  /** The day's mean numbers of booked and of free listings. Once a day visitors come at `peak`
      times their average rate, and otherwise at `lull` times it. */
  function counts(curve, allocation = 0) {
    const { load, stay, peak, lull } = curve;
    const [booked, free] = steadyCounts(curve, allocation);
    if (lull === 1 || booked === 0) return [booked, free];
    // With visitors at `rate` times the average: how many more listings would come to be booked,
    // the stays that this takes, and the share of the way that is gone in `days`.
    const spell = (rate, days) => {
      const [thenBooked, thenFree] = steadyCounts({ ...curve, load: rate * load }, allocation);
      const gap = booked < free ? thenBooked - booked : free - thenFree;
      const lag = max(gap / booked / (rate - 1), INSTANT);
      return [gap, lag, -expm1(-days / stay / lag)];
    };
    const rush = (1 - lull) / (peak - lull);
    const [rise, riseLag, risen] = spell(peak, rush);
    const [fall, fallLag, fallen] = spell(lull, 1 - rush);
    const swing = (rise - fall) / (1 / risen + 1 / fallen - 1);
    const change = rush * rise + (1 - rush) * fall + stay * swing * (fallLag - riseLag);
    return [booked + change, free - change];
  }

  // The most and the least even days that have the curve's peak.
  const withBriefRush = (curve) => ({ ...curve, lull: (HOURS - curve.peak) / (HOURS - 1) });
  const withLongRush = (curve) => ({ ...curve, lull: 0 });
  const canBook = (curve, booked) => booked <= counts({ ...curve, logOdds: CERTAIN })[0] * (1 + ROUNDING);

  /** Where the increasing `f` crosses 0. Halving narrows the bracket, and then the Illinois method
      finishes in a few steps, which keeps the form quick. */
  function root(f, low, high) {
    let [atLow, atHigh, lastSign] = [f(low), f(high), 0];
    for (let step = 0; step < MOST_STEPS && high - low > ROOT_ERROR; step++) {
      const share = high - low > 1 ? 0.5 : atLow / (atLow - atHigh);
      const x = low + share * (high - low);
      const value = f(x);
      if (value === 0) return x;
      // Halving the value at an end that keeps staying put pulls the next guess past the root.
      const damping = Math.sign(value) === lastSign ? 0.5 : 1;
      if (value < 0) [low, atLow, atHigh] = [x, value, damping * atHigh];
      else [high, atHigh, atLow] = [x, value, damping * atLow];
      lastSign = high - low > 1 ? 0 : Math.sign(value);
    }
    return (low + high) / 2;
  }

  /** The curve of this steepness whose `counts` under control are these, or else nearest. */
  function fitted(curve, booked, free) {
    const excess = (logOdds) => {
      const [nowBooked, nowFree] = counts({ ...curve, logOdds });
      return nowBooked * free - booked * nowFree;
    };
    if (excess(CERTAIN) <= 0) return { ...curve, logOdds: CERTAIN };
    // No visitor's chance exceeds these odds, so they give too few bookings.
    const tooLow = log(booked / curve.load) - 1;
    return { ...curve, logOdds: root(excess, tooLow, CERTAIN) };
  }

  /** Why not even the keenest visitors could keep `held` listings booked, if they could not. */
  function obstacle(held, keenest) {
    const { listings, load, lift, stay, peak } = keenest;
    const stock = counted(listings, "listing");
    const atMost = (booked) => ({ bookings: amount(booked / stay), conversion: percent(booked / load) });
    if (held >= listings * (1 - ROUNDING)) {
      return advice.fill(CONTRADICTIONS["no-room"], { ...atMost(listings), stock, stay_field: "mean stay" });
    }
    const [most] = counts(keenest);
    if (held <= most * (1 + ROUNDING)) return undefined;
    const [unlifted] = counts({ ...keenest, lift: 0 });
    if (held <= unlifted) {
      const ceiling = percent(1 / (1 + lift));
      return advice.fill(CONTRADICTIONS["no-room-for-lift"], { ...atMost(most), lift: percent(lift), ceiling });
    }
    const [when, fields] =
      peak > 1 ? ["in the rush", "listings and peak"] : ["at random sometimes", "listings"];
    const occupancy = percent(unlifted / listings);
    return advice.fill(CONTRADICTIONS["turned-away"], { ...atMost(unlifted), stock, occupancy, when, fields });
  }

  /** Why no booking curve gives these figures, or nothing if one does. */
  function contradiction({ visitors, stay, conversion }, keenest) {
    // By Little's law, whatever the booking curve.
    const held = keenest.load * conversion;
    const reason = obstacle(held, keenest);
    if (!reason) return undefined;
    const arithmetic = advice.fill(CONTRADICTIONS.arithmetic, {
      visitors: amount(visitors),
      conversion: percent(conversion),
      bookings: amount(visitors * conversion),
      stay: duration(stay),
      held: amount(held),
    });
    // The form has labels where a scenario has keys.
    const text = `${CONTRADICTIONS.opening}. ${arithmetic}. ${reason}.`.replaceAll("_", " ");
    return text[0].toUpperCase() + text.slice(1);
  }

  /** The effects on each booking curve that a dashboard could not tell from the assumed one. */
  function plausibleCurves(assumed, { limit, allocation }) {
    const { lift, load } = assumed;
    const observed = counts(assumed);
    const others = Object.fromEntries(
      Object.entries(STEEPNESS).map(([name, steepness]) => [name, { ...assumed, steepness }]),
    );
    if (assumed.peak > 1) {
      others.level_brief_rush = withBriefRush(others.level);
      const longest = withLongRush(others.steep);
      if (canBook(longest, observed[0])) others.steep_long_rush = longest;
      else others.steep_brief_rush = withBriefRush(others.steep);
    }
    return Object.fromEntries(Object.entries(others).map(([name, other]) => {
      let { gte, ade } = limit;
      if (name !== "logit") {
        const curve = fitted(other, ...observed);
        const [control, experiment, launch] = [0, allocation, 1].map((a) => counts(curve, a)[0]);
        gte = (launch - control) / load;
        ade = (lift * experiment) / load / (1 + allocation * lift);
        if (abs(gte) <= advice.ROUNDING * limit.rhoControl) gte = 0;
      }
      return [name, { gte, ade, overstatement: advice.overstatement({ gte, ade }) }];
    }));
  }

  /** The limits over whole days. The bounds of the ideal tests need level demand. */
  function withRushHours(steady, curve, allocation) {
    const { load, lift } = curve;
    const [control, experiment, launch] = [0, allocation, 1].map((a) => counts(curve, a)[0] / load);
    const untreated = experiment / (1 + allocation * lift);
    const treated = untreated * (1 + lift);
    const variance =
      (treated * (1 - treated)) / allocation + (untreated * (1 - untreated)) / (1 - allocation);
    return {
      rhoControl: control,
      rhoTreatment: launch,
      gte: launch - control,
      ade: lift * untreated,
      naiveVariance: variance,
      // Covariances between customers are a small correction, taken from level demand.
      trueVariance: variance * (steady.trueVariance / steady.naiveVariance),
      logUnbiasedBound: NaN,
      logPlugInBound: NaN,
      bookedInExperiment: experiment * load,
    };
  }

  /** The plan, or else `{problem}`. The stay is in days, and shares are fractions. */
  function plan(terms) {
    const { listings, visitors, stay, conversion, lift, allocation, ahead } = terms;
    // When customers book ahead, visitors at one hour want listings at many others.
    const peak = terms.peak && (!ahead || ahead === "no") ? terms.peak : 1;
    const load = visitors * stay;
    const keenest = { listings, load, lift, steepness: 1, logOdds: CERTAIN, stay, peak, lull: 1 / peak };
    const problem = contradiction(terms, withBriefRush(keenest));
    if (problem) return { problem };
    const held = load * conversion;
    const assumed = fitted(canBook(keenest, held) ? keenest : withBriefRush(keenest), held, listings - held);
    const control = formulas.tabulate(listings + 1, (k) => chance(assumed, k));
    const market = {
      arrivalRate: visitors,
      releaseRates: control.map((_, k) => k / stay),
      control,
      treatment: control.map((p) => min((1 + lift) * p, 1)),
    };
    const steady = formulas.asymptotics(market, allocation);
    const hasRush = peak > 1;
    const limit = hasRush ? withRushHours(steady, assumed, allocation) : steady;
    const found = advice.plan(market, { ...terms, daily: true, limit });
    const curves = limit.gte ? plausibleCurves(assumed, found) : {};
    return { ...found, terms, hasRush, curves, occupancy: counts(assumed)[0] / listings };
  }

  return { plan };
})();

/* The chapters' movable figures. Each has sliders, and a `view` that turns their values into two
   charts and a caption: the finding, and the detail behind it. */
"use strict";

(globalThis.Explorer ??= {}).figures = (() => {
  const { abs, exp, max, min, sqrt } = Math;
  const { advice, formulas } = Explorer;
  const { count, counted, figure, percent, scientific, significant } = Explorer.numbers;

  const steps = (low, high, step) => Array.from(
    { length: Math.round((high - low) / step) + 1 },
    (_, i) => Math.round((low + i * step) * 1e4) / 1e4 + 0,
  );
  const share = (value) => percent(value);
  const signed = (value) => figure(value, "+");
  const line = (role, name, x, y) => ({ kind: "line", role, name, x, y });
  const dot = (role, x, y) => ({ kind: "dots", role, x: [x], y: [y] });
  const upright = (...x) => ({ kind: "upright", role: "guide", x });
  const zero = { kind: "level", role: "axis", y: [0] };

  /** A range that holds these values and zero, with a little room. */
  function around(values) {
    const [low, high] = [min(0, ...values), max(0, ...values)];
    const room = (high - low) / 20 || 0.01;
    return [low && low - room, high || !low ? high + room : 0];
  }

  /** The logit market whose outside option grows with it. `lift` is δ/v₀. */
  const logit = (listings, load, lift) =>
    formulas.buildMarket({ market: "mean_field", listings, load, effect: lift / 2, tilt: 0 });

  const DEMAND = { label: "Demand", help: "Customers per listing during one mean stay", write: String };
  const LIFT = {
    label: "Lift", help: "The change in a treated customer's odds of booking",
    write: (lift) => percent(lift, "+"),
  };
  const [MEASURED, DELIVERED] = ["The experiment measures", "A launch delivers"];

  const launchGap = {
    title: "Move demand and the lift",
    sliders: {
      load: { ...DEMAND, stops: steps(0.25, 10, 0.25), start: 1.5 },
      lift: { ...LIFT, stops: steps(-0.5, 1, 0.05), start: 0.5 },
    },
    view({ load, lift }) {
      const listings = 200;
      const market = logit(listings, load, lift);
      const { gte, ade, laws, rhoControl, rhoTreatment } = advice.plan(market).limit;
      const full = Object.values(laws).map((law) => formulas.meanBooked(law) / listings);
      const [before, during, after] = full;
      const seen = formulas.bookingRates(market, 0.5);
      const booked = market.control.map((_, k) => k / listings);
      const near = [max(min(...full) - 0.12, 0), min(max(...full) + 0.12, 1)];
      const heights = near.flatMap((at) =>
        [market.control, market.treatment].map((curve) => curve[Math.round(at * listings)]));
      const loads = this.sliders.load.stops;
      const limits = loads.map((each) => formulas.effects(logit(listings, each, lift), 0.5));
      const [ades, gtes] = ["ade", "gte"].map((key) => limits.map((limit) => limit[key]));
      return {
        charts: [{
          title: "Chance of booking",
          x: { label: "Share of listings booked", range: near, write: share },
          y: { range: [min(...heights), max(...heights)], write: share },
          marks: [
            line("control", "Control", booked, market.control),
            line("treatment", "Treated", booked, market.treatment),
            line("guide", "", [before, after], [rhoControl, rhoControl]),
            { kind: "gap", role: "naive", name: "Measured", x: [during, during], y: [seen.control, seen.treatment] },
            { kind: "gap", role: "unbiased", name: "Delivered", x: [after, after], y: [rhoControl, rhoTreatment] },
            dot("unbiased", before, rhoControl),
            dot("unbiased", after, rhoTreatment),
          ],
        }, {
          title: "Change in bookings per customer",
          x: { label: "Demand", range: [0, loads.at(-1)] },
          y: { range: around([...ades, ...gtes]) },
          marks: [
            upright(load),
            line("naive", MEASURED, loads, ades),
            line("unbiased", DELIVERED, loads, gtes),
            dot("naive", load, ade),
            dot("unbiased", load, gte),
          ],
        }],
        finding: gte
          ? `The experiment measures ${figure(ade / gte)} times the ${gte > 0 ? "gain" : "loss"} ` +
            "that a launch delivers."
          : "With no lift, the experiment and a launch both show nothing.",
        detail: gte
          ? `It measures ${signed(ade)} bookings per customer. A launch delivers ${signed(gte)}, ` +
            `because it takes the market from ${percent(before)} to ${percent(after)} booked, and ` +
            `${after > before ? "a fuller market converts less" : "an emptier market converts more"}. ` +
            `The two ${gte * ade > 0 ? "agree" : "disagree"} on the direction.`
          : `The market stays ${percent(before)} booked.`,
      };
    },
  };

  const aaTest = {
    title: "Crowd the market, and run A/A tests on it",
    sliders: {
      load: { ...DEMAND, stops: steps(0.25, 8, 0.25), start: 1.5 },
      listings: { label: "Listings", help: "With fewer, each booking matters more", stops: [2, 3, 5, 10, 20, 50, 100, 200], start: 10, write: count },
    },
    buttons: { "Run them again": ({ seed = 1 }) => ({ seed: seed + 1 }) },
    view({ load, listings, seed = 1 }) {
      const [customers, runs, alpha, width] = [500, 4000, 0.05, 0.49];
      const market = formulas.buildMarket({ market: "printed", listings, load, effect: 0, tilt: 0 });
      const { statistics, path, bookingRate } = Explorer.simulateAA(market, customers, runs, seed);
      const cutoff = formulas.criticalValue(alpha);
      const rate = statistics.filter((t) => abs(t) > cutoff).length / runs;
      const error = sqrt((alpha * (1 - alpha)) / runs);
      // Four bars reach the cutoff, so each bar is wholly on one side of it.
      const bars = (role, name, middles) => ({
        kind: "bars", role, name, width, x: middles,
        y: middles.map((at) => statistics.filter((t) => t >= at - width / 2 && t < at + width / 2).length),
      });
      const middles = steps(-7.5, 7.5, 1).map((i) => i * width);
      const t = steps(-4, 4, 0.1);
      const bell = t.map((at) => (runs * width * exp((-at * at) / 2)) / sqrt(2 * Math.PI));
      const { law } = formulas.chain(market, 0);
      const rejected = `${(100 * rate).toFixed(1)}% of ${count(runs)} A/A tests raise a false alarm`;
      return {
        charts: [{
          title: "Listings booked, in one experiment",
          x: { label: "Customer", range: [0, customers] },
          y: { range: [0, listings], ticks: listings % 2 ? [0, listings] : [0, listings / 2, listings] },
          marks: [line("experiment", "As each customer finds them", path.map((_, i) => i + 1), path)],
        }, {
          title: "Number of experiments",
          x: { label: "The naive test's statistic", range: [-4, 4] },
          y: { range: [0, 1.15 * max(...bell)] },
          marks: [
            bars("control", "", middles.filter((at) => abs(at) < cutoff)),
            bars("naive", "False alarms", middles.filter((at) => abs(at) > cutoff)),
            line("truth", "What the test assumes", t, bell),
            upright(-cutoff, cutoff),
          ],
        }],
        finding: abs(rate - alpha) <= 4 * error
          ? `${rejected}, in line with the test's ${percent(alpha)} level.`
          : `${rejected}, which is unusually far from the test's ${percent(alpha)} level.`,
        detail:
          `Customers find ${percent(formulas.meanBooked(law) / listings)} of the listings booked ` +
          `on average, and ${percent(bookingRate)} of customers book. Each test has ${customers} ` +
          "customers. They are simulated, so the share of false alarms has a standard error of " +
          `${significant(100 * error, 2)} points.`,
      };
    },
  };

  const SIZES = [50, 100, 200, 300, 500, 1000, 1500, 2000, 3000, 5000, 7000, 10000, 15000, 20000];
  const limitsBySize = new Map();

  const pullingApart = {
    title: "Grow the market",
    sliders: {
      listings: { label: "Listings", help: "Demand grows in step with them", stops: SIZES, start: 5000, write: count },
      lift: { ...LIFT, stops: steps(0.05, 0.5, 0.05), start: 0.1 },
    },
    view({ listings, lift }) {
      if (!limitsBySize.has(lift)) {
        limitsBySize.set(lift, SIZES.map((size) => formulas.asymptotics(logit(size, 1.5, lift), 0.5)));
      }
      const limits = limitsBySize.get(lift);
      const { laws, trueVariance, logUnbiasedBound } = limits[SIZES.indexOf(listings)];
      // The same window at every size, so that the laws are seen to narrow and not to move.
      const shown = [0.28, 0.44 + lift / 5];
      const states = steps(Math.floor(shown[0] * listings), Math.ceil(shown[1] * listings), 1);
      const booked = states.map((k) => k / listings);
      const overlap = laws.control.reduce((total, p, k) => total + min(p, laws.treatment[k]), 0);
      const names = { control: "Nobody treated", experiment: "Experiment", treatment: "Everybody treated" };
      const bound = exp(logUnbiasedBound);
      const bounds = limits.map((limit) => exp(limit.logUnbiasedBound));
      const large = (value) => (value < 1e6 ? figure(value) : scientific(value, 2));
      const common = overlap < 0.001 ? "under 0.1%" : percent(overlap);
      return {
        charts: [{
          title: "Steady states: the share of time",
          x: { label: "Share of listings booked", range: shown, write: share },
          y: { range: around(Object.values(laws).map((law) => max(...law))), write: share },
          marks: Object.entries(laws).flatMap(([role, law]) => {
            const curve = line(role, names[role], booked, states.map((k) => law[k]));
            return [{ ...curve, kind: "area", name: "" }, curve];
          }),
        }, {
          title: "Variance × customers",
          x: { label: "Listings", range: [SIZES[0], SIZES.at(-1)], log: true, ticks: [100, 1000, 10000] },
          y: { range: [0.1, 1e4], log: true, ticks: [0.1, 1, 10, 100, 1000, 1e4] },
          marks: [
            upright(listings),
            line("naive", "Naive estimate", SIZES, limits.map((limit) => limit.trueVariance)),
            line("unbiased", "Unbiased bound", SIZES, bounds),
            dot("naive", listings, trueVariance),
            dot("unbiased", listings, bound),
          ],
        }],
        finding: `With ${counted(listings, "listing")}, the unbiased bound is ` +
          `${bound < trueVariance ? "only " : ""}${large(bound / trueVariance)} times the naive ` +
          "estimate's variance.",
        detail: `The steady states with nobody and with everybody treated overlap by ${common}. ` +
          "The less they overlap, the more rarely the experiment between them visits the states " +
          `that an unbiased estimator must learn about. The bound is ${large(bound)}` +
          `${bound > 1e4 ? ", off the top of the chart," : ""} and the naive estimate's variance ` +
          `${figure(trueVariance)}.`,
      };
    },
  };

  const points = (lift) => `${significant(100 * lift, 4, "+")} points`;

  const signChange = {
    title: "Move the two lifts",
    sliders: {
      quiet: { label: "Lift when quiet", help: "With fewer than two listings booked", stops: steps(-0.04, 0.16, 0.002), start: 0.108, write: points },
      busy: { label: "Lift when busy", help: "With two or more booked", stops: steps(-0.48, 0.04, 0.01), start: -0.4, write: points },
    },
    buttons: {
      "As in Example 6.1": () => ({ quiet: 0.1, busy: -0.4 }),
      "As in Example 6.2": () => ({ quiet: 0.12, busy: -0.4255 }),
    },
    view({ quiet, busy }) {
      // With so many listings, a lift of 10 points when quiet is Example 6.1's to the last digit.
      const marketAt = (lift) => formulas.stepMarket(100, 1, 0.5 + lift, 0.5 + busy);
      const market = marketAt(quiet);
      const { limit: { gte, ade }, sign, verdict } = advice.plan(market);
      const lifts = this.sliders.quiet.stops;
      const ends = [lifts[0], lifts.at(-1)];
      const effect = (key) => (lift) => formulas.effects(marketAt(lift), 0.5)[key];
      const [ades, gtes] = ["ade", "gte"].map((key) => lifts.map(effect(key)));
      const zeros = ["ade", "gte"].map((key) => formulas.solve(effect(key), 0, ends[1], ends[0]));
      const k = steps(0, 5, 1);
      const arm = (role, name) => {
        const curve = line(role, name, k, k.map((state) => market[role][state]));
        return [curve, { ...curve, kind: "dots", name: "" }];
      };
      // Close to zero, where the two lines cross it, but with both dots in sight.
      const reach = max(0.025, 1.15 * abs(ade), 1.15 * abs(gte));
      const change = (value) => (value > 0 ? "gain" : "loss");
      const reason = {
        "sign-inconsistent": "The lift changes sign, and the experiment and a launch weigh the " +
          "quiet and busy states differently.",
        null: "Both arms book alike.",
      }[sign] ?? "The lift never changes sign, so the two cannot disagree.";
      return {
        charts: [{
          title: "Chance of booking",
          x: { label: "Listings booked", range: [0, 5] },
          y: { range: [0, 0.7], write: share },
          marks: [...arm("control", "Control"), ...arm("treatment", "Treated")],
        }, {
          title: "Change in bookings per customer",
          x: { label: "Lift when quiet, in points", range: ends, write: (lift) => significant(100 * lift, 3) },
          y: { range: [-reach, reach] },
          marks: [
            { kind: "band", role: "experiment", name: "Opposite signs", x: zeros },
            zero,
            upright(quiet),
            line("naive", "ADE", lifts, ades),
            line("unbiased", "GTE", lifts, gtes),
            dot("naive", quiet, ade),
            dot("unbiased", quiet, gte),
          ],
        }],
        finding: {
          "no-effect": "There is no effect, and the experiment measures none.",
          "false-positive": `The experiment measures a ${change(ade)}, but a launch changes next to nothing.`,
          blind: `A launch delivers a ${change(gte)}, but the experiment measures next to nothing.`,
          "wrong-sign": `The experiment measures a ${change(ade)}, but a launch delivers a ${change(gte)}.`,
        }[verdict] ?? `The experiment and a launch agree on a ${change(gte)}.`,
        detail: `The experiment measures ${signed(ade)} bookings per customer (ADE), and a launch ` +
          `delivers ${signed(gte)} (GTE). ${reason}`,
      };
    },
  };

  return {
    "launch-gap": launchGap,
    "aa-test": aaTest,
    "pulling-apart": pullingApart,
    "sign-change": signChange,
  };
})();

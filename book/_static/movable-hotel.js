/* The movable figure of a hotel that is booked ahead. It simulates the hotel of `made_up_stays` in
   paperlib/studies/booking_ahead.py, as `DatedMarket.launch` does. */
"use strict";

((globalThis.Explorer ??= {}).figures ??= {})["booking-ahead"] = (() => {
  const { abs, exp, floor, log, sqrt } = Math;
  const { percent } = Explorer.numbers;
  const [ROOMS, LIFT, MEAN_LEAD, MEAN_NIGHTS] = [183, 0.15, 40, 4.5];
  const [LEADS, LENGTHS, BETWEEN_QUARTERS] = [40, 25, 0.75];
  const DEMANDS = [0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1, 1.05, 1.1];
  // One long run is cut into batches of days, whose scatter gives the Monte Carlo error.
  const [WARM_UP, BATCHES, BATCH_DAYS] = [240, 16, 150];

  const sum = (values) => values.reduce((total, value) => total + value, 0);
  const middles = (length) => Array.from({ length }, (_, i) => (i + 0.5) / length);
  const leads = middles(LEADS).map((earliness) => floor(-MEAN_LEAD * log(1 - earliness)));

  function poissonQuantile(rank, mean) {
    let [count, chance] = [0, exp(-mean)];
    let below = chance;
    while (below < rank) {
      count++;
      chance *= mean / count;
      below += chance;
    }
    return count;
  }

  /** The nights of each kind of stay, with LENGTHS kinds for each lead. */
  function nightsByKind(growth) {
    const relative = middles(LEADS).map((earliness) => growth ** (earliness / BETWEEN_QUARTERS));
    const means = relative.map((each) => (MEAN_NIGHTS * each * LEADS) / sum(relative));
    return means.flatMap((mean) => middles(LENGTHS).map((rank) => 1 + poissonQuantile(rank, mean - 1)));
  }

  /** Searches by people who would book at the highest demand. At a lower one, luck thins them. */
  function drawSearches(nights) {
    const topDemand = (1 + LIFT) * DEMANDS.at(-1);
    const rate = (topDemand * ROOMS * nights.length) / sum(nights);
    const uniform = Explorer.uniforms(1);
    const searches = { checkIn: [], kind: [], luck: [] };
    for (let time = 0; time < WARM_UP + BATCHES * BATCH_DAYS; time -= log(1 - uniform()) / rate) {
      const kind = floor(uniform() * nights.length);
      searches.checkIn.push(floor(time) + leads[floor(kind / LENGTHS)]);
      searches.kind.push(kind);
      searches.luck.push(uniform() * topDemand);
    }
    return searches;
  }

  /** Bookings by batch and by lead, and the nights sold in all. */
  function sell({ checkIn, kind, luck }, nights, demand) {
    const free = new Int32Array(2 * WARM_UP + BATCHES * BATCH_DAYS).fill(ROOMS);
    const sold = { byBatch: new Array(BATCHES).fill(0), byLead: new Array(LEADS).fill(0), nights: 0 };
    for (let i = 0; i < kind.length; i++) {
      if (luck[i] >= demand) continue;
      const end = checkIn[i] + nights[kind[i]];
      let night = checkIn[i];
      while (night < end && free[night] > 0) night++;
      if (night < end) continue;
      for (night = checkIn[i]; night < end; night++) free[night]--;
      const batch = floor((checkIn[i] - WARM_UP) / BATCH_DAYS);
      if (batch < 0 || batch >= BATCHES) continue;
      sold.byBatch[batch]++;
      sold.byLead[floor(kind[i] / LENGTHS)]++;
      sold.nights += nights[kind[i]];
    }
    return sold;
  }

  function launch(searches, nights, demand) {
    const [before, after] = [demand, (1 + LIFT) * demand].map((each) => sell(searches, nights, each));
    const factor = sum(after.byBatch) / sum(before.byBatch);
    const squares = after.byBatch.map((count, i) => (count - factor * before.byBatch[i]) ** 2);
    const error = sqrt((sum(squares) * BATCHES) / (BATCHES - 1)) / sum(before.byBatch);
    const occupancy = before.nights / (ROOMS * BATCHES * BATCH_DAYS);
    return { before, after, occupancy, error, bookings: factor - 1, nights: after.nights / before.nights - 1 };
  }

  const known = new Map();

  function launches(growth) {
    if (!known.has(growth)) {
      const nights = nightsByKind(growth);
      const searches = drawSearches(nights);
      known.set(growth, DEMANDS.map((demand) => launch(searches, nights, demand)));
    }
    return known.get(growth);
  }

  const line = (role, name, x, y) => ({ kind: "line", role, name, x, y });
  const points = (value) => (100 * value).toFixed(1);
  const soFar = ({ byLead }) => byLead.map((_, i) => sum(byLead.slice(i)) / (BATCHES * BATCH_DAYS));

  function verdict({ bookings, error }) {
    if (abs(bookings) < 2 * error) return "changes bookings too little to tell";
    return `${bookings > 0 ? "raises" : "lowers"} bookings by ${points(abs(bookings))} ± ${points(error)}%`;
  }

  return {
    title: "Fill the hotel, and change who books early",
    sliders: {
      demand: {
        label: "Demand", help: "Nights wanted, as a share of those on sale",
        stops: DEMANDS, start: 1, write: (demand) => percent(demand),
      },
      growth: {
        label: "Early stays", help: "How long early bookers stay, beside late ones",
        stops: [1, 1.5, 2, 2.5, 3, 3.5, 4], start: 3,
        write: (growth) => (growth === 1 ? "just as long" : `${growth} times as long`),
      },
    },
    view({ demand, growth }) {
      const all = launches(growth);
      const here = all[DEMANDS.indexOf(demand)];
      const [control, treated] = [here.before, here.after].map(soFar);
      const extra = treated.map((count, i) => count - control[i]);
      const daysLeft = leads.map((lead) => -lead);
      const share = (value) => percent(value);
      return {
        charts: [{
          title: "Extra bookings for one arrival day",
          x: { label: "Days before check-in", range: [-100, 0], ticks: [-90, -60, -30, 0], write: (at) => `${abs(at)}` },
          y: { range: [-5.5, 5.5] },
          marks: [
            { kind: "level", role: "axis", y: [0] },
            line("unbiased", "With everybody treated, against nobody", daysLeft, extra),
          ],
        }, {
          title: "Change in bookings",
          x: { label: "Demand", range: [0.58, 1.13], ticks: [0.6, 0.8, 1], write: share },
          y: { range: [-0.13, 0.18], write: share },
          marks: [
            { kind: "level", role: "axis", y: [0] },
            { kind: "upright", role: "guide", x: [demand] },
            line("naive", "The experiment measures", DEMANDS, DEMANDS.map(() => LIFT)),
            line("unbiased", "A launch delivers", DEMANDS, all.map((each) => each.bookings)),
            { kind: "dots", role: "unbiased", x: [demand], y: [here.bookings] },
          ],
        }],
        finding: `The experiment measures a gain of ${percent(LIFT)}, and a launch ${verdict(here)}.`,
        detail: `Without the change, the hotel sells ${(100 * here.occupancy).toFixed(0)}% of its nights. ` +
          `A launch changes the nights sold by about ${here.nights > 0 ? "+" : ""}${(100 * here.nights).toFixed(0)}%. ` +
          "Your browser simulated these figures, and ± is one standard error.",
      };
    },
  };
})();

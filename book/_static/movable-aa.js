/* Simulated A/A experiments, customer by customer, as in paperlib/simulation.py. */
"use strict";

/** Uniform numbers that a seed repeats, which Math.random cannot give: a counter, hashed. The
    constants only scramble bits. */
(globalThis.Explorer ??= {}).uniforms = (seed) => {
  const counter = Int32Array.of(Math.imul(seed, 0x2545f491));
  return () => {
    counter[0] += 0x9e3779b9 | 0;
    let bits = counter[0];
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
};

Explorer.simulateAA = (() => {
  /** The naive test's statistic, from each arm's customers and bookings. */
  function statistic(sizes, bookings) {
    const rates = bookings.map((booked, arm) => booked / sizes[arm]);
    const variances = rates.map((rate, arm) => (rate * (1 - rate)) / (sizes[arm] - 1));
    return (rates[1] - rates[0]) / Math.sqrt(variances[0] + variances[1]);
  }

  /** Each experiment's statistic, the share of all customers who booked, and the booked listings
      that each customer of the first experiment found. Both arms book as the control does. */
  return (market, customers, runs, seed) => {
    const chain = Explorer.formulas.chain(market, 0);
    const { up, down } = chain;
    const releaseFirst = down.map((rate) => rate / (1 + rate));
    const uniform = Explorer.uniforms(seed);
    const [statistics, path] = [[], []];
    let allBookings = 0;
    for (let run = 0; run < runs; run++) {
      let k = chain.quantile(uniform());
      const [sizes, bookings] = [[0, 0], [0, 0]];
      for (let customer = 0; customer < customers; customer++) {
        if (run === 0) path.push(k);
        const arm = uniform() < 0.5 ? 1 : 0;
        const booked = uniform() < up[k] ? 1 : 0;
        sizes[arm]++;
        bookings[arm] += booked;
        k += booked;
        while (uniform() < releaseFirst[k]) k--;
      }
      statistics.push(statistic(sizes, bookings));
      allBookings += bookings[0] + bookings[1];
    }
    return { statistics, path, bookingRate: allBookings / (runs * customers) };
  };
})();

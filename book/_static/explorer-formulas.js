/* The explorer's mathematics: markets, their limits in O(K), and the power of each test.

   It follows scenarios.py, birth_death.py, limits.py and power.py in paperlib, and the browser
   tests hold it to them. Weights are kept as logarithms, since the bounds can overflow a float.
   The explorer's files are plain scripts because browsers refuse to import modules from file://. */
"use strict";

(globalThis.Explorer ??= {}).formulas = (() => {
  const { abs, exp, log, log1p, max, min, sqrt } = Math;
  const VALUE = 0.5; // v₀, what a listing is worth to a control customer
  const HALVINGS = 60; // enough to narrow a bracket to a float's precision

  function tabulate(length, entry) {
    const values = new Float64Array(length);
    for (let k = 0; k < length; k++) values[k] = entry(k);
    return values;
  }

  function sum(length, term) {
    let total = 0;
    for (let k = 0; k < length; k++) total += term(k);
    return total;
  }

  function logAdd(x, y) {
    const peak = max(x, y);
    return peak === -Infinity ? peak : peak + log1p(exp(-abs(x - y)));
  }

  function logSum(length, term) {
    const logs = tabulate(length, term);
    const peak = logs.reduce((x, y) => max(x, y), -Infinity);
    return peak === -Infinity ? peak : peak + log(sum(length, (k) => exp(logs[k] - peak)));
  }

  /** Partial sums of `steps`, shifted to be 0 at `anchor` so that rounding is least near it. */
  function partialSums(steps, anchor) {
    const sums = new Float64Array(steps.length + 1);
    for (let k = anchor; k < steps.length; k++) sums[k + 1] = sums[k] + steps[k];
    for (let k = anchor - 1; k >= 0; k--) sums[k] = sums[k + 1] - steps[k];
    return sums;
  }

  /** The chain on 0..K that moves up at rate up[k] and down at rate down[k], per arrival.
      Every market here can fill up, so `up` is positive below K. */
  class BirthDeath {
    constructor(up, down) {
      Object.assign(this, { up, down, top: up.length - 1 });
      const steps = tabulate(this.top, (k) => log(up[k] / down[k + 1]));
      this.mode = partialSums(steps, 0).reduce((best, x, k, all) => (x > all[best] ? k : best), 0);
      const logWeights = partialSums(steps, this.mode);
      const weights = logWeights.map(exp);
      const total = sum(up.length, (k) => weights[k]);
      const logTotal = log(total);
      this.law = weights.map((weight) => weight / total);
      this.logLaw = logWeights.map((logWeight) => logWeight - logTotal);
    }

    mean(reward) {
      return sum(this.top + 1, (k) => this.law[k] * reward[k]);
    }

    /** The first state at which the law adds up to `share`. */
    quantile(share) {
      let [k, mass] = [0, this.law[0]];
      while (mass < share && k < this.top) {
        k++;
        mass += this.law[k];
      }
      return k;
    }

    /** The sign and log size of S(k) = Σ_{j≤k} π(j)(reward(j) - mean), for k below K. */
    flux(reward) {
      const median = this.quantile(0.5);
      const least = reward.reduce((x, y) => min(x, y));
      const lifted = reward.map((x) => x - least);
      const mean = this.mean(lifted);
      const [sign, logSize] = [new Float64Array(this.top), new Float64Array(this.top)];
      // Each S(k) is summed over the nearer tail, so that nothing cancels.
      for (const [first, end, step] of [[0, median, 1], [this.top, median, -1]]) {
        let [logTail, logReward] = [-Infinity, -Infinity];
        for (let j = first; j !== end; j += step) {
          logTail = logAdd(logTail, this.logLaw[j]);
          logReward = logAdd(logReward, this.logLaw[j] + log(lifted[j]));
          const excess = step * (exp(logReward - logTail) - mean);
          const k = step > 0 ? j : j - 1;
          sign[k] = Math.sign(excess);
          logSize[k] = logTail + log(abs(excess));
        }
      }
      return { sign, logSize };
    }

    /** log Var(next customer's booking + value of the state she leaves behind), by state. */
    logStepVariance(logValueStep, logNetGain) {
      const { up, down, top } = this;
      const logs = new Float64Array(top + 1);
      for (let k = 0; k <= top; k++) {
        const booking = k < top ? log(up[k] * (1 - up[k])) + 2 * logNetGain[k] : -Infinity;
        logs[k] = booking - log1p(down[k]);
        if (k === 0) continue;
        const inherited = logs[k - 1] - log1p(down[k]);
        logs[k] = logAdd(logs[k], log(down[k]) + logAdd(2 * logValueStep[k - 1], inherited));
      }
      return logs;
    }
  }

  /** Any reading but "printed" and "quoted" is the mean-field one, as chapter 1's market is. */
  function logitMarket(reading, listings, load) {
    const outside = reading === "printed" ? 1 : listings;
    const states = listings + 1;
    const appeal = (k) => (listings - k) * VALUE;
    const control = tabulate(states, (k) => appeal(k) / (outside + appeal(k)));
    const releaseRates = tabulate(states, (k) => (reading === "quoted" && k > 0 ? listings : k));
    return { arrivalRate: listings * load, releaseRates, control, treatment: control };
  }

  function exampleMarket(example, listings, load) {
    if (example === "example_6_2") return stepMarket(listings, load, 0.62, 0.0745);
    const a = (1 - 0.1 ** (listings - 1)) / 0.9;
    const b = (1 - 0.5 ** (listings + 1)) / 0.5;
    return stepMarket(listings, load, (sqrt(1 + 4 * a * (b - 1)) - 1) / (2 * a), 0.1);
  }

  /** Section 6's family: treated customers book with chance `quiet`, or from k = 2 on `busy`. */
  function stepMarket(listings, load, quiet, busy) {
    const curve = (chance) => tabulate(listings + 1, (k) => (k < listings ? chance(k) : 0));
    return {
      arrivalRate: load,
      releaseRates: tabulate(listings + 1, (k) => min(k, 1)),
      control: curve(() => 0.5),
      treatment: curve((k) => (k < 2 ? quiet : busy)),
    };
  }

  /** The market that the settings describe. Treated customers' odds of booking are multiplied by
      1 + (effect + tilt·g(k)) / v₀, where g(k) = P(busier than k) - P(quieter) under control. */
  function buildMarket({ market: name, listings, load, effect, tilt }) {
    const market = (name.startsWith("example") ? exampleMarket : logitMarket)(name, listings, load);
    const { law } = chain(market, 0);
    let quieter = 0;
    const treatment = market.treatment.map((p, k) => {
      const quietness = max(1 - 2 * quieter - law[k], -1);
      quieter += law[k];
      const boost = (effect + tilt * quietness) / VALUE;
      // Written as a change to p, so that rounding cannot give the change the wrong sign.
      return p + (boost * p * (1 - p)) / (1 + boost * p);
    });
    return { ...market, treatment };
  }

  /** The treatment's class (Definition 3.1). */
  function treatmentSign({ control, treatment }) {
    const helps = treatment.some((p, k) => p > control[k]);
    const hurts = treatment.some((p, k) => p < control[k]);
    if (helps) return hurts ? "sign-inconsistent" : "positive";
    return hurts ? "negative" : "null";
  }

  /** The market's chain when a share `allocation`, from 0 to 1, of customers is treated. */
  function chain({ arrivalRate, releaseRates, control, treatment }, allocation) {
    const mix = (p, k) => (1 - allocation) * p + allocation * treatment[k];
    return new BirthDeath(
      control.map((p, k) => (p === treatment[k] ? p : mix(p, k))),
      releaseRates.map((rate) => rate / arrivalRate),
    );
  }

  /** How often each arm's customers book, when a share `allocation` is treated. */
  function bookingRates(market, allocation) {
    const mixed = chain(market, allocation);
    return { control: mixed.mean(market.control), treatment: mixed.mean(market.treatment) };
  }

  /** GTE and ADE alone, which are quicker to find than the variances. */
  function effects(market, allocation) {
    const { control, treatment } = bookingRates(market, allocation);
    const gte = chain(market, 1).mean(market.treatment) - chain(market, 0).mean(market.control);
    return { gte, ade: treatment - control };
  }

  const meanBooked = (law) => sum(law.length, (k) => k * law[k]);

  /** One arm's share of each variance. */
  function arm(own, share, experiment) {
    const { up: p, top, logLaw } = own;
    const q = experiment.up;
    const seen = experiment.mean(p);
    const flux = own.flux(p);
    const perFlow = (logs) => logs.map((x, k) => x - logLaw[k] - log(p[k]));
    // The flux of `down` gives 1 + d(k) without the cancellation when d(k) is close to -1.
    const logNetGain = perFlow(own.flux(own.down).logSize);
    const logVariance = own.logStepVariance(perFlow(flux.logSize), logNetGain);
    const logWeight = logLaw.map((x, k) => 2 * x - experiment.logLaw[k] - log(share));
    const passed = (k) =>
      q[k] < 1 ? logWeight[k] + log((1 - p[k]) ** 2 / (1 - q[k])) + logVariance[k] : -Infinity;
    const booked = (k) => logWeight[k] + log(p[k] ** 2 / q[k]) + logVariance[k + 1];
    return {
      flux,
      rho: own.mean(p),
      naiveVariance: (seen * (1 - seen)) / share,
      surprise: p.map((x) => x * (1 - seen)),
      logUnbiased: logAdd(logSum(top + 1, passed), logSum(top, booked)),
      logPlugIn: logSum(top, (k) => logWeight[k] + log(p[k] * (1 - p[k])) + 2 * logNetGain[k]),
    };
  }

  /** Σ_{j>1} C_j(0,0) + C_j(1,1) - C_j(0,1) - C_j(1,0), from one Poisson equation. */
  function covarianceSum(experiment, lift, control, treatment) {
    const { sign, logSize } = experiment.flux(lift);
    return sum(experiment.top, (k) => {
      const throughState = exp(2 * logSize[k] - experiment.logLaw[k]);
      const surprise = treatment.surprise[k] - control.surprise[k];
      return (throughState - sign[k] * exp(logSize[k]) * surprise) / experiment.up[k];
    });
  }

  /** The part of the plug-in bound that comes from estimating the shared τ(k)/λ. */
  function logReleaseTerms(experiment, control, treatment) {
    return logSum(experiment.top, (k) => {
      const scale = max(control.flux.logSize[k], treatment.flux.logSize[k], -1e300);
      const scaled = ({ flux }) => flux.sign[k] * exp(flux.logSize[k] - scale);
      const logGap = scale + log(abs(scaled(treatment) - scaled(control)));
      return 2 * logGap + log1p(1 / experiment.down[k + 1]) - experiment.logLaw[k + 1];
    });
  }

  /** The occupancy laws, effects, variances and bounds, as in `paperlib.asymptotics`. */
  function asymptotics(market, allocation) {
    const [none, experiment, all] = [0, allocation, 1].map((share) => chain(market, share));
    const control = arm(none, 1 - allocation, experiment);
    const treatment = arm(all, allocation, experiment);
    const lift = market.treatment.map((p, k) => p - market.control[k]);
    const naiveVariance = control.naiveVariance + treatment.naiveVariance;
    return {
      laws: { control: none.law, experiment: experiment.law, treatment: all.law },
      rhoControl: control.rho,
      rhoTreatment: treatment.rho,
      gte: treatment.rho - control.rho,
      ade: experiment.mean(lift),
      naiveVariance,
      trueVariance: naiveVariance + 2 * covarianceSum(experiment, lift, control, treatment),
      logUnbiasedBound: logAdd(control.logUnbiased, treatment.logUnbiased),
      logPlugInBound: logAdd(
        logAdd(control.logPlugIn, treatment.logPlugIn),
        logReleaseTerms(experiment, control, treatment),
      ),
    };
  }

  /** Φ(x), to about 1e-15, from the series Φ(x) = ½ + φ(x)(x + x³/3 + x⁵/15 + ...). */
  function normalCdf(x) {
    if (abs(x) > 8.5) return x > 0 ? 1 : 0;
    let total = 0;
    for (let term = x, odd = 3; abs(term) > 1e-17 * abs(total); odd += 2) {
      total += term;
      term *= (x * x) / odd;
    }
    return min(max(0.5 + (total * exp((-x * x) / 2)) / sqrt(2 * Math.PI), 0), 1);
  }

  /** Where the increasing function `f` reaches `target`, between `low` and `high`. */
  function solve(f, target, high, low = 0) {
    for (let i = 0; i < HALVINGS; i++) {
      const middle = (low + high) / 2;
      if (f(middle) < target) low = middle;
      else high = middle;
    }
    return high;
  }

  const criticalValue = (alpha) => solve(normalCdf, 1 - alpha / 2, 9);

  /** A two-sided z-test. Its estimate tends to `effect`, with variance exp(logVariance) / N, and
      it takes that variance to be exp(logAssumed) / N. */
  class NormalTest {
    constructor(alpha, effect, logVariance, logAssumed = logVariance) {
      Object.assign(this, { effect, logVariance, logAssumed });
      this.cutoff = criticalValue(alpha);
      this.spread = exp((logVariance - logAssumed) / 2);
      this.logDrift = log(abs(effect)) - logAssumed / 2;
    }

    /** The chances of rejecting with the sign of `effect`, and with the other sign. */
    tails(n) {
      return this.tailsAt(sqrt(n) * exp(this.logDrift));
    }

    tailsAt(mean) {
      return [mean, -mean].map((shift) => normalCdf((shift - this.cutoff) / this.spread));
    }

    power(n) {
      const [along, against] = this.tails(n);
      return along + against;
    }

    /** The log of the number of customers with which the test has `power`, before rounding up. */
    logSampleSize(power) {
      if (this.power(1) >= power) return 0;
      const rejects = (mean) => this.tailsAt(mean).reduce((x, y) => x + y);
      return 2 * (log(solve(rejects, power, this.cutoff + 10 * this.spread)) - this.logDrift);
    }
  }

  function tests(limit, alpha) {
    return {
      naive: new NormalTest(alpha, limit.ade, log(limit.trueVariance), log(limit.naiveVariance)),
      unbiased: new NormalTest(alpha, limit.gte, limit.logUnbiasedBound),
      structured: new NormalTest(alpha, limit.gte, limit.logPlugInBound),
    };
  }

  return {
    BirthDeath, asymptotics, bookingRates, buildMarket, chain, criticalValue, effects, meanBooked,
    normalCdf, solve, stepMarket, tabulate, tests, treatmentSign,
  };
})();

/* Numbers in words. A function with a `sign` argument marks positive numbers if that is "+". */
"use strict";

(globalThis.Explorer ??= {}).numbers = (() => {
  const { abs, ceil } = Math;
  // Outside this range, a number is written with a power of ten.
  const [TINY, VAST] = [1e-6, 1e12];
  const WEEK = 7;
  const SECONDS = { day: 86400, hour: 3600, minute: 60, second: 1 };
  const WHOLE = { maximumFractionDigits: 0 };

  /** The digits of an exponent, raised. */
  const raised = (power) => [...String(power)].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit] ?? "⁻").join("");

  /** The number as Intl.NumberFormat writes it with these options. Adding 0 turns -0 into 0. */
  function write(x, sign, options) {
    const signDisplay = sign ? "exceptZero" : "auto";
    const text = (x + 0).toLocaleString("en-GB", { signDisplay, ...options });
    return text.replace(/E(-?\d+)/, (_, power) => `×10${raised(power)}`);
  }

  const notation = (x) => (x !== 0 && (abs(x) < TINY || abs(x) >= VAST) ? "scientific" : "standard");
  const digits = (x, most) => ({ maximumSignificantDigits: most, notation: notation(x) });

  /** At `most` so many significant digits, or the whole number if that has more. */
  const digitsOrWhole = (x, most) => (abs(x) >= 10 ** (most - 1) && abs(x) < VAST ? WHOLE : digits(x, most));

  const significant = (x, most, sign = "") => write(x, sign, digits(x, most));
  const scientific = (x, most) => write(x, "", { maximumSignificantDigits: most, notation: "scientific" });
  const percent = (share, sign = "") => `${write(100 * share, sign, digitsOrWhole(100 * share, 3))}%`;
  const amount = (x) => write(x, "", digitsOrWhole(x, 4));
  const count = (x) => write(x, "", x < VAST ? WHOLE : digits(x, 2));
  const counted = (x, noun) => `${count(x)} ${noun}${x === 1 ? "" : "s"}`;
  /** Every digit, as for a value that the reader typed. */
  const inFull = (x) => write(x, "", { maximumSignificantDigits: 21 });

  /** Three significant digits, even if the last is 0; or the whole number if that has more. */
  function figure(x, sign = "") {
    if (!Number.isFinite(x)) return "-";
    if (x === 0) return "0";
    const options = digitsOrWhole(x, 3);
    return write(x, sign, { ...options, minimumSignificantDigits: options.maximumSignificantDigits });
  }

  /** A number of days, in a unit that suits it. */
  function duration(days) {
    const seconds = days * SECONDS.day;
    const fitting = Object.keys(SECONDS).find((name) => seconds >= 2 * SECONDS[name]);
    const unit = days === 1 ? "day" : (fitting ?? "second");
    const size = seconds / SECONDS[unit];
    return write(size, "", { ...digitsOrWhole(size, 4), style: "unit", unit, unitDisplay: "long" });
  }

  /** An experiment's length, rounded up to whole days or, beyond a week, whole weeks. */
  const runLength = (days) =>
    ceil(days) >= WEEK ? counted(ceil(days / WEEK), "week") : counted(ceil(days), "day");

  /** The text with a minus sign in place of each hyphen that stands for one. */
  const typeset = (text) => text.replace(/(^|[\s(])-(?=\d)/g, "$1−");

  return {
    amount, count, counted, duration, figure, inFull, percent, raised, runLength, scientific,
    significant, typeset,
  };
})();

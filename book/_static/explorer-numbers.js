/* Numbers in words, digit for digit as paperlib/practice/_messages.py writes them. */
"use strict";

(globalThis.Explorer ??= {}).numbers = (() => {
  const { abs } = Math;

  /** The size of x as [its leading digits, their power of ten]. A tie goes to the even digit, as
      in Python; JavaScript would round it up. */
  function rounded(x, digits) {
    const exact = abs(x).toExponential(digits + 30).replace(".", "");
    const isTieDown = /^[02468]50+e/.test(exact.slice(digits - 1));
    const size = isTieDown ? abs(x) * (1 - 1e-15) : abs(x);
    const [leading, power] = size.toExponential(digits - 1).split("e");
    return [leading, Number(power)];
  }

  const signOf = (x, sign) => (x < 0 ? "-" : sign);
  const grouped = (text) => text.replace(/^\d+/, (run) => run.replace(/\B(?=(\d{3})+$)/g, ","));

  /** Python's format "g", or "#g" if it keeps `zeros`. */
  function general(x, digits, { sign = "", zeros = false } = {}) {
    const [leading, power] = rounded(x, digits);
    const trim = (text) => (zeros || !text.includes(".") ? text : text.replace(/\.?0*$/, ""));
    if (power >= -4 && power < digits) {
      return signOf(x, sign) + trim(Number(`${leading}e${power}`).toFixed(digits - 1 - power));
    }
    const exponent = `${power < 0 ? "-" : "+"}${String(abs(power)).padStart(2, "0")}`;
    return `${signOf(x, sign)}${trim(leading)}e${exponent}`;
  }

  function whole(x, sign = "") {
    const size = abs(x) % 2 === 0.5 ? Math.floor(abs(x)) : Math.round(abs(x));
    return signOf(x, sign) + grouped(String(size));
  }

  /** Three significant digits, or the whole number if that has more. */
  function figure(x, sign = "") {
    if (x === 0 || !Number.isFinite(x)) return x === 0 ? "0" : "-";
    return abs(x) >= 99.95 && abs(x) < 1e12 ? whole(x, sign) : general(x, 3, { sign, zeros: true });
  }

  const percent = (share, sign = "") =>
    `${abs(share) < 9.99 ? general(100 * share, 3, { sign }) : figure(100 * share, sign)}%`;
  const amount = (x) => (x >= 1e3 && x < 1e12 ? whole(x) : general(x, 4));
  const count = (x) => (x < 1e12 ? whole(x) : general(x, 2));
  const counted = (x, noun) => `${count(x)} ${noun}${x === 1 ? "" : "s"}`;

  const SECONDS = { day: 86400, hour: 3600, minute: 60, second: 1 };

  /** A number of days, in a unit that suits it. */
  function duration(days) {
    const seconds = days * SECONDS.day;
    const fitting = Object.keys(SECONDS).find((unit) => seconds >= 2 * SECONDS[unit]);
    const unit = days === 1 ? "day" : (fitting ?? "second");
    const size = grouped(days < 1e3 ? general(seconds / SECONDS[unit], 4) : general(days, 10));
    return `${size} ${unit}${size === "1" ? "" : "s"}`;
  }

  const WEEK = 7;

  /** An experiment's length, rounded up to whole days or, beyond a week, whole weeks. */
  function runLength(days) {
    const isWeeks = Math.ceil(days) >= WEEK;
    return isWeeks ? counted(Math.ceil(days / WEEK), "week") : counted(Math.ceil(days), "day");
  }

  /** The text with a minus sign in place of each hyphen that stands for one. */
  const typeset = (text) => text.replace(/(^|[\s(])-(?=\d)/g, "$1−");

  return { amount, count, counted, duration, figure, general, percent, runLength, typeset };
})();

/* Fills each <div class="movable" data-figure="NAME"> on a page. Every page loads this file, and
   only a page with such a div loads the rest. They are plain scripts, which work from file://. */
"use strict";

(() => {
  const here = document.currentScript.src;
  const SHARED = ["explorer-formulas", "explorer-numbers", "plan-sentences", "explorer-advice"];
  const FORM = [...SHARED, "explorer-sharing", "plan-market", "plan-fields", "plan-form"];
  const FIGURE = [...SHARED, "movable-chart", "movable-aa", "movable-figures", "movable-frame"];
  const HOTEL = ["explorer-numbers", "movable-chart", "movable-aa", "movable-hotel", "movable-frame"];

  const loading = new Map();

  function load(file) {
    const address = new URL(file, here).href;
    const [tag, attributes] = file.endsWith(".css")
      ? ["link", { rel: "stylesheet", href: address }]
      : ["script", { src: address, async: false }]; // Fetched together, and run in order.
    if (!loading.has(file)) {
      loading.set(file, new Promise((onload, reject) => {
        const onerror = () => reject(new Error(`${file} could not be loaded`));
        document.head.append(Object.assign(document.createElement(tag), attributes, { onload, onerror }));
      }));
    }
    return loading.get(file);
  }

  async function fill(root) {
    const isForm = root.dataset.figure === "plan";
    root.setAttribute("aria-busy", "true");
    // The theme turns the page at an arrow key.
    root.addEventListener("keydown", (event) => {
      if (event.key.startsWith("Arrow")) event.stopPropagation();
    });
    try {
      const names = { plan: FORM, "booking-ahead": HOTEL }[root.dataset.figure] ?? FIGURE;
      const scripts = names.map((name) => `${name}.js`);
      await Promise.all(["movable.css", ...scripts].map(load));
      (isForm ? Explorer.planForm : Explorer.frame)(root);
    } catch (error) {
      root.textContent = `This ${isForm ? "form" : "figure"} cannot be shown: ${error.message}.`;
      console.error(error);
    }
    root.setAttribute("aria-busy", "false");
  }

  const start = () => document.querySelectorAll(".movable[data-figure]").forEach(fill);
  if (document.readyState === "loading") addEventListener("DOMContentLoaded", start);
  else start();
})();

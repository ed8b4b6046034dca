/* Breaks an equation that is wider than the screen into lines, which MathJax 3 cannot do. */
(() => {
  // Shrinking to the first of these reads better than a break. Below the second, we let it scroll.
  const [SLIGHTLY, SMALLEST] = [0.88, 0.7];
  const has = (node, glyphs) => node.matches("mjx-mo, mjx-texatom") && node.querySelector(glyphs);
  const [OPENING, CLOSING] = [".mjx-c28, .mjx-c5B, .mjx-c7B", ".mjx-c29, .mjx-c5D, .mjx-c7D"];
  const isSign = (node, space) =>
    [node, node.nextSibling].every((side) => side?.getAttribute("space") === space) &&
    node.matches("mjx-mo") && !has(node, OPENING);

  /** The width, in ems, of a space such as \qquad that comes just before the symbol. */
  function gapBefore({ previousSibling: gap }) {
    const space = gap?.matches("mjx-mstyle") && gap.children.length === 1 ? gap.firstChild : gap;
    return space?.matches("mjx-mspace") ? parseFloat(space.style.width) : 0;
  }

  // Where a line may start, from the best place to the worst. MathJax marks the space around a
  // relation with 4, and that around a sum or product with 3.
  const BREAKS = [
    (node, depth) => !depth && gapBefore(node) >= 1,
    (node, depth) => !depth && isSign(node, "4"),
    (node, depth) => !depth && isSign(node, "3"),
    (node, depth) => !depth && gapBefore(node) > 0,
    (node, depth) => !depth && node.matches("mjx-mrow, mjx-munder, mjx-munderover"),
    (node, depth) => depth < 2 && (isSign(node, "3") || isSign(node, "4")),
    (node) => isSign(node, "3") || isSign(node, "4"),
  ];

  /** Nest the symbols in boxes, so that the browser breaks a box only if it must. */
  function group(parent, level = 0) {
    if (level === BREAKS.length) return parent.classList.add("unbroken");
    const parts = [];
    let depth = 0;
    for (const node of parent.children) {
      if (!parts.length || BREAKS[level](node, depth)) parts.push([]);
      parts.at(-1).push(node);
      if (has(node, OPENING)) depth += 1;
      if (has(node, CLOSING)) depth -= 1;
    }
    if (parts.length < 2) return group(parent, level + 1);
    for (const part of parts) {
      const box = parent.appendChild(document.createElement("mjx-part"));
      box.append(...part);
      group(box, level + 1);
    }
  }

  function allowBreaks(math) {
    if (!math.dataset.grouped) {
      // An `aligned` or `gathered` block is a table, whose cells are broken one by one.
      const table = math.querySelector(":scope > mjx-mtable:first-child");
      const cells = table?.querySelectorAll(":scope > * > * > mjx-mtr > mjx-mtd");
      for (const cell of cells ?? []) cell.classList.add("line");
      for (const line of cells ?? [math]) group(line);
      math.dataset.grouped = true;
    }
    math.classList.add("broken");
  }

  function fit(math, block) {
    const style = getComputedStyle(block);
    const room = block.clientWidth - parseFloat(style.paddingLeft) - parseFloat(style.paddingRight);
    if (room <= 0 || Number(math.dataset.room) === room) return;
    math.dataset.room = room;
    math.classList.remove("broken");
    math.style.fontSize = "";
    const width = () =>
      Math.max(...[math, ...math.querySelectorAll(".unbroken")].map((box) => box.offsetWidth));
    if (width() <= room) return;
    if (room / width() < SLIGHTLY) allowBreaks(math);
    // Borders and rounding do not shrink with the type, so one step may not be enough.
    for (let scale = 1; width() > room && scale > SMALLEST; ) {
      scale = Math.max(SMALLEST, (0.99 * scale * room) / width());
      math.style.fontSize = `${100 * scale}%`;
    }
  }

  const blockOf = (math) => math.closest("div, p, li, dd");

  /** For mathematics that is typeset after the page has loaded. */
  globalThis.fitEquations = (root) => {
    for (const math of root.querySelectorAll("mjx-math")) fit(math, blockOf(math));
  };

  addEventListener("DOMContentLoaded", async () => {
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    for (const math of document.querySelectorAll("article mjx-math")) {
      const block = blockOf(math);
      if (block) new ResizeObserver(() => requestAnimationFrame(() => fit(math, block))).observe(block);
    }
  });
})();

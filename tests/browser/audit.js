/* The checks that run inside a page. Each returns a list of what is wrong. */
(() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const brief = (text) => text.trim().replace(/\s+/g, " ").slice(0, 80);
  const figures = () => all("article img");

  function rawTex() {
    // A command, a delimiter, or a pair of dollars that does not look like two prices.
    const tex = /\\[a-zA-Z]{2,}|\\[([]|\$\$|\$[^\s$]([^$]*[^\s$])?\$(?!\d)/;
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    const found = [];
    while (walker.nextNode()) {
      const { data, parentElement } = walker.currentNode;
      const literal = parentElement.closest("pre, code, script, style, noscript, mjx-container");
      if (!literal && tex.test(data)) found.push(brief(data));
    }
    return found;
  }

  // MathJax marks bad syntax as an error, but only paints an unknown command red.
  const mathErrors = () =>
    all("mjx-merror, mjx-assistive-mml mtext[mathcolor=red]").map(
      (node) => node.dataset.mjxError ?? node.textContent,
    );

  // Sphinx gives an image its file name when nobody has described it.
  const missingAlt = () =>
    all("img")
      .filter((image) => {
        const mayBeEmpty = image.hasAttribute("alt") && !image.closest("article");
        return /\.(png|svg|jpe?g|gif)$/i.test(image.alt) || (!image.alt.trim() && !mayBeEmpty);
      })
      .map((image) => brief(image.getAttribute("src")));

  // The theme lets the article scroll by itself, which is as bad as the window scrolling.
  const sidewaysScroll = () =>
    all("html, main, .bd-content, .bd-article-container, article")
      .filter((box) => box.scrollWidth > box.clientWidth + 1)
      .map((box) => `<${box.localName}> is ${box.scrollWidth} px wide in ${box.clientWidth} px`);

  const isShown = (node) => node.checkVisibility({ visibilityProperty: true });

  /** Whatever hides a part of its content at the side, even if the reader could scroll to it. */
  function clipped() {
    // These are a pixel wide on purpose, or scroll as the reader types.
    const exempt = "mjx-assistive-mml, mjx-stretchy-h, mjx-stretchy-v, .visually-hidden, svg, input, select, textarea";
    return all("article *")
      .filter((box) => box.clientWidth > 1 && box.scrollWidth > box.clientWidth + 2)
      .filter((box) => getComputedStyle(box).overflowX !== "visible")
      .filter((box) => isShown(box) && !box.closest(exempt))
      .map((box) => `${box.scrollWidth} px in ${box.clientWidth}: ${brief(box.textContent)}`);
  }

  /** Each picture's file, and the width at which it is shown. */
  const pictures = () => figures().map((image) => [image.currentSrc, image.clientWidth]);

  /** The size on the screen, in pixels, of each piece of text in a drawing made by a script. */
  const drawnText = () =>
    all("article svg text")
      .filter((text) => isShown(text) && text.textContent.trim())
      .map((text) => {
        const { a, b } = text.getScreenCTM();
        const size = parseFloat(getComputedStyle(text).fontSize) * Math.hypot(a, b);
        return [brief(text.textContent), size];
      });

  function luminance([red, green, blue]) {
    const linear = (x) => (x <= 10 ? x / 3294.6 : ((x / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * linear(red) + 0.7152 * linear(green) + 0.0722 * linear(blue);
  }

  /** The WCAG contrast ratio of two colours, each given as [red, green, blue]. */
  function contrast(...colours) {
    const [x, y] = colours.map((colour) => luminance(colour) + 0.05);
    return Math.max(x / y, y / x);
  }

  const newCanvas = (width, height) =>
    Object.assign(document.createElement("canvas"), { width, height }).getContext("2d", { willReadFrequently: true });

  /** A pixel of the image as the reader sees it, with the page's backgrounds and the image's filter. */
  function shown(image, [red, green, blue, alpha = 255]) {
    const [page, own] = [newCanvas(1, 1), newCanvas(1, 1)];
    const paint = (canvas, fillStyle) => Object.assign(canvas, { fillStyle }).fillRect(0, 0, 1, 1);
    const behind = [];
    for (let box = image.parentElement; box; box = box.parentElement) behind.unshift(getComputedStyle(box).backgroundColor);
    for (const colour of ["white", ...behind]) paint(page, colour);
    const { backgroundColor, filter, opacity } = getComputedStyle(image);
    paint(own, backgroundColor);
    paint(own, `rgb(${red} ${green} ${blue} / ${alpha / 255})`);
    Object.assign(page, { filter, globalAlpha: Number(opacity) }).drawImage(own.canvas, 0, 0);
    return [...page.getImageData(0, 0, 1, 1).data.slice(0, 3)];
  }

  const stored = new Map();

  /** The image's corner and its darkest ink, which is its text, as they are in its file. */
  function groundAndInk(image) {
    if (!stored.has(image)) {
      const { naturalWidth: width, naturalHeight: height } = image;
      const canvas = newCanvas(width, height);
      canvas.drawImage(image, 0, 0);
      const { data } = canvas.getImageData(0, 0, width, height);
      let [ink, darkest] = [0, Infinity];
      for (let i = 0; i < data.length; i += 4) {
        const lightness = data[i] + data[i + 1] + data[i + 2];
        if (data[i + 3] > 200 && lightness < darkest) [ink, darkest] = [i, lightness];
      }
      stored.set(image, [data.slice(0, 4), data.slice(ink, ink + 4)]);
    }
    return stored.get(image);
  }

  const nameOf = (image) => brief(image.alt || image.src);

  function illegibleFigures() {
    return figures().flatMap((image) => {
      if (!image.naturalWidth) return [`${nameOf(image)}: did not load`];
      const ratio = contrast(...groundAndInk(image).map((pixel) => shown(image, pixel)));
      return ratio < 4.5 ? [`${nameOf(image)}: contrast ${ratio.toFixed(1)}`] : [];
    });
  }

  const brightFigures = () =>
    figures()
      .filter((image) => image.naturalWidth && luminance(shown(image, groundAndInk(image)[0])) > 0.1)
      .map(nameOf);

  /** Options of a command, such as --check-in, that run over two lines. */
  function brokenOptions() {
    const walker = document.createTreeWalker(document.querySelector("article") ?? document.body, NodeFilter.SHOW_TEXT);
    const range = document.createRange();
    const found = [];
    while (walker.nextNode()) {
      for (const { 0: option, index } of walker.currentNode.data.matchAll(/--[a-z][\w-]*/g)) {
        range.setStart(walker.currentNode, index);
        range.setEnd(walker.currentNode, index + option.length);
        if (new Set([...range.getClientRects()].map((part) => part.top)).size > 1) found.push(option);
      }
    }
    return found;
  }

  /** Equations with a symbol at the top edge of a box that clips it. Ink overshoots by a pixel or two. */
  const croppedEquations = () =>
    all("div.math > mjx-container")
      .filter((box) => isShown(box) && getComputedStyle(box).overflowY !== "visible")
      .filter((box) => {
        const symbols = [...box.querySelectorAll("mjx-c:not(mjx-stretchy-v *, mjx-stretchy-h *)")];
        const top = Math.min(...symbols.map((symbol) => symbol.getBoundingClientRect().top));
        return top < box.getBoundingClientRect().top + 2;
      })
      .map((box) => brief(box.textContent));

  /** Unfold code and solutions, which can hide any of these faults. */
  async function unfold() {
    for (const details of all("article details")) details.open = true;
    for (const image of figures()) image.loading = "eager";
    await Promise.allSettled(figures().map((image) => image.decode()));
  }

  function setTheme(theme) {
    Object.assign(document.documentElement.dataset, { theme, mode: theme });
    for (const animation of document.getAnimations()) animation.cancel();
  }

  const links = () => [...new Set(all("a[href]:not(svg a)").map((link) => link.href))];
  const ids = () => all("[id], a[name]").map((node) => node.id || node.name);

  return {
    brightFigures, brokenOptions, clipped, contrast, croppedEquations, drawnText, ids,
    illegibleFigures, links, mathErrors, missingAlt, pictures, rawTex, setTheme, shown,
    sidewaysScroll, unfold,
  };
})();

/* Shows what a link leads to beside the link, when it is pointed at, focused or tapped.
   The build writes the cards to preview-cards.js; see paperlib/publishing/web/previews.py. */
(() => {
  // In milliseconds. A pointer that only crosses a link opens nothing, and has time to reach the card.
  const [OPEN_AFTER, CLOSE_AFTER] = [250, 300];
  // In pixels: from the link, from the window's edge, below the theme's bar, and for an arrow key.
  const [GAP, MARGIN, TOP_BAR, SCROLL_STEP] = [6, 8, 56, 60];
  const site = new URL("..", document.currentScript.src).href;
  const article = document.querySelector("article");
  if (!article || !globalThis.previewCards || !article.showPopover) return;

  // As a popover it is drawn above the page, while it takes the article's styles.
  const box = Object.assign(document.createElement("div"), { id: "preview", popover: "manual" });
  box.setAttribute("role", "tooltip");
  article.append(box);
  let shown = null; // the link whose card is open
  let timer, mathJax;
  let touching = false; // whether the reader's last action was with a finger or a pen

  const withoutAnchor = (address) => address.split(/[?#]/)[0];

  function cardOf(link) {
    if (!link?.href || box.contains(link) || link.matches(".headerlink")) return null;
    const card = previewCards[link.href.replace(site, "")];
    if (!card) return null;
    // A statement's own label, or an entry of the bibliography, is already in view.
    const [page, anchor] = card.place.split("#");
    if (site + page !== withoutAnchor(location.href)) return card;
    const target = document.getElementById(anchor);
    return !target || (target.closest(".callout") ?? target).contains(link) ? null : card;
  }

  function linkAt({ target }) {
    const link = target.closest?.("article a");
    return cardOf(link) ? link : null;
  }

  // On a slow connection, a card can open before the page's own MathJax has arrived.
  const scriptsHaveRun = new Promise((resolve) => addEventListener("DOMContentLoaded", resolve));

  /** A page with no mathematics of its own has not loaded MathJax. */
  async function loadMathJax() {
    await scriptsHaveRun;
    if (!window.MathJax) {
      window.MathJax = { startup: { typeset: false } };
      const src = `${site}_static/mathjax/tex-chtml.js`;
      await new Promise((onload, onerror) => {
        document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
      });
    }
    await MathJax.startup.promise;
  }

  async function typeset(link) {
    box.setAttribute("aria-busy", "true");
    try {
      await (mathJax ??= loadMathJax());
      if (shown !== link) return;
      await MathJax.typesetPromise([box]);
      await document.fonts.ready;
      if (shown !== link) return;
      fitEquations(box);
      place();
    } finally {
      if (shown === link) box.removeAttribute("aria-busy");
    }
  }

  function fill({ html, place, title }) {
    box.innerHTML = `<div class="preview-text">${html}</div>`;
    for (const link of box.querySelectorAll("a[href]")) {
      link.href = new URL(link.getAttribute("href"), site + place);
    }
    const source = { className: "preview-source", href: site + place, textContent: `Open in “${title}”` };
    box.append(Object.assign(document.createElement("a"), source));
    // The keyboard stays with the page: Enter follows the link that has the focus.
    for (const stop of box.querySelectorAll("a, .preview-text")) stop.tabIndex = -1;
  }

  /** Below the link if the card fits there, and otherwise on the side with more room. */
  function place() {
    if (!shown) return;
    const link = shown.getBoundingClientRect();
    const { clientWidth, clientHeight } = document.documentElement;
    const [above, below] = [link.top - GAP - TOP_BAR, clientHeight - link.bottom - GAP - MARGIN];
    box.style.maxHeight = "";
    const goesBelow = box.offsetHeight <= below || below >= above;
    box.style.maxHeight = `${goesBelow ? below : above}px`;
    const top = goesBelow ? link.bottom + GAP : link.top - GAP - box.offsetHeight;
    const left = Math.max(MARGIN, Math.min(link.left, clientWidth - MARGIN - box.offsetWidth));
    Object.assign(box.style, { top: `${top + scrollY}px`, left: `${left + scrollX}px` });
  }

  function open(link) {
    clearTimeout(timer);
    if (link === shown) return;
    close();
    shown = link;
    link.setAttribute("aria-describedby", box.id);
    fill(cardOf(link));
    box.showPopover();
    place();
    if (box.querySelector(".math")) typeset(link);
  }

  function close() {
    clearTimeout(timer);
    if (!shown) return;
    shown.removeAttribute("aria-describedby");
    shown = null;
    window.MathJax?.typesetClear?.([box]);
    box.removeAttribute("aria-busy");
    box.hidePopover();
    box.replaceChildren();
  }

  function later(action, delay) {
    clearTimeout(timer);
    timer = setTimeout(action, delay);
  }

  addEventListener("pointerover", (event) => {
    if (event.pointerType !== "mouse") return;
    const link = linkAt(event);
    if (link) later(() => open(link), OPEN_AFTER);
    else if (box.contains(event.target) || shown?.matches(":focus-visible")) clearTimeout(timer);
    else later(close, CLOSE_AFTER);
  });

  addEventListener("pointerdown", (event) => {
    touching = event.pointerType !== "mouse";
    if (!box.contains(event.target) && !shown?.contains(event.target)) close();
  });

  // A finger cannot point, so its first tap opens the card and its second follows the link.
  addEventListener("click", (event) => {
    const link = linkAt(event);
    if (link && touching && link !== shown) {
      event.preventDefault();
      open(link);
    } else if (event.target.closest?.("a")) {
      // A link that has been taken out of the page cannot be followed, so this must wait.
      later(close, 0);
    }
  }, { capture: true });

  addEventListener("focusin", (event) => {
    const link = linkAt(event);
    if (link?.matches(":focus-visible")) open(link);
    else if (event.target !== shown && !box.contains(event.target)) close();
  });

  addEventListener("keydown", (event) => {
    touching = false;
    if (event.key === "Escape") close();
    const text = box.querySelector(".preview-text");
    const direction = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (direction && event.target === shown && text.scrollHeight > text.clientHeight) {
      event.preventDefault();
      text.scrollTop += direction * SCROLL_STEP;
    }
  });

  // Tab may have to scroll to the link, after the card has opened.
  document.addEventListener("scroll", () => shown?.matches(":focus-visible") && place());
  addEventListener("resize", place);
})();

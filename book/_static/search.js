/* Adjustments to Sphinx's search page. */
(() => {
  // A page opened from disk may not fetch the others, which search does for its summaries.
  if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;

  /** The text as most keyboards type it: without accents, and with plain dashes and apostrophes. */
  const plain = (text) =>
    text.normalize("NFD").replace(/\p{Mark}/gu, "").replace(/\p{Dash}/gu, "-").replaceAll("’", "'");
  const stemmer = new Stemmer();
  const stems = (text) => splitQuery(plain(text).toLowerCase()).map((word) => stemmer.stemWord(word));

  // Queries are made plain, so the index must list each of its words that way too.
  const parseQuery = Search._parseQuery;
  let numbers = []; // those in the query, which Sphinx leaves out of its words
  Search._parseQuery = (query) => {
    numbers = splitQuery(query).filter((word) => /^\d+$/.test(word));
    return parseQuery(plain(query));
  };
  for (const name of ["terms", "titleterms", "indexentries"]) {
    const table = Search._index[name];
    for (const [word, places] of Object.entries(table)) {
      if (plain(word) !== word) table[plain(word)] = [].concat(table[plain(word)] ?? [], places);
    }
  }

  /** The sections whose headings have every word. Sphinx wants the words in half of the heading. */
  function sectionsAbout(words) {
    const { alltitles, docnames, filenames, titles } = Search._index;
    return Object.entries(alltitles).flatMap(([heading, places]) => {
      const own = stems(heading);
      if (!words.size || ![...words, ...numbers].every((word) => own.includes(word))) return [];
      // Above a page that has one of the words in some heading, and the higher the closer the fit.
      const score = Scorer.title + 1 + words.size / own.length;
      return places.map(([page, anchor]) => {
        const [name, file] = [docnames[page], filenames[page]];
        // A whole page on the subject comes before a section.
        if (titles[page] === heading) return [name, heading, "", null, score + 1, file];
        return [name, `${titles[page]} > ${heading}`, `#${anchor}`, null, score, file];
      });
    });
  }

  const pagesAbout = Search.performTermsSearch;
  Search.performTermsSearch = (words, excluded) => {
    const sections = sectionsAbout(words);
    const isListed = ([page]) => sections.some(([other]) => other === page);
    return [...sections, ...pagesAbout(words, excluded).filter((result) => !isListed(result))];
  };

  // Sphinx lists equal results by the alphabet. The contents put the pages for most readers first.
  const contents = [...document.querySelectorAll(".bd-docs-nav a")].map((link) => link.getAttribute("href"));
  const TIE_BREAK = 1e-4;

  Scorer.score = (result) => {
    const [page, title, anchor, description, score] = result;
    // Sphinx would list a statement or a term under its page's title alone.
    if (anchor && !description && !title.includes(" > ")) result[1] = `${title} > ${nameOf(page, anchor)}`;
    return score - TIE_BREAK * contents.indexOf(`${page}.html`);
  };

  function nameOf(page, anchor) {
    const { alltitles, docnames } = Search._index;
    const isHere = ([number, id]) => docnames[number] === page && `#${id}` === anchor;
    const heading = Object.keys(alltitles).find((text) => alltitles[text].some(isHere));
    const [kind, ...number] = anchor.slice(1).split("-");
    return heading ?? `${kind[0].toUpperCase()}${kind.slice(1)} ${number.join(".").toUpperCase()}`;
  }
})();

/* Keeps the top of the contents in view, whenever the current page's entry is in view with it. */
(() => {
  // Unless it finds a position stored here, the theme scrolls any entry in the lower half upwards.
  const STORED = "sidebar-scroll-top";
  const entry = document.querySelector(".bd-docs-nav a.current");
  if (entry?.getBoundingClientRect().bottom <= innerHeight && !sessionStorage.getItem(STORED)) {
    sessionStorage.setItem(STORED, 0);
  }
})();

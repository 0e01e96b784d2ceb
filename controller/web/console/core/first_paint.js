// Runs before the page is drawn, so that a dark control room gets no white flash.
document.documentElement.dataset.theme =
  localStorage.getItem("cogen.theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");

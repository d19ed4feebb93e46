// A page whose server stopped before it had sent the whole of it.
document.addEventListener("readystatechange", () => {
  if (window.gspviz.config) return;
  document.querySelector("#starting p").textContent =
    "The server does not answer. Is gspviz still running?";
});

// A figure made of lines says how many it has, and its card grows to keep them legible.
document.addEventListener("gspviz:drawn", ({target: card}) => {
  const lines = window.gspviz.panels.figureOf(card).layout.meta?.lines;
  if (lines) card.style.setProperty("--lines", lines);
});

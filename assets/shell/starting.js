// What the page does while it waits for its server.
document.addEventListener("readystatechange", () => {
  if (window.gspviz.config) return;
  document.querySelector("#starting p").textContent =
    "The server does not answer. Is gspviz still running?";
});

// Draw a figure unseen, since Plotly's first one is by far its slowest.
window.gspviz.rehearse = async () => {
  const plot = document.getElementById("starting").appendChild(document.createElement("div"));
  plot.style.cssText = "position: absolute; visibility: hidden";
  const points = {x: [0, 1, 2], y: [0, 2, 1], text: ["<b>a</b>", "b", "c"]};
  const data = [
    {type: "heatmap", z: [points.x, points.y], zsmooth: "fast", showscale: false},
    {type: "scatter", mode: "lines+markers+text", fill: "toself", ...points},
  ];
  const axis = {title: {text: "x"}, automargin: true};
  const shapes = [{type: "rect", x0: 0, x1: 1, y0: 0, y1: 1}];
  const layout = {width: 300, height: 200, xaxis: axis, yaxis: {scaleanchor: "x"}, shapes};
  try {
    await Plotly.newPlot(plot, data, layout, {displayModeBar: false});
    Plotly.purge(plot);
  } finally {
    plot.remove();
  }
};

// Dash's polyfills replace these with slow copies, which Plotly calls for every colour it draws.
(() => {
  const [parsers, {trim}] = [{parseFloat, parseInt}, String.prototype];
  addEventListener("DOMContentLoaded", () => {
    Object.assign(window, parsers);
    String.prototype.trim = trim;
  });
})();

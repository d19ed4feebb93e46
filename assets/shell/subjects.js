// Stepping to the previous and the next subject, by button or with the keys P and N.
(() => {
  const app = window.gspviz;

  // Counting from the URL, not from the subject on show, loses no quick press.
  function neighbour(steps) {
    const names = app.controls.choices("subject");
    const at = names.indexOf(app.url.get("subject") ?? app.status.subject()?.name);
    return at < 0 ? undefined : names[at + steps];
  }

  function step(steps) {
    const name = neighbour(steps);
    if (name !== undefined) app.controls.set("subject", name, "subject");
  }

  app.actions.step = (button) => step(Number(button.value));

  document.addEventListener("gspviz:controls", () => {
    for (const button of document.querySelectorAll("[data-action=step]"))
      button.ariaDisabled = neighbour(Number(button.value)) === undefined;
  });

  document.addEventListener("keydown", (event) => {
    const steps = {p: -1, n: 1}[event.key?.toLowerCase()];
    const typing = "textarea, select, input:not([readonly], [type=radio], [type=checkbox])";
    const modified = event.altKey || event.ctrlKey || event.metaKey;
    if (steps && !modified && !event.target.closest(typing)) step(steps);
  });
})();

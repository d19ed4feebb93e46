// Open a sweep's table that is picked or dropped in the browser.
(() => {
  const app = window.gspviz;
  const picker = () => document.querySelector(".sweep-picker");

  async function open(file) {
    if (!file || !picker()) return;
    const refusal = picker().querySelector(".refusal");
    const limit = Number(picker().dataset.limit);
    refusal.textContent = "";
    if (file.size > limit) {
      refusal.textContent = `${file.name} is over ${limit / 2 ** 20} MB. Split the table into smaller files.`;
      return;
    }
    try {
      const response = await fetch(`/api/sweep?${new URLSearchParams({name: file.name})}`, {
        method: "POST",
        body: file,
      });
      if (!response.ok) throw new RangeError(await response.text());
      app.url.go({sweep: (await response.json()).name, "sweep-x": null, "sweep-y": null});
    } catch (error) {
      refusal.textContent =
        error instanceof RangeError
          ? error.message
          : `${file.name} could not be sent. Choose a file, and check that gspviz is running.`;
    }
  }

  app.actions = {
    ...app.actions,
    "open-sweep"() {
      const input = Object.assign(document.createElement("input"), {
        type: "file",
        accept: ".csv,.tsv,.txt",
      });
      input.addEventListener("change", () => open(input.files[0]));
      input.click();
    },
  };

  // On this page a dropped file is a table, so the handlers that add recordings must not see it.
  function dragged(event) {
    if (!picker() || !event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    event.stopPropagation();
    picker().dataset.over = event.type === "dragover";
    if (event.type === "drop") open(event.dataTransfer.files[0]);
  }
  for (const type of ["dragover", "dragleave", "drop"])
    addEventListener(type, dragged, {capture: true});
})();

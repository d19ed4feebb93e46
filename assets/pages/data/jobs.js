// Changes to the server's data, each with a line of progress that outlives the page it began on.
(() => {
  const app = window.gspviz;
  const SAID_MS = 4000;
  // Longer than a server process takes to notice by itself what another has changed.
  const CATCH_UP_SECONDS = 3;
  const OF_ONE_RECORDING = {classes: null, exclude: null, "graph-class": null};
  let running = 0;

  class Refusal extends Error {}

  const make = window.gspviz.element;
  const button = (label, onclick) =>
    make("button", {type: "button", className: "button", onclick}, label);

  function addLine() {
    const tray =
      document.getElementById("data-jobs") ??
      document
        .querySelector("main")
        .appendChild(make("div", {id: "data-jobs", ariaLive: "polite"}));
    for (const ended of tray.querySelectorAll("[data-ended]")) ended.remove();
    return tray.appendChild(make("div"));
  }

  function end(line, how, text, ...more) {
    line.dataset.ended = how;
    if (how === "problem") line.role = "alert";
    line.replaceChildren(
      make("span", {textContent: text}),
      ...more,
      button("Close", () => line.remove()),
    );
  }

  function sizeText(bytes) {
    return bytes < 2 ** 30
      ? `${(bytes / 2 ** 20).toFixed(1)} MB`
      : `${(bytes / 2 ** 30).toFixed(2)} GB`;
  }

  function show(changes) {
    const before = location.href;
    app.url.go(changes);
    if (location.href === before) app.request.refresh();
  }

  function conclude(line, answer, page, stillHere) {
    const target = {page, ...answer.open, ...OF_ONE_RECORDING};
    // Whoever has moved on during a long job is not pulled away.
    if (answer.open && !stillHere) {
      const open = () => {
        line.remove();
        show(target);
      };
      return end(line, "done", answer.say, button("Open", open));
    }
    end(line, "done", answer.say);
    if (!answer.stays) setTimeout(() => line.remove(), SAID_MS);
    const isShown = ([dataset, subject]) =>
      dataset === app.url.get("dataset") && subject === app.url.get("subject");
    if (answer.open) show(target);
    else
      show(
        answer.left?.some(isShown) === false
          ? {dataset: null, subject: null, ...OF_ONE_RECORDING}
          : {},
      );
  }

  app.data = {
    Refusal,

    async answer(response, job) {
      let answer = {};
      for await (const message of app.request.messages(response)) {
        if (message.problem) throw new Refusal(message.problem);
        if (message.progress) job?.progress(message.progress);
        else answer = message;
      }
      return answer;
    },

    async post(action, body, job) {
      const options = {
        method: "POST",
        headers: {"Content-Type": "application/json"},
        signal: job?.signal,
      };
      return app.data.answer(
        await fetch(`/api/data/${action}`, {...options, body: JSON.stringify(body)}),
        job,
      );
    },

    // Run `work(job)`, then show the recording that its answer names on `page`.
    async run(title, work, {page = app.url.page(), cancelled = null} = {}) {
      const [line, controller, began] = [addLine(), new AbortController(), app.url.page()];
      const [text, bar] = [
        make("span", {textContent: title}),
        make("progress", {ariaLabel: title}),
      ];
      text.ariaLive = "off";
      line.append(text, bar, ...(cancelled ? [button("Cancel", () => controller.abort())] : []));
      function progress({label, done, total}) {
        if (label === "Computing") return; // the server has nothing to tell yet
        text.textContent = total ? `${label}: ${sizeText(done)} of ${sizeText(total)}` : label;
        if (total) bar.value = done / total;
        else bar.removeAttribute("value");
      }
      running++;
      const outcome = await work({signal: controller.signal, progress}).catch((error) => error);
      running--;
      // biome-ignore lint/suspicious/noDocumentCookie: cookieStore is missing over plain HTTP
      document.cookie = `gspviz-changed=1; max-age=${CATCH_UP_SECONDS}; path=/; SameSite=Strict`;
      if (!(outcome instanceof Error))
        return conclude(line, outcome, page, app.url.page() === began);
      if (controller.signal.aborted) end(line, "cancelled", cancelled);
      else if (outcome instanceof Refusal) end(line, "problem", outcome.message);
      else end(line, "problem", "The server does not answer. Is gspviz still running?");
      if (cancelled && outcome instanceof Refusal) app.request.refresh(); // some files may have come
    },
  };

  addEventListener("beforeunload", (event) => running && event.preventDefault());
})();

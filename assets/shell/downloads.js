// Taking work out: files from the server, figures as pictures, and text for the clipboard.
(() => {
  const app = window.gspviz;
  const PRINT_SCALE = 4; // about 380 dots an inch at the size on screen
  const TITLE_ROOM = 60;

  function save(url, name) {
    Object.assign(document.createElement("a"), {href: url, download: name}).click();
  }

  const asLabel = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

  function plotted(card, {title, caption, format, scale}) {
    const {data, layout} = structuredClone(app.panels.figureOf(card));
    const {template} = app.config;
    const legendRoom = layout.showlegend === false ? 0 : 24;
    const margin = {...template.layout.margin, ...layout.margin};
    margin.t += TITLE_ROOM + legendRoom;
    const heading = {
      text: `<b>${asLabel(title)}</b>`,
      subtitle: {text: asLabel(caption), font: {size: 11}},
      ...{font: {size: 13}, x: 0, xanchor: "left", y: 1, yanchor: "top", pad: {l: 8, t: 8}},
    };
    const {clientWidth, clientHeight} = app.panels.plotOf(card);
    const width = Math.max(clientWidth, 520, caption.length * 6);
    const height = Math.max(clientHeight, 300) + TITLE_ROOM;
    const figure = {data, layout: {...layout, template, title: heading, margin}};
    return Plotly.toImage(figure, {format, width, height, scale});
  }

  app.downloads = {
    async file(path) {
      app.status.toast("Preparing the download…", 600000);
      try {
        const response = await fetch(`/export/${path}${location.search}`);
        if (!response.ok) return app.status.toast(await response.text(), 8000);
        const url = URL.createObjectURL(await response.blob());
        save(url, response.headers.get("Content-Disposition").match(/"(.*)"/)[1]);
        setTimeout(() => URL.revokeObjectURL(url), 60000);
        app.status.toast("Downloaded");
      } catch {
        app.status.toast("The server does not answer. Is gspviz still running?", 8000);
      }
    },

    // Always in the light theme, and titled, so that the picture can stand alone.
    async picture(card, format) {
      const simulated = document.body.dataset.simulated === "true";
      const subject = app.status.subject().name;
      const aboutSubject = !card.closest("[data-about-subject=false]");
      const whose = aboutSubject ? `${subject}${simulated ? " (simulated)" : ""}. ` : "";
      const caption = whose + card.querySelector(".caption").textContent;
      const title = card.querySelector("h2").textContent;
      const scale = format === "png" ? PRINT_SCALE : 1;
      // A page's own script draws a card that is no Plotly figure.
      const draw = app.pictures?.[card.dataset.panel] ?? plotted;
      const url = await draw(card, {title, caption, format, scale});
      const label = whose.replace(/[^A-Za-z0-9_]+/g, "-");
      save(url, `gspviz-${label}${app.url.page()}-${card.dataset.panel}.${format}`);
    },

    async copy(text) {
      try {
        await navigator.clipboard.writeText(text);
      } catch {
        // The clipboard API exists only on localhost and HTTPS.
        const field = Object.assign(document.createElement("textarea"), {value: text});
        document.body.append(field);
        field.select();
        document.execCommand("copy");
        field.remove();
      }
      app.status.toast("Copied");
    },
  };
})();

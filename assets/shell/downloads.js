// Taking work out: files from the server, figures as pictures, and text for the clipboard.
(() => {
  const app = window.gspviz;
  const PRINT_SCALE = 4; // about 380 dots an inch at the size on screen
  const TITLE_ROOM = 60;

  function save(url, name) {
    Object.assign(document.createElement("a"), {href: url, download: name}).click();
  }

  const asLabel = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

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
      const {data, layout} = structuredClone(app.panels.figureOf(card));
      const simulated = document.body.dataset.simulated === "true";
      const subject = app.status.subject().name;
      const aboutSubject = !card.closest("[data-about-subject=false]");
      const whose = aboutSubject ? `${subject}${simulated ? " (simulated)" : ""}. ` : "";
      const caption = whose + card.querySelector(".caption").textContent;
      const {template} = app.config;
      const legendRoom = layout.showlegend === false ? 0 : 24;
      const margin = {...template.layout.margin, ...layout.margin};
      const title = {
        text: `<b>${asLabel(card.querySelector("h2").textContent)}</b>`,
        subtitle: {text: asLabel(caption), font: {size: 11}},
        ...{font: {size: 13}, x: 0, xanchor: "left", y: 1, yanchor: "top", pad: {l: 8, t: 8}},
      };
      const {clientWidth, clientHeight} = app.panels.plotOf(card);
      const url = await Plotly.toImage(
        {
          data,
          layout: {
            ...layout,
            template,
            title,
            margin: {...margin, t: margin.t + TITLE_ROOM + legendRoom},
          },
        },
        {
          format,
          width: Math.max(clientWidth, 520, caption.length * 6),
          height: Math.max(clientHeight, 300) + TITLE_ROOM,
          scale: format === "png" ? PRINT_SCALE : 1,
        },
      );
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

// The Replay page's large tiles: the cue, both stages and the answer at the player's instant.
(() => {
  const app = window.gspviz;
  const NONE = -1;

  app.player.painters.push((_card, figure, index) => {
    const board = figure.data[0].meta?.board;
    if (!board) return;
    const now = (sent) => app.player.numbers(sent)[index];
    const [cue, answer, chosen] = [board.cue, board.answer, board.class].map(now);
    const resting = answer === board.names.length - 1;
    const named = (code, otherwise) =>
      code === NONE ? {text: otherwise} : {text: board.names[code], colour: board.colours[code]};
    const gate =
      resting || answer === NONE
        ? named(answer, "no signal")
        : {text: "imagery", colour: board.imagery};
    const tiles = {
      cue: named(cue, "no cue"),
      switch: board.strength.switch
        ? {...gate, strength: now(board.strength.switch)}
        : {text: "off", idle: true},
      class: {...named(chosen, "no signal"), strength: now(board.strength.class), idle: resting},
      answer: {
        ...named(answer, "no signal"),
        verdict: cue === NONE || answer === NONE ? "" : cue === answer ? "match" : "miss",
      },
    };
    for (const [name, {text, colour, strength = 100, idle = false, verdict = ""}] of Object.entries(
      tiles,
    )) {
      const tile = document.querySelector(`[data-tile=${name}]`);
      tile.querySelector("strong").textContent = text;
      tile.style.setProperty("--tint", colour ? app.appearance.styled(colour) : "transparent");
      tile.style.setProperty("--strength", `${strength}%`);
      Object.assign(tile.dataset, {idle, verdict});
    }
  });
})();

// A new view replaces a card's content. On the Data pages, what was typed and the focus survive that.
(() => {
  const app = window.gspviz;
  const CARDS = ':is([data-page="data"], [data-page="add-data"], [data-page="import"]) .card .text';
  // By card: the fields that were typed in but not yet saved.
  const drafts = new WeakMap();
  let focused = null;

  const keyOf = (field) =>
    JSON.stringify([app.status.subject(), field.name, field.type === "checkbox" && field.value]);
  const nameOf = (element) =>
    `${element.tagName} ${element.name || element.ariaLabel || element.textContent}`;

  function restore(card) {
    for (const field of card.querySelectorAll("[name]:not(:disabled)")) {
      const typed = drafts.get(card).get(keyOf(field));
      const property = {file: "files", checkbox: "checked"}[field.type] ?? "value";
      if (typed) field[property] = typed[property];
    }
    if (focused?.card !== card || document.activeElement !== document.body) return;
    const again = [...card.querySelectorAll("a, button, [name]")].find(
      (one) => nameOf(one) === focused.name,
    );
    again?.focus({preventScroll: true});
  }

  function watchedCardOf(element) {
    const card = element.closest?.(CARDS);
    if (card && !drafts.has(card)) {
      drafts.set(card, new Map());
      new MutationObserver(() => restore(card)).observe(card, {childList: true});
    }
    return card;
  }

  document.addEventListener("input", ({target}) =>
    drafts.get(watchedCardOf(target))?.set(keyOf(target), target),
  );
  document.addEventListener("pointerdown", () => {
    focused = null;
  });
  document.addEventListener("focusin", ({target}) => {
    const card = watchedCardOf(target);
    focused = card && {card, name: nameOf(target)};
  });

  app.drafts = {clear: (card) => drafts.get(card)?.clear()};
})();

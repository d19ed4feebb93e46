// Make an element. Strings among its children become text, never markup.
window.gspviz.element = (tag, properties = {}, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};

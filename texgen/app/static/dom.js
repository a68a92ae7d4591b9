// Elements are built from text nodes alone, so that no name or message is ever read as markup.

const fill = (element, attributes, children) => {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter(Boolean));
  return element;
};

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const button = (label, onclick, attributes = {}) =>
  html("button", { type: "button", onclick, ...attributes }, label);

export const range = (label, min, max, value, oninput = () => {}) => {
  const input = html("input", { type: "range", min, max, value, step: "any", oninput });
  return [html("label", {}, label, input), input];
};

export const copy = (value) => JSON.parse(JSON.stringify(value));

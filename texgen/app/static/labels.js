// The label map, which is painted with the photos themselves.

import { Brush } from "./brush.js";
import { button, copy, html, svg } from "./dom.js";

export default function ({ element, props }) {
  let photos = [];
  let current;
  const colour = ({ name }) => `url(#label-${photos.findIndex((photo) => photo.name === name)})`;
  const save = () => (props.value = copy(brush.strokes));
  const brush = new Brush({ size: 28, ink: () => ({ name: current }), colour, onstroke: save });
  const keep = (wanted) => {
    brush.keep(wanted);
    save();
  };

  const patterns = svg("defs");
  brush.layer.prepend(patterns, svg("rect", { width: "100%", height: "100%", fill: "url(#label-0)" }));
  const inks = html("span", { class: "inks" });
  const sheet = html("div", { class: "sheet" }, brush.layer);
  const undo = button("Undo", () => keep((stroke) => stroke !== brush.strokes.at(-1)));
  element.hidden = true;
  element.append(
    html("h3", {}, "Label map"),
    html("p", { class: "muted" }, "Paint where each photo goes. Unpainted, they mix."),
    html("div", { class: "bar" }, inks, brush.control, undo, button("Clear", () => keep(() => false))),
    sheet,
  );

  function drawInks() {
    const ink = ({ name, url }) => {
      const choose = () => {
        current = name;
        drawInks();
      };
      const attributes = { title: name, "aria-pressed": String(name === current) };
      return button(html("img", { src: url, draggable: "false", alt: `Paint with ${name}` }), choose, attributes);
    };
    inks.replaceChildren(...photos.map(ink));
  }

  addEventListener("texgen-labels", ({ detail: [chosen, width, height] }) => {
    if (chosen.length !== photos.length) current = chosen.at(-1)?.name;
    photos = copy(chosen);
    element.hidden = photos.length < 2;
    if (width > 0 && height > 0) {
      sheet.style.setProperty("--ratio", width / height);
      brush.resize(width, height);
    }
    const pattern = ({ url, width, height }, place) =>
      svg("pattern", { id: `label-${place}`, width, height, patternUnits: "userSpaceOnUse" }, svg("image", { href: url, width, height }));
    patterns.replaceChildren(...photos.map(pattern));
    keep(({ name }) => photos.length > 1 && photos.some((photo) => photo.name === name));
    drawInks();
  });
}

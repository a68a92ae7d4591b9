// Painting on an SVG layer. Strokes are kept as shares of its size, as imaging/strokes.py takes them.

import { range, svg } from "./dom.js";

export class Brush {
  // `ink` gives the further fields of a new stroke, and `colour` gives the paint for a stroke.
  constructor({ size, ink = () => ({}), colour, onstroke }) {
    this.strokes = [];
    this.colour = colour;
    this.paint = svg("g", { class: "paint" });
    this.cursor = svg("circle", { class: "cursor" });
    this.layer = svg("svg", { class: "layer", preserveAspectRatio: "none" }, this.paint, this.cursor);
    [this.control, this.size] = range("Brush", 2, 60, size);
    this.resize(1, 1);

    const listen = (name, listener) => this.layer.addEventListener(name, listener);
    listen("pointerdown", (event) => {
      if (!event.isPrimary) return this.abandon(); // a second finger moves the page
      if (event.button !== 0) return;
      this.layer.setPointerCapture(event.pointerId);
      this.wet = { points: [this.place(event)], radius: this.radius(), ...ink() };
      this.draw();
    });
    listen("pointermove", (event) => {
      const [x, y] = this.place(event);
      const circle = { cx: x * this.width, cy: y * this.height, r: this.radius() * this.width };
      for (const [name, value] of Object.entries(circle)) this.cursor.setAttribute(name, value);
      if (!this.wet || !event.isPrimary) return;
      this.wet.points.push([x, y]);
      this.paint.lastChild.replaceWith(this.line(this.wet));
    });
    listen("pointercancel", () => this.abandon());
    listen("pointerup", () => {
      if (!this.wet) return;
      this.strokes.push(this.wet);
      this.wet = null;
      onstroke();
    });
  }

  // The brush keeps its size on the screen, so zooming in makes it finer.
  radius() {
    return this.size.value / this.layer.getBoundingClientRect().width;
  }

  place({ clientX, clientY }) {
    const box = this.layer.getBoundingClientRect();
    return [(clientX - box.left) / box.width, (clientY - box.top) / box.height];
  }

  resize(width, height) {
    Object.assign(this, { width, height });
    this.layer.setAttribute("viewBox", `0 0 ${width} ${height}`);
    this.draw();
  }

  keep(wanted) {
    this.strokes = this.strokes.filter(wanted);
    this.draw();
  }

  abandon() {
    this.wet = null;
    this.draw();
  }

  draw() {
    this.paint.replaceChildren(...[...this.strokes, this.wet].filter(Boolean).map((one) => this.line(one)));
  }

  line(stroke) {
    // The first point is given twice, so that a click leaves a dot.
    const points = [stroke.points[0], ...stroke.points].map(([x, y]) => `${x * this.width},${y * this.height}`);
    const width = 2 * stroke.radius * this.width;
    return svg("polyline", { points: points.join(" "), stroke: this.colour(stroke), "stroke-width": width });
  }
}

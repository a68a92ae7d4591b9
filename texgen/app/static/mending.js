// The brush of the Mend tab. Strokes wait here while the server is busy with earlier ones.

import { Brush } from "./brush.js";
import { button, html } from "./dom.js";

export class Mending {
  constructor(trigger, onsend) {
    Object.assign(this, { trigger, onsend, ticket: 0, sent: null, working: false });
    this.atOnce = html("input", { type: "checkbox", checked: true, onchange: () => this.sendIfDue() });
    const onstroke = () => {
      this.sendIfDue();
      this.enable();
    };
    this.brush = new Brush({ size: 16, colour: () => "#ff2d95", onstroke });
    this.mend = button("Mend", () => this.send(), { title: "Fill the strokes, or with none, what is transparent" });
    this.undo = button("Undo", () => this.takeBack());
    this.again = button("Another fill", () => trigger("retry"));
    this.controls = [this.brush.control, html("label", {}, this.atOnce, "Mend each stroke"), this.mend, this.undo, this.again];
    addEventListener("keydown", (event) => {
      const typing = event.target.matches("input[type=number], input[type=text]");
      const pressed = (event.ctrlKey || event.metaKey) && event.key === "z";
      if (pressed && !typing && this.undo.offsetParent) this.undo.click();
    });
  }

  sendIfDue() {
    if (this.atOnce.checked && this.brush.strokes.length) this.send();
  }

  send() {
    if (this.sent || this.working) return;
    this.sent = [...this.brush.strokes];
    this.trigger("apply", { strokes: this.sent, ticket: ++this.ticket });
    this.enable();
    this.onsend();
  }

  waiting() {
    return this.brush.strokes.filter((stroke) => !this.sent?.includes(stroke));
  }

  takeBack() {
    const last = this.waiting().at(-1);
    if (last) this.brush.keep((stroke) => stroke !== last);
    else this.trigger("undo");
    this.enable();
  }

  show({ pictures: [picture], before }, { working, ticket, error, cancelled }) {
    const subject = [(before ?? picture)?.url, picture?.width, picture?.height].join();
    if (subject !== this.subject) this.brush.keep(() => false);
    if (picture) this.brush.resize(picture.width, picture.height);
    Object.assign(this, { subject, working, changed: !!before });
    const failed = error || cancelled; // then the strokes stay, to be undone or tried again
    if (this.sent && ticket === this.ticket) {
      if (!failed) this.brush.keep((stroke) => !this.sent.includes(stroke));
      this.sent = null;
    }
    if (!failed) this.sendIfDue();
    this.enable();
  }

  enable() {
    const busy = this.working || !!this.sent;
    this.mend.disabled = busy;
    this.again.disabled = busy || !this.changed;
    this.undo.disabled = !(this.waiting().length || this.changed || this.sent);
  }
}

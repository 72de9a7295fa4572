const CLOSE_UP = 110, OVERVIEW = 1000, STRIPS = 5; // m, m, rows
const MARK_TIME = 1.5; // s for which a collision stays marked
const WIDTH = 1200, GAP = 14; // canvas pixels

/** Draws a recording: a close-up, and under it the road in strips. */
class RoadView {
  constructor(canvas) {
    this.canvas = canvas;
    this.centre = 0;
    this.drawn = [];
  }

  draw(recording, time, followed) {
    const states = recording.states(time);
    const marks = recording.collisions
      .filter((collision) => time > collision.time - 1e-6 && time < collision.time + MARK_TIME)
      .map((collision) => recording.state(collision.vehicles[0], collision.time))
      .filter(Boolean);
    this.centre = states.find((state) => state.vehicle === followed)?.x ?? this.centre;

    const strips = this.layOut(recording);
    this.canvas.width = WIDTH;
    this.canvas.height = strips.at(-1).top + strips.at(-1).height;
    this.drawn = [];
    for (const strip of strips) this.drawStrip(strip, recording, states, marks, followed);
    return states;
  }

  /** A short ring is shown whole and at rest; of any other road, the part around the close-up. */
  layOut(recording) {
    const whole = recording.ring && recording.road_length <= OVERVIEW;
    const span = (whole ? recording.road_length : OVERVIEW) / STRIPS;
    const start = whole ? 0 : this.centre - OVERVIEW / 2;
    const strips = [{ middle: this.centre, scale: WIDTH / CLOSE_UP }];
    for (let row = 0; row < STRIPS; row++) {
      strips.push({ middle: start + (row + 0.5) * span, scale: WIDTH / span });
    }
    let top = 0;
    for (const strip of strips) {
      Object.assign(strip, { top, height: recording.road_width * strip.scale });
      top += strip.height + (top ? GAP : 2 * GAP);
    }
    return strips;
  }

  drawStrip({ middle, scale, top, height }, recording, states, marks, followed) {
    const pen = this.canvas.getContext("2d");
    const across = (x) => WIDTH / 2 + recording.offset(x, middle) * scale;
    const down = (y) => top + height - y * scale;
    pen.fillStyle = "#2d333b";
    pen.fillRect(0, top, WIDTH, height);
    pen.fillStyle = "#768390"; // Posts along the edges, which show the close-up's motion.
    for (let post = -WIDTH / scale / 40; post <= WIDTH / scale / 40 + 1; post++) {
      const left = across(20 * Math.floor(middle / 20 + post));
      for (const edge of [top, top + height - 4]) pen.fillRect(left, edge, 6, 4);
    }

    const outlineAgents = recording.agents.size < recording.driven;
    for (const { vehicle, x, y, speed } of states) {
      const length = recording.length[vehicle] * scale, width = recording.width[vehicle] * scale;
      if (Math.abs(across(x) - WIDTH / 2) > (WIDTH + length) / 2) continue;
      const box = [across(x) - length / 2, down(y) - width / 2, length, width];
      const ratio = Math.min(speed / recording.desired_speed[vehicle], 1);
      pen.fillStyle = vehicle < recording.driven ? `hsl(${30 + 170 * ratio} 90% 60%)` : "#adbac7";
      pen.fillRect(...box);
      if (outlineAgents && recording.agents.has(vehicle)) {
        Object.assign(pen, { strokeStyle: "#fff", lineWidth: 2 });
        pen.strokeRect(box[0] + 1, box[1] + 1, length - 2, width - 2);
      }
      if (vehicle === followed) {
        pen.fillStyle = "#000";
        pen.fillRect(across(x) - width / 4, down(y) - width / 4, width / 2, width / 2);
      }
      this.drawn.push({ vehicle, left: across(x), top: down(y) });
    }
    for (const { x, y } of marks) {
      Object.assign(pen, { strokeStyle: "#ff2d2d", lineWidth: 4 }).beginPath();
      pen.arc(across(x), down(y), 3.5 * scale, 0, 2 * Math.PI);
      pen.stroke();
    }
  }

  /** The vehicle nearest to a click. */
  pick(event) {
    const zoom = WIDTH / this.canvas.clientWidth;
    const distance = ({ left, top }) =>
      Math.hypot(left - event.offsetX * zoom, top - event.offsetY * zoom);
    return this.drawn.toSorted((a, b) => distance(a) - distance(b))[0]?.vehicle;
  }
}

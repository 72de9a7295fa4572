const CLOSE_UP = 110, OVERVIEW = 1000, STRIPS = 5; // m, m, rows
const WHOLE_OPEN_ROAD = 2000; // m
const EXITS = ["#b088ff", "#90e860", "#ff9cb8", "#58b0ff"];
const MARK_TIME = 1.5; // s for which a collision stays marked
const WIDTH = 1200, GAP = 32; // canvas pixels

function polygon(points) {
  const path = new Path2D();
  for (const point of points) path.lineTo(...point);
  return path;
}

/** Draws a replay: a close-up, and under it the road in strips. */
class RoadView {
  constructor(canvas) {
    this.canvas = canvas;
    this.centre = 0;
    this.drawn = [];
  }

  draw(replay, time, followed) {
    const states = replay.states(time);
    const marks = replay.collisions
      .filter((collision) => time > collision.time - 1e-6 && time < collision.time + MARK_TIME)
      .map((collision) => replay.state(collision.vehicles[0], collision.time))
      .filter(Boolean);
    const otherwise = replay.open ? replay.focus : this.centre;
    this.centre = states.find((state) => state.vehicle === followed)?.x ?? otherwise;

    const strips = this.layOut(replay);
    this.canvas.width = WIDTH;
    this.canvas.height = strips.at(-1).top + strips.at(-1).height;
    this.drawn = [];
    for (const strip of strips) this.drawStrip(strip, replay, states, marks, followed);
    return states;
  }

  /** A short ring or open road is shown whole; of any other, the part around the close-up. */
  layOut(replay) {
    const { ring, open, road_length: length } = replay;
    const whole = ring ? length <= OVERVIEW : open && length <= WHOLE_OPEN_ROAD;
    const shown = whole ? length : OVERVIEW;
    const rows = Math.max(STRIPS, Math.ceil((STRIPS * shown) / OVERVIEW)), span = shown / rows;
    const start = whole ? 0 : this.centre - OVERVIEW / 2;
    const strips = [{ middle: this.centre, scale: WIDTH / CLOSE_UP }];
    for (let row = 0; row < rows; row++) {
      strips.push({ middle: start + (row + 0.5) * span, scale: WIDTH / span });
    }
    let top = GAP; // Each strip has its place on the road written above it.
    for (const strip of strips) {
      Object.assign(strip, { top, height: (replay.road_width - replay.lowest) * strip.scale });
      top += strip.height + (top > GAP ? GAP : 1.5 * GAP);
    }
    return strips;
  }

  /** The bands are filled over their edges, which leaves the outline and the walls. */
  drawRoad(pen, { middle, scale }, replay, down) {
    const across = (x) => WIDTH / 2 + (x - middle) * scale, reach = WIDTH / 2 / scale;
    const side = (band, edge) => band.map((point) => [across(point[0]), down(point[edge])]);
    const area = (band) => polygon([...side(band, 1), ...side(band, 2).reverse()]);
    const bands = replay.bands(middle - reach, middle + reach);
    Object.assign(pen, { strokeStyle: "#adbac7", lineWidth: 4, fillStyle: "#2d333b" });
    for (const band of bands) for (const edge of [1, 2]) pen.stroke(polygon(side(band, edge)));
    for (const band of bands) pen.fill(area(band));
    replay.exits.forEach((band, exit) => {
      pen.fillStyle = `${EXITS[exit % EXITS.length]}44`;
      pen.fill(area(band));
    });
    pen.fillStyle = "#768390"; // Posts along the left, which show the close-up's motion.
    for (let x = 20 * Math.floor((middle - reach) / 20); x < middle + reach; x += 20) {
      pen.fillRect(across(x), down(replay.road_width), 6, 4);
    }
  }

  drawStrip(strip, replay, states, marks, followed) {
    const { middle, scale, top } = strip;
    const pen = this.canvas.getContext("2d");
    const across = (x) => WIDTH / 2 + replay.offset(x, middle) * scale;
    const down = (y) => top + (replay.road_width - y) * scale;
    this.drawRoad(pen, strip, replay, down);

    const outlineAgents = replay.agents.size < replay.driven;
    for (const { vehicle, x, y, speed } of states) {
      const length = replay.length[vehicle] * scale, width = replay.width[vehicle] * scale;
      if (Math.abs(across(x) - WIDTH / 2) > (WIDTH + length) / 2) continue;
      const box = [across(x) - length / 2, down(y) - width / 2, length, width];
      const ratio = Math.min(speed / replay.desired_speed[vehicle], 1);
      pen.fillStyle = vehicle < replay.driven ? `hsl(${30 + 170 * ratio} 90% 60%)` : "#adbac7";
      if (replay.humans.has(vehicle)) pen.fillStyle = "#d040e0";
      pen.fillRect(...box);
      if (outlineAgents && replay.agents.has(vehicle)) {
        Object.assign(pen, { strokeStyle: "#fff", lineWidth: 2 });
        pen.strokeRect(box[0] + 1, box[1] + 1, length - 2, width - 2);
      }
      if (replay.bound_for[vehicle] >= 0) { // A pointer to the right, where exits are.
        const base = box[1] + width;
        pen.fillStyle = EXITS[replay.bound_for[vehicle] % EXITS.length];
        pen.fillRect(box[0] + length / 4, box[1], length / 2, width);
        pen.fill(polygon([[-1, 0], [1, 0], [0, 1]].map(([dx, dy]) =>
          [across(x) + (dx * length) / 4, base + 0.7 * dy * width])));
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
    const start = middle - WIDTH / 2 / scale, lap = replay.road_length;
    const label = `${Math.round(replay.ring ? ((start % lap) + lap) % lap : start)} m`;
    Object.assign(pen, { font: "22px sans-serif", textBaseline: "bottom", fillStyle: "#768390" });
    pen.fillText(label, 2, top - 1);
  }

  /** The vehicle nearest to a click. */
  pick(event) {
    const zoom = WIDTH / this.canvas.clientWidth;
    const distance = ({ left, top }) =>
      Math.hypot(left - event.offsetX * zoom, top - event.offsetY * zoom);
    return this.drawn.toSorted((a, b) => distance(a) - distance(b))[0]?.vehicle;
  }
}

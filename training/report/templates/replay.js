/** One run, as training/evaluation/replay.py packs it. */
class Replay {
  static async unpack(packed) {
    const bytes = Uint8Array.from(atob(packed), (character) => character.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Replay(await new Response(stream).json());
  }

  constructor(content) {
    Object.assign(this, content);
    const integrate = (differences) => {
      let slope = 0, ticks = 0;
      return differences.map((difference) => (ticks += slope += difference) * this.resolution);
    };
    this.x = content.x.map(integrate);
    this.y = content.y.map(integrate);
    this.agents = new Set(content.agents);
    this.humans = new Set(content.humans);
    this.lastFrame = content.last_frame;
    this.duration = this.lastFrame * this.frame_time;

    // For each vehicle, the frames after which it crashed, and left or jumped elsewhere.
    this.crashes = this.x.map(() => new Map());
    for (const { time, vehicles } of this.collisions) {
      for (const vehicle of vehicles.filter((number) => number < this.driven)) {
        this.crashes[vehicle].set(this.frameBefore(time), time);
      }
    }
  }

  frameBefore(time) {
    return Math.max(0, Math.min(Math.ceil(time / this.frame_time - 1e-6), this.lastFrame) - 1);
  }

  /** A vehicle's x, y and speed at any time, or null while it is off the road. */
  state(vehicle, time) {
    const x = this.x[vehicle], y = this.y[vehicle], crashes = this.crashes[vehicle];
    const first = this.first[vehicle];
    const present = (frame) => y[frame - first] > this.absent + 1;
    const smooth = (frame) => present(frame) && present(frame + 1) && !crashes.has(frame);
    const frame = this.frameBefore(time);
    // Across a jump, carry on from the frame before it, or back from the one after.
    const anchor = time > crashes.get(frame) + 1e-6 ? frame + 1 : frame;
    if (!present(anchor)) return null;
    const from = [anchor, anchor - 1].find(smooth);
    const rate = (values) =>
      from === undefined ? 0 : values[from + 1 - first] - values[from - first];
    const frames = time / this.frame_time - anchor;
    return {
      vehicle,
      x: x[anchor - first] + frames * rate(x),
      y: y[anchor - first] + frames * rate(y),
      speed: rate(x) / this.frame_time,
    };
  }

  states(time) {
    return this.x.map((_, vehicle) => this.state(vehicle, time)).filter(Boolean);
  }

  /** The road's bands of (x, right edge, left edge), with the main one covering this stretch. */
  bands(start, end) {
    const { main, road_length: length } = this;
    const moved = ([, right, left], x) => [x, right, left];
    if (!this.ring) {
      const before = moved(main[0], Math.min(start, main[0][0]));
      return [[before, ...main, moved(main.at(-1), Math.max(end, length + 1))], ...this.ramps];
    }
    const laps = [Math.floor(start / length), Math.floor(start / length) + 1];
    return [laps.flatMap((lap) => main.map((point) => moved(point, point[0] + lap * length)))];
  }

  /** How far ahead of `origin` an x lies; on a ring, the short way round. */
  offset(x, origin) {
    const laps = this.ring ? Math.round((x - origin) / this.road_length) : 0;
    return x - origin - laps * this.road_length;
  }
}

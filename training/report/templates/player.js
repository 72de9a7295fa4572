const starts = JSON.parse(document.getElementById("starts").textContent);
const [section, startMenu, follow, play, scrub, clock, pace] =
  ["replay", "start", "follow", "play", "scrub", "clock", "pace"]
    .map((id) => document.getElementById(id));
const sides = [...document.querySelectorAll(".side")].map((element) => ({
  policy: element.querySelector(".policy"),
  collisions: element.querySelector(".collisions"),
  next: element.querySelector(".next"),
  status: element.querySelector(".status"),
  view: new RoadView(element.querySelector("canvas")),
  replay: null,
  picked: null, // the policy that the reader chose for this side
}));
let time = 0, animation = null, latestLoad = 0;

const counted = (count) => `${count || "no"} collision${count > 1 ? "s" : ""}`;
const runs = () => starts[startMenu.selectedIndex].runs;
const duration = () => Number(scrub.max);

function fill(menu, labels) {
  menu.replaceChildren();
  for (const label of labels) menu.add(new Option(label, label));
}

function show(moment) {
  time = Math.max(0, Math.min(moment, duration()));
  scrub.value = time;
  clock.textContent = `${time.toFixed(2)} s`;
  for (const { replay, view, status } of sides.filter((side) => side.replay)) {
    const states = view.draw(replay, time, follow.valueAsNumber);
    const speed = states.reduce((sum, state) => sum + state.speed, 0) / (states.length || 1);
    const past = replay.collisions.filter((collision) => collision.time < time + 1e-6);
    status.textContent = `Mean speed ${speed.toFixed(1)} m/s; ${counted(past.length)} so far.`;
  }
}

function setPlaying(playing) {
  cancelAnimationFrame(animation);
  animation = null;
  play.textContent = playing ? "Pause" : "Play";
  if (!playing) return;
  if (time >= duration()) show(0);
  let last = null;
  const tick = (now) => {
    show(time + ((now - (last ?? now)) / 1000) * Number(pace.value));
    last = now;
    if (time < duration()) animation = requestAnimationFrame(tick);
    else setPlaying(false);
  };
  animation = requestAnimationFrame(tick);
}

function jump(side, index) {
  const collision = side.replay.collisions[index];
  if (!collision) return;
  setPlaying(false);
  side.collisions.selectedIndex = index + 1;
  follow.value = collision.vehicles[0];
  show(collision.time);
}

/** The collision after the one that is shown, or else after the present time; then the first. */
function nextCollision({ replay: { collisions }, collisions: menu }) {
  const shown = menu.selectedIndex - 1;
  if (collisions[shown]?.time === time) return (shown + 1) % collisions.length;
  return Math.max(0, collisions.findIndex((collision) => collision.time > time));
}

async function loadPolicies(restart) {
  const load = ++latestLoad;
  section.ariaBusy = "true";
  const replays = await Promise.all(
    sides.map((side) => Replay.unpack(runs()[side.policy.selectedIndex].packed)),
  );
  if (load !== latestLoad) return;
  sides.forEach((side, place) => {
    const { collisions } = (side.replay = replays[place]);
    fill(side.collisions, [
      collisions.length ? `Collisions (${collisions.length})…` : "No collision",
      ...collisions.map(({ time, vehicles }) => `${time.toFixed(2)} s: ${vehicles.join(" and ")}`),
    ]);
    side.collisions.disabled = side.next.disabled = !collisions.length;
  });
  const lastCollisions = replays.map(({ collisions }) => collisions.at(-1)?.time ?? 0);
  scrub.max = Math.max(replays[0].duration, ...lastCollisions);
  follow.max = replays[0].x.length - 1;
  const { open, agents, driven } = replays[0];
  if (restart) follow.value = open && agents.size === driven ? "" : [...agents][0];
  // Rings start from rest and open roads empty, so it opens halfway.
  show(restart ? replays[0].duration / 2 : time);
  section.ariaBusy = "false";
}

function loadStart() {
  const names = runs().map((run) => run.policy), { pair } = starts[startMenu.selectedIndex];
  sides.forEach((side, place) => {
    fill(side.policy, names);
    const wanted = names.includes(side.picked) ? side.picked : pair[place];
    side.policy.selectedIndex = Math.max(0, names.indexOf(wanted));
  });
  return loadPolicies(true);
}

for (const side of sides) {
  side.policy.onchange = () => {
    side.picked = runs()[side.policy.selectedIndex].policy;
    loadPolicies(false);
  };
  side.collisions.onchange = () => jump(side, side.collisions.selectedIndex - 1);
  side.next.onclick = () => jump(side, nextCollision(side));
  side.view.canvas.onclick = (event) => {
    follow.value = side.view.pick(event) ?? follow.value;
    show(time);
  };
}
for (const link of document.querySelectorAll("a.watch")) {
  link.onclick = () => {
    startMenu.selectedIndex = starts.findIndex(({ track }) => track === link.dataset.track);
    loadStart();
  };
}
startMenu.onchange = loadStart;
follow.oninput = () => show(time);
scrub.oninput = () => show(scrub.valueAsNumber);
play.onclick = () => setPlaying(animation === null);
fill(startMenu, starts.map(({ track, scenario, seed }) => `${track}: ${scenario}, seed ${seed}`));
loadStart();

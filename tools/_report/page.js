// One cursor, which every section follows.

const SECTIONS = {
  timeline: data.scene?.knowsStops !== false && drawTimeline,
  map: data.scene && drawMap,
  air: data.air && drawAir,
  agreement: data.details?.series.length && drawAgreement,
  messages: data.details && drawMessages,
  logs: data.logs.length && drawLogs,
  value: drawValue,
};
const [slider, playButton, speed, nextTrouble] = ["time", "play", "speed", "next-trouble"].map(id => document.getElementById(id));
const followers = new Map();
let cursor = data.start, frame = null, drawnWidth;

// A section that fails must not take the others with it.
function guarded(section, work) {
  try {
    work();
  } catch (error) {
    console.error(error);
    followers.delete(section);
    section.append(make("p", `This could not be drawn: ${error}`));
  }
}

function isInView(section) {
  const { top, bottom } = section.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

function moveCursor(time) {
  slider.value = cursor = Math.max(0, Math.min(data.end, time));
  slider.setAttribute("aria-valuetext", duration(cursor, 4));
  document.querySelector("#cursor output").textContent = duration(cursor, 4);
  for (const [section, follow] of followers) {
    if (frame === null || isInView(section)) guarded(section, () => follow(cursor));
  }
}

function drawAll() {
  if (drawnWidth === document.body.clientWidth) return;
  drawnWidth = document.body.clientWidth;
  for (const [id, draw] of Object.entries(SECTIONS)) {
    const section = document.getElementById(id);
    section.hidden = !draw;
    section.querySelector(".plot")?.replaceChildren();
    section.oninput = () => moveCursor(cursor);
    if (draw) guarded(section, () => followers.set(section, draw(section)));
  }
  moveCursor(cursor);
}

function pause() {
  cancelAnimationFrame(frame);
  frame = null;
  playButton.textContent = "Play";
  moveCursor(cursor);
}

function play() {
  let before = performance.now();
  if (cursor >= data.end) moveCursor(0);
  playButton.textContent = "Pause";
  frame = requestAnimationFrame(function advance() {
    const now = performance.now();
    moveCursor(cursor + (now - before) * speed.value);
    before = now;
    if (cursor >= data.end) pause();
    else frame = requestAnimationFrame(advance);
  });
}

// At the usual speed, the whole run plays in 10 to 25 seconds.
const usual = roundNumbers(0, data.end / 10_000, 2.5)[1];
fillSelect(speed, [0.1, 0.25, 0.5, 1, 2, 4].map(factor => [usual * factor, `${+(usual * factor).toPrecision(3)}×`]));
speed.selectedIndex = 3;
slider.max = data.end;
slider.oninput = () => moveCursor(+slider.value);
slider.onkeydown = event => {
  const step = Math.max(data.tick, Math.round(data.end / data.tick / 500) * data.tick);
  const move = { ArrowLeft: -step, ArrowRight: step, PageDown: -data.period, PageUp: data.period }[event.key];
  if (!move) return;
  event.preventDefault();
  moveCursor(cursor + move);
};
playButton.onclick = () => (frame === null ? play() : pause());
nextTrouble.hidden = !data.troubles.length;
nextTrouble.onclick = () => moveCursor(data.troubles.find(time => time > cursor) ?? data.troubles[0]);
addEventListener("resize", drawAll);
drawAll();

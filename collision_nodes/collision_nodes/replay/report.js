// The page. Names come from the bag, so they reach it only as text nodes.
const BY_RANK = ["#eee", ...Object.values(COLOURS)];
const { summary } = DATA;
const byId = (id) => document.getElementById(id);
const seconds = (time) => `${time.toFixed(2)} s`;
const percent = (share) => (share === null ? "" : `${Math.floor(share * 1000 + 1e-6) / 10}%`);
const view = { scenes: [], camera: { ...FITTED } };

function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

function addRow(table, cells) {
  const row = add(byId(table).tBodies[0] ?? byId(table), "tr");
  return cells.map((cell) => add(row, "td", cell));
}

function describe(parent, scene, when) {
  const line = add(parent, "div");
  add(line, "span", scene.status, `tag ${scene.status}`);
  line.append(`${scene.check}, ${when}${scene.text && ": "}${scene.text}`);
}

function show(time, pinned) {
  byId("slider").value = time;
  byId("time").value = seconds(time);
  const latest = (frames) => frames.findLast((frame) => frame.time <= time + 1e-6);
  const scenes = Object.entries(DATA.frames)
    .map(([check, frames]) => (pinned?.check === check ? pinned : latest(frames)))
    .filter(Boolean);
  byId("standing").replaceChildren();
  scenes.forEach((scene) => describe(byId("standing"), scene, `at ${seconds(scene.time)}`));
  view.scenes = scenes.toSorted((a, b) => b.time - a.time);
  look(view.camera);
}

function look(camera) {
  draw(byId("view"), view.scenes, (view.camera = camera));
}

// The point (x, y) pixels from the middle stays where it is.
function zoom(wanted, x = 0, y = 0) {
  const { camera } = view;
  const factor = Math.min(Math.max(camera.zoom * wanted, 1 / 32), 256) / camera.zoom;
  look({ zoom: camera.zoom * factor, x: x + (camera.x - x) * factor, y: y + (camera.y - y) * factor });
}

function showHead() {
  byId("title").textContent = `Replay of ${summary.input}`;
  for (const [subject, words] of Object.entries(summary.assumed)) {
    addRow("assumed", [subject, words])[1].className = words.includes("THE DEFAULT CAR") ? "guessed" : "";
  }
  summary.notes.forEach((note) => addRow("assumed", ["note", note]));
  if (!summary.complete) byId("incomplete").textContent = ["Incomplete. Skipped:", ...summary.skipped].join("\n");
  if (summary.starts) {
    const { share, readings, cause } = summary.starts;
    const why = cause && ` What mostly stops it at the others: ${cause}.`;
    byId("starts").textContent = `The vehicle could have started from rest at ${percent(share)} of ${readings} readings.${why}`;
  }
  for (const { finding, cause, cure } of summary.advice) {
    const line = add(byId("advice"), "p", `${finding}: ${cause}. To mend it: `);
    `${cure}.`.split(/(--[a-z]+(?: [\w.]+=\S+)?)/).forEach((text, i) => add(line, i % 2 ? "code" : "span", text));
  }
}

function showCheck(check) {
  const [counts, soonest, covered] = [summary.verdicts[check], summary.least_time_to_contact[check], summary.coverage[check]];
  const reasons = Object.entries(summary.reasons[check]).map(([name, count]) => `${name}_${count}`.replaceAll("_", "\u00a0"));
  addRow("counts", [
    check, counts.collision, counts.unverified, counts.invalid, counts.clear,
    ...[covered.time, covered.distance, covered.clear_distance].map(percent), soonest === null ? "" : seconds(soonest), reasons.join(", "),
  ]);
  const [lane, ranks] = [add(add(byId("timelines"), "div", check, `lane ${check}`), "div", "", "strip"), DATA.timelines[check]];
  const strip = Object.assign(add(lane, "canvas"), { width: ranks.length, height: 1 });
  const pen = strip.getContext("2d");
  // The graver over the milder, and wide enough that shrinking the strip loses no brief one.
  BY_RANK.forEach((colour, rank) => {
    const spread = rank > 1 ? Math.ceil(ranks.length / Math.max(lane.clientWidth, 100) / 2) : 0;
    pen.fillStyle = colour;
    [...ranks].forEach((each, x) => +each === rank && pen.fillRect(x - spread, 0, 1 + 2 * spread, 1));
  });
  strip.onclick = (click) => show(DATA.start + (DATA.span * click.offsetX) / strip.clientWidth);
  for (const gap of covered.gaps) {
    mark(lane, gap, "GAP");
    addRow("gaps", [check, seconds(gap.from), seconds(gap.to), covered.distance === null ? "" : `${gap.distance} m`, gap.cause]);
  }
}

function mark(strip, { from, to }, className) {
  const [left, width] = [from - DATA.start, to - from].map((time) => `${(100 * time) / DATA.span}%`);
  Object.assign(add(strip, "span", "", className).style, { left, width });
}

function showGuard({ stretches, stretch_count, seconds_slowed, seconds_faulted }) {
  const strip = add(add(byId("timelines"), "div", "slowed", "lane guard"), "div", "", "strip");
  byId("guard").hidden = false;
  byId("slowdowns").hidden = !stretch_count;
  byId("guard-sum").textContent = `It would have slowed the drive for ${seconds(seconds_slowed)}, and stopped it for lack of an input for ${seconds(seconds_faulted)}.`;
  for (const each of stretches) {
    mark(strip, each, each.is_fault ? "INVALID" : "SLOWED");
    const speed = each.is_fault ? "" : `${each.speed.toFixed(2)} m/s`;
    const [first] = addRow("slowdowns", [seconds(each.from), seconds(each.to), speed, percent(each.share), each.cause]);
    first.parentNode.onclick = () => (show(each.from), byId("timelines").scrollIntoView());
  }
}

function showEvents() {
  byId("events-title").textContent = DATA.event_count
    ? `Worst events (${DATA.events.length} of ${DATA.event_count})`
    : "No events: each check said CLEAR throughout";
  for (const event of DATA.events) {
    const figure = add(byId("events"), "figure");
    draw(Object.assign(add(figure, "canvas"), { width: 400, height: 230 }), [event.shown]);
    const when = event.count > 1 ? `${seconds(event.from)} to ${seconds(event.to)}, shown at ${seconds(event.shown.time)}` : seconds(event.from);
    describe(add(figure, "figcaption"), event.shown, when);
    figure.onclick = () => (show(event.shown.time, event.shown), byId("timelines").scrollIntoView());
  }
}

function showFoot() {
  const [listed, count] = [(each) => each.gaps.length, (each) => each.gap_count]
    .map((of) => Object.values(summary.coverage).reduce((sum, each) => sum + of(each), 0));
  byId("gaps-title").textContent = count ? `Gaps in what was judged (${listed} of ${count})` : "No gaps in what was judged";
  byId("gaps").hidden = !count;
  (summary.assumptions.length ? summary.assumptions : ["Nothing beyond the settings."])
    .forEach((words) => add(byId("assumptions"), "li", words));
  byId("inputs").textContent = [
    ...Object.entries(summary.topics).map(([role, names]) => `${role}: ${names.join(", ")}`),
    `not used: ${summary.unused_topics.join(", ") || "nothing"}`,
    `of unknown type: ${summary.unknown_topics.join(", ") || "nothing"}`,
    ...summary.warnings,
  ].join("\n");
  byId("config").textContent = JSON.stringify(summary.config, null, 2);
}

function listen() {
  const canvas = byId("view");
  const pixels = (length) => (length * canvas.width) / canvas.clientWidth;
  Object.assign(byId("slider"), { min: DATA.start, max: DATA.start + DATA.span });
  byId("slider").oninput = (input) => show(input.target.valueAsNumber);
  byId("zoom-in").onclick = () => zoom(2);
  byId("zoom-out").onclick = () => zoom(0.5);
  byId("zoom-fit").onclick = canvas.ondblclick = () => look(FITTED);
  canvas.onwheel = (wheel) => {
    wheel.preventDefault();
    zoom(1.25 ** -Math.sign(wheel.deltaY), pixels(wheel.offsetX) - canvas.width / 2, pixels(wheel.offsetY) - canvas.height / 2);
  };
  canvas.onpointerdown = (down) => {
    const from = view.camera;
    canvas.setPointerCapture(down.pointerId);
    canvas.onpointermove = (move) =>
      look({ ...from, x: from.x + pixels(move.clientX - down.clientX), y: from.y + pixels(move.clientY - down.clientY) });
  };
  canvas.onlostpointercapture = () => (canvas.onpointermove = null);
}

showHead();
summary.checks.forEach(showCheck);
if (summary.speed_guard) showGuard(summary.speed_guard);
showEvents();
showFoot();
listen();
// It opens on the worst event that has surroundings to show, and otherwise in mid-drive.
const worst = DATA.events.map((event) => event.shown).find((scene) => scene.map || scene.proven || scene.objects?.length);
const middle = Object.values(DATA.frames).map((frames) => frames[frames.length >> 1]).find(Boolean);
show((worst ?? middle).time, worst);

"use strict";

const TARGETS = [90, 95, 99, 99.5, 99.9, 99.95, 99.99, 99.995, 99.999, 99.9995, 99.9999, 99.99995, 99.99999];
const PAUSE_IN_TYPING_MS = 250;

const byId = (id) => document.getElementById(id);
const examples = JSON.parse(byId("examples").textContent);
const files = { ...examples.files };
let moved = {}; // what the sliders have changed
let plan = null;
let isAsking = false;
let isOutdated = false;
let timer = 0;

async function ask(path, query, spec = byId("spec").value) {
  const token = byId("token")?.value;
  const reply = await fetch(`${path}?${new URLSearchParams(query)}`, {
    method: "POST",
    headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
    body: JSON.stringify({ spec, files }),
  }).catch(() => null);
  if (!reply) throw [{ line: 0, message: "The service does not answer." }];
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => ({ detail: reply.statusText }));
  throw problem.problems ?? [{ line: 0, message: problem.detail }];
}

function numberLines(wrong = []) {
  const numbers = byId("spec").value.split("\n").map((_, index) => {
    const className = wrong.includes(index + 1) ? "wrong" : "";
    return Object.assign(document.createElement("span"), { textContent: index + 1, className });
  });
  byId("lines").replaceChildren(...numbers);
  byId("lines").scrollTop = byId("spec").scrollTop;
}

function goToLine(line) {
  const spec = byId("spec");
  const lines = spec.value.split("\n");
  const start = lines.slice(0, line - 1).reduce((length, text) => length + text.length + 1, 0);
  spec.focus();
  spec.setSelectionRange(start, start + (lines[line - 1] ?? "").length);
  spec.scrollTop = (line - 4) * parseFloat(getComputedStyle(spec).lineHeight);
}

function showProblems(problems) {
  const isOwn = (each) => each.file === "input" && each.line;
  const items = problems.map((each) => {
    const button = document.createElement("button");
    const place = isOwn(each) ? `Line ${each.line}: ` : each.line ? `${each.file}, line ${each.line}: ` : "";
    button.textContent = place + each.message;
    if (isOwn(each)) button.onclick = () => goToLine(each.line);
    const item = document.createElement("li");
    item.append(button);
    return item;
  });
  byId("problems").replaceChildren(...items);
  numberLines(problems.filter(isOwn).map((each) => each.line));
}

function showSliders() {
  const { unavailability, peak } = plan?.written ?? {};
  const written = unavailability ? +(100 - 100 * unavailability).toFixed(6) : null;
  if (!moved.availability) byId("target").value = TARGETS.findLastIndex((each) => each <= (written ?? 99.9));
  if (!moved.peak) byId("demand").value = 0;
  byId("demand").disabled = !peak;
  const load = `${(+(moved.peak ?? peak)).toLocaleString("en")} a second`;
  const texts = { target: moved.availability ?? (written ? `${written}%` : "none"), demand: peak ? load : "none" };
  for (const [id, text] of Object.entries(texts)) {
    byId(`${id}-text`).value = text;
    byId(id).setAttribute("aria-valuetext", text);
  }
}

function showPlan() {
  // The service's templates have escaped everything that came from the spec.
  for (const id of ["decision", "frontier", "design"]) byId(id).innerHTML = plan[id];
  const choices = plan.points.map((point, index) => new Option(point.label, index));
  byId("point").replaceChildren(new Option("the best", ""), ...choices);
  byId("picked").replaceChildren();
  byId("picker").hidden = !choices.length;
  byId("frontier").querySelector("figure")?.after(byId("picker"));
  showSliders();
}

// One request at a time, and then another if anything has changed meanwhile.
async function update() {
  isOutdated = true;
  if (isAsking) return;
  isAsking = true;
  byId("status").textContent = "Working…";
  while (isOutdated) {
    isOutdated = false;
    let problems = [];
    try {
      const fresh = await (await ask("page/plan", moved)).json();
      if (isOutdated) continue;
      plan = fresh;
      byId("design").before(byId("picker"));
      showPlan();
    } catch (failure) {
      if (!Array.isArray(failure)) throw failure;
      problems = failure;
    }
    showProblems(problems);
    byId("results").classList.toggle("stale", problems.length > 0);
    byId("save-spec").disabled = byId("save-review").disabled = problems.length > 0;
  }
  isAsking = false;
  byId("status").textContent = "";
}

const placeOf = (circle) =>
  plan.points.findIndex((each) => each.cost === +circle.dataset.cost && each.unavailability === +circle.dataset.down);

async function showPicked() {
  const place = byId("point").value;
  for (const circle of document.querySelectorAll(".point")) {
    circle.classList.toggle("picked", `${placeOf(circle)}` === place);
  }
  const { design, shards, autoscale } = plan.points[place] ?? {};
  const query = place && {
    design: JSON.stringify(design),
    shards: JSON.stringify(shards),
    autoscale: JSON.stringify(autoscale),
  };
  const shown = query ? await (await ask("page/plan", query, plan.spec)).json() : { design: "" };
  if (byId("point").value === place) byId("picked").innerHTML = shown.design;
}

function save(content, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(content), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function startAgain() {
  moved = {};
  numberLines();
  clearTimeout(timer);
  timer = setTimeout(update, PAUSE_IN_TYPING_MS);
}

function slide(change) {
  Object.assign(moved, change);
  showSliders();
  update();
}

byId("example").onchange = () => {
  byId("spec").value = examples.specs[byId("example").value] ?? "";
  startAgain();
};
byId("spec").oninput = startAgain;
byId("spec").onscroll = () => (byId("lines").scrollTop = byId("spec").scrollTop);
byId("token")?.addEventListener("change", update);
byId("target").oninput = () => slide({ availability: `${TARGETS[byId("target").value]}%` });
byId("demand").oninput = () => slide({ peak: +(plan.written.peak * 2 ** (byId("demand").value / 4)).toPrecision(3) });
byId("files").onchange = async () => {
  for (const file of byId("files").files) {
    for (const name of Object.keys(files)) if (name.endsWith(`/${file.name}`)) delete files[name];
    const url = await new Promise((resolve) => {
      const reader = Object.assign(new FileReader(), { onload: () => resolve(reader.result) });
      reader.readAsDataURL(file);
    });
    files[file.name] = { base64: url.slice(url.indexOf(",") + 1) }; // the service works out its encoding
  }
  update();
};
byId("frontier").onclick = ({ target }) => {
  if (!target.matches(".point")) return;
  byId("point").value = placeOf(target);
  showPicked().catch(showProblems);
};
byId("point").onchange = () => showPicked().catch(showProblems);
byId("save-spec").onclick = () => save(new Blob([plan.spec]), "spec.yaml");
byId("save-review").onclick = async () => {
  byId("status").textContent = "Writing the review…";
  try {
    save(await (await ask("v1/report", { format: "html" }, plan.spec)).blob(), "review.html");
  } catch (problems) {
    showProblems(problems);
  }
  byId("status").textContent = "";
};
byId("example").onchange();

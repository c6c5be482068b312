// The instructor's first screen: the drills there are, and a new one.
import { drillPath, get, post, request, session } from "./api.js";
import { classList } from "./classes.js";
import { alertLine, ask, attempt, button, choice, field, h, headRow, reconcile, setText, show } from "./dom.js";
import { goOnPractising, practiceCard, startPractice } from "./practice.js";
import { POLICIES, STATES, capital, clock } from "./words.js";

const MOST_UPLOAD_BYTES = 23e6; // What fits the daemon's limit, in base64.
const REFRESH_MS = 2000;

export async function lobby({ signal }) {
  document.title = "calim: drills";
  const [{ scenarios, levels }, list, classes] = await Promise.all([get("scenarios"), drillList(signal), classList(signal)]);
  const signOut = () => {
    session.token = null;
    location.reload();
  };
  const header = h("header.bar", null, h("b.brand", null, "calim"), h("h1", null, "Drills"), h("span.spring"));
  header.append(h("span.muted", null, "Instructor"), button("Sign out", signOut));
  return h("div", null, header, h("main.lobby", null, newDrill(scenarios, levels), h("div.lists", null, await practiceCard(Object.keys(scenarios), levels), classes, list)));
}

export function enter(created) {
  if (created.trainee_token) session.keepTraineeToken(created.id, created.trainee_token);
  const open = () => void (location.hash = `${created.join_code ? "class" : "drill"}=${created.id}`);
  if (!created.warnings.length) return open();
  ask("The drill is ready, with warnings", created.warnings.map((text) => h("p", null, text)), "Open it", open, "Later");
}

function newDrill(scenarios, levels) {
  const sources = { "From the library": library(scenarios, levels), "Upload a scenario": ownScenario(), "Replay a log": ownLog() };
  const policy = field("In charge", choice("policy", POLICIES));
  let source;
  const pick = (name) => {
    source = sources[name];
    show(holder, source.node);
    policy.hidden = flows.hidden = alone.hidden = name === "Replay a log";
    for (const tab of tabs.children) tab.setAttribute("aria-pressed", tab.textContent === name);
  };
  const tabs = h("div.tabs", null, Object.keys(sources).map((name) => button(name, () => pick(name))));
  const [holder, alert] = [h("div.source"), alertLine()];
  const onsubmit = attempt(alert, async ({ submitter }) => {
    const { title, speed, advice, relief, ac, policy: chosen } = form.elements;
    const settings = { title: title.value || null, speed: Number(speed.value), advice: advice.checked, relief: relief.checked, ac: ac.checked && !flows.hidden };
    const body = { ...(await source.body()), ...settings, policy: policy.hidden ? null : chosen.value };
    if (submitter === alone) await startPractice(body);
    else enter(await post(submitter === together ? "classes" : "drills", body));
  });
  const settings = h("div.row", null,
    field("Title, as the trainee sees it", h("input", { name: "title", maxlength: 120, placeholder: "Optional" })),
    policy,
    field("Speed", h("input.short", { name: "speed", type: "number", value: 10, min: 0.1, max: 1000, step: "any", required: true })),
  );
  const allowing = (name, text, title) => h("label", { title }, h("input", { type: "checkbox", name, checked: true }), text);
  const advice = allowing("advice", " Advice", "The trainee may ask the ladder");
  const relief = allowing("relief", " Relief", "The trainee may see what would relieve a line");
  const flows = h("label", { title: "Loading by current, with voltages and losses. The grid needs AC data." }, h("input", { type: "checkbox", name: "ac" }), " AC flow");
  const together = h("button", { title: "A seat for each trainee who has its code, all on your clock" }, "Create class");
  const alone = h("button", { title: "You are the trainee, with a clock of your own and no script" }, "Practise it");
  const buttons = h("div.buttons.making", null, advice, relief, flows, h("span.spring"), h("div.buttons", null, h("button.primary", null, "Create drill"), together, alone));
  const form = h("form.card", { onsubmit }, h("h2", null, "New drill"), tabs, holder, settings, alert, buttons);
  pick("From the library");
  return form;
}

function library(scenarios, levels) {
  const names = Object.keys(scenarios);
  const option = (name, at) =>
    h("label", null, h("input", { type: "radio", name: "scenario", value: name, checked: !at }), h("b", null, name, levels[name] && h("small.muted", null, ` · ${levels[name]}`)), h("span.muted", null, scenarios[name]));
  const node = h("div.library", { role: "radiogroup", "aria-label": "Scenario" }, names.map(option));
  return { node, body: () => ({ scenario: node.querySelector(":checked").value }) };
}

function ownScenario() {
  const main = choice("main", [], { required: true });
  const onchange = async () => {
    const candidates = [...files.files].filter((file) => /\.(ya?ml|json)$/i.test(file.name));
    show(main, candidates.map((file) => h("option", null, file.name)));
    for (const file of candidates) if (/^\W*grid\W*:/im.test(await file.slice(0, 1e5).text())) main.value = file.name;
  };
  const files = h("input", { type: "file", multiple: true, required: true, onchange });
  const hint = h("p.muted", null, "Choose the scenario together with the grid and tables that it names.");
  const node = h("div.upload", null, hint, field("Files", files), field("The scenario is", main));
  async function body() {
    const text = await [...files.files].find((file) => file.name === main.value).slice(0, 1e6).text();
    return { scenario: main.value, files: await encoded(files.files, (name) => (name === main.value ? name : pathIn(text, name))) };
  }
  return { node, body };
}

// A browser gives only a file's name, and the scenario may say grids/case39.m.
function pathIn(scenario, name) {
  const paths = scenario.replace(/(^|\s)#.*/g, "").match(/[^\s"',:[\]{}]+/g) ?? [];
  const below = (path) => !path.startsWith("/") && !path.split("/").includes("..");
  return paths.includes(name) ? name : paths.find((path) => path.endsWith(`/${name}`) && below(path)) ?? name;
}

function ownLog() {
  const file = h("input", { type: "file", required: true });
  const hint = h("p.muted", null, "The log of a run, a drill or an imported incident plays back as it happened. Take it over at any point, and the trainee goes on from there.");
  const node = h("div.upload", null, hint, field("Log (.jsonl or .jsonl.gz)", file));
  return { node, body: async () => ({ log: file.files[0].name, files: await encoded(file.files) }) };
}

async function encoded([...files], pathOf = String) {
  if (files.reduce((sum, file) => sum + file.size, 0) > MOST_UPLOAD_BYTES) {
    throw new Error(`An upload may have at most ${MOST_UPLOAD_BYTES / 1e6} MB.`);
  }
  const read = (file) =>
    new Promise((resolve, reject) => {
      const reader = new FileReader();
      reader.onload = () => resolve([pathOf(file.name), reader.result.split(",")[1] ?? ""]);
      reader.onerror = () => reject(new Error(`${file.name} cannot be read: choose it again.`));
      reader.readAsDataURL(file);
    });
  return Object.fromEntries(await Promise.all(files.map(read)));
}

async function drillList(signal) {
  const [rows, damage, empty] = [h("tbody"), h("div"), h("p.muted", null, "There are none yet.")];
  const table = h("table", null, headRow("Drill", "Status", "State", ">Clock", ""), rows);
  const remove = (drill) =>
    ask("Delete this drill?", h("p", null, `“${drill.title}” and its log will be gone for good.`), "Delete", async () => {
      await request("DELETE", drillPath(drill.id));
      await refresh();
    });
  const make = (drill) => {
    const made = new Date(drill.created).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
    const about = h("div.muted", null, [drill.scenario, made].filter(Boolean).join(" · "));
    const links = [h("a", { href: `#debrief=${drill.id}` }, "Debrief"), " ", drill.practice && goOnPractising(drill), " ", button("Delete", () => remove(drill))];
    const name = h("td", null, h("a", { href: `#drill=${drill.id}` }, drill.title), about);
    return h("tr", null, name, h("td"), h("td"), h("td.number"), h("td.number", null, links));
  };
  const update = ({ cells }, drill) => {
    [capital(drill.status), STATES[drill.state], clock(drill.t)].forEach((text, at) => setText(cells[at + 1], text));
    cells[2].className = drill.state;
    cells[4].firstChild.hidden = drill.status !== "finished";
  };
  async function refresh() {
    const [{ drills: all, damaged }, { classes }] = await Promise.all([get("drills"), get("classes")]);
    const drills = all.filter((drill) => !classes.some(({ id }) => id === drill.class_id)); // Seats are on their class's wall.
    reconcile(rows, drills.reverse(), (drill) => drill.id, make, update);
    [table.hidden, empty.hidden] = [!drills.length, drills.length > 0];
    show(damage, Object.entries(damaged).map(([id, why]) => h("p.problem", null, `Drill ${id} could not be brought back: ${why}`)));
  }
  await refresh();
  const timer = setInterval(() => (signal.aborted ? clearInterval(timer) : refresh().catch(() => {})), REFRESH_MS);
  return h("section.card", null, h("h2", null, "Your drills"), damage, empty, table);
}

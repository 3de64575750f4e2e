// The query, its hits and their marks. Text from the user or the index is only ever set as textContent.

import { play, stop } from "./player.js";
import { post, request, showProblem } from "./server.js";

const HITS_AT_A_TIME = 50;
const byId = (id) => document.getElementById(id);
const [phrase, least, list] = ["phrase", "least", "hits"].map(byId);

// What the server says of the index, and the recordings whose channel must be named.
let about;
let twoSided;
// A query is a phrase or some examples. `found` is the server's answer to it.
let query = { phrase: "", examples: [] };
let found = null;
let latestSearch = 0;
let lastMarking = Promise.resolve();

const figure = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
const fromTemplate = (id) => byId(id).content.firstElementChild.cloneNode(true);
const nameOf = (file, channel) => (twoSided.has(file) ? `${file}, channel ${channel}` : file);
const placeOf = ({ file, channel, start }) => `${nameOf(file, channel)} at ${clock(start)}`;

function clock(seconds) {
  const tenths = Math.round(10 * seconds);
  const [hours, minutes] = [Math.floor(tenths / 36000), Math.floor(tenths / 600) % 60];
  const rest = ((tenths % 600) / 10).toFixed(1).padStart(4, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

// The address holds the query and the filter, so a reload or the Back button brings them back.
function address() {
  const parameters = new URLSearchParams(query.phrase ? { q: query.phrase } : {});
  for (const example of query.examples) parameters.append("example", JSON.stringify(example));
  if (least.valueAsNumber) parameters.set("least", least.value);
  return `?${parameters}`;
}

async function searchAsAddressed() {
  const parameters = new URLSearchParams(location.search);
  const examples = parameters.getAll("example").map((text) => JSON.parse(text));
  query = { phrase: parameters.get("q") ?? "", examples };
  least.value = parameters.get("least") ?? 0;
  await search();
}

function ask(changed) {
  query = { phrase: "", examples: [], ...changed };
  if (address() !== location.search) history.pushState(null, "", address());
  return search();
}

async function search(top = HITS_AT_A_TIME) {
  const number = ++latestSearch;
  stop();
  showProblem(null);
  phrase.value = query.phrase;
  document.title = [query.phrase, about.name].filter(Boolean).join(" – ");
  showExamples();
  byId("summary").textContent = "Searching…";
  list.setAttribute("aria-busy", "true");
  await lastMarking;
  const isAsked = query.phrase || query.examples.length;
  const answer = isAsked ? await post("search", { ...query, top }).catch((error) => error) : null;
  if (number !== latestSearch) return;
  if (answer instanceof Error) showProblem(answer);
  found = answer instanceof Error ? null : answer;
  list.replaceChildren(...(found?.hits ?? []).map(hitRow));
  list.setAttribute("aria-busy", "false");
  filter();
}

function filter() {
  byId("least-shown").textContent = `${least.value}%`;
  const passing = found?.at_least[least.value] ?? 0;
  [...list.children].forEach((row, rank) => (row.hidden = rank >= passing));
  byId("more").hidden = passing <= list.children.length;
  byId("controls").hidden = !found?.hits.length;
  byId("summary").textContent = found ? summary(passing) : "";
  byId("note").textContent = found?.notes.join(" ") ?? "";
}

function summary(passing) {
  const [total, percent] = [found.at_least[0], Math.round(100 * about.likely)];
  const likely = found.at_least[percent];
  if (!total) return "No hits";
  if (passing < total) return `${figure(passing)} of ${counted(total, "hit")} at ${least.value}% or more`;
  if (!found.is_calibrated) return counted(total, "hit");
  const others = `, ${likely ? "and" : "but"} ${figure(total - likely)} under ${percent}%`;
  return (likely ? counted(likely, "likely hit") : "No likely hits") + (likely < total ? others : "");
}

async function showMore() {
  const shown = list.children.length;
  await search(shown + Math.max(HITS_AT_A_TIME, Math.floor(shown / 2)));
  focusRow(list.children[shown]);
}

function hitRow(entry) {
  const { hit } = entry;
  const row = fromTemplate("hit");
  const part = (selector) => row.querySelector(selector);
  part(".before").textContent = hit.before;
  part("mark").textContent = hit.heard;
  part(".after").textContent = hit.after;
  part(".words").hidden = !(hit.before || hit.heard || hit.after);
  part(".file").textContent = nameOf(hit.file, hit.channel);
  part(".time").textContent = clock(hit.start);
  part(".time").title = `${hit.start.toFixed(2)} to ${hit.end.toFixed(2)} s`;
  part(".probability span").textContent = `${Math.round(100 * hit.probability)}%`;
  part("meter").value = hit.probability;
  part(".play").setAttribute("aria-label", `Play ${hit.heard} in ${placeOf(hit)}`);
  part(".play").onclick = () => play(part(".play"), hit, Number(byId("margin").value));
  part(".said").onclick = () => {
    if (!getSelection().isCollapsed) return;
    focusRow(row);
    part(".play").click();
  };
  for (const mark of ["right", "wrong"]) part(`.${mark}`).onclick = () => toggleMark(entry, row, mark);
  part(".example").hidden = !about.takes_examples;
  part(".example").onclick = async () => {
    await addExample({ file: hit.file, channel: hit.channel, start: hit.start, end: hit.end });
    scrollTo(0, 0);
    focusRow(list.firstElementChild);
  };
  showMark(entry, row);
  return row;
}

function showMark(entry, row) {
  for (const mark of ["right", "wrong"]) {
    row.querySelector(`.${mark}`).setAttribute("aria-pressed", entry.mark === mark);
  }
}

// Marks are saved one after another, and each is shown only once it is safe.
function toggleMark(entry, row, pressed) {
  lastMarking = lastMarking
    .then(async () => {
      const mark = entry.mark === pressed ? null : pressed;
      showMarked((await post("marks", { hit: entry.hit, mark })).marked);
      entry.mark = mark;
      showMark(entry, row);
    })
    .catch(showProblem);
}

function showMarked(count) {
  byId("download").textContent = `Download ${counted(count, "marked hit")}`;
  byId("download").hidden = !count;
}

function addExample(example) {
  const others = query.examples.filter((other) => JSON.stringify(other) !== JSON.stringify(example));
  return ask({ examples: [...others, example] });
}

function showExamples() {
  const chips = query.examples.map((example) => {
    const chip = fromTemplate("example");
    const [button, label, remove] = chip.children;
    label.textContent = example.name ?? placeOf(example);
    button.hidden = "upload" in example;
    button.setAttribute("aria-label", `Play ${label.textContent}`);
    button.onclick = () => play(button, example);
    remove.setAttribute("aria-label", `Remove the example ${label.textContent}`);
    remove.onclick = () => ask({ examples: query.examples.filter((other) => other !== example) });
    return chip;
  });
  byId("examples").replaceChildren(...chips);
  byId("examples").hidden = !chips.length;
}

function chosenStretch() {
  const [file, channel] = about.recordings[byId("recording").selectedIndex];
  return { file, channel, start: byId("from").valueAsNumber, end: byId("to").valueAsNumber };
}

async function uploadExample(input) {
  const [clip] = input.files;
  const { upload } = await (await request("examples", { method: "POST", body: clip })).json();
  input.value = "";
  await addExample({ upload, name: clip.name });
}

function focusRow(row) {
  if (!row || row.hidden) return;
  row.querySelector(".play").focus({ preventScroll: true });
  row.scrollIntoView({ block: "nearest" });
}

function focusPhrase() {
  phrase.focus();
  phrase.select();
}

function moveUp(row) {
  if (row.previousElementSibling) focusRow(row.previousElementSibling);
  else focusPhrase();
}

function moveDown(row) {
  const next = row ? row.nextElementSibling : list.firstElementChild;
  if (next) focusRow(next);
  else if (!byId("more").hidden && list.getAttribute("aria-busy") === "false") showMore();
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing || byId("moved").open) return;
  // On a keyboard of another script, a letter's key is known by its place.
  const key = (/^[ -~]+$/.test(event.key) ? event.key : event.code.replace("Key", "")).toLowerCase();
  const row = event.target.closest("#hits li");
  const button = { y: ".right", n: ".wrong", e: ".example:not([hidden])" }[key];
  if (key === "escape") return stop();
  if (event.target.matches("input, select") && !(event.target === phrase && key === "arrowdown")) return;
  if (key === "/") focusPhrase();
  else if (key === "arrowup" && row) moveUp(row);
  else if (key === "arrowdown") moveDown(row);
  else if (button && row && !event.repeat) row.querySelector(button)?.click();
  else return;
  event.preventDefault();
}

function onSubmit(id, action) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    action();
  });
}

function showIndex() {
  const [seconds, unit] = about.duration < 3600 ? [60, "minutes"] : [3600, "hours"];
  const length = `${(about.duration / seconds).toFixed(1)} ${unit}`;
  byId("name").textContent = about.name;
  byId("extent").textContent = `${counted(about.recordings.length, "recording")}, ${length}`;
  showMarked(about.marked);
  byId("query").hidden = !about.takes_text;
  byId("by-example").open = !about.takes_text;
  byId("by-example").hidden = byId("example-key").hidden = !about.takes_examples;
  for (const each of about.takes_examples ? about.recordings : []) {
    byId("recording").append(new Option(nameOf(...each)));
  }
}

async function start() {
  about = await (await request("about")).json();
  twoSided = new Set(about.recordings.filter(([, channel]) => channel > 1).map(([file]) => file));
  showIndex();
  onSubmit("query", () => ask({ phrase: phrase.value.trim() }));
  onSubmit("stretch", () => addExample(chosenStretch()));
  byId("preview").onclick = ({ target }) => byId("stretch").reportValidity() && play(target, chosenStretch());
  byId("upload").onchange = ({ target }) => target.files.length && uploadExample(target).catch(showProblem);
  byId("more").onclick = showMore;
  least.oninput = filter;
  least.onchange = () => history.replaceState(null, "", address());
  document.addEventListener("keydown", onKey);
  window.addEventListener("popstate", () => searchAsAddressed().catch(showProblem));
  if (location.search) await searchAsAddressed();
}

start().catch(showProblem);

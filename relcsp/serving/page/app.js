// The state is a question for the API, and lives in the address. Names and values only ever become text nodes.
const PAGE = 60, FEW = 8;
const $ = id => document.getElementById(id);
let model, state, shown = PAGE, latest = 0;
const earlier = [];

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A variable may be called `constructor` or `__proto__`.
const bare = (...objects) => Object.assign(Object.create(null), ...objects);
const list = items => element("ul", {}, ...items.map(item => element("li", {}, item)));
const spelled = ([name, value]) => `${name} = ${[value].flat().join(" or ")}`;

async function call(path, question) {
  const options = question && {method: "POST", headers: {"Content-Type": "application/json"}, body: JSON.stringify(question)};
  const response = await fetch(`api/${path}`, options).catch(() => { throw new Error("The server does not answer."); });
  if (!response.ok) throw new Error((await response.json()).error);
  return path.endsWith(".csv") ? response.blob() : response.json();
}

function tell(id, text) {
  if ($(id).textContent !== (text ?? "")) $(id).textContent = text ?? "";
  $(id).hidden = !text;
}

const reporting = action => async (...values) => {
  try { await action(...values); } catch (error) { tell("message", error.message); }
};

function counted(digits) {
  if (digits.length <= 12) return BigInt(digits).toLocaleString("en");
  const power = [...String(digits.length - 1)].map(digit => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit]).join("");
  return `${digits[0]}.${digits.slice(1, 3)} × 10${power}`;
}

const products = digits => `${counted(digits)} product${digits === "1" ? "" : "s"}`;
const amount = text => text.replace(/\d+/, whole => BigInt(whole).toLocaleString("en"));
const range = ({lowest, highest}) =>
  highest == null ? `from ${amount(lowest)}` : lowest === highest ? amount(lowest) : `${amount(lowest)} to ${amount(highest)}`;

function fromAddress() {
  const held = new URLSearchParams(location.hash.slice(1)), choices = bare();
  for (const [key, value] of held) if (key.startsWith(".")) choices[key.slice(1)] = value;
  const cost = model.costs.includes(held.get("cost")) ? held.get("cost") : model.costs[0] ?? null;
  return {choices, where: held.getAll("where"), cost, budget: cost && held.get("budget")};
}

function toAddress() {
  const held = new URLSearchParams(Object.entries(state.choices).map(([name, value]) => [`.${name}`, value]));
  for (const rule of state.where) held.append("where", rule);
  if (state.cost !== (model.costs[0] ?? null)) held.set("cost", state.cost);
  if (state.budget !== null) held.set("budget", state.budget);
  history.replaceState(null, "", held.size ? `#${held}` : location.pathname);
}

async function change(changes) {
  const before = state;
  state = {...state, ...changes};
  const asked = state;
  tell("message");
  try {
    await refresh();
    earlier.push(before);
    $("undo").ariaDisabled = false;
  } catch (error) {
    if (state === asked) state = before;
    throw error;
  }
}

function without(name) {
  const choices = bare(state.choices);
  delete choices[name];
  return change({choices});
}

async function refresh() {
  const words = $("search").value.toLowerCase().split(/\s+/), turn = ++latest;
  const names = model.variables.filter(name => words.every(word => name.toLowerCase().includes(word)));
  $("variables").ariaBusy = true;
  try {
    const options = await call("options", {...state, variables: names.slice(0, shown)});
    if (turn === latest) render(options, names.length);
  } finally {
    if (turn === latest) $("variables").ariaBusy = false;
  }
}

function render(options, matches) {
  const focused = document.activeElement.dataset.key;
  toAddress();
  const parts = [options.count === null ? "Too many products to count quickly" : products(options.count)];
  if (options.lowest !== null) parts.push(`${state.cost} ${range(options)}`);
  $("summary").replaceChildren(options.possible ? parts.join(" · ") : "No product fits. ");
  if (!options.possible) $("summary").append(element("button", {onclick: reporting(() => explain({}))}, "Why?"));
  $("cost").value = state.cost ?? "";
  $("budget").value = state.budget ?? "";
  $("undo").ariaDisabled = !earlier.length;
  $("chosen").replaceChildren(
    ...Object.entries(state.choices).slice(-PAGE).map(choice => chip(spelled(choice), () => without(choice[0]))),
    ...state.where.map(rule => chip(rule, () => change({where: state.where.filter(other => other !== rule)}))));
  $("variables").replaceChildren(...options.variables.map(card));
  $("shown").textContent = matches === 0 ? "No variable has that name." :
    matches > shown ? `${shown} of ${matches.toLocaleString("en")} variables` : "";
  $("more").hidden = matches <= shown;
  if (focused) ([...document.querySelectorAll("[data-key]")].find(e => e.dataset.key === focused) ?? $("undo")).focus();
}

function keyed(made, ...key) {
  made.dataset.key = JSON.stringify(key);
  return made;
}

function chip(text, remove) {
  const button = element("button", {onclick: reporting(remove), ariaLabel: `Take back ${text}`}, `${text} ×`);
  return element("li", {}, keyed(button, text));
}

function card(variable) {
  const values = element("div", {className: "values"}, ...variable.values.map(value => option(variable.name, value)));
  const typed = variable.span ? [typing(variable)] : [];
  return element("section", {role: "group", ariaLabel: variable.name}, element("h2", {}, variable.name), ...typed, values);
}

function typing({name, size, span}) {
  const placeholder = `${span[0]} to ${span[1]}, among ${counted(size)} values`;
  const input = keyed(element("input", {placeholder, ariaLabel: `Type a value of ${name}`, required: true}), name, null);
  const onsubmit = reporting(async event => {
    event.preventDefault();
    const wishes = {[name]: input.value.trim()};
    const {possible} = await call("explain", {...state, wishes});
    await (possible ? change({choices: bare(state.choices, wishes)}) : explain(wishes));
  });
  return element("form", {onsubmit}, input, element("button", {}, "Choose"));
}

function option(name, value) {
  const actions = {
    chosen: () => without(name),
    impossible: () => explain({[name]: value.text}),
  };
  const act = actions[value.state] ?? (() => change({choices: bare(state.choices, {[name]: value.text})}));
  const lines = {impossible: ["why not?"], alternative: ["instead"]}[value.state] ??
    [value.count && products(value.count), value.lowest && range(value)].filter(Boolean);
  const properties = {className: value.state, ariaPressed: value.state === "chosen", onclick: reporting(act)};
  const label = [element("span", {}, value.text || "(empty)"), ...lines.map(line => element("small", {}, line))];
  return keyed(element("button", properties, ...label), name, value.text);
}

async function explain(wishes) {
  const wanted = Object.entries(wishes).map(spelled).join(", "), body = $("why-body");
  const waiting = element("p", {}, "Looking for the reason…");
  $("why-title").textContent = wanted ? `Why not ${wanted}?` : "Why does no product fit?";
  body.replaceChildren(waiting);
  $("repair").hidden = true;
  $("why").showModal();
  const why = await call("explain", {...state, wishes}).catch(error => ({error}));
  if (!waiting.isConnected) return;
  if (why.error || why.possible) return body.replaceChildren(element("p", {}, why.error?.message ?? "It is possible now."));
  const blamed = [
    ...Object.entries(why.choices).filter(([name]) => !Object.hasOwn(wishes, name)).map(spelled),
    ...why.where, ...(why.budget ? [`the budget of ${state.budget}`] : [])];
  body.replaceChildren(element("p", {}, blamed.length ? "It conflicts with what you chose:" : "No product has it."), list(blamed));
  body.append(...why.totals.map(total => element("p", {}, `The ${total}.`)));
  if (why.constraints?.length) {
    const reasons = why.constraints.slice(0, FEW).map(({name, detail}) =>
      element("span", {}, name, element("small", {}, detail === name ? "" : detail)));
    if (why.constraints.length > FEW) reasons.push(`and ${why.constraints.length - FEW} more`);
    body.append(element("p", {}, "Because of:"), list(reasons));
  }
  if (why.repair) offer(why.repair, wishes, wanted);
}

function offer(repair, wishes, wanted) {
  const choices = bare(repair.choices);
  const changed = Object.keys(state.choices).filter(name => !Object.hasOwn(wishes, name) && choices[name] !== state.choices[name]);
  $("why-body").append(element("p", {}, "The smallest change that allows it:"), list([
    ...changed.map(name => `${name}: ${choices[name]} instead of ${state.choices[name]}`),
    ...state.where.filter(rule => !repair.where.includes(rule)).map(rule => `drop ${rule}`),
    ...(repair.budget === state.budget ? [] : [`a budget of ${repair.budget}`])]));
  Object.assign($("repair"), {
    hidden: false,
    textContent: wanted ? "Make this change and choose it" : "Make this change",
    onclick: reporting(() => change({...repair, choices})),
  });
}

async function complete() {
  const {solution, texts} = await call("closest", state);
  if (solution === null) return explain({});
  await change({choices: bare(texts)});
}

async function download() {
  const address = URL.createObjectURL(await call("solutions.csv", {...state, limit: model.most_rows}));
  element("a", {href: address, download: "products.csv"}).click();
  setTimeout(() => URL.revokeObjectURL(address), 60000);
  const {count} = await call("count", state).catch(() => ({count: null}));
  const most = model.most_rows;
  if (count === null || BigInt(count) > most) tell("message", `The file has the first ${most.toLocaleString("en")} products: choose more to narrow it.`);
}

// A link, or the input's new version, may name what is no longer there. The rest is kept.
async function adopt() {
  state = fromAddress();
  try { return await refresh(); } catch { /* Each part is tried alone below. */ }
  const wanted = state, lost = [];
  const fits = part => call("options", {...part, variables: []}).then(() => true, error => !lost.push(error.message));
  state = {...wanted, choices: bare(), where: [], budget: null};
  for (const [name, value] of Object.entries(wanted.choices)) if (await fits({choices: {[name]: value}})) state.choices[name] = value;
  for (const rule of wanted.where) if (await fits({where: [rule]})) state.where.push(rule);
  if (await fits({cost: wanted.cost, budget: wanted.budget})) state.budget = wanted.budget;
  tell("message", lost.length ? `Some choices were dropped:\n${lost.join("\n")}` : null);
  await refresh();
}

async function load() {
  model = await call("model");
  document.title = $("title").textContent = model.title;
  $("cost").replaceChildren(...model.costs.map(name => element("option", {value: name}, name)));
  $("cost-field").hidden = model.costs.length < 2;
  $("budget-field").hidden = !model.costs.length;
  $("complete").textContent = model.costs.length ? "Complete to the cheapest" : "Complete";
  earlier.length = 0;
  await adopt();
}

async function watch() {
  try {
    const {version, error} = await call("status");
    tell("broken", error && `The input cannot be read now, so this is its last good version.\n${error}`);
    if (version !== model?.version) await reporting(load)();
  } catch (error) {
    tell("broken", error.message);
  }
  setTimeout(watch, 1000);
}

let typingPause;
$("search").oninput = () => {
  shown = PAGE;
  clearTimeout(typingPause);
  typingPause = setTimeout(reporting(refresh), 120);
};
$("more").onclick = reporting(() => { shown += PAGE; return refresh(); });
$("cost").onchange = reporting(() => change({cost: $("cost").value, budget: null}));
$("budget").onchange = reporting(() => change({budget: $("budget").value.trim() || null}));
$("complete").onclick = reporting(complete);
$("reset").onclick = reporting(() => change({choices: bare(), where: [], budget: null}));
$("undo").onclick = reporting(() => { if (earlier.length) { state = earlier.pop(); tell("message"); return refresh(); } });
$("export").onclick = reporting(download);
$("link").onclick = reporting(async () => {
  const copied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false);
  tell("message", copied ? "The link to these choices is copied." : `This link holds your choices: ${location.href}`);
});
addEventListener("hashchange", reporting(adopt));
watch();

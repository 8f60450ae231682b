// Asks the service for its streams four times a second, and sends it the recordings that are dropped.
import { Card, modelTitle, setNotice, setText } from "./card.js";

const POLL_MS = 250;
const PATIENCE_MS = 3000;
const cards = new Map();
const part = (id) => document.getElementById(id);

async function ask(path, options) {
  const here = location.origin + location.pathname; // without a password that the address may hold
  const answer = await fetch(new URL(path, here), options);
  const content = await answer.json().catch(() => ({}));
  if (!answer.ok) throw new Error(content.detail ?? answer.statusText);
  return content;
}

function describe(model) {
  if (!model) return "No model is loaded yet.";
  const parts = [`Model: ${modelTitle(model)}.`, model.subject ? `It is the personal model of ${model.subject}.` : ""];
  if (model.shadow?.name && model.shadow.agreement !== null) {
    parts.push(`The shadow, ${modelTitle(model.shadow)}, agrees on ${Math.round(100 * model.shadow.agreement)}%.`);
  }
  return parts.join(" ");
}

function show({ health, model, streams, reads_files: readsFiles }, inView) {
  setText(part("model"), describe(model));
  setNotice(part("trouble"), health.status === "ok" ? "" : health.problems.join(" "));
  part("empty").hidden = streams.length > 0;
  part("file").disabled = !readsFiles;
  if (!readsFiles) setText(part("upload"), "This service has no readers for files. They come with the full eegops.");
  const present = new Set(streams.map((stream) => stream.id));
  for (const [id, card] of [...cards].filter(([known]) => !present.has(known))) {
    card.element.remove();
    cards.delete(id);
  }
  for (const stream of streams) {
    if (!cards.has(stream.id)) {
      cards.set(stream.id, new Card(stream.id, ask));
      part("streams").append(cards.get(stream.id).element);
    }
    cards.get(stream.id).update(stream, model, inView.has(stream.id));
  }
}

async function poll() {
  const inView = new Map([...cards].filter(([, card]) => card.isInView));
  const seen = [...inView].map(([id, card]) => `${id}:${card.lastNumber}`).join(",");
  try {
    show(await ask(`v1/streams?seen=${seen}`, { signal: AbortSignal.timeout(PATIENCE_MS) }), inView);
    document.body.classList.remove("offline");
  } catch (error) {
    document.body.classList.add("offline");
    cards.forEach((card) => card.showOffline());
    setNotice(part("trouble"), `The service does not answer (${error.message}). What is shown is old.`);
  }
  setTimeout(poll, POLL_MS);
}

async function play(files) {
  for (const file of files) {
    const body = new FormData();
    body.append("file", file);
    for (const name of ["sfreq", "channels", "unit"]) body.append(name, part(name).value);
    part("upload").className = "";
    setText(part("upload"), `Reading ${file.name}…`);
    try {
      await ask("v1/streams", { method: "POST", body });
      setText(part("upload"), "");
    } catch (error) {
      part("upload").className = "banner";
      setText(part("upload"), error.message);
      part("upload").scrollIntoView({ block: "nearest" });
      return;
    }
  }
}

part("file").onchange = ({ target }) => play([...target.files]).then(() => (target.value = ""));
for (const kind of ["dragover", "dragleave", "drop"]) {
  addEventListener(kind, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", kind === "dragover");
    if (kind === "drop") play([...event.dataTransfer.files]);
  });
}
setText(part("how"), `eegops live ${location.origin} --step 0.25`);
poll();

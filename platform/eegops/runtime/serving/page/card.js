// One stream on the page. What clients send is only ever set as text.
import { HISTORY_S, TRACE_UV, classColour, drawHead, drawHistory, drawTraces, isFlagged } from "./drawing.js";

const FLAGS = {
  missing: "values are missing",
  "too-small": "it is too small for microvolts",
  "too-large": "it is too large for microvolts",
  flat: "too many electrodes are flat",
  artefact: "it swings too much",
  unfamiliar: "it is unlike the EEG that the model knows",
};
const CALIBRATION_S = 30;

/** Set an element's text only if it differs, or a screen reader would say it again. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setNotice(element, text) {
  element.hidden = !text;
  setText(element, text);
}

export const modelTitle = ({ name, version }) => (version ? `${name} version ${version}` : name);

export class Card {
  /** `ask(path, options)` sends a request, and throws the service's refusal. */
  constructor(id, ask) {
    this.element = document.querySelector("#card").content.firstElementChild.cloneNode(true);
    this.rows = [];
    this.refusal = "";
    const act = async (path, options) => {
      this.refusal = await ask(`v1/streams/${id}${path}`, options).then(() => "", (error) => error.message);
    };
    const calibrate = (taskS) => {
      const body = JSON.stringify({ calibrate_s: CALIBRATION_S, calibrate_task_s: taskS });
      return act("/calibrate", { method: "POST", body, headers: { "Content-Type": "application/json" } });
    };
    this.part(".rest").onclick = () => calibrate(0);
    this.part(".both").onclick = () => calibrate(CALIBRATION_S);
    this.part(".remove").onclick = () => act("", { method: "DELETE" });
  }

  part(selector) {
    return this.element.querySelector(selector);
  }

  get lastNumber() {
    return this.rows.at(-1)?.number ?? 0;
  }

  get isInView() {
    const { top, bottom } = this.element.getBoundingClientRect();
    return bottom > 0 && top < innerHeight;
  }

  /** `hasAllRows` says whether the stream came with its traces and all rows since `lastNumber`. */
  update(stream, model, hasAllRows) {
    const rows = stream.rows.map(([number, onsetS, label, probabilities]) => ({ number, onsetS, label, probabilities }));
    if (String(stream.classes) !== this.classes) this.startLegend(stream.classes);
    if (hasAllRows) {
      this.rows.push(...rows);
      this.rows = this.rows.filter((row) => row.onsetS >= this.rows.at(-1).onsetS - HISTORY_S);
      drawHistory(this.part(".history canvas"), this.rows, stream.classes.length, stream.window_s);
      drawTraces(this.part(".traces canvas"), stream.traces_uv ?? [], stream.quality);
      drawHead(this.part(".head canvas"), stream.quality);
    }
    this.showState(stream, rows.at(-1) ?? this.rows.at(-1));
    const faults = Object.entries(stream.quality).filter(([, state]) => state !== "good");
    const listed = faults.map(([name, state]) => `${name} ${state}`).join(", ");
    setText(this.part("h2"), stream.name || `Stream ${stream.id}`);
    setText(this.part(".head figcaption"), `Electrodes: ${listed || (Object.keys(stream.quality).length ? "all good" : "")}`);
    setText(this.part(".traces figcaption"), `Last ${stream.window_s} s, with ${TRACE_UV} µV between traces`);
    const calibration = stream.calibrated ? "calibrated" : "not calibrated";
    setText(this.part(".news"), this.refusal || `${modelTitle(stream.model)}, ${calibration}. ${stream.news}`);
    this.part(".rest").hidden = !model?.calibrates_on_rest;
    this.part(".rest").disabled = this.part(".both").disabled = stream.state !== "live";
    this.part(".remove").hidden = !stream.is_removable;
  }

  /** A decision is shown only while it is current. */
  showState({ state, calibrating, classes, silent_s: silentS }, row) {
    let [decision, alarm] = ["", ""];
    if (state === "lost") {
      [decision, alarm] = ["no signal", `Stream lost: no samples for ${silentS} s. What is shown is old.`];
    } else if (state === "live" && row && !calibrating && isFlagged(row.label)) {
      const flag = row.label.slice("flagged:".length);
      [decision, alarm] = ["no decision", `Signal flagged ${flag}: ${FLAGS[flag] ?? "check it"}. Check the headset.`];
    } else if (state === "live" && row && !calibrating) {
      decision = `${row.label} ${Math.round(100 * row.probabilities[classes.indexOf(row.label)])}%`;
    }
    this.element.dataset.state = state;
    this.element.classList.toggle("alarm", Boolean(alarm));
    setText(this.part(".state"), state);
    setText(this.part(".decision"), decision);
    setNotice(this.part(".banner"), alarm);
    const isPrompting = calibrating && state === "live";
    setNotice(this.part(".prompt"), isPrompting ? `${calibrating.prompt} Calibration ends in ${calibrating.left_s} s.` : "");
  }

  /** The service does not answer, so nothing is known. */
  showOffline() {
    setText(this.part(".state"), (this.element.dataset.state = "unknown"));
    setText(this.part(".decision"), "");
  }

  startLegend(classes) {
    [this.classes, this.rows] = [String(classes), []];
    const names = classes.map((name, number) => {
      const element = Object.assign(document.createElement("b"), { textContent: `— ${name}` });
      element.style.color = classColour(number);
      return element;
    });
    this.part(".history figcaption").replaceChildren("Probability", ...names);
  }
}

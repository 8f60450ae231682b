// Where an electrode of the 10-05 system lies on a head of radius 1, seen from above with the nose up.

// Each row's place from the nose (+) to the back of the head, in steps of 10%.
const ROWS = {
  FP: 4, AFP: 3.5, AF: 3, AFF: 2.5, F: 2, FFC: 1.5, FFT: 1.5, FC: 1, FT: 1, FCC: 0.5, FTT: 0.5, C: 0, T: 0,
  CCP: -0.5, TTP: -0.5, CP: -1, TP: -1, CPP: -1.5, TPP: -1.5, P: -2, PPO: -2.5, PO: -3, POO: -3.5, O: -4, OI: -4.5, I: -5,
};
const RING = 0.82; // through Fpz, T7 and Oz

/** [x, y] with y towards the nose, or null for a name that is no electrode's. */
export function place(name) {
  const [, letters, number, half] = /^([A-Z]+?)(Z|\d+)(H?)$/.exec(name.toUpperCase()) ?? [];
  if (!Object.hasOwn(ROWS, letters)) return null;
  const row = ROWS[letters];
  const middle = (RING * row) / 4;
  if (number === "Z") return [0, middle];
  const side = number % 2 ? -1 : 1;
  const steps = Math.ceil(number / 2) - (half ? 0.5 : 0);
  const angle = (Math.max(-4, Math.min(4, row)) * Math.PI) / 10;
  const ring = RING * Math.max(1, Math.abs(row) / 4);
  const share = Math.abs(row) >= 4 ? steps : steps / 4; // Fp1 and O1 lie on the ring, like F7
  return [side * share * ring * Math.cos(angle), middle + share * (ring * Math.sin(angle) - middle)];
}

"use strict";
const data = JSON.parse(document.getElementById("runs").textContent);
const tip = document.getElementById("tip");
const ring = document.getElementById("ring");
const REACH = 12; // screen pixels

const trialOf = new Map();
for (const trial of data.trials) {
  for (const [id] of trial[3]) trialOf.set(id, trial);
}

function describe(id) {
  const [values, seed, purpose, runs] = trialOf.get(id);
  const outcome = (value) => (Number.isNaN(Number(value)) ? value : `validity ${value}`);
  return [
    `Run ${id} (${purpose}), seed ${seed}`,
    ...data.names.map((name, index) => `${name} = ${values[index]} ${data.units[index]}`),
    "",
    ...runs.map(([run, model, value]) => `${model}: ${outcome(value)} (run ${run})`),
  ].join("\n");
}

function hide() {
  tip.hidden = ring.hidden = true;
}

function show(image, marks, event) {
  const box = image.getBoundingClientRect();
  const scale = box.width / image.naturalWidth;
  let nearest = null;
  for (const [left, top, id] of marks) {
    const x = box.left + left * scale;
    const y = box.top + top * scale;
    const distance = Math.hypot(x - event.clientX, y - event.clientY);
    if (distance <= (nearest ? nearest.distance : REACH)) nearest = { x, y, id, distance };
  }
  if (!nearest) return hide();
  tip.textContent = describe(nearest.id);
  tip.hidden = ring.hidden = false;
  ring.style.left = `${nearest.x}px`;
  ring.style.top = `${nearest.y}px`;
  tip.style.left = "0";
  const fitsRight = nearest.x + 2 * REACH + tip.offsetWidth < document.documentElement.clientWidth;
  tip.style.left = `${Math.max(0, fitsRight ? nearest.x + REACH : nearest.x - REACH - tip.offsetWidth)}px`;
  tip.style.top = `${Math.max(0, Math.min(nearest.y + REACH, innerHeight - tip.offsetHeight))}px`;
}

const marksOf = new Map(Object.entries(data.marks));
for (const image of document.images) {
  const marks = marksOf.get(image.dataset.name);
  if (!marks) continue;
  image.addEventListener("mousemove", (event) => show(image, marks, event));
  image.addEventListener("mouseleave", hide);
}
addEventListener("scroll", hide);

// The live diagram of the plant.

import { get } from "../core/api.js";
import { h, refill } from "../core/dom.js";
import { live, loader } from "../core/live.js";
import { drawing } from "../diagram/drawing.js";

const NOTE =
  "Supplies, loads and levels are metered. A unit's flows come from its curve at its measured load, and a store's from the balance of its bus. Select a unit for details.";

export function plantView() {
  const canvas = h("div.canvas");
  let diagram;
  const load = loader(async () => {
    const flows = await get("flows");
    refill(canvas, live.plant, () => (diagram = drawing(live.plant)).element);
    diagram.update(flows);
  });
  return {
    element: h("section.panel.plant", { "aria-label": "Plant" }, canvas, h("p.quiet", NOTE)),
    update: () => load(live.heardAt),
  };
}

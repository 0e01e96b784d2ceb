// Where everything goes in the plant diagram. Buses are upright bars, from fuels on the left to loads on the
// right, and each piece of equipment is a box between them with a level wire to each of its buses.

export const BOX_WIDTH = 184;
export const CELL = { size: 17, perRow: 10, top: 46 };

const WIRE_LENGTH = 92;
const BUS_SPACING = 46;
const PORT_SPACING = 22;
const SHORTEST_BOX = 50;
const GAP = 12;
const LABEL_SPACING = 20;
const MOST_SINGLE_UNITS = 20;

const largest = (flows) => Object.keys(flows).sort((a, b) => flows[b] - flows[a])[0];

/** How many conversions lie before each bus, counting main inputs only and never going round a loop. */
function busLevels(plant) {
  const levels = new Map();
  function levelOf(bus) {
    if (!levels.has(bus)) {
      levels.set(bus, -1);
      const makers = Object.values(plant.units).filter((unit) => unit.output_kw[bus] > 0 && largest(unit.input_kw));
      levels.set(bus, Math.max(0, ...makers.map((unit) => levelOf(largest(unit.input_kw)) + 1)));
    }
    return levels.get(bus);
  }
  Object.keys(plant.buses).forEach(levelOf);
  return levels;
}

/** On a large plant, units with the same buses share a box. */
function unitGroups(plant) {
  const groups = new Map();
  const many = Object.keys(plant.units).length > MOST_SINGLE_UNITS;
  for (const [name, unit] of Object.entries(plant.units)) {
    const key = many ? JSON.stringify([Object.keys(unit.input_kw).sort(), Object.keys(unit.output_kw).sort()]) : name;
    groups.set(key, [...(groups.get(key) ?? []), name]);
  }
  return [...groups.values()];
}

/** Column n stands to the left of the buses of level n. */
function boxesOf(plant, levels) {
  const onBus = (kind, table, offset) =>
    Object.entries(table).map(([name, { bus }]) => ({
      kind,
      names: [name],
      buses: [bus],
      column: levels.get(bus) + offset,
    }));
  const units = unitGroups(plant).map((names) => {
    const { input_kw: inputs, output_kw: outputs } = plant.units[names[0]];
    const column = Math.max((levels.get(largest(inputs)) ?? -1) + 1, levels.get(largest(outputs)) ?? 0);
    return { kind: "units", names, buses: Object.keys({ ...inputs, ...outputs }), column };
  });
  const loads = Object.entries(plant.buses)
    .filter(([, bus]) => bus.load !== 0)
    .map(([bus]) => [bus, { bus }]);
  const ends = [...onBus("loads", Object.fromEntries(loads), 1), ...onBus("stores", plant.stores, 1)];
  return [...onBus("supplies", plant.supplies, 0), ...onBus("solar", plant.solar, 0), ...ends, ...units];
}

function placeAcross(plant, levels, boxes) {
  const [columnX, busX, busTop] = [[], new Map(), new Map()];
  let x = 4;
  for (let level = 0; level <= Math.max(...levels.values()) + 1; level += 1) {
    columnX.push(x);
    if (boxes.some(({ column }) => column === level)) x += BOX_WIDTH + WIRE_LENGTH;
    const buses = Object.keys(plant.buses).filter((bus) => levels.get(bus) === level);
    // The bars begin in a staircase, so that no name runs into its neighbour.
    buses.forEach((bus, index) => {
      busX.set(bus, x + index * BUS_SPACING);
      busTop.set(bus, 4 + (index + 1) * LABEL_SPACING);
    });
    if (buses.length) x += (buses.length - 1) * BUS_SPACING + WIRE_LENGTH;
  }
  return { columnX, busX, busTop, width: x - WIRE_LENGTH + 40 };
}

/** The highest place at which a box and its wires touch no other. */
function freeY(box, placed, top) {
  const beside = placed.filter((other) => other.left <= box.right && box.left <= other.right);
  const clear = (y) => beside.every((other) => y >= other.y + other.height + GAP || y + box.height + GAP <= other.y);
  return Math.min(...[top, ...beside.map((other) => other.y + other.height + GAP)].filter(clear));
}

export function layOut(plant) {
  const levels = busLevels(plant);
  const unplaced = boxesOf(plant, levels);
  const { columnX, busX, busTop, width } = placeAcross(plant, levels, unplaced);
  const top = Math.max(...busTop.values()) + GAP;
  const boxes = [];
  for (const box of unplaced) {
    const x = columnX[box.column];
    const sides = [true, false].map((left) => box.buses.filter((bus) => busX.get(bus) < x === left));
    const cellsHeight = box.names.length > 1 ? CELL.top + CELL.size * Math.ceil(box.names.length / CELL.perRow) + 5 : 0;
    const height = Math.max(SHORTEST_BOX, cellsHeight, ...sides.map((buses) => buses.length * PORT_SPACING + 6));
    const reach = [x, x + BOX_WIDTH, ...box.buses.map((bus) => busX.get(bus))];
    Object.assign(box, { x, height, left: Math.min(...reach), right: Math.max(...reach) });
    box.y = freeY(box, boxes, top);
    box.wires = sides.flatMap((buses, side) =>
      buses.map((bus, index) => ({
        bus,
        busX: busX.get(bus),
        boxX: x + side * BOX_WIDTH,
        y: box.y + height / 2 + (index - (buses.length - 1) / 2) * PORT_SPACING,
      })),
    );
    boxes.push(box);
  }
  const wires = boxes.flatMap((box) => box.wires);
  const bottom = (bus) => Math.max(top, ...wires.filter((wire) => wire.bus === bus).map(({ y }) => y)) + GAP;
  const buses = [...busX].map(([name, x]) => ({ name, x, top: busTop.get(name), bottom: bottom(name) }));
  return { boxes, buses, width, height: Math.max(top, ...boxes.map((box) => box.y + box.height)) + GAP };
}

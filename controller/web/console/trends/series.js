// Arithmetic on lists with a value per step, where null is a gap.

/** The stretches of steps, `from` up to but not including `to`, in which the value is truthy. */
export function runsOf(values) {
  const runs = [];
  values.forEach((value, step) => {
    if (value && values[step - 1]) runs.at(-1).to += 1;
    else if (value) runs.push({ from: step, to: step + 1 });
  });
  return runs;
}

export const total = (values) => values.reduce((sum, value) => sum + (value ?? 0), 0);

export const sumOf = (lists) =>
  lists[0].map((_, step) =>
    lists.every((list) => list[step] == null) ? null : total(lists.map((list) => list[step])),
  );

export const positive = (values) => values.map((value) => value && Math.max(value, 0));

export const negative = (values) => values.map((value) => value && Math.min(value, 0));

/** The highest value, and the lowest or zero. */
export const extremes = (values) => [Math.min(0, ...values), Math.max(0, ...values)];

export const varies = (values) => new Set(values.filter((value) => value != null)).size > 1;

/** Points that hold each value through its step. */
export const stairs = (values, from = 0) => ({
  x: values.flatMap((_, step) => [from + step, from + step + 1]),
  y: values.flatMap((value) => [value, value]),
});

/** Closed outlines of the band between two lists, one for each stretch that both cover. */
export function bandOutline(low, high) {
  const outlines = runsOf(low.map((value, step) => value != null && high[step] != null)).map(({ from, to }) => {
    const [under, over] = [low, high].map((values) => stairs(values.slice(from, to), from));
    return { x: [...under.x, ...over.x.reverse(), null], y: [...under.y, ...over.y.reverse(), null] };
  });
  return { x: outlines.flatMap(({ x }) => x), y: outlines.flatMap(({ y }) => y) };
}

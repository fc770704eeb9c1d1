"use strict";
// The islands, the workers and their processes.

// A tree is drawn in levels by how many objectives each island sees, and anything else in a circle.
function islandPlaces(islands) {
  const levels = [...new Set(islands.map(([, island]) => island.objectives.length))].sort((a, b) => a - b);
  return islands.map(([, island], i) => {
    const angle = (2 * Math.PI * i) / islands.length;
    if (levels.length === 1) return [0.5 + 0.3 * Math.sin(angle), 0.5 + 0.5 * Math.cos(angle)];
    const peers = islands.map(([, other]) => other).filter((other) => other.objectives.length === island.objectives.length);
    return [(peers.indexOf(island) + 0.5) / peers.length, levels.indexOf(island.objectives.length) / (levels.length - 1)];
  });
}

function showTopology({ islands, routes, front_size: size }) {
  const parent = section("topology", "Islands");
  const share = (island) => (size ? island.front_designs / size : 0);
  if (islands.length > 1) {
    add(parent, "p", "An island's size shows how much of the front it found.");
    const places = islandPlaces(islands);
    const diameters = islands.map(([, island]) => 14 + 40 * Math.sqrt(share(island)));
    const numbers = new Map(islands.map(([name], i) => [name, i]));
    const arrows = routes.map(({ source, target }) => {
      const [from, to] = [numbers.get(source), numbers.get(target)];
      return {
        x: places[to][0], y: places[to][1], ax: places[from][0], ay: places[from][1], axref: "x", ayref: "y",
        standoff: diameters[to] / 2 + 3, startstandoff: diameters[from] / 2 + 3,
        text: "", arrowhead: 2, arrowwidth: 1.4, arrowcolor: "#98a2b0",
      };
    });
    const nodes = {
      mode: "markers+text",
      x: places.map(([x]) => x),
      y: places.map(([, y]) => y),
      text: islands.map(([name]) => label(name)),
      textposition: places.map(([, y]) => (y >= 0.5 ? "top center" : "bottom center")),
      hovertext: islands.map(([name, island]) => `${label(name)}: ${percent(share(island))} of the front`),
      hoverinfo: "text",
      marker: { size: diameters, color: islands.map((_, i) => colour(i)), opacity: 1 },
    };
    plot(parent, [nodes], {
      height: 320, margin: { t: 0, r: 0, b: 0, l: 0 }, annotations: arrows,
      xaxis: { visible: false, range: [0, 1] }, yaxis: { visible: false, range: [-0.25, 1.3] },
    });
  }
  table(parent, ["Island", "Algorithm", "Selects on", "Evaluations", "Generations", "Share of the front"],
    islands.map(([name, i]) => [name, i.algorithm, i.objectives.join(", "), i.evaluations, i.generations, percent(share(i))]));
  if (routes.length) {
    add(parent, "p", "A design follows a migrant if that was the nearest design on its island when it was proposed.");
    table(parent, ["From", "To", "Migrants sent", "Delivered", "Dropped", "Front designs that followed one"],
      routes.map((route) => [route.source, route.target, route.sent, route.delivered, route.dropped, route.front_designs]));
  }
}

function showWorkers({ workers, actors }) {
  const parent = section("workers", "Workers and processes");
  const use = (worker) => (worker.seconds ? Math.min(1, worker.busy_seconds / worker.seconds) : 0);
  if (workers.length) {
    const bars = {
      type: "bar",
      x: workers.map(([name]) => label(name)),
      y: workers.map(([, worker]) => use(worker)),
      hovertext: workers.map(([, worker]) => `${shown(worker.evaluations)} evaluations`),
      marker: { color: colour(0) },
    };
    plot(parent, [bars], { height: 260, xaxis: { type: "category" }, yaxis: axis("time busy", { range: [0, 1], tickformat: ".0%" }) });
  } else {
    add(parent, "p", "This run had no workers: the islands evaluated their own designs.");
  }
  table(parent, ["Process", "Role", "Node", "CPU seconds", "Memory in MB", "Restarts"],
    actors.map((a) => [a.name, a.role, a.node, Number(a.cpu_seconds.toFixed(2)), Math.round(a.memory_bytes / 2 ** 20), a.restarts]));
}

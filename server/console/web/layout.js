// Lays a directed graph out in columns, from left to right.
//
// Nodes take the even columns. An edge has a place of its own in each column that it crosses, so it passes
// behind no node, and the last of those has room for its label.

const gap = {x: 22, y: 16}, sweeps = 12;

// rank gives each node a column after those of its sources. An edge that would close a cycle is turned round.
function rank(nodes, edges) {
  const open = new Set();
  const visit = node => {
    open.add(node);
    node.column = 0;
    for (const edge of edges.filter(e => e.to === node && !e.isTurned)) {
      if (open.has(edge.from)) {
        Object.assign(edge, {from: node, to: edge.from, isTurned: true});
        continue;
      }
      if (edge.from.column === undefined) visit(edge.from);
      node.column = Math.max(node.column, edge.from.column + 2);
    }
    open.delete(node);
  };
  nodes.forEach(node => node.column === undefined && visit(node));
  // A node then moves up to the nearest that it leads to.
  for (const node of nodes.toSorted((a, b) => b.column - a.column)) {
    const next = edges.filter(e => e.from === node).map(e => e.to.column - 2);
    if (next.length) node.column = Math.min(...next);
  }
}

// settle moves a column's places as near to where they want to be as they can get without overlapping.
function settle(column) {
  column.sort((a, b) => a.wanted - b.wanted);
  const runs = [];
  for (const place of column) {
    let run = {places: [place], height: place.height + gap.y, top: place.wanted - place.height / 2};
    while (runs.length && runs.at(-1).top + runs.at(-1).height > run.top) {
      const above = runs.pop(), places = [...above.places, ...run.places];
      const top = (above.top * above.places.length + (run.top - above.height) * run.places.length) / places.length;
      run = {places, height: above.height + run.height, top};
    }
    runs.push(run);
  }
  for (let {places, top} of runs) {
    for (const place of places) {
      place.y = top + place.height / 2;
      top += place.height + gap.y;
    }
  }
}

// layOut takes nodes with a width and a height, and edges from one to another, with their label's size. It gives each node
// its centre, x and y, and each edge its path of places. It returns the size of the whole.
export function layOut(nodes, edges) {
  rank(nodes, edges);
  const places = [...nodes];
  for (const edge of edges) {
    edge.path = [edge.from];
    for (let column = edge.from.column + 1; column < edge.to.column; column++) {
      const place = {column, ...(column === edge.to.column - 1 ? edge.label : {width: 0, height: 0})};
      places.push(place);
      edge.path.push(place);
    }
    edge.path.push(edge.to);
  }
  places.forEach((place, i) => Object.assign(place, {y: i, before: [], after: []}));
  for (const {path} of edges) {
    path.slice(1).forEach((place, i) => {
      place.before.push(path[i]);
      path[i].after.push(place);
    });
  }
  const columns = Object.values(Object.groupBy(places, place => place.column));
  for (let sweep = 0; sweep <= sweeps; sweep++) {
    for (const column of sweep % 2 ? columns.toReversed() : columns) {
      for (const place of column) {
        const pulls = sweep > sweeps - 4 ? [...place.before, ...place.after] : sweep % 2 ? place.after : place.before;
        place.wanted = pulls.length ? pulls.reduce((sum, other) => sum + other.y, 0) / pulls.length : place.y;
      }
      settle(column);
    }
  }
  const top = Math.min(...places.map(place => place.y - place.height / 2)) - gap.y;
  let width = gap.x;
  for (const column of columns) {
    const widest = Math.max(...column.map(place => place.width));
    column.forEach(place => Object.assign(place, {x: width + widest / 2, y: place.y - top, width: widest}));
    width += widest + gap.x;
  }
  return {width, height: Math.max(...places.map(place => place.y + place.height / 2)) + gap.y};
}

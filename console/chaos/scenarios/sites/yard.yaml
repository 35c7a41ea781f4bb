# A one-way ring of 8 by 4 m with two short cuts, and four crate stations.
giveway_site: 1
name: yard
nodes:
  - {id: sw, x: 0, y: 0}
  - {id: s1, x: 2, y: 0}
  - {id: s2, x: 6, y: 0}
  - {id: se, x: 8, y: 0}
  - {id: ne, x: 8, y: 4}
  - {id: n2, x: 6, y: 4}
  - {id: n1, x: 2, y: 4}
  - {id: nw, x: 0, y: 4}
  - {id: A, x: 2, y: -1.6}
  - {id: B, x: 6, y: -1.6}
  - {id: C, x: 6, y: 5.6}
  - {id: D, x: 2, y: 5.6}
lanes:
  - {start: sw, end: s1, two_way: false, width_m: 3}
  - {start: s1, end: s2, two_way: false, width_m: 3}
  - {start: s2, end: se, two_way: false, width_m: 3}
  - {start: se, end: ne, two_way: false, width_m: 3}
  - {start: ne, end: n2, two_way: false, width_m: 3}
  - {start: n2, end: n1, two_way: false, width_m: 3}
  - {start: n1, end: nw, two_way: false, width_m: 3}
  - {start: nw, end: sw, two_way: false, width_m: 3}
  - {start: s2, end: n2, two_way: false, width_m: 3}
  - {start: n1, end: s1, two_way: false, width_m: 3}
  - {start: s1, end: A, width_m: 1.2}
  - {start: s2, end: B, width_m: 1.2}
  - {start: n2, end: C, width_m: 1.2}
  - {start: n1, end: D, width_m: 1.2}
stations:
  - {name: A, node: A, kind: crate, crate: [2, -3, -1.5708]}
  - {name: B, node: B, kind: crate, crate: [6, -3, -1.5708]}
  - {name: C, node: C, kind: crate, crate: [6, 7, 1.5708]}
  - {name: D, node: D, kind: crate, crate: [2, 7, 1.5708]}
walls:
  - points: [[-2, -4.5], [10, -4.5], [10, 8.5], [-2, 8.5], [-2, -4.5]]

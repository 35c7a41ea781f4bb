giveway_site: 1
name: Halle Süd
revision: 3
nodes:
  - {id: 1_0, x: 0, y: 0}
  - {id: "010", x: 6, y: 0}
  - {id: Tür, x: 6, y: 4.5}
lanes:
  - {start: 1_0, end: "010", max_speed_m_s: 0.8, width_m: 2.5}
  - {start: "010", end: Tür, two_way: false}
  - {start: Tür, end: 1_0, two_way: false, via: [[2.9, 2.4]]}
stations:
  - {name: Saw, node: 1_0}
  - {name: Rest, node: 1_0, kind: parking}
  - {name: Power, node: "010", kind: charger}
  - {name: Goods in, node: Tür, kind: crate, crate: [6, 5.9, 1.5708]}
walls:
  - {points: [[-2, -2], [9, -2]]}
  - {points: [[3.5, 1], [5, 1], [5, 2]], solid: true}
tags:
  - {uid: E00401503A5BD691, x: 0.5, y: 0.05}
tag_grid: {pitch_m: 0.2}
districts:
  - {name: all, bounds: [-2, -2, 9, 8], panel: [agv1, mast]}
founders:
  - {name: agv1, x: 0, y: 0, radius_m: 0.47}
origin: {latitude_deg: 51.5, longitude_deg: 7.4}

name: Halle Süd
levels:
  ground:
    vertices:
      - [100, 100, 0, Tür, {is_charger: [4, true]}]
      - [300, 100, 0, ""]
      - [300, 200, 0, Saw]
      - [50, 50, 0, ""]
      - [350, 50, 0, ""]
    lanes:
      - [0, 1, {bidirectional: [4, true], speed_limit: [3, 0.5]}]
      - [1, 2, {bidirectional: [4, false]}]
      - [2, 0, {bidirectional: [4, false]}]
    walls:
      - [3, 4, {}]
    measurements:
      - [0, 1, {distance: [3, 5.0]}]
    fiducials:
      - [100, 100, stairs]
      - [300, 100, chimney]
  loft:
    vertices:
      - [10, 10, 0, West]
      - [10, 60, 0, Middle]
    lanes:
      - [0, 1, {bidirectional: [4, true]}]
    fiducials:
      - [10, 10, stairs]
      - [10, 110, chimney]

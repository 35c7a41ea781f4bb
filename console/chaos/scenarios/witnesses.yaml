description: Kill all five first witnesses of twelve vehicles, 20 s apart, and leave them on the floor
site: hall.map
vehicles: 12
# A transport to a station under a dead vehicle could never end.
jobs: 0
replace_within_s: 5
steps:
  - {at_s: 10, kill: agv01}
  - {at_s: 30, kill: agv02}
  - {at_s: 50, kill: agv03}
  - {at_s: 70, kill: agv04}
  - {at_s: 90, kill: agv05}

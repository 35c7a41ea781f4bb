description: Kill and freeze NATS servers, until none is left
site: room.map
vehicles: 3
jobs: 1
steps:
  - {at_s: 1, kill: nats-1}
  - {at_s: 3, freeze: nats-2}
  - {at_s: 6, kill: nats-3}
  - {at_s: 9, heal: true}

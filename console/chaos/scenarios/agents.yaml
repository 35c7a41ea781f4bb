description: Kill, freeze and stop agents, lose a disk, then cut the power of the whole site
site: room.map
vehicles: 3
steps:
  - {at_s: 2, restart: agv1}
  - {at_s: 6, freeze: agv2}
  - {at_s: 9, start: agv2, stop: agv3}
  - {at_s: 16, lose_disk: agv3}
  - {at_s: 28, kill: [agv1, agv2, agv3, nats-1, nats-2, nats-3]}
  - {at_s: 30, heal: true}

description: Everything at once for 20 minutes
site: warehouse
vehicles: 7
vda5050: 1
sensors: full
obstacles: 2
jobs: 3
encrypt_commands: true
observer: true
max_growth_mb: 5
recovery_s: 420
# agv1 is never restarted, so that its memory is watched throughout. agv7 speaks VDA 5050, through nats-1.
steps:
  - {at_s: 0, loss: 0.2}
  - {at_s: 60, kill: nats-2}
  - {at_s: 90, start: nats-2, pause: agv1}
  - {at_s: 110, resume: agv1}
  - {at_s: 150, kill: agv2}
  - {at_s: 180, start: agv2}
  - {at_s: 240, freeze: nats-3}
  - {at_s: 270, start: nats-3}
  - {at_s: 300, freeze: agv3}
  - {at_s: 330, start: agv3}
  - {at_s: 390, partition: [agv4, agv5]}
  - {at_s: 420, heal: true, loss: 0.2}
  - {at_s: 480, kill: nats-1}
  - {at_s: 500, start: nats-1}
  - {at_s: 560, revoke: agv5}
  - {at_s: 600, remove: agv5}
  - {at_s: 660, kill: agv7}
  - {at_s: 680, start: agv7}
  - {at_s: 740, pause: [agv6, agv7]}
  - {at_s: 760, resume: [agv6, agv7]}
  - {at_s: 820, stop: agv4}
  - {at_s: 860, start: agv4}
  - {at_s: 920, freeze: [agv1, nats-2]}
  - {at_s: 940, start: [agv1, nats-2]}
  - {at_s: 1000, kill: [agv2, agv3, nats-3]}
  - {at_s: 1030, start: [agv2, agv3, nats-3]}
  - {at_s: 1100, freeze: agv7}
  - {at_s: 1115, start: agv7}
  - {at_s: 1200, clear: true}

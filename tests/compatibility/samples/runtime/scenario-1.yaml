giveway_chaos: 1
description: Everything at once for 20 seconds
site: yard.yaml
vehicles: 4
vda5050: 1
sensors: full
obstacles: 1
jobs: 1
encrypt_commands: true
observer: true
recovery_s: 240
steps:
  - {at_s: 0, loss: 0.2}
  - {at_s: 2, kill: nats-2, pause: agv1}
  - {at_s: 4, resume: agv1, freeze: agv2}
  - {at_s: 7, start: [agv2, nats-2], freeze: nats-3}
  - {at_s: 9, revoke: agv3}
  - {at_s: 15, remove: agv3, start: nats-3}
  - {at_s: 20, restart: agv1, clear: true}

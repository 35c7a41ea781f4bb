description: Loss, delay and duplication, a partition, and an agent that hears nothing
site: hall.map
vehicles: 6
jobs: 4
steps:
  - {at_s: 0, loss: 0.3, delay_s: 0.3, duplication: 0.1}
  - {at_s: 15, partition: [agv1, agv2]}
  - {at_s: 30, heal: true, loss: 0.5, deafen: agv3}
  - {at_s: 45, heal: true}

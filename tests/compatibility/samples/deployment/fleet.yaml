giveway_fleet: 1
name: hall
servers: [hub.example]
observers: [hub.example]
prometheus: hub.example
ports: {nats: 4333, mqtt: 8883}
defaults:
  drivers: {ros2: {}, rfid: {serial: /dev/ttyUSB0}}
  vehicle: {max_speed_m_s: 0.8}
vehicles:
  - {name: agv1, host: agv1.example, start: [1.0, 5.7, 0]}
  - {name: agv2, host: agv2.example, start: [1.0, 8.9, 0], vehicle: {length_m: 0.8}}
witnesses:
  - {name: post, host: hub.example}

# The fleet that compose.yaml runs on the built-in warehouse. Each host is a service there.
giveway_fleet: 1
servers: [nats-1, nats-2, nats-3]
observers: [observer]
observer_listen: 0.0.0.0:8080
prometheus: prometheus

# Any setting of an agent. Real vehicles name their drivers here, such as ros2 and rfid.
defaults:
  virtual: true
  drivers: {virtual: }

vehicles:
  - {name: agv1, host: agv1, start: [1.0, 7.3, 0]}
  - {name: agv2, host: agv2, start: [1.0, 12.1, 0]}
  - {name: agv3, host: agv3, start: [1.0, 15.3, 0]}

giveway_agent: 1
name: agv1
keystore: enclave
state: /var/lib/giveway
nats: [nats://nats1:4222, nats://nats2:4222, nats://nats3:4222]
start: [5.6, 4.5, 0]
vehicle: {length_m: 0.9, width_m: 0.6, max_speed_m_s: 1.2}
drivers:
  ros2:
metrics: 9464
tls: true
recording: {folder: runs, max_mb: 100}
faults: faults-1.json
shutdown_timeout_s: 5

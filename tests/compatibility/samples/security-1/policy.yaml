giveway_policy: 1
mode: permissive
max_age_s: 10
protection: {cmd: ENCRYPT}
roles:
  tug:
    includes: [vehicle]
    publish: [jobreq.ledger]
    deny_subscribe: [cmd.all]
    mqtt: ["uagv/#"]

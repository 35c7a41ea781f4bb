# Who may do what. After a change, run: giveway keystore apply KEYSTORE
# A topic is KIND or KIND.PLACE. A place may hold * and ?, and {name} stands for the member's own name.
giveway_policy: 1

# permissive logs what the roles would refuse, and lets it through.
mode: enforce

# How far a message's time may be from the receiver's clock.
max_age_s: 30

# NONE, SIGN or ENCRYPT by topic. The first match counts, and the rest is SIGN.
protection: {}

# A role may also have deny_publish and deny_subscribe, which outrank whatever is allowed.
roles:
  witness:
    publish: [mcm, job, cpm, denm, status.all, reply]
    subscribe: [mcm, job, jobreq.ledger, cam, cpm, denm, cmd.all, "cmd.to-{name}", remove.all]
  vehicle:
    includes: [witness]
    publish: [cam]
  observer:
    subscribe: [status.all, cam, cpm, denm, job.news]
  operator:
    includes: [observer]
    publish: [cmd, remove.all, jobreq.ledger]
    subscribe: ["reply.to-{name}", "job.to-{name}"]
  gateway:
    includes: [vda5050]
    publish: [cmd.to-*, jobreq.ledger]
    subscribe: [status.all, cam, denm, job.news, "reply.to-{name}", "job.to-{name}"]
  vda5050:
    mqtt: ["uagv/#", "vda5050/#"]
  # Another maker's vehicle or sensor: it is seen, warns others and claims floor.
  foreign:
    publish: [cam, cpm, denm, mcm.d-*]
    subscribe: [cam, cpm, denm, "mcm.to-{name}"]
  # The most that a guest fleet's own CA can grant. Here {name} stands for any member of that fleet.
  guest:
    includes: [foreign]
    publish: [status.all, cmd.all, "cmd.to-{name}", "reply.to-{name}", remove.all]
    subscribe: [status.all, cmd.all, "cmd.to-{name}", "reply.to-{name}"]

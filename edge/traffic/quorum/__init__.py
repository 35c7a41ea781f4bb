"""Right of way: two vehicles never hold the same floor, whatever the network does.

`claims` is the vehicle's side and `seats` the witness's. docs/protocol.md gives the rules and why they hold.
"""

"""Takes a keystore's news to a running fleet, and waits until those who answer have it."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from bus.secure import SecureBus
from schemas.errors import InputError
from schemas.messages.envelope import Editions
from security.identity import Identity, News
from security.names import fleet_of

CONNECT_TIMEOUT_S = 10.0
ROUND_S = 0.75
LEAST_ROUNDS = 2


class Receipts(NamedTuple):
    current: list[str]
    behind: list[str]


async def deliver(
    news: News, identity: Identity, urls: Sequence[str], tls: bool = True, timeout_s: float = 30.0
) -> Receipts:
    """Any member's identity will do, since the documents bear their own signatures."""
    own = next(one for one in identity.trust.numbers if one.fleet == fleet_of(identity.name))
    bus = SecureBus(urls, identity, lambda sender, message: None, tls=tls)
    await bus.start()
    try:
        try:
            await asyncio.wait_for(bus.link.wait_connected(), CONNECT_TIMEOUT_S)
        except TimeoutError:
            cause = bus.link.last_error or "NATS does not answer"
            raise InputError(
                f"the keystore is up to date, but the fleet has not been told: {cause}"
            ) from None
        for rounds in range(1, max(LEAST_ROUNDS, int(timeout_s / ROUND_S)) + 1):
            bus.spread(news)
            bus.endpoint.gossip.call_roll()
            await asyncio.sleep(ROUND_S)
            receipts = _receipts(bus, identity, news)
            if rounds >= LEAST_ROUNDS and not receipts.behind:
                break
    finally:
        await bus.close()
    if own not in identity.trust.numbers:
        raise InputError("the fleet has a later bulletin than this keystore, which must be an old copy")
    return receipts


def _receipts(bus: SecureBus, identity: Identity, news: News) -> Receipts:
    gossip, members, cards = bus.endpoint.gossip, identity.trust.members, dict(news.cards)

    def is_current(name: str, editions: Editions) -> bool:
        return editions == gossip.editions and cards.get(name, members[name].card) == members[name].card

    states = {name: is_current(name, has) for name, has in gossip.peer_editions.items() if name in members}
    return Receipts(*(sorted(name for name in states if states[name] is state) for state in (True, False)))

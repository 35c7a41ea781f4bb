"""Claims, releases and restarts, one situation a test. x, y and z are fixed witnesses."""

import pytest

from edge.traffic.quorum.claims import MAX_LINGERING
from edge.traffic.quorum.holding import Holding
from edge.traffic.quorum.records import MAX_OVERLAPS, MAX_PATCHES
from schemas.geometry import disc
from schemas.messages.mcm import Ack, BootQuery, Coop
from schemas.site import District, Founder
from tests.support.mutations import count_earlier_acks
from tests.support.quorum import DoubleGrantError, Fleet, make_site, spot, stretch


def settled(site, names="xyzab"):
    """The vehicles offer no seats, so the panel stays as it is."""
    fleet = Fleet(site, names, fixed="uvwxyz", volunteers=False)
    return fleet.run(0.5)


@pytest.fixture
def fleet():
    return settled(make_site("xyz"))


@pytest.fixture
def border():
    """Two districts that meet at x = 0."""
    west = District(name="west", bounds=(-50, -50, 0, 50), panel=tuple("uvw"))
    east = District(name="east", bounds=(0, -50, 50, 50), panel=tuple("xyz"))
    return settled(make_site(districts=[west, east]), "uvwxyzab")


def restart(fleet, name, **options):
    fleet.start(name, **options)
    fleet.until(lambda: fleet[name].claims.ready)
    return fleet[name].claims


def test_free_floor_is_granted_in_one_round_trip(fleet):
    fleet.take("a", spot(0))
    assert fleet["a"].claims.take_latencies_s() == [pytest.approx(0.004)]


def test_held_floor_is_refused_until_it_is_released(fleet):
    fleet.take("a", spot(0))
    fleet.run(2).want("b", spot(0.5), spot(5))
    assert fleet.run(2)["b"].granted() == [spot(5)]
    assert fleet["b"].claims.rivals(spot(0.5)) == [("a", spot(0), True, 0)]
    fleet.want("a")
    assert fleet.run(0.3)["b"].granted() == [spot(0.5), spot(5)]


def test_rivals_see_each_others_rank_and_one_gets_the_floor_when_the_other_withdraws(fleet):
    fleet.reach(a="x", b="z")
    fleet.want("a", spot(0), rank=1)
    fleet.want("b", spot(0), rank=2)
    fleet.run(0.2).heal()
    fleet.run(0.5)
    losers = [name for name in "ab" if not fleet[name].granted()]
    assert losers
    for name in losers:
        assert [rival.rank for rival in fleet[name].claims.rivals(spot(0))] == [2 if name == "a" else 1]
    fleet.want("b")
    assert fleet.run(0.3)["a"].granted() == [spot(0)]


def test_a_vehicle_without_a_majority_keeps_its_floor_gets_no_more_and_resumes(fleet):
    fleet.take("a", spot(0))
    fleet.reach(a="x")
    fleet.want("a", spot(0), spot(1))
    fleet.want("b", spot(0))
    fleet.run(60)
    assert (fleet["a"].granted(), fleet["b"].granted()) == ([spot(0)], [])
    assert not fleet["a"].claims.has_majority(fleet.now_s)
    fleet.heal()
    assert fleet.run(0.3)["a"].granted() == [spot(0), spot(1)]
    assert fleet["a"].claims.has_majority(fleet.now_s)


def replay_old_acks(fleet):
    fleet.take("a", spot(0))
    old = [message for message in fleet.sent if isinstance(message, Ack)][-1]
    fleet.want("a")
    fleet.take("b", spot(0))
    fleet.want("a", spot(0))
    for witness in "xyz":
        fleet["a"].receive(fleet.now_s, witness, old)
    return fleet.run(1)["a"].granted()


def test_an_ack_for_an_earlier_claim_grants_nothing(fleet):
    assert replay_old_acks(fleet) == []


def test_counting_it_would_grant_floor_twice(fleet, monkeypatch):
    count_earlier_acks(monkeypatch)
    with pytest.raises(DoubleGrantError):
        replay_old_acks(fleet)


def test_one_witness_heard_three_times_is_no_majority(fleet):
    fleet.duplication = 1
    fleet.reach(a="x")
    fleet.want("a", spot(0))
    assert fleet.run(1)["a"].granted() == []


def test_a_founder_has_its_floor_before_it_has_ever_spoken():
    fleet = Fleet(make_site("xyz", founders=[Founder(name="a", x=0, y=0, radius_m=0.5)]), "xyzb", fixed="xyz")
    fleet.run(1).want("b", spot(0))
    assert [rival.name for rival in fleet.run(1)["b"].claims.rivals(spot(0))] == ["a"]


def test_too_many_patches_are_refused(fleet):
    with pytest.raises(ValueError, match="room for 256"):
        fleet.want("a", *map(spot, range(MAX_PATCHES + 1)))


class TestPassingAnAskOnHeldFloor:
    def pin(self, fleet, held, asked):
        fleet.take("a", held)
        fleet.want("b", asked)
        fleet.run(0.3).crash("b")

    def test_a_rival_that_died_asking_does_not_pin_the_holder(self, fleet):
        self.pin(fleet, spot(0), stretch(0.5, 3))
        assert fleet.take("a", spot(0), stretch(0, 1)) < 0.15
        assert fleet.take("a", stretch(0, 1), stretch(1, 2)) < 0.15

    def test_nor_is_it_reported_as_in_the_way(self, fleet):
        self.pin(fleet, spot(0), stretch(0.5, 3))
        fleet.reach(a="x")
        fleet.want("a", spot(0), spot(1))
        assert fleet.run(0.3)["a"].claims.rivals(spot(1)) == []

    def test_nor_once_it_has_restarted(self, fleet):
        self.pin(fleet, spot(0), stretch(0.5, 3))
        assert restart(fleet, "b").inherited == (stretch(0.5, 3),)
        assert fleet.run(0.3).take("a", spot(0), spot(1)) < 0.15

    def test_an_ask_that_touches_nothing_held_still_blocks(self, fleet):
        self.pin(fleet, spot(0), stretch(1, 3))
        fleet.want("a", spot(0), stretch(0, 1))
        assert fleet.run(2)["a"].granted() == [spot(0)]

    def test_an_overlap_beyond_the_end_of_a_full_list_still_blocks(self, fleet):
        fleet.take("a", spot(0))
        fleet.want("b", *(spot(0.5, n / 1000) for n in range(MAX_OVERLAPS)), spot(1.5))
        fleet.run(0.1).want("a", spot(0), spot(1))
        assert fleet.run(2)["a"].granted() == [spot(0)]

    def test_the_claim_begins_again_if_its_shield_is_released(self, fleet):
        fleet.take("a", spot(0))
        fleet.reach(b="x")
        fleet.want("b", spot(0.5))
        fleet.run(0.2).reach(a="x", b="x")
        fleet.want("a", spot(0), spot(1))
        fleet.run(0.3).want("a", spot(1))
        assert not fleet["a"].claims._holding.open[spot(1)].shields

    @pytest.mark.parametrize("lose_disk", [None, False, True])
    def test_across_a_border_the_new_patch_keeps_the_ask_out(self, border, lose_disk):
        """The ask has the east's votes already, so only the west can still refuse it."""
        border.take("a", spot(-0.5))
        border.want("b", stretch(0, 2))
        border.run(0.3).take("a", spot(-0.5), spot(1.5))
        border.want("a", spot(1.5))
        if lose_disk is not None:
            restart(border.run(0.3), "a", lose_disk=lose_disk)
        assert border.run(3)["b"].granted() == []
        border.want("a", spot(9))
        assert border.run(0.5)["b"].granted() == [stretch(0, 2)]

    def shrink_unseen(self, fleet):
        """Only z hears b shrink its grant, while x keeps the ask for the whole."""
        fleet.reach(b="xz")
        fleet.take("b", stretch(0, 3))
        fleet.reach(b="z", a="yz")
        fleet.want("b", spot(3))
        fleet.want("a", spot(0))
        fleet.run(0.3).reach(b="", a="xy")
        fleet.want("a", spot(0), spot(3))
        return fleet.run(0.5)["a"].granted()

    def test_an_old_ask_that_was_granted_and_has_shrunk_is_not_passed(self, fleet):
        assert self.shrink_unseen(fleet) == []

    def test_which_it_would_be_if_the_whole_did_not_linger(self, fleet, monkeypatch):
        monkeypatch.setattr(Holding, "_linger", lambda *_: None)
        with pytest.raises(DoubleGrantError):
            self.shrink_unseen(fleet)


def test_a_part_of_granted_floor_is_granted_at_once_and_the_rest_is_soon_free(fleet):
    fleet.take("a", stretch(0, 3))
    fleet.want("a", spot(3))
    assert fleet["a"].granted() == [spot(3)]
    assert fleet.take("b", spot(0)) < 0.35


def test_shrinking_without_a_majority_does_not_grow_the_record_without_end(fleet):
    fleet.take("a", stretch(0, 30))
    fleet.reach(a="")
    for step in range(1, 300):
        fleet.want("a", stretch(step / 10, 30))
    assert len(fleet.disks["a"]["claims"].record.held) == MAX_LINGERING + 1
    fleet.heal()
    assert fleet.run(1).disks["a"]["claims"].record.held == (stretch(29.9, 30),)


@pytest.mark.parametrize("lose_disk", [False, True])
class TestRestart:
    def test_floor_is_kept_throughout_and_granted_anew(self, fleet, lose_disk):
        fleet.take("a", spot(0), spot(1))
        fleet.want("b", spot(1.5))
        claims = restart(fleet.run(2), "a", lose_disk=lose_disk)
        assert (claims.boot, claims.inherited) == (2, (spot(0), spot(1)))
        assert fleet.run(2)["b"].granted() == []
        fleet.want("b")
        fleet.take("a", spot(0))
        fleet.take("b", spot(1.5))

    def test_nothing_is_granted_before_a_majority_has_the_boot_number(self, fleet, lose_disk):
        fleet.blocks = lambda _, to, message: type(message) is BootQuery and message.boot and to != "x"
        fleet.start("a", lose_disk)
        assert not fleet.run(5)["a"].claims.ready

    def test_a_stray_record_of_an_earlier_start_frees_nothing(self, fleet, lose_disk):
        fleet.blocks = lambda sender, _, message: sender == "a" and type(message) is Coop
        restart(fleet, "a", lose_disk=lose_disk)
        for rank in range(9):
            fleet.want("a", rank=rank)
        fleet.heal()
        restart(fleet, "a", lose_disk=lose_disk)
        fleet.take("a", spot(0))
        fleet.deliver_withheld()
        fleet.want("b", spot(0))
        assert fleet.run(1)["b"].granted() == []

    def test_an_ack_to_an_earlier_start_grants_nothing(self, fleet, lose_disk):
        fleet.blocks = lambda _, to, message: to == "a" and type(message) is Ack
        for rank in range(9):
            fleet.want("a", spot(0), rank=rank)
        fleet.run(0.1).want("a")
        fleet.take("b", spot(0))
        restart(fleet, "a", lose_disk=lose_disk)
        fleet.want("a", spot(0))
        fleet.deliver_withheld()
        assert fleet["a"].granted() == []

    def test_what_replaces_inherited_floor_is_shown_as_held(self, fleet, lose_disk):
        fleet.take("a", spot(0))
        fleet.take("b", spot(1))
        restart(fleet.run(2), "a", lose_disk=lose_disk)
        under = disc((0.05, 0), 0.6)
        fleet.want("a", under)
        fleet.run(0.5).want("b", spot(1), stretch(1, 0))
        assert fleet.run(1)["b"].claims.rivals(stretch(1, 0)) == [("a", under, True, 0)]

    def test_floor_is_found_in_every_district(self, border, lose_disk):
        border.take("a", spot(-5), spot(5))
        assert set(restart(border, "a", lose_disk=lose_disk).inherited) == {spot(-5), spot(5)}


def test_a_vehicle_whose_disk_is_an_old_copy_learns_its_floor_from_the_witnesses(border):
    border.take("a", spot(-5))
    copy = dict(border.run(2).disks["a"])
    border.take("a", spot(5))
    border.run(2).disks["a"] = copy
    assert restart(border, "a").inherited == (spot(5),)


def test_floor_on_a_border_needs_both_districts(border):
    border.crash("x", "y")
    border.want("a", spot(-5), spot(-0.2))
    assert border.run(2)["a"].granted() == [spot(-5)]
    border.start("x")
    border.until(lambda: len(border["a"].granted()) == 2, 1)


def test_a_district_that_is_entered_counts_as_out_of_reach_only_after_some_seconds(border):
    border.take("a", spot(-5))
    border.crash("x", "y")
    border.run(5).want("a", spot(-5), spot(5))
    assert border.run(1)["a"].claims.has_majority(border.now_s)
    assert not border.run(3)["a"].claims.has_majority(border.now_s)


def test_a_district_that_has_been_left_is_no_longer_needed_or_told(border):
    border.take("a", spot(-5))
    border.take("a", spot(5))
    border.take("b", spot(-5))
    border.run(2).crash("u", "v", "w")
    border.sent.clear()
    restart(border, "a")
    border.take("a", spot(5), spot(6))
    coops = [message for message in border.sent if type(message) is Coop]
    assert {coop.district for coop in coops if coop.record.vehicle == "a"} == {"east"}


class TestRemoval:
    @pytest.fixture(autouse=True)
    def dead_vehicle(self, fleet):
        fleet.take("a", spot(0))
        fleet.crash("a")
        fleet.want("b", spot(0))

    def absentees(self, fleet, witness):
        return [tuple(absentee) for absentee in fleet[witness].seats.statuses()[0].absentees]

    def test_a_dead_vehicle_keeps_its_floor_until_it_is_removed(self, fleet):
        assert fleet.run(120)["b"].granted() == []
        assert self.absentees(fleet, "x") == [("a", 1, False, (spot(0),))]
        del fleet.standing["a"]
        fleet.remove("a", 1, at="x")
        assert fleet.run(1)["b"].granted() == [spot(0)]
        assert self.absentees(fleet, "z") == [("a", 1, True, ())]
        assert self.absentees(fleet.run(20), "z") == []

    def test_it_comes_back_with_no_floor(self, fleet):
        del fleet.standing["a"]
        fleet.remove("a", 1)
        assert restart(fleet, "a").inherited == ()
        fleet.take("a", spot(5))

    @pytest.mark.parametrize("boot", [0, 1, 3])
    def test_a_removal_of_another_boot_frees_nothing(self, fleet, boot):
        restart(fleet, "a")
        fleet.run(0.2).remove("a", boot)
        assert fleet.run(2)["b"].granted() == []

    def test_a_vehicle_that_is_removed_alive_drops_its_grants_and_starts_again(self, fleet):
        fleet.take("b", spot(5))
        fleet.remove("b", 1)
        fleet.until(lambda: fleet["b"].claims.boot == 2, 2)
        assert fleet["b"].granted() == []


def test_a_witness_that_missed_a_release_learns_of_it_from_the_others(fleet):
    fleet.take("a", spot(0))
    fleet.reach(a="xy")
    fleet.take("a", spot(5))
    fleet.crash("a", "x")
    assert fleet.take("b", spot(0)) < 3

"""How panels change, one situation a test. Every vehicle holds the floor that it stands on."""

import pytest

from edge.traffic.quorum.districts import Districts
from edge.traffic.quorum.founding_plan import with_fleet
from schemas.messages.mcm import Beat, Coop, Install, Promise, Propose, Vote
from schemas.site import District, Founder, Node
from tests.support.mutations import answer_after_sealing
from tests.support.quorum import DoubleGrantError, Fleet, make_site, spot


def place_of(name):
    return spot(2 * (ord(name) - ord("a")))


def standing(panel, names, **options):
    fleet = Fleet(make_site(panel), names, **options).run(0.5)
    for name in names:
        if name not in fleet.fixed:
            fleet.take(name, place_of(name))
    return fleet.run(4)


def assert_works_and_remembers(fleet, name, absent):
    free = spot(fleet.now_s * 10, 50)
    fleet.want(name, place_of(name), free, *map(place_of, absent))
    fleet.until(lambda: free in fleet[name].granted(), 5)
    assert fleet.run(0.5)[name].granted() == [place_of(name), free]
    fleet.want(name, place_of(name))


def is_whole(fleet):
    """Whether every member of the latest panel runs and sits in it."""
    latest = fleet.status()
    seats = [fleet[name].seats.statuses() if name in fleet.hosts else () for name in latest.panel]
    return all(seat and seat[0].epoch == latest.epoch for seat in seats)


@pytest.mark.parametrize(("loss", "seed"), [(0, 0), (0.1, 1), (0.3, 2)])
def test_each_first_witness_is_replaced_within_five_seconds_of_its_death(loss, seed):
    fleet = standing("abcde", "abcdefghijkl", seed=seed)
    fleet.loss = loss
    for dead in "abcde":
        fleet.crash(dead)
        assert fleet.until(lambda: is_whole(fleet)) <= 5
        assert len(fleet.panel()) == 5
        assert_works_and_remembers(fleet, "l", "abcde")


def test_half_of_all_messages_lost_changes_no_panel():
    fleet = standing("abcde", "abcdef")
    fleet.loss = 0.5
    assert fleet.run(60).status().epoch == 1


def test_a_witness_that_is_cut_off_is_replaced_and_then_gives_up_its_seat():
    fleet = standing("abcde", "abcdef")
    fleet.cut_off("a")
    assert fleet.run(6).panel() == "bcdef"
    fleet.heal()
    fleet.until(lambda: not fleet["a"].seats.statuses(), 3)
    assert not any("record/" in key for key in fleet.disks["a"])
    assert fleet.run(10).status().epoch == 2


def test_a_witness_that_hears_nobody_cannot_stop_the_others():
    fleet = standing("abcde", "abcde")
    fleet.blocks = lambda sender, receiver, message: receiver == "a"
    assert_works_and_remembers(fleet.run(10), "e", "a")


@pytest.mark.parametrize("step", [Promise, Propose, Vote, Install])
def test_others_finish_a_change_whose_proposer_dies(step):
    fleet = standing("abcde", "abcdefg")
    fleet.blocks = lambda sender, receiver, message: type(message) is step
    fleet.crash("e")
    fleet.until(lambda: fleet.withheld)
    fleet.crash("a")
    fleet.heal()
    fleet.until(lambda: is_whole(fleet), 10)
    fleet.deliver_withheld()
    assert fleet.run(1).panel() == "bcdfg"
    assert_works_and_remembers(fleet, "g", "ae")


def test_a_member_that_missed_its_install_asks_for_it():
    fleet = standing("abcde", "abcdef")
    fleet.blocks = lambda sender, receiver, message: type(message) is Install and receiver == "f"
    fleet.crash("e")
    fleet.until(lambda: fleet.status().epoch == 2)
    fleet.heal()
    fleet.until(lambda: is_whole(fleet), 1)


def claim_from_the_sealed():
    """a reaches only witnesses that have handed over, and b only the panel that they handed over to."""
    fleet = Fleet(make_site("uvw"), "uvwab", fixed="uvwxyz", volunteers=False).run(1)
    old = "uvwa"
    fleet.blocks = lambda sender, receiver, message: (
        type(message) in (Beat, Coop) and (sender in old) != (receiver in old)
    )
    for name in "uvw":
        fleet[name].seats.leave()
    for name in "xyz":
        fleet.start(name)
    fleet.until(lambda: fleet.panel() == "xyz")
    fleet.want("a", spot(0))
    fleet.run(0.5).take("b", spot(0))
    return fleet["a"].granted()


def test_a_sealed_witness_answers_no_claim():
    assert claim_from_the_sealed() == []


def test_answering_would_grant_floor_twice(monkeypatch):
    answer_after_sealing(monkeypatch)
    with pytest.raises(DoubleGrantError):
        claim_from_the_sealed()


def shut_down(fleet, name):
    fleet[name].seats.leave()
    took_s = fleet.until(lambda: fleet[name].seats.handed_over)
    fleet.crash(name)
    return took_s


def test_vehicles_hand_over_one_by_one_and_the_last_can_work_alone():
    fleet = standing("abcde", "abcdef")
    for name in "abcde":
        assert shut_down(fleet, name) < 3
        assert name not in fleet.panel()
        assert_works_and_remembers(fleet, "f", "abcde")
    assert fleet.panel() == "f"


def test_the_last_to_be_switched_off_keeps_its_seat_for_the_morning():
    fleet = standing("abc", "abc")
    for name in "abc":
        shut_down(fleet, name)
    for name in "ab":
        fleet.start(name)
    assert not fleet.run(10)["a"].claims.ready
    fleet.start("c")
    fleet.until(lambda: fleet.panel() == "abc", 8)
    assert_works_and_remembers(fleet, "a", "bc")


def test_a_fleet_that_is_switched_off_all_at_once_starts_again():
    fleet = standing("abcde", "abcdef")
    for host in fleet.hosts.values():
        host.seats.leave()
    fleet.until(lambda: all(host.seats.handed_over for host in fleet.hosts.values()), 3)
    for name in "abcdef":
        fleet.start(name)
    assert_works_and_remembers(fleet.run(1), "a", "bcdef")


def test_fixed_hosts_take_the_seats_and_carry_the_site_through_the_night():
    fleet = standing("abcde", "abcde", fixed="xyz")
    for name in "xyz":
        fleet.start(name)
    fleet.until(lambda: set("xyz") < set(fleet.panel()), 5)
    assert fleet.status().panel[0] in "xyz"
    fleet.crash(*"abcde")
    fleet.until(lambda: fleet.panel() == "xyz", 6)
    fleet.start("c")
    assert_works_and_remembers(fleet.run(1), "c", "abde")


def test_a_witness_that_lost_its_disk_sits_again_only_in_a_new_epoch():
    fleet = standing("abc", "abc")
    fleet.start("b", lose_disk=True)
    fleet.until(lambda: fleet["b"].seats.statuses(), 6)
    assert fleet["b"].seats.statuses()[0].epoch > 1
    fleet.run(1).crash("a")
    assert_works_and_remembers(fleet, "c", "ab")


def test_an_install_for_a_lost_disk_seats_nobody():
    fleet = standing("abcde", "abcdef")
    fleet.crash("a")
    fleet.until(lambda: is_whole(fleet))
    install = next(message for message in fleet.sent if type(message) is Install)
    fleet.start("f", lose_disk=True)
    fleet["f"].receive(fleet.now_s, "b", install)
    assert fleet["f"].seats.statuses() == ()


def test_a_majority_of_lost_disks_stops_the_district_and_frees_nothing():
    fleet = standing("abc", "abc")
    for name in "ab":
        fleet.start(name, lose_disk=True)
    fleet.want("c", place_of("c"), spot(50))
    assert fleet.run(30)["c"].granted() == [place_of("c")]
    assert not fleet["a"].claims.ready


def test_a_revoked_witness_loses_its_seat_and_keeps_its_floor():
    fleet = standing("abcde", "abcdef")
    for name in "bcdef":
        fleet[name].seats.distrust("a")
    fleet.until(lambda: fleet.panel() == "bcdef", 3)
    assert_works_and_remembers(fleet.run(10), "f", "a")
    assert fleet.panel() == "bcdef"


def test_a_revoked_name_that_is_enrolled_again_can_sit_again():
    fleet = standing("abc", "abc")
    for name in "bc":
        fleet[name].seats.distrust("a")
    fleet.crash("a")
    fleet.until(lambda: len(fleet.panel()) == 1, 5)
    fleet.run(20).start("a")
    fleet.until(lambda: fleet.panel() == "abc", 10)


def test_a_newcomer_needs_nothing_but_the_site_even_after_the_first_panel_is_gone():
    fleet = standing("abc", "abcdef")
    for name in "abc":
        shut_down(fleet, name)
    fleet.start("n")
    assert_works_and_remembers(fleet.run(0.5), "n", "abcdef")


def test_a_panel_grows_with_its_fleet_and_stays_odd():
    fleet = standing("a", "a")
    sizes = []
    for name in "bcdef":
        fleet.start(name)
        sizes.append(len(fleet.run(8).panel()))
    assert sizes == [1, 3, 3, 5, 5]


def test_a_fleet_of_one_works_and_survives_a_restart():
    fleet = standing("a", "a")
    fleet.start("a")
    assert_works_and_remembers(fleet.run(0.3), "a", "")


def test_a_fleet_of_two_needs_its_one_witness_unless_that_hands_over():
    fleet = standing("a", "ab")
    fleet.crash("b")
    assert_works_and_remembers(fleet.run(10), "a", "b")
    fleet.start("b")
    fleet.run(1).crash("a")
    assert not fleet.run(10)["b"].claims.has_majority(fleet.now_s)
    fleet.start("a")
    shut_down(fleet.run(1), "a")
    assert_works_and_remembers(fleet, "b", "a")


@pytest.mark.parametrize("after_s", [0, 2.9, 3.0, 3.1, 3.2, 3.3, 4])
def test_the_whole_site_loses_power_even_during_a_change(after_s):
    fleet = standing("abcde", "abcdefg")
    fleet.delay_s = lambda: 0.06
    fleet.crash("a")
    fleet.run(after_s).crash(*"bcdefg")
    fleet.run(1)
    for name in "gfedcb":
        fleet.start(name)
    fleet.until(lambda: is_whole(fleet) and fleet["g"].claims.ready, 8)
    assert_works_and_remembers(fleet, "g", "abcdef")


def test_each_district_replaces_its_own_witnesses():
    west = District(name="west", bounds=(0, -9, 11, 9), panel=tuple("abcde"))
    east = District(name="east", bounds=(11, -9, 30, 9), panel=tuple("ghijk"))
    fleet = Fleet(make_site(districts=[west, east]), "abcdefghijkl").run(0.5)
    for name in fleet.hosts:
        fleet.take(name, place_of(name))
    fleet.run(4).crash("a")
    assert (fleet.run(5).panel("west"), fleet.status("east").epoch) == ("bcdef", 1)


def planned(vehicles, fixed=()):
    nodes = tuple(Node(id=f"{x} {y}", x=x, y=y) for x in range(60) for y in range(30))
    founders = [Founder(name=node.id, x=node.x, y=node.y, radius_m=0.5) for node in nodes[3::7][:vehicles]]
    return with_fleet(make_site().model_copy(update={"nodes": nodes, "districts": ()}), founders, fixed)


@pytest.mark.parametrize(("vehicles", "size"), [(1, 1), (2, 1), (3, 3), (4, 3), (5, 5), (70, 5)])
def test_a_small_fleet_is_one_district_with_an_odd_panel(vehicles, size):
    assert [len(district.panel) for district in planned(vehicles).districts] == [size]


def test_a_large_fleet_gets_even_districts_whose_witnesses_start_in_them():
    site = planned(250, fixed=["post"])
    owners = {
        founder.name: Districts(site).nearest_first((founder.x, founder.y))[0] for founder in site.founders
    }
    assert site.districts[0].panel[0] == "post"
    for district in site.districts:
        assert 45 <= list(owners.values()).count(district.name) <= 55
        assert {owners[name] for name in district.panel if name != "post"} == {district.name}

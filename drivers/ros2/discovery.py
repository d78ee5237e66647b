"""Where other nodes are looked for: ROS 2's environment variables, as a configuration of Cyclone DDS."""

from collections.abc import Mapping
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

_LOOPBACK = (
    '<General><Interfaces><NetworkInterface address="127.0.0.1" multicast="false"/></Interfaces></General>'
)
_NO_MULTICAST = "<General><AllowMulticast>false</AllowMulticast></General>"
_TRIED_PORTS, _ALL_PORTS = (
    32,
    119,
)  # participants on one computer: that ROS calls on a peer, and that can exist


class Discovery(NamedTuple):
    config: str
    where: str  # for messages


def discovery_of(environment: Mapping[str, str], loopback: bool) -> Discovery:
    """As rmw_cyclonedds reads them, except that nothing can widen a search that is limited to loopback."""
    reach = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") or "SUBNET"
    peers = [peer for each in environment.get("ROS_STATIC_PEERS", "").split(";") if (peer := each.strip())]
    own = environment.get("CYCLONEDDS_URI", "")
    local = reach not in ("SUBNET", "SYSTEM_DEFAULT")  # ROS takes a word that it does not know for LOCALHOST
    loopback |= environment.get("ROS_LOCALHOST_ONLY") == "1" or reach == "OFF"
    if loopback or (local and not (peers or own)):
        config = ",".join([_LOOPBACK, _NO_MULTICAST, _calling(["127.0.0.1"])])
        return Discovery(config, "on this computer, to which the search is limited")
    if reach == "SYSTEM_DEFAULT":
        return Discovery(own, "on this network")
    parts = [_NO_MULTICAST, _calling(["127.0.0.1", *peers])] if local else [_calling(peers)]
    where = " or at ".join(["on this computer" if local else "on this network", *peers])
    return Discovery(",".join([*parts, own]), where)


def _calling(peers: list[str]) -> str:
    """A numbered participant listens on a known port, at which others can call it in turn."""
    listed = "".join(f"<Peer address={quoteattr(peer)}/>" for peer in peers)
    return (
        "<Discovery><ParticipantIndex>auto</ParticipantIndex>"
        f"<MaxAutoParticipantIndex>{_TRIED_PORTS if peers else _ALL_PORTS}</MaxAutoParticipantIndex>"
        f"<Peers>{listed}</Peers></Discovery>"
    )

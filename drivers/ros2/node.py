"""A DDS participant that names its topics and types as ROS 2 does."""

import atexit
import os
import threading
from typing import Any

from cyclonedds import builtin
from cyclonedds.core import DDSException, InstanceState, ReadCondition, SampleState, ViewState, WaitSet
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic

from viarace.drivers.ros2.discovery import Discovery, discovery_of
from viarace.drivers.ros2.type_information import unannounced
from viarace.drivers.ros2.types import HASHES, TYPES, holding, ros_name
from viarace.model.support.errors import InputError

MAX_DOMAIN = 232
DEPTH = 64  # messages that a subscription keeps
MAX_ENDPOINTS = 4096

# Otherwise some publishers of Fast DDS, whose vendor number this is, are never discovered.
_COMPATIBLE = "<Compatibility><IgnoreTypeInformation>1.15</IgnoreTypeInformation></Compatibility>"
# A writer asks for an acknowledgement only after a pause of 0.8 of this, so by default never at 50 Hz.
_ACKNOWLEDGED = '<Internal><HeartbeatInterval minsched="20 ms">20 ms</HeartbeatInterval></Internal>'
_ANY = SampleState.Any | ViewState.Any | InstanceState.Any
_CDR = Policy.DataRepresentation(use_cdrv0_representation=True)
_LATCHED = Policy.Reliability.Reliable(0), Policy.Durability.TransientLocal  # for subscribers that join later


class Publisher:
    def __init__(self, participant: DomainParticipant, topic: Topic, kind: str, latched: bool) -> None:
        # An ordinary subscriber refuses a best-effort writer. With one message kept, a write never waits.
        delivery = _LATCHED if latched else (Policy.Reliability.Reliable(0),)
        policies = *delivery, Policy.History.KeepLast(1), _CDR, _hash_of(kind)
        with unannounced(topic):
            self._writer: Any = DataWriter(participant, topic, Qos(*policies))
        self._kind = TYPES[kind]

    @property
    def subscribers(self) -> int:
        return self._writer.get_publication_matched_status().current_count

    def acknowledged(self, seconds: float) -> bool:
        """Waits until every reliable subscriber has all that was published before this call."""
        # The public method raises AttributeError when the time is up.
        return bool(self._writer._wait_for_acks(self._writer._ref, round(seconds * 1e9)) == 0)

    def publish(self, data: bytes) -> None:
        """Raises OSError."""
        try:
            self._writer.write(holding(self._kind, data))
        except DDSException as error:
            raise OSError(str(error)) from error

    def close(self) -> None:
        """Waits up to a second for the last message to be acknowledged."""
        self._writer.__del__()  # the library has no other way


class Subscription:
    def __init__(self, participant: DomainParticipant, topic: Topic, kind: str, latched: bool) -> None:
        # Best effort suits either kind of publisher.
        delivery = _LATCHED if latched else (Policy.Reliability.BestEffort,)
        policies = *delivery, Policy.History.KeepLast(DEPTH), _CDR, _hash_of(kind)
        self.kind = kind
        with unannounced(topic):
            self._reader: Any = DataReader(participant, topic, Qos(*policies))
        self.ready = ReadCondition(self._reader, _ANY)

    def take(self) -> list[bytes]:
        return [sample.data for sample in self._reader.take(DEPTH) if sample.sample_info.valid_data]

    def close(self) -> None:
        self._reader.__del__()


class Waiter:
    """Waits for any of several subscriptions."""

    def __init__(self, participant: DomainParticipant) -> None:
        self._set = WaitSet(participant)

    def add(self, subscription: Subscription) -> None:
        self._set.attach(subscription.ready)

    def wait(self, seconds: float) -> None:
        self._set.wait(round(seconds * 1e9))


class Node:
    def __init__(self, domain: int, discovery: Discovery) -> None:
        self.domain, self.discovery = domain, discovery
        try:
            self._domain = Domain(
                domain, ",".join(filter(None, [_COMPATIBLE, discovery.config, _ACKNOWLEDGED]))
            )
            self._participant = DomainParticipant(domain)
        except (DDSException, UnicodeError) as error:
            raise InputError(
                f"cannot join the ROS domain {domain} ({error}); "
                "check CYCLONEDDS_URI, ROS_STATIC_PEERS and the network"
            ) from error
        # Cyclone frees a topic's type on a thread that needs the interpreter. If Python is finalising by then,
        # it kills that thread, and deleting the domain would wait for it forever. So delete the domain earlier.
        atexit.register(self._domain.__del__)
        self._publications = builtin.BuiltinDataReader(self._participant, builtin.BuiltinTopicDcpsPublication)
        self._subscriptions = builtin.BuiltinDataReader(
            self._participant, builtin.BuiltinTopicDcpsSubscription
        )

    def publisher(self, topic: str, kind: str, latched: bool = False) -> Publisher:
        return Publisher(self._participant, self._topic(topic, kind), kind, latched)

    def subscription(self, topic: str, kind: str, latched: bool = False) -> Subscription:
        return Subscription(self._participant, self._topic(topic, kind), kind, latched)

    def waiter(self) -> Waiter:
        return Waiter(self._participant)

    def published(self) -> dict[str, str]:
        """The type of each topic that has a publisher."""
        return _topics(self._publications)

    def subscribed(self) -> dict[str, str]:
        return _topics(self._subscriptions)

    def advice(self, topic: str, kinds: list[str], topics: dict[str, str], role: str) -> str:
        """Why `topics`, those that have a `role`, do not hold `topic` with one of `kinds`."""
        wanted = " or ".join(kind.rpartition("/")[2] for kind in kinds)
        if topic in topics and topics[topic] not in kinds:
            return f"{topic} is a {topics[topic]}, and has to be a {wanted}"
        if suitable := sorted(name for name, kind in topics.items() if kind in kinds and name != topic):
            return f"{topic} has no {role}; name one that has: {', '.join(suitable[:8])}"
        if topics:
            return (
                f"{topic} has no {role}, nor has any other {wanted} in domain {self.domain}; start that node"
            )
        where = self.discovery.where
        return (
            f"no ROS 2 {role} is found in domain {self.domain} {where}; set ROS_DOMAIN_ID as on the car, "
            "check that it uses DDS and not Zenoh, and open the firewall"
        )

    def _topic(self, name: str, kind: str) -> Topic:
        return Topic(self._participant, f"rt{name}", TYPES[kind])


_nodes: dict[int, Node] = {}  # a process can configure each domain only once
_opening = threading.Lock()


def shared_node(loopback: bool) -> Node:
    text = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
    if not (text.isascii() and text.isdecimal() and int(text) <= MAX_DOMAIN):
        raise InputError(f"ROS_DOMAIN_ID is {text!r}, and has to be a number from 0 to {MAX_DOMAIN}")
    discovery = discovery_of(os.environ, loopback)
    with _opening:
        if (domain := int(text)) not in _nodes:
            _nodes[domain] = Node(domain, discovery)
    if _nodes[domain].discovery != discovery:
        raise InputError("either every ros2:// URL ends in ?loopback, or none does")
    return _nodes[domain]


def _hash_of(kind: str) -> Any:
    return Policy.Userdata(f"typehash=RIHS01_{HASHES[kind]};".encode())


def _topics(reader: Any) -> dict[str, str]:
    alive = (
        each for each in reader.read(MAX_ENDPOINTS) if each.sample_info.instance_state == InstanceState.Alive
    )
    return {
        each.topic_name[2:]: ros_name(each.type_name) for each in alive if each.topic_name.startswith("rt/")
    }

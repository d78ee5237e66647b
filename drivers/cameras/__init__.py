"""Motion-capture systems and overhead cameras."""

from functools import partial

from viarace.drivers import urls
from viarace.drivers.cameras.base import RealCamera
from viarace.drivers.cameras.listener import ListeningCamera
from viarace.drivers.cameras.natnet.client import NatNetCamera
from viarace.drivers.cameras.qualisys import QualisysSession
from viarace.drivers.cameras.ros2 import RosCamera
from viarace.drivers.cameras.stream import StreamCamera
from viarace.drivers.cameras.tf import TfCamera
from viarace.drivers.cameras.vicon import decode_vicon
from viarace.drivers.cameras.vrpn import VrpnSession
from viarace.drivers.settings import CameraSettings
from viarace.model.support.errors import InputError


def open_camera(settings: CameraSettings) -> RealCamera:
    """Opens a real `camera.url`, or raises InputError. It does not wait for a tracker to start sending."""
    match settings.scheme:
        case "vicon":
            return ListeningCamera(settings, decode_vicon, "Tracker's UDP object stream")
        case "udp":
            from viarace.drivers.cameras.json_pose import decode_json

            return ListeningCamera(settings, partial(decode_json, car=settings.body), "JSON pose datagrams")
        case "natnet":
            return NatNetCamera(settings)
        case "qualisys":
            return StreamCamera(settings, QualisysSession, "QTM")
        case "vrpn":
            return StreamCamera(settings, VrpnSession, "the VRPN server")
        case "ros2":
            return TfCamera(settings) if urls.is_tf(settings.url) else RosCamera(settings)
        case "opencv":
            from viarace.drivers.cameras.vision.camera import open_overhead_camera

            return open_overhead_camera(settings)
    raise InputError(f"camera.url: {settings.url} is not a real camera; docs/cameras.md lists those")

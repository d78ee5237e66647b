"""OpenCV, or the message that says how to get it."""

import os

from viarace.model.support.errors import InputError

# A stalled device would hold a read for 10 s; and the libraries' own complaints would repeat ours.
os.environ.setdefault("OPENCV_VIDEOIO_V4L_SELECT_TIMEOUT", "2")
os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")

try:
    import cv2
except ImportError as error:
    raise InputError(
        f"camera.url: opencv:// needs OpenCV ({error}); run pip install '.[vision]' in viarace's folder"
    ) from error

__all__ = ["cv2"]

"""Writes a video's frames as they are drawn, so that a long race needs no more memory than a short one."""

import importlib.util
import shutil
import tempfile
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import GifImagePlugin, Image, ImageColor

from viarace.model.support.errors import InputError, RunError
from viarace.model.support.storage import atomic_write
from viarace.tools.report.video import FRAME_TIME, Video

_UNCHANGED = 255  # a GIF's transparent colour
_SHADES = 6  # of each colour towards white, for smooth edges


def check_encoder(path: Path) -> None:
    if path.suffix.lower() == ".mp4" and not importlib.util.find_spec("cv2"):
        raise InputError(
            f"--video {path}: an .mp4 needs OpenCV; pip install 'viarace[vision]', or name a .gif"
        )


def write_video(video: Video, path: Path) -> None:
    try:
        with atomic_write(path) as file:
            (_write_mp4 if path.suffix.lower() == ".mp4" else _write_gif)(video, file)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from error


def _write_gif(video: Video, file: BinaryIO) -> None:
    """Pillow's `save` would keep every frame. Each frame here holds only the pixels that have changed."""
    colours = np.array([ImageColor.getrgb(each) for each in dict.fromkeys(video.colours)])
    shades = np.vstack([255 - (255 - colours) * share for share in np.linspace(1, 0, _SHADES)])
    palette = Image.new("P", video.size)
    palette.putpalette(shades.round().astype(np.uint8).tobytes().ljust(3 * 256, b"\xff"))
    file.writelines(GifImagePlugin.getheader(palette.copy(), info={"loop": 0, "optimize": False})[0])
    before = np.full(video.size[::-1], _UNCHANGED, np.uint8)
    options = {"duration": round(1e3 * FRAME_TIME), "transparency": _UNCHANGED, "disposal": 1}
    for frame in video.frames():
        pixels = np.minimum(
            np.asarray(frame.quantize(palette=palette, dither=Image.Dither.NONE)), _UNCHANGED - 1
        )
        changes, before = np.where(pixels == before, np.uint8(_UNCHANGED), pixels), pixels
        file.writelines(data := GifImagePlugin.getdata(Image.fromarray(changes), (0, 0), **options))
        data.clear()  # older Pillows keep it in a class, which only a full garbage collection frees
    file.write(b";")


def _write_mp4(video: Video, file: BinaryIO) -> None:
    import cv2

    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "video.mp4")
        writer = cv2.VideoWriter(str(draft), cv2.VideoWriter.fourcc(*"mp4v"), 1 / FRAME_TIME, video.size)
        if not writer.isOpened():
            raise OSError("this build of OpenCV has no MPEG-4 encoder; name a .gif")
        try:
            for frame in video.frames():
                writer.write(cv2.cvtColor(np.asarray(frame), cv2.COLOR_RGB2BGR))
        finally:
            writer.release()
        with draft.open("rb") as written:
            shutil.copyfileobj(written, file)

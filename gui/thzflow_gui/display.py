"""Find out whether Qt can start. Where it cannot, it aborts with a misleading message."""

import ctypes
import os
import sys

from thzflow import InputError

# Each library, with its package on Debian and Ubuntu.
_ALWAYS = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libxkbcommon.so.0": "libxkbcommon0",
    "libfontconfig.so.1": "libfontconfig1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libglib-2.0.so.0": "libglib2.0-0",
}
_X11 = {
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libX11-xcb.so.1": "libx11-xcb1",
}
_NO_DISPLAY = (
    "Run it on a desktop or through `ssh -X`. Without a screen, install xvfb and use xvfb-run, "
    "or set QT_QPA_PLATFORM=offscreen and give --frames and --screenshot."
)


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def require_display() -> None:
    """Raise InputError with what to install or set, if the window could not open."""
    if sys.platform != "linux":
        return
    usual = "wayland" if os.environ.get("WAYLAND_DISPLAY") else "xcb"
    on_x11 = (os.environ.get("QT_QPA_PLATFORM") or usual).startswith("xcb")
    if on_x11 and not os.environ.get("DISPLAY"):
        raise InputError(f"there is no display. {_NO_DISPLAY}")
    needed = _ALWAYS | (_X11 if on_x11 else {})
    if missing := [package for library, package in needed.items() if not _loads(library)]:
        raise InputError(
            "Qt needs system libraries that are missing. On Debian or Ubuntu, run: "
            f"sudo apt install {' '.join(missing)}"
        )
    if on_x11:
        xcb = ctypes.CDLL("libxcb.so.1")
        xcb.xcb_connect.restype = ctypes.c_void_p
        # Left open on purpose: an X server resets when its last client leaves.
        if xcb.xcb_connection_has_error(ctypes.c_void_p(xcb.xcb_connect(None, None))):
            raise InputError(f"the display {os.environ['DISPLAY']} does not answer. {_NO_DISPLAY}")

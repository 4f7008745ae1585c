"""Hearing from Windows that the console closes, the user logs off, or the PC restarts or goes to sleep."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

if sys.platform != "win32":

    @contextmanager
    def watching_session(reason: str, halt: Callable[[str, float], None], end: Callable[[], None]) -> Iterator[None]:
        """Other systems send signals."""
        yield

else:
    import ctypes
    import logging
    import threading
    import uuid
    from ctypes import wintypes as w

    log = logging.getLogger(__name__)

    WINDOW_TITLE = "pipeloop recorder"
    WM_DESTROY, WM_QUERYENDSESSION, WM_ENDSESSION, WM_POWERBROADCAST, WM_APP = 0x2, 0x11, 0x16, 0x218, 0x8000
    PBT_APMSUSPEND = 4
    _NOTIFY_WINDOW = 0
    _CLOSE_LOG_OFF_SHUT_DOWN = (2, 5, 6)
    _FIRST_TO_BE_TOLD = 0x3FF
    # Windows waits five seconds for an answer, and two before it sleeps.
    _BEFORE_END, _BEFORE_SLEEP = 4.5, 1.8

    _WindowProcedure = ctypes.WINFUNCTYPE(ctypes.c_ssize_t, w.HWND, w.UINT, w.WPARAM, w.LPARAM)
    _ConsoleHandler = ctypes.WINFUNCTYPE(w.BOOL, w.DWORD)
    _callbacks: list[object] = []  # Windows may still be inside one after it is taken away

    class _WindowClass(ctypes.Structure):
        _fields_ = [
            ("style", w.UINT),
            ("procedure", _WindowProcedure),
            ("class_bytes", ctypes.c_int),
            ("window_bytes", ctypes.c_int),
            *((name, w.HANDLE) for name in ("instance", "icon", "cursor", "background")),
            ("menu", w.LPCWSTR),
            ("name", w.LPCWSTR),
        ]

    _user, _kernel = ctypes.WinDLL("user32"), ctypes.WinDLL("kernel32")
    _user.CreateWindowExW.restype = w.HWND
    _user.CreateWindowExW.argtypes = [w.DWORD, w.LPCWSTR, w.LPCWSTR, w.DWORD, *[ctypes.c_int] * 4, *[w.HANDLE] * 4]
    _user.DefWindowProcW.restype = ctypes.c_ssize_t
    _user.DefWindowProcW.argtypes = _user.PostMessageW.argtypes = [w.HWND, w.UINT, w.WPARAM, w.LPARAM]
    _user.ShutdownBlockReasonCreate.argtypes = [w.HWND, w.LPCWSTR]
    _user.ShutdownBlockReasonDestroy.argtypes = _user.DestroyWindow.argtypes = [w.HWND]
    _user.RegisterSuspendResumeNotification.restype = w.HANDLE
    _user.RegisterSuspendResumeNotification.argtypes = [w.HANDLE, w.DWORD]
    _user.UnregisterSuspendResumeNotification.argtypes = [w.HANDLE]

    def _on_message(
        halt: Callable[[str, float], None],
        finish: Callable[[], None],
        window: int,
        message: int,
        first: int,
        second: int,
    ) -> int:
        if message == WM_QUERYENDSESSION:
            # Now and not later: a user who overrules the refusal may leave no time.
            halt("Windows is about to log off or restart", _BEFORE_END)
        elif message == WM_ENDSESSION and first:
            finish()
        elif message == WM_POWERBROADCAST and first == PBT_APMSUSPEND:
            halt("the PC is going to sleep", _BEFORE_SLEEP)
        elif message == WM_APP:
            _user.ShutdownBlockReasonDestroy(window)
            _user.DestroyWindow(window)
        elif message == WM_DESTROY:
            _user.PostQuitMessage(0)
        else:
            return _user.DefWindowProcW(window, message, first, second)
        return 0

    @contextmanager
    def watching_session(reason: str, halt: Callable[[str, float], None], end: Callable[[], None]) -> Iterator[None]:
        """Ask Windows to hold off a restart, for `reason`, while the body runs.

        `halt` must stop the pump, given the cause and the seconds that it has. `end` must make the body finish.
        """
        ended, windows, notices = threading.Event(), list[int](), list[int]()

        def finish() -> None:
            end()
            ended.wait(_BEFORE_END)  # Windows ends the process as soon as this returns

        def on_console(event: int) -> bool:
            if event in _CLOSE_LOG_OFF_SHUT_DOWN:
                finish()
            return event in _CLOSE_LOG_OFF_SHUT_DOWN

        def listen() -> None:
            """Only a top-level window is told, though it need never be shown."""
            kind = _WindowClass(procedure=procedure, name=f"pipeloop-{uuid.uuid4().hex}")
            _user.RegisterClassW(ctypes.byref(kind))
            if window := _user.CreateWindowExW(0, kind.name, WINDOW_TITLE, 0, 0, 0, 0, 0, None, None, None, None):
                _user.ShutdownBlockReasonCreate(window, reason)
                windows.append(window)
                # A PC with Modern Standby tells only the windows that have asked.
                if notice := _user.RegisterSuspendResumeNotification(window, _NOTIFY_WINDOW):
                    notices.append(notice)
                else:
                    log.info("Windows will give no notice of sleep.")
            else:
                log.info("Windows gave no window, so a restart will not be held off.")
            listening.set()
            message = w.MSG()
            while window and _user.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
                _user.DispatchMessageW(ctypes.byref(message))

        procedure = _WindowProcedure(partial(_on_message, halt, finish))
        handler, listening = _ConsoleHandler(on_console), threading.Event()
        _callbacks.extend((procedure, handler))
        _kernel.SetProcessShutdownParameters(_FIRST_TO_BE_TOLD, 0)
        _kernel.SetConsoleCtrlHandler(handler, True)
        (thread := threading.Thread(target=listen, name="session", daemon=True)).start()
        listening.wait(5)
        try:
            yield
        finally:
            ended.set()  # first, because a handler cannot be taken away while it runs
            _kernel.SetConsoleCtrlHandler(handler, False)
            for notice in notices:
                _user.UnregisterSuspendResumeNotification(notice)
            for window in windows:
                _user.PostMessageW(window, WM_APP, 0, 0)
            thread.join(1)

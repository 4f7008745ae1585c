from window_user import font, sit_down  # noqa: F401

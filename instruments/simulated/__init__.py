"""Devices with no hardware behind them. They follow whatever clock they are given, however fast."""

"""Rig files, the recorder, its journal and run files. Internal to pipeloop."""

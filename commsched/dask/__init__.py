"""Carry out schedules on a Dask cluster."""

from importlib.util import find_spec

from commsched._errors import missing_extra

if find_spec("dask") is None or find_spec("distributed") is None:
    raise missing_extra("commsched.dask", "dask")

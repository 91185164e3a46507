"""Entries of a plan's file."""

from thermocast.times import iso_time


def _keys(keys):
    return "".join(f"{key} = {value}\n" for key, value in keys.items())


def burn(at_s, along_m_s, **more):
    return f"[[burns]]\ntime = {iso_time(at_s)}\ndelta_v_m_s = [0, {along_m_s}, 0]\n{_keys(more)}"


def attitude(start_s, end_s, **more):
    return f"[[attitudes]]\nstart = {iso_time(start_s)}\nend = {iso_time(end_s)}\n{_keys(more)}"

"""Numerical propagation by multiple shooting: Newton's method closes the gaps between the steps."""

import numpy as np

from thermocast_models.arrays import DAY_S, FloatArray
from thermocast_models.geometry.earth import geodetic
from thermocast_models.geometry.frames import eme2000_to_teme
from thermocast_models.orbits.numerical.collocation import (
    NODES,
    STEP_S,
    NumericalPath,
    coast,
    node_times_s,
    pole_at,
    step_transitions,
    turned,
)
from thermocast_models.orbits.numerical.forces import Environment, Forces
from thermocast_models.orbits.numerical.gravity import oblate_km_s2
from thermocast_models.orbits.propagation import REENTRY_KM
from thermocast_models.orbits.spacecraft import Burn, Spacecraft

_LONGEST_WINDOW_S = 1.1 * DAY_S
_SHORTEST_WINDOW_S = 20.0
_MOST_ITERATIONS = 10
_CONVERGED_KM = 0.003  # the last correction, which leaves an error of a few centimetres
_SAME_AIR_KM = 0.3  # a path that moves less keeps its density
_FURTHEST_SHIFT_S = 300.0
_NO_PLAN = Spacecraft()


def propagate(
    epoch_s: float,
    state: FloatArray,
    end_s: float,
    forces: Forces,
    spacecraft: Spacecraft = _NO_PLAN,
    guess: NumericalPath | None = None,
) -> NumericalPath:
    """From an EME2000 state forwards. The path ends before `end_s` if the satellite re-enters.

    The spacecraft gives the burns from `epoch_s` on, and the attitudes. `guess` is a path near the
    one that is wanted, and saves time.
    """
    end_s = max(end_s, epoch_s + 1e-3)
    burns = [burn for burn in spacecraft.burns if burn.duration_s or burn.start_s >= epoch_s]
    stops_s = {time_s for burn in burns for time_s in (burn.start_s, burn.end_s)} | {end_s}
    pieces, now_s, window_s = list[NumericalPath](), epoch_s, _LONGEST_WINDOW_S
    state = _after_impulses(burns, now_s, state)
    while now_s < end_s and window_s >= _SHORTEST_WINDOW_S:
        until_s = min(now_s + window_s, *(each for each in stops_s if each > now_s))
        inner_s = [*STEP_S * np.arange(now_s // STEP_S, until_s / STEP_S)]
        inner_s += [time_s for each in spacecraft.attitudes for time_s in each[:2]]
        edges_s = np.unique(np.clip([now_s, *inner_s, until_s], now_s, until_s))
        with np.errstate(all="ignore"):  # a window that diverges is tried again, shorter
            piece = _solve(edges_s, state, forces, spacecraft, guess)
        if piece is None:
            window_s, guess = (until_s - now_s) / 4, None
            continue
        pieces.append(piece)
        now_s, window_s = until_s, min(1.5 * window_s, _LONGEST_WINDOW_S)
        state = _after_impulses(burns, now_s, piece.eme2000_at(edges_s[-1:])[0])
    if not pieces:
        still = np.zeros((1, NODES, 3))
        return NumericalPath(epoch_s + np.array([0, 1e-3]), state[None], still, still[..., 0])
    return NumericalPath.joined(pieces)


def oblate_states(edges_s: FloatArray, state: FloatArray, pole: FloatArray) -> FloatArray:
    """Under J2 alone, from the first time to each of them. They are at most a step apart."""
    third = np.arange(len(edges_s)) // 3
    states = [state[np.newaxis]]
    for step_s in np.diff(edges_s[::3]):
        states.append(coast(states[-1], np.array([step_s]), pole)[:, -1])
    return coast(np.concatenate(states)[third], edges_s - edges_s[3 * third], pole)[:, -1]


def corrected(states: FloatArray, change: FloatArray, pole: FloatArray) -> FloatArray:
    """`states + change`, with the part along the track following the orbit and not its tangent."""
    velocity = states[:, 3:]
    shift_s = np.sum(change[:, :3] * velocity, axis=1) / np.sum(velocity**2, axis=1)
    shift_s = np.nan_to_num(shift_s).clip(-_FURTHEST_SHIFT_S, _FURTHEST_SHIFT_S)
    rates = np.hstack([velocity, oblate_km_s2(states[:, :3], pole)])
    return coast(states + change - shift_s[:, np.newaxis] * rates, shift_s, pole)[:, -1]


def _solve(
    edges_s: FloatArray,
    state: FloatArray,
    forces: Forces,
    spacecraft: Spacecraft,
    guess: NumericalPath | None,
) -> NumericalPath | None:
    """One window with no impulse in it. None if it does not converge, or reaches the dense air."""
    step_s, pole = np.diff(edges_s), pole_at(edges_s[0])
    where = Environment(node_times_s(edges_s).ravel())
    known = (
        int(np.sum(edges_s[1:-1] <= guess.end_s)) if guess and guess.start_s <= edges_s[0] else 0
    )
    starts = guess.eme2000_at(edges_s[: known + 1]) if guess and known else state[np.newaxis]
    starts = np.vstack([state, starts[1:], oblate_states(edges_s[known:-1], starts[-1], pole)[1:]])
    other_km_s2, drag_factor = (
        np.zeros((len(step_s), NODES, 3)),
        spacecraft.drag_factor(where.time_s),
    )
    sampled_km = np.full((len(where.time_s), 3), np.inf)
    for _ in range(_MOST_ITERATIONS):
        nodes = coast(starts, step_s, pole, other_km_s2)[:, :-1].reshape(-1, 6)
        position_km, radius_km = nodes[:, :3], np.linalg.norm(nodes[:, :3], axis=1)
        if not np.all(geodetic(radius_km, position_km @ pole / radius_km)[1] > REENTRY_KM):
            return None
        if np.abs(position_km - sampled_km).max() > _SAME_AIR_KM:
            sampled_km, density = position_km, where.density_kg_m3(position_km, forces.density_at)
        total = forces.acceleration_km_s2(where, nodes, density * drag_factor)
        for burn in spacecraft.burns:
            if burn.duration_s and burn.start_s <= edges_s[0] < burn.end_s:
                total += delta_v_km_s(burn, where.time_s, nodes) / burn.duration_s
        other_km_s2 = (total - oblate_km_s2(position_km, pole)).reshape(-1, NODES, 3)
        flown = coast(starts, step_s, pole, other_km_s2)
        transitions = step_transitions(flown[:, :-1, :3], step_s, pole)[:, -1]
        change = np.zeros_like(starts)
        for k, gap in enumerate(flown[:-1, -1] - starts[1:]):
            change[k + 1] = transitions[k] @ change[k] + gap
        starts = corrected(starts, change, pole)
        moved_km = np.abs(flown[:, :-1, :3].reshape(-1, 3) - position_km).max()
        if max(np.abs(change[:, :3]).max(), moved_km) < _CONVERGED_KM:
            position_km = coast(starts, step_s, pole, other_km_s2)[:, :-1, :3]
            total = oblate_km_s2(position_km, pole) + other_km_s2
            return NumericalPath(edges_s, starts, total, density.reshape(-1, NODES))
    return None


def delta_v_km_s(burn: Burn, time_s: FloatArray, states: FloatArray) -> FloatArray:
    """A burn's whole change of velocity, as it points at each state."""
    to_teme = eme2000_to_teme(time_s)
    return np.asarray(np.einsum("nji,nj->ni", to_teme, burn.in_teme(turned(to_teme, states))))


def _after_impulses(burns: list[Burn], time_s: float, state: FloatArray) -> FloatArray:
    for burn in burns:
        if burn.start_s == burn.end_s == time_s:
            change = delta_v_km_s(burn, np.array([time_s]), state[np.newaxis])[0]
            state = np.append(state[:3], state[3:] + change)
    return state

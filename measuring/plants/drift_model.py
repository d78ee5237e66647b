"""CommonRoad's single-track drift model, set up as one of our cars.

It has spinning wheels and combined slip, which our model lacks. It has one tyre for both axles, so it steers
neutrally. Its inputs are a steering rate and an acceleration; the servo and the motor that give them are here.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.integrate import odeint
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_std import vehicle_dynamics_std

from viarace.drivers.sim.settings import SimSettings
from viarace.model.car import Car
from viarace.model.state import Floats

_GRAVITY = 9.81  # m/s2
_WHEEL_RADIUS = 0.15  # of the wheelbase
_WHEEL_INERTIA = 0.015  # of one axle, as a share of the car's mass at the wheel's radius
_LEAST_LAG = 0.002  # s, for an actuator that is declared without one
_CREEP = 0.01  # m/s within which friction changes sign
_SPUN = 1.2  # rad between heading and velocity
_TRACTION = (
    0.5  # the share of an axle's friction that drive or brakes may use, which leaves 87% for cornering
)
_CORNER_SPEED = 1.5  # m/s of the 1:43 car, at which that share is reckoned


def parameters(car: Car, grip: float = 1.0) -> Any:
    """The package's saloon car and its tyre, with the size, friction and cornering stiffness of `car`."""
    saloon, weight = parameters_vehicle2(), car.mass * _GRAVITY
    tyre, radius = saloon.tire, _WHEEL_RADIUS * car.wheelbase
    friction = grip * (car.front.d + car.rear.d) / weight / tyre.p_dy1
    stiffness = grip * (car.front.stiffness + car.rear.stiffness) / weight / -tyre.p_ky1
    # Stretch every function of the slip angle alike, so that combined slip keeps its shape.
    angle = stiffness / friction
    factors = {"p_dx1": friction, "p_kx1": friction, "p_dy1": friction, "p_ky1": stiffness}
    factors |= {"r_bx1": angle, "r_by2": angle, "r_vy4": angle, "r_hx1": 1 / angle, "r_by3": 1 / angle}
    rate = car.steer_rate or math.inf
    return replace(
        saloon,
        m=car.mass,
        I_z=car.inertia,
        a=car.lf,
        b=car.lr,
        h_s=car.cg_height,
        R_w=radius,
        I_y_w=_WHEEL_INERTIA * car.mass * radius**2,
        T_se=car.front_drive,
        T_sb=car.front_drive,
        tire=replace(tyre, **{name: getattr(tyre, name) * factor for name, factor in factors.items()}),
        steering=replace(saloon.steering, v_min=-rate, v_max=rate),
        longitudinal=replace(saloon.longitudinal, a_max=math.inf, v_switch=math.inf),
    )


def declared(car: Car) -> dict[str, Any]:
    """The keys of [car] that a lab would change after reading the plant's data sheet.

    These are the tyre's curve in pure cornering, the wheels' inertia, and a range of duty that leaves the tyres
    most of their grip. Nothing is fitted to a race, and combined slip cannot be declared.
    """
    plant = parameters(car)
    tyre, inertia = plant.tire, 1 + 2 * _WHEEL_INERTIA
    curve = {"b": -tyre.p_ky1 / (tyre.p_cy1 * tyre.p_dy1), "c": tyre.p_cy1, "e": tyre.p_ey1}
    peak = tyre.p_dy1 * car.mass * _GRAVITY / car.wheelbase
    drive, brake = (_traction(car, _TRACTION * tyre.p_dx1, direction) for direction in (1, -1))
    motor = max(car.cm1 - car.cm2 * _CORNER_SPEED * car.scale.speed, 1e-9)
    return {
        "front": curve | {"d": peak * car.lr},
        "rear": curve | {"d": peak * car.lf},
        **{name: getattr(car, name) / inertia for name in ("cm1", "cm2", "cr0", "cr2")},
        "duty_max": min(car.duty_max, (drive + car.cr0) / motor + car.dead_band),
        "duty_min": min(max(car.duty_min, (car.cr0 - brake) / motor), 0.0),
    }


def _traction(car: Car, friction: float, direction: int) -> float:
    """The force, forward or backward, at which the first axle slips. The force itself shifts the load."""
    shift = direction * car.cg_height
    axles = ((car.front_drive, car.lr, shift), (1 - car.front_drive, car.lf, -shift))
    use = max((share * car.wheelbase + friction * lift) / lever for share, lever, lift in axles)
    return friction * car.mass * _GRAVITY / use


class DriftCar:
    def __init__(self, car: Car, sim: SimSettings, x: float, y: float, heading: float) -> None:
        self._car, self._sim, self._parameters = car, sim, parameters(car, sim.grip)
        self._curve = np.transpose(car.steer_curve or ((-1, -car.steer_max), (1, car.steer_max)))
        # The package's nine states, and the duty that the motor has reached.
        self._state = np.array([x, y, 0, 0, heading, 0, 0, 0, 0, 0], dtype=float)
        self._steer = 0.0  # the angle that the wheels move towards

    @property
    def spun(self) -> bool:
        """It slides sideways or backwards, where the package's equations no longer hold."""
        return bool(abs(self._state[6]) > _SPUN)

    def drive(self, duty_byte: int, steer_byte: int, times: Floats) -> Floats:
        """(n, 3): its poses at `times` from now."""
        duty = duty_byte / 127
        duty = max(duty - self._car.dead_band, 0.0) if duty > 0 else duty
        wanted, slack = np.interp(steer_byte / 127, *self._curve), self._sim.steer_play / 2
        self._steer = float(np.clip(self._steer, wanted - slack, wanted + slack))
        steer = self._steer + self._sim.steer_offset
        states = odeint(
            self._rates, self._state, [0, *times], (duty, steer), rtol=1e-5, atol=1e-6, mxstep=5000
        )
        self._state = states[-1]
        return states[1:, [0, 1, 4]]

    def _rates(self, state: Floats, _time: float, duty: float, steer: float) -> list[float]:
        car, (*body, reached) = self._car, state.tolist()
        angle, speed = body[2:4]
        rim_speed = self._parameters.R_w * (car.front_drive * body[7] + (1 - car.front_drive) * body[8])
        motor = self._sim.motor * (car.cm1 - car.cm2 * rim_speed) * reached
        force = motor - car.cr0 * math.tanh(speed / _CREEP) - car.cr2 * speed * abs(speed)
        inputs = (steer - angle) / max(car.steer_lag, _LEAST_LAG), force / car.mass
        return [
            *vehicle_dynamics_std(body, inputs, self._parameters),
            (duty - reached) / max(car.motor_lag, _LEAST_LAG),
        ]

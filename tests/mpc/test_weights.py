from viarace.model.car import Car
from viarace.mpc.weights import MODES, scaled


def test_a_car_that_oversteers_only_while_it_brakes_is_held_as_firmly_as_one_that_always_does():
    def on_sliding(**changes):
        return scaled(MODES, Car(**changes)).states[4] / scaled(MODES, Car()).states[4]

    assert on_sliding(cg_height=0.02) == 1
    assert on_sliding(cg_height=0.02, duty_min=-1) == on_sliding(lf=0.036, lr=0.026) > 2

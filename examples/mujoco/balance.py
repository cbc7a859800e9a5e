"""Closes the loop around MuJoCo: a real-time solver catches a rod, and carries it a metre along the rail."""

import cart_pole
import mujoco
import numpy as np

TICK, PLACE = 0.04, 1.0

model = mujoco.MjModel.from_xml_path(__file__.replace("balance.py", "cart_pole.xml"))
plant, solver = mujoco.MjData(model), cart_pole.Solver()
plant.qpos[1] = 0.4
for _ in range(250):
    (x, theta), (v, omega) = plant.qpos, plant.qvel
    result = solver.feedback(place=PLACE, initial={"x": x, "theta": theta, "v": v, "omega": omega})
    if result.status not in ("solved", "stepped"):
        raise RuntimeError(result.message)
    plant.ctrl[0] = result.solution.push[0]
    solver.advance()
    solver.prepare(place=PLACE)
    mujoco.mj_step(model, plant, nstep=round(TICK / model.opt.timestep))
print(f"the cart stands at {plant.qpos[0]:.3f}, and the rod leans by {plant.qpos[1]:.3f}")
np.testing.assert_allclose([*plant.qpos, *plant.qvel], [PLACE, 0, 0, 0], atol=1e-2)

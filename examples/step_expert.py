"""The FDA-MPC drives 100 vehicles round the ring for one minute."""

import experts
import lanefree_gym

env = lanefree_gym.parallel_env("ring-100", overrides={"duration": 60})
expert = experts.FdaMpc(env)
observations, infos = env.reset(seed=0)
while env.agents:
    observations, rewards, terminations, truncations, infos = env.step(expert.act())
print(f"Mean reward in the last step: {sum(rewards.values()) / len(rewards):.2f}")

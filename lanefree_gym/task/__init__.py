"""The learning task: observation, action, cost, reward and the safety filter."""

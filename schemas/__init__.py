"""The shapes of everything that passes between the stages: config, inputs and result tables."""

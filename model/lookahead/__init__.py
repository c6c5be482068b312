"""Planning over time: the policy `lookahead`, and the bound that no policy can beat."""

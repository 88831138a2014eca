"""Internal: from verdicts to a state: the policy, escalation, tiredness, fittings and commands."""

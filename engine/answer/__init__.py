"""May I spray, and with what? `answer.py` is the value, `finding.py` makes it, and `validity.py` says if it holds."""

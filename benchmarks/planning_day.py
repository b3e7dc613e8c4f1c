"""Times the four plans of a day, for any release: it uses only what is public.

Each line of input is a seed and the day's runs. Each line of output has the seconds and the plans.
"""

import json
import sys
import time
from dataclasses import replace

from spraydoe.adapters import load_campaign

for line in sys.stdin:
    seed, runs = json.loads(line)
    campaign, seconds, plans = load_campaign(sys.argv[1]), 0.0, []
    campaign.policy = replace(campaign.policy, seed=seed)
    for settings, responses in runs:
        started = time.perf_counter()
        plans.append(campaign.plan().runs)
        seconds += time.perf_counter() - started
        campaign.tell(settings, responses)
    print(json.dumps([seconds, plans]), flush=True)

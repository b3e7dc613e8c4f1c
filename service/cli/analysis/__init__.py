"""Commands that fit, plan and judge, with no daemon."""

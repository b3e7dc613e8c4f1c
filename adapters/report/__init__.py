"""What is drawn for people: a day's report, and the study's plot."""

"""UltraStar karaoke charts.

`parsing` reads the text into a `chart.Chart`, `library` finds each chart's recording, and `lag`
aligns the two.
"""

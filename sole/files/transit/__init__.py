"""Public transport from GTFS feeds, as stops and rides beside a network of streets.

`feed` opens a feed's tables, and `calendar` and `trips` read them. `timetable` keeps what leaves in
a `window`, `chains` turns that into expected times, and `joining` ties it to the streets.
"""

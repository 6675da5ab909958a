"""Writes a random calendar, and prints what recurring-ical-events makes of it in 2027.

    calendars.py FILE SEED outlook|google TIMEZONE

Each line of the result is a start, an end and a title, on the clock of TIMEZONE.
"""

import random
import sys
from datetime import date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

import icalendar
import recurring_ical_events
from dateutil.rrule import rrulestr

path, seed, style, site_name = sys.argv[1:]
site = ZoneInfo(site_name)
pick = random.Random(int(seed))
DAYS = "MO TU WE TH FR SA SU".split()
# Each zone's name in the tz database, and what Outlook calls it.
ZONES = {
    "Europe/Berlin": "W. Europe Standard Time",
    "America/New_York": "Eastern Standard Time",
    "Australia/Sydney": "AUS Eastern Standard Time",
    "Asia/Kolkata": "India Standard Time",
    "Europe/London": "Customized Time Zone",
}
CUSTOM_ZONE = """BEGIN:VTIMEZONE
TZID:Customized Time Zone
BEGIN:STANDARD
DTSTART:16010101T020000
TZOFFSETFROM:+0100
TZOFFSETTO:-0000
RRULE:FREQ=YEARLY;INTERVAL=1;BYDAY=-1SU;BYMONTH=10
END:STANDARD
BEGIN:DAYLIGHT
DTSTART:16010101T010000
TZOFFSETFROM:-0000
TZOFFSETTO:+0100
RRULE:FREQ=YEARLY;INTERVAL=1;BYDAY=-1SU;BYMONTH=3
END:DAYLIGHT
END:VTIMEZONE""".splitlines()


def some_days():
    return ",".join(pick.sample(DAYS, pick.randint(1, 4)))


def some_rule():
    nth, month = pick.choice([1, 2, 3, 4, -1]), pick.randint(1, 12)
    rule = pick.choice([
        "DAILY", f"DAILY;BYDAY={some_days()}", "WEEKLY", f"WEEKLY;BYDAY={some_days()}",
        f"WEEKLY;BYDAY={some_days()};WKST=SU", "MONTHLY", f"MONTHLY;BYDAY={nth}{pick.choice(DAYS)}",
        f"MONTHLY;BYMONTHDAY={pick.choice([1, 15, 30, 31, -1])}", f"MONTHLY;BYDAY=MO,TU,WE,TH,FR;BYSETPOS={nth}",
        "MONTHLY;BYMONTHDAY=28,29,30;BYSETPOS=-1", "YEARLY", f"YEARLY;BYMONTH={month};BYDAY={nth}{pick.choice(DAYS)}",
        f"YEARLY;BYMONTH={month};BYDAY={pick.choice(DAYS)};BYSETPOS={nth}", f"YEARLY;BYDAY={pick.randint(1, 52)}MO",
        f"YEARLY;BYWEEKNO={pick.randint(2, 51)};BYDAY={some_days()}", f"YEARLY;BYYEARDAY=100,-{pick.randint(1, 99)}",
    ])
    return f"FREQ={rule};INTERVAL={pick.choice([1, 1, 1, 2, 3])}"


def utc(wall, zone):
    return wall.replace(tzinfo=ZoneInfo(zone)).astimezone(timezone.utc).strftime("%Y%m%dT%H%M%SZ")


def event_lines(number):
    is_all_day, zone = pick.random() < 0.3, pick.choice(list(ZONES))
    # No time is in the small hours, where the standard and the judge differ about the clocks' changes.
    start = datetime(2025, 6, 1, pick.randint(5, 21), pick.choice([0, 15, 30])) + timedelta(pick.randint(0, 800))
    length = timedelta(minutes=pick.choice([0, 5, 45, 60, 150, 1500, 2880]))
    if is_all_day:
        start, length = datetime.combine(start.date(), time()), timedelta(pick.choice([1, 1, 2, 9]))
    rule = some_rule() if pick.random() < 0.8 else None

    def stamp(name, wall):
        if is_all_day:
            return f"{name};VALUE=DATE:{wall:%Y%m%d}"
        if style == "google" and not rule:
            return f"{name}:{utc(wall, zone)}"
        return f"{name};TZID={ZONES[zone] if style == 'outlook' else zone}:{wall:%Y%m%dT%H%M%S}"

    def event(title, wall, *more):
        head = ["BEGIN:VEVENT", f"UID:{number}@example.org", f"SUMMARY:{title}"]
        return [*head, stamp("DTSTART", wall), stamp("DTEND", wall + length), *more, "END:VEVENT"]

    starts = rrulestr(rule, dtstart=start).between(start, datetime(2028, 6, 1), inc=True) if rule else []
    if not starts:
        return event(f"Single {number}", start, *pick.choice([[], [], [], ["STATUS:CANCELLED"]]))
    last = pick.choice(starts)
    until = f"{last:%Y%m%d}" if is_all_day else utc(last, zone)
    ending = pick.choice(["", f";COUNT={starts.index(last) + 1}", f";UNTIL={until}"])
    instances = [each for each in starts if each.year == 2027 and (not ending or each <= last)]
    more, changes = [f"RRULE:{rule}{ending}"], []
    for instance in pick.sample(instances, min(len(instances), 4)):
        moved = instance + timedelta(pick.randint(-3, 3), hours=0 if is_all_day else pick.randint(-1, 1))
        change = [stamp("RECURRENCE-ID", instance), "SEQUENCE:1"]
        fate = pick.choice(["deleted", "moved", "cancelled", "added"])
        if fate == "deleted":
            more.append(stamp("EXDATE", instance))
        elif fate == "moved":
            changes += event(f"Moved {number}\\, größer", moved, *change)
        elif fate == "cancelled":
            changes += event(f"Series {number}", instance, *change, "STATUS:CANCELLED")
        else:
            more.append(stamp("RDATE", moved))
    series = event(f"Series {number}", starts[0], *more)
    return changes + series if pick.random() < 0.5 else series + changes


lines = ["BEGIN:VCALENDAR", "VERSION:2.0", *(CUSTOM_ZONE if style == "outlook" else [f"X-WR-TIMEZONE:{site_name}"])]
for number in range(80):
    lines += event_lines(number)
text = "".join("\r\n ".join(line[at:at + 40] for at in range(0, len(line), 40)) + "\r\n" for line in lines)
text += "END:VCALENDAR\r\n"
with open(path, "wb") as file:
    file.write(text.encode())


def on_site(moment):
    if not isinstance(moment, datetime):
        return datetime.combine(moment, time())
    return moment.astimezone(site).replace(tzinfo=None)


calendar = recurring_ical_events.of(icalendar.Calendar.from_ical(text))
for found in calendar.between(date(2026, 12, 20), date(2028, 1, 10)):
    if found.get("STATUS") != "CANCELLED":
        print(f"{on_site(found['DTSTART'].dt):%FT%T} {on_site(found['DTEND'].dt):%FT%T} {found['SUMMARY']}")

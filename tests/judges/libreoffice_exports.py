"""Has LibreOffice save one timetable as CSV, .xlsx and .ods, with the formats of six locales.

    libreoffice_exports.py FOLDER

It needs Debian's python3-uno, and so /usr/bin/python3.
"""

import os
import subprocess
import sys
import time
from datetime import date

import uno
from com.sun.star.beans import PropertyValue
from com.sun.star.connection import NoConnectException
from com.sun.star.lang import Locale

folder = sys.argv[1]
# The locale, its CSV separator, its headings, and its ways to write Monday to Friday and Wednesday.
LOCALES = [
    ("en-US", ",", "Message|Days|Time|From|To|Date|End date|Duration", "Mon-Fri", "Wednesdays"),
    ("en-GB", ",", "Message|Days|Time|Start|End|Date|End date|Duration", "Monday to Friday", "Wed"),
    ("de-DE", ";", "Nachricht|Tage|Uhrzeit|Von|Bis|Datum|Enddatum|Dauer", "Mo-Fr", "mittwochs"),
    ("fr-FR", ";", "Message|Jours|Heure|Début|Fin|Date|Date de fin|Durée", "du lundi au vendredi", "mer."),
    ("es-ES", ";", "Mensaje|Días|Hora|Desde|Hasta|Fecha|Fecha de fin|Duración", "de lunes a viernes", "miércoles"),
    ("zh-CN", ",", "内容|星期|时间|开始|结束|日期|结束日期|时长", "周一至周五", "星期三"),
]
# The indexes of LibreOffice's built-in formats, from com.sun.star.i18n.NumberFormatIndex. They are all
# those of a time, and all those of a date with its day and its year but two. 22 gives "Mar 6, 27" and 32
# gives "27-03-15", which are ambiguous.
DATE_FORMATS = [18, 19, 20, 21, 23, 24, 25, 26, 27, 28, 29, 30, 33]
TIME_FORMATS = [39, 40, 41, 42]
FILTERS = {"xlsx": "Calc MS Excel 2007 XML", "ods": "calc8", "csv": "Text - txt - csv (StarCalc)"}


def properties(**values):
    return [PropertyValue(Name=name, Value=value) for name, value in values.items()]


def rows(weekdays, wednesday):
    """A date or a time is its value and the index of its format."""
    def day(month, number, index):
        return (date(2027, month, number) - date(1899, 12, 30)).days, index

    def clock(hour, minute, index):
        return (hour * 60 + minute) / 1440, index

    for number, index in enumerate(TIME_FORMATS):
        yield [f"Bell {number}", weekdays, clock(8, 45 + number, index), "", "", "", "", 2.5]
        yield [f"Café {number}", wednesday, "", clock(12, 30, index), clock(15, 15 + number, index), "", day(3, 25, 18)]
    for number, index in enumerate(DATE_FORMATS):
        yield [f"Day {number}", "", "", "", "", day(3, number + 2, index)]


def connect(pipe):
    context = uno.getComponentContext()
    resolver = context.ServiceManager.createInstance("com.sun.star.bridge.UnoUrlResolver")
    for _ in range(600):
        try:
            return resolver.resolve(f"uno:pipe,name={pipe};urp;StarOffice.ServiceManager")
        except NoConnectException:
            time.sleep(0.1)
    sys.exit("LibreOffice did not start")


def export(desktop, name, separator, headings, weekdays, wednesday):
    locale = Locale(*name.split("-"), "")
    document = desktop.loadComponentFromURL("private:factory/scalc", "_blank", 0, properties(Hidden=True))
    sheet = document.Sheets.getByIndex(0)
    for y, row in enumerate([headings.split("|"), *rows(weekdays, wednesday)]):
        for x, content in enumerate(row):
            cell = sheet.getCellByPosition(x, y)
            if isinstance(content, str):
                cell.String = content
            else:
                cell.Value, index = content if isinstance(content, tuple) else (content, 0)
                cell.NumberFormat = document.NumberFormats.getFormatIndex(index, locale)
    for ending, filter_name in FILTERS.items():
        # 34 is the quote, and 76 stands for UTF-8.
        options = f"{ord(separator)},34,76" if ending == "csv" else ""
        url = uno.systemPathToFileUrl(f"{folder}/{name}.{ending}")
        document.storeToURL(url, properties(FilterName=filter_name, FilterOptions=options))
    document.close(True)


pipe = f"signwright{os.getpid()}"
profile = f"-env:UserInstallation={uno.systemPathToFileUrl(folder)}/profile"
with subprocess.Popen(["soffice", "--headless", "--norestore", profile, f"--accept=pipe,name={pipe};urp;"]):
    desktop = connect(pipe).createInstance("com.sun.star.frame.Desktop")
    try:
        for settings in LOCALES:
            export(desktop, *settings)
    finally:
        desktop.terminate()

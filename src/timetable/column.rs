//! The columns that a timetable can have, and their headings in five languages.

use std::collections::BTreeMap;

/// The cells of one row that are not empty.
pub type Cells = BTreeMap<Column, String>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Column {
    Message,
    Days,
    Time,
    From,
    To,
    Dates,
    StartDate,
    EndDate,
    Except,
    Week,
    Timetable,
    Signs,
    Sound,
    Speak,
    Relay,
    Color,
    Effect,
    Duration,
    /// The times of a calendar's event that the other columns cannot hold, as iCalendar writes them.
    Event,
}

/// The columns that may hold dates.
pub const DATE_COLUMNS: [Column; 6] = [
    Column::Dates,
    Column::Except,
    Column::StartDate,
    Column::EndDate,
    Column::From,
    Column::To,
];

/// Each column, with the name by which scripts know it and its other headings. A heading is written
/// with no accents, spaces or punctuation.
const COLUMNS: [(Column, &str, &str); 19] = [
    (
        Column::Message,
        "message",
        "text announcement notice nachricht meldung mitteilung durchsage ansage anzeige texte \
         annonce mensaje texto aviso anuncio 消息 信息 内容 通知 公告 文本 文字 通知内容 显示内容",
    ),
    (
        Column::Days,
        "days",
        "day weekday weekdays dayofweek daysofweek dayoftheweek daysoftheweek tag tage wochentag \
         wochentage jour jours jourdelasemaine joursdelasemaine dia dias diadelasemana \
         diasdelasemana 星期 星期几 周几",
    ),
    (
        Column::Time,
        "time",
        "times at timeofday zeit zeiten uhrzeit uhrzeiten heure heures horaire horaires hora horas \
         horario 时间 时刻 时段 时间段",
    ),
    (
        Column::From,
        "from",
        "start starttime starts begin begins fromtime von ab beginn anfang startzeit de du debut \
         heurededebut desde inicio horadeinicio horainicio 开始 开始时间 起始时间 从",
    ),
    (
        Column::To,
        "to",
        "end until endtime ends finish totime bis ende endzeit a au fin heuredefin hasta horadefin \
         horafin 结束 结束时间 截止时间 到 至",
    ),
    (
        Column::Dates,
        "dates",
        "date datum daten termin termine fecha fechas 日期",
    ),
    (
        Column::StartDate,
        "start_date",
        "startdate fromdate datefrom firstday validfrom startdatum anfangsdatum gultigab \
         datededebut fechadeinicio fechainicio 开始日期 起始日期",
    ),
    (
        Column::EndDate,
        "end_date",
        "enddate todate dateto lastday validuntil validto enddatum gultigbis datedefin fechadefin \
         fechafin 结束日期 截止日期",
    ),
    (
        Column::Except,
        "except",
        "exception exceptions außer ausser ausnahme ausnahmen sauf excepto excepciones salvo 除外 \
         例外 排除 除外日期",
    ),
    (
        Column::Week,
        "week",
        "weeks abweek weekab woche wochen semaine semana 周次 单双周",
    ),
    (
        Column::Timetable,
        "timetable",
        "bellschedule plan zeitplan stundenplan emploidutemps jornada 作息 作息表 时间表",
    ),
    (
        Column::Signs,
        "signs",
        "sign schild schilder tafel tafeln panneau panneaux letrero letreros pantalla pantallas 屏幕 \
         显示屏",
    ),
    (
        Column::Sound,
        "sound",
        "ton klang gong son sonnerie sonido timbre 声音 铃声",
    ),
    (
        Column::Speak,
        "speak",
        "spoken say speech sprechen vorlesen parler lire hablar leer voz 朗读 播报 语音",
    ),
    (Column::Relay, "relay", "relays relais rele 继电器"),
    (Column::Color, "color", "colour farbe couleur 颜色"),
    (Column::Effect, "effect", "effekt effet efecto 效果 特效"),
    (
        Column::Duration,
        "duration",
        "length dauer anzeigedauer duree duracion 时长 持续时间 显示时长",
    ),
    (Column::Event, "event", "calendarevent"),
];

/// These head the messages only in a table that has no plainer heading for them.
const OTHER_MESSAGE_HEADINGS: &str = "messages announcements notices title subject event description \
    period bell name betreff titel ereignis beschreibung titre objet evenement titulo asunto evento \
    descripcion 标题 主题 事项 activity lesson veranstaltung libelle activite actividad 活动 活动内容 项目";

/// The columns with these headings are ignored without a warning.
const IGNORED_HEADINGS: &str = "note notes comment comments remarks source id no nr author created \
    updated modified timestamp notiz notizen bemerkung bemerkungen kommentar remarque remarques \
    commentaire commentaires nota notas comentario comentarios observaciones 备注 说明 序号";

/// Returns whether `word` is one of `words`, which have spaces between them.
pub fn is_among(words: &str, word: &str) -> bool {
    words.split_whitespace().any(|known| known == word)
}

/// Returns whether a row in its plain spelling has a cell in `column` that is not "no".
pub fn is_set(cells: &Cells, column: Column) -> bool {
    cells.get(&column).is_some_and(|cell| cell != "no")
}

/// Returns whether such a row asks for a sound, speech or a relay.
pub fn is_heard(cells: &Cells) -> bool {
    let outputs = [Column::Sound, Column::Speak, Column::Relay];
    outputs.into_iter().any(|column| is_set(cells, column))
}

pub fn may_head_messages(heading: &str) -> bool {
    is_among(OTHER_MESSAGE_HEADINGS, heading)
}

pub fn is_ignored(heading: &str) -> bool {
    heading.is_empty() || is_among(IGNORED_HEADINGS, heading)
}

impl Column {
    /// Returns each column with the name by which scripts know it.
    pub fn names() -> [(&'static str, Self); 19] {
        COLUMNS.map(|(column, name, _)| (name, column))
    }

    pub fn name(self) -> &'static str {
        COLUMNS[self as usize].1
    }

    pub(super) fn with_heading(heading: &str) -> Option<Self> {
        // People use "Event" for the message.
        let has_heading = |(column, name, others): &&(Self, &str, &str)| {
            (heading == *name && *column != Self::Event) || is_among(others, heading)
        };
        COLUMNS.iter().find(has_heading).map(|(column, ..)| *column)
    }
}

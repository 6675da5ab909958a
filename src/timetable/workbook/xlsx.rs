//! Reads Excel's .xlsx with calamine, a cell at a time.

use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use chrono::NaiveDate;

use super::{Collector, Sheet, TimeStyle, damaged, date_text, number_text};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// Several sheets can name the same part of the archive, which is then read for each.
const MAX_SHEETS: usize = 50;
const MAX_ZEROS: usize = 20;

pub fn read(content: &[u8]) -> Result<Vec<Sheet>, String> {
    // calamine does not promise to survive every damaged file.
    catch_unwind(AssertUnwindSafe(|| read_sheets(content)))
        .unwrap_or_else(|_| Err(damaged("its reader has failed")))
}

fn read_sheets(content: &[u8]) -> Result<Vec<Sheet>, String> {
    let mut workbook = Xlsx::new(Cursor::new(content)).map_err(damaged)?;
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| {
        sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible
    });
    if sheets.len() > MAX_SHEETS {
        return Err(format!(
            "the workbook is past the limit of {MAX_SHEETS} sheets"
        ));
    }
    let mut collector = Collector::default();
    for sheet in sheets {
        read_values(&mut workbook, &sheet.name, &mut collector)?;
        mark_missing_results(&mut workbook, &sheet.name, &mut collector)?;
        for merged in workbook
            .merge_cells_by_sheet_name(&sheet.name)
            .map_err(damaged)?
        {
            let (top, left) = merged.start;
            collector.spread(top as usize..=merged.end.0 as usize, left as usize)?;
        }
        collector.end_sheet(sheet.name);
    }
    Ok(collector.sheets)
}

fn read_values(
    workbook: &mut Workbook,
    sheet: &str,
    collector: &mut Collector,
) -> Result<(), String> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
        let format = cells
            .styles()
            .get(style)
            .and_then(|style| style.number_format.as_ref());
        let format = format.map_or("", |format| format.format_code.as_str());
        let (row, column) = cell.get_position();
        collector.set(
            row as usize,
            column as usize,
            &text_of(cell.get_value(), format),
        )?;
    }
    Ok(())
}

/// A program that writes a formula may leave its result out. The cell must not pass for empty.
fn mark_missing_results(
    workbook: &mut Workbook,
    sheet: &str,
    collector: &mut Collector,
) -> Result<(), String> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
        if cell.formula.is_some() && cell.value == DataRef::Empty {
            collector.set(cell.pos.0 as usize, cell.pos.1 as usize, "#N/A")?;
        }
    }
    Ok(())
}

fn text_of(value: &DataRef, format: &str) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::Int(number) => formatted_number(*number as f64, format),
        DataRef::Float(number) => formatted_number(*number, format),
        DataRef::DateTime(time) => date_or_time(time, format),
        DataRef::Error(_) => "#N/A".into(),
    }
}

/// Follows a format's zeros, as in "8.30" and "0800", and the text around its number, as in "5 min".
fn formatted_number(number: f64, format: &str) -> String {
    if number < 0.0 || format.to_lowercase().contains("e+") || format.contains('/') {
        return number_text(number);
    }
    let (mut before, mut digits, mut after) = (String::new(), String::new(), String::new());
    let mut characters = format.chars().take_while(|character| *character != ';');
    while let Some(character) = characters.next() {
        let is_past_number = !after.is_empty();
        let text = if digits.is_empty() {
            &mut before
        } else {
            &mut after
        };
        match character {
            '"' => text.extend(characters.by_ref().take_while(|next| *next != '"')),
            '\\' => text.extend(characters.next()),
            // These two only pad the cell.
            '_' | '*' => _ = characters.next(),
            '[' => {
                // A format's brackets hold a colour, a condition or a currency. The cell shows only
                // a currency's sign, such as the £ of "[$£-809]".
                let inside: String = characters
                    .by_ref()
                    .take_while(|next| *next != ']')
                    .collect();
                let currency = inside
                    .strip_prefix('$')
                    .and_then(|rest| rest.split('-').next());
                text.push_str(currency.unwrap_or(""));
            }
            // Text within the number, as in 00":"00, is past this reader.
            '0' | '#' if is_past_number => return number_text(number),
            '0' | '#' | '.' => digits.push(character),
            // "General" stands for the number as it is.
            _ if character.is_ascii_alphabetic() => digits.push('#'),
            ',' | '?' | '@' => {}
            _ => text.push(character),
        }
    }
    let number = if after.contains('%') {
        number * 100.0
    } else {
        number
    };
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    let [width, decimals] = [whole, fraction].map(|part| part.matches('0').count().min(MAX_ZEROS));
    let padded = format!("{number:00$.decimals$}", width + decimals + decimals.min(1));
    // A format must not round a time or a duration.
    let is_exact = padded
        .parse::<f64>()
        .is_ok_and(|shown| (shown - number).abs() < 1e-9);
    before
        + &if is_exact {
            padded
        } else {
            number_text(number)
        }
        + &after
}

fn date_or_time(time: &ExcelDateTime, format: &str) -> String {
    let days = time.as_f64();
    if !(0.0..3_000_000.0).contains(&days) {
        return "#NUM!".into();
    }
    // A format may begin with its locale, as in "[$-F400]h:mm".
    let format = format.to_lowercase();
    let code = format
        .strip_prefix("[$")
        .and_then(|rest| rest.split_once(']'));
    let code = code.map_or(format.as_str(), |(_, code)| code);
    if days <= 1.0 || time.is_duration() {
        let style = TimeStyle {
            has_leading_zero: code.contains("hh"),
            has_seconds: code.contains('s'),
            has_am_pm: code.contains("am/pm") || code.contains("上午"),
        };
        return style.text((days * 86_400.0).round() as u64);
    }
    let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
    NaiveDate::from_ymd_opt(year.into(), month.into(), day.into())
        .and_then(|date| date.and_hms_opt(hour.into(), minute.into(), second.into()))
        .map_or("#NUM!".into(), |date| {
            let shows_day = code.contains('d') || !code.contains('y');
            date_text(date, shows_day, code.contains('h') || !code.contains('d'))
        })
}

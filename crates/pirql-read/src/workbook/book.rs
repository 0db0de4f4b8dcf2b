//! Opens a workbook, and chooses the sheets to read.

use std::fs::File;
use std::io::{self, BufReader, Seek};

use calamine::{
    Data, Dimensions, Ods, OdsError, Reader, SheetType, SheetVisible, Sheets, Xls, XlsError, Xlsb,
    Xlsx, XlsxError,
};
use pirql_values::wording::counted;

use super::cell::cell_name;
use super::formulas::Formulas;
use super::sheet::Sheet;
use super::spool::Spool;
use crate::error::{argument, quoted};
use crate::format::{COMPOUND_FILE, Format};
use crate::guard::guarded;
use crate::input::Input;
use crate::{Place, ReadError, ReadOptions};

/// calamine drops the rows of an OpenDocument sheet after so many, and does not say so. A sheet that
/// is exactly full cannot be told from one that was cut.
const ODS_ROWS: u32 = 1 << 20;

type Book = Sheets<BufReader<File>>;

/// The sheets that `--sheet` names, or else all that are visible and have a value.
pub(crate) fn sheets(
    input: &Input,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<Input>, ReadError> {
    let mut book = open(input)?;
    let mut sheets = Vec::new();
    for name in chosen(&book, input, options, notes)? {
        match read(&mut book, &name, input, options)? {
            Some(sheet) => sheets.push(input.of_sheet(sheet)),
            None if options.sheets.is_empty() => {}
            None => {
                let path = input.sheet_path(&name).to_path_buf();
                return Err(ReadError::Empty { path });
            }
        }
    }
    if sheets.is_empty() {
        let path = input.path.to_path_buf();
        return Err(ReadError::Empty { path });
    }
    Ok(sheets)
}

/// The one sheet of a workbook that is a table, or a part of one.
pub(crate) fn only_sheet(
    input: &Input,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Input, ReadError> {
    let mut all = sheets(input, options, notes)?;
    if all.len() > 1 {
        let names = all.iter().flat_map(|own| &own.sheet);
        return Err(ReadError::Sheet {
            path: input.path.to_path_buf(),
            cause: "one table takes one sheet of each workbook, and this has several".to_owned(),
            sheets: listed(names.map(|sheet| sheet.name.as_str())),
        });
    }
    Ok(all.remove(0))
}

/// Tries the decoders that suit the file's container, since extensions are often wrong.
fn open(input: &Input) -> Result<Book, ReadError> {
    let content = input.seekable()?;
    let from_start = || -> io::Result<BufReader<File>> {
        let mut file = content.try_clone()?;
        file.rewind()?;
        Ok(BufReader::new(file))
    };
    let opened = guarded(input, || {
        // An encrypted workbook of the newer kind lies in the older kind's container.
        let as_xlsx = match Xlsx::new(from_start()?) {
            Ok(book) => return Ok(Some(Sheets::Xlsx(book))),
            Err(XlsxError::Password) => return Ok(None),
            Err(cause) => cause,
        };
        if input.head.starts_with(COMPOUND_FILE) {
            return match Xls::new(from_start()?) {
                Err(XlsError::Password) => Ok(None),
                other => other
                    .map(|book| Some(Sheets::Xls(book)))
                    .map_err(io::Error::other),
            };
        }
        match Ods::new(from_start()?) {
            Ok(book) => Ok(Some(Sheets::Ods(book))),
            Err(OdsError::Password) => Ok(None),
            Err(cause) if is_open_document(input) => Err(io::Error::other(cause)),
            Err(_) => match Xlsb::new(from_start()?) {
                Ok(book) => Ok(Some(Sheets::Xlsb(book))),
                Err(_) => Err(io::Error::other(as_xlsx)),
            },
        }
    });

    let unsupported = |kind, fix| ReadError::Unsupported {
        path: input.path.to_path_buf(),
        kind,
        fix,
    };
    match opened {
        Ok(Some(book)) if !book.sheets_metadata().is_empty() => Ok(book),
        Ok(None) => Err(unsupported(
            "a workbook with a password",
            "save it without one",
        )),
        Err(damaged) if Format::of_path(&input.path) == Some(Format::Workbook) => Err(damaged),
        _ => Err(unsupported(
            "a ZIP archive, or an office document that is no workbook",
            "unpack it, or export the table as CSV",
        )),
    }
}

/// Whether the archive starts with the entry that names OpenDocument's media type.
fn is_open_document(input: &Input) -> bool {
    input
        .head
        .get(30..)
        .is_some_and(|entry| entry.starts_with(b"mimetype"))
}

/// The names of the sheets to read.
fn chosen(
    book: &Book,
    input: &Input,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<String>, ReadError> {
    let all = book.sheets_metadata().iter();
    let all: Vec<_> = all
        .filter(|sheet| sheet.typ == SheetType::WorkSheet)
        .collect();
    let mut names = Vec::new();
    for wanted in &options.sheets {
        let by_name = all
            .iter()
            .find(|sheet| sheet.name.trim().to_lowercase() == wanted.trim().to_lowercase());
        let by_number = || all.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        let Some(sheet) = by_name.or_else(by_number) else {
            return Err(ReadError::Sheet {
                path: input.path.to_path_buf(),
                cause: format!("there is no sheet {}", quoted(wanted)),
                sheets: listed(all.iter().map(|sheet| sheet.name.as_str())),
            });
        };
        if !names.contains(&sheet.name) {
            names.push(sheet.name.clone());
        }
    }

    for sheet in all.iter().filter(|_| options.sheets.is_empty()) {
        if sheet.visible == SheetVisible::Visible {
            names.push(sheet.name.clone());
        } else {
            notes.push(format!(
                "{}: left out the hidden sheet {}; --sheet {} reads it",
                input.path.display(),
                quoted(&sheet.name),
                argument(&sheet.name)
            ));
        }
    }
    Ok(names)
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    names.map(quoted).collect::<Vec<_>>().join(", ")
}

/// Spools one sheet. It is `None` if it has no value.
fn read(
    book: &mut Book,
    name: &str,
    input: &Input,
    options: &ReadOptions,
) -> Result<Option<Sheet>, ReadError> {
    let place = Place::file(&input.sheet_path(name));
    let mut spool = Spool::new(input, place.clone())?;
    let mut notes = Vec::new();

    if let Sheets::Xlsx(xlsx) = book {
        // Only this kind can be streamed, and only it can be large.
        let mut cells = guarded(input, || xlsx.worksheet_cells_reader(name))?;
        let mut formulas = Formulas::default();
        while let Some(cell) = guarded(input, || cells.next_cell_with_formula_metadata())? {
            if let Some(formula) = &cell.formula {
                formulas.add(cell.pos, formula, &cell.value);
            }
            spool.add(cell.pos, &Data::from(cell.value))?;
        }
        notes = formulas.notes(&place, options);
    } else {
        let range = guarded(input, || book.worksheet_range(name))?;
        let (bottom, _) = range.end().unwrap_or_default();
        if matches!(book, Sheets::Ods(_)) && bottom >= ODS_ROWS - 1 {
            let limit = "1,048,575 rows";
            return Err(ReadError::SheetTooLarge { place, limit });
        }

        let (top, left) = range.start().unwrap_or_default();
        for (row, column, cell) in range.used_cells() {
            spool.add((top + row as u32, left + column as u32), cell)?;
        }
    }

    let mut merged = merged_cells(book, name, input)?;
    merged.retain(|cells| cells.start.0 < cells.end.0);
    notes.extend(merged.last().map(|cells| {
        format!(
            "{place}: {} of cells, such as {}:{}, span several rows, and all but the first row have \
             NULL there; unmerge and fill them if each row should have the value",
            counted(merged.len() as u64, "merged range"),
            cell_name(cells.start),
            cell_name(cells.end)
        )
    }));
    spool.finish(name, notes)
}

fn merged_cells(book: &mut Book, name: &str, input: &Input) -> Result<Vec<Dimensions>, ReadError> {
    match book {
        Sheets::Xlsx(book) => guarded(input, || book.merge_cells_by_sheet_name(name)),
        Sheets::Xls(book) => guarded(input, || book.merge_cells_by_sheet_name(name)),
        _ => Ok(Vec::new()),
    }
}

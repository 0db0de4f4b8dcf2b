//! A machine with no display and no GPU, but perhaps with Mesa's drivers.

use std::path::Path;
use std::sync::Arc;

use pirql::Builder;
use pirql::arrow::array::{ArrayRef, Int64Array, RecordBatch};

use crate::support::Folder;

/// A scan of so many records and columns is large enough for the default back end to look for a
/// GPU.
const RECORDS: i64 = 1 << 18;
const COLUMNS: i64 = 40;

#[tokio::test]
async fn a_large_scan_prints_no_error() {
    let folder = Folder::new();
    let mut columns = Vec::new();
    for nth in 0..COLUMNS {
        let values = (0..RECORDS).map(|record| (record + nth) % (7 + nth));
        columns.push((
            format!("c{nth}"),
            Arc::new(Int64Array::from_iter_values(values)) as ArrayRef,
        ));
    }
    let builder = Builder::new().table("t", [RecordBatch::try_from_iter(columns).unwrap()]);
    builder
        .index("c0")
        .build_into(folder.path("db"))
        .await
        .unwrap();

    let sums: Vec<String> = (0..COLUMNS).map(|nth| format!("sum(c{nth})")).collect();
    let sql = format!("SELECT {} FROM t WHERE c1 = 3", sums.join(", "));
    let mut command = folder.command(&["sql", "db", "--plan", "scan", "-c", &sql]);
    command.env_remove("XDG_RUNTIME_DIR");

    // Where there is a GPU, its driver is loaded, and only this variable keeps Mesa quiet.
    if Path::new("/dev/dri").exists() {
        command.env("NODEVICE_SELECT", "1");
    } else {
        command.env_remove("NODEVICE_SELECT");
    }
    let done = command.output().unwrap();
    assert!(done.status.success());
    assert_eq!(String::from_utf8(done.stderr).unwrap(), "");
}
